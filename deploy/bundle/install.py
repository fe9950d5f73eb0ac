#!/usr/bin/env python3
"""Installs or upgrades hifloc from this bundle, or goes back to the release before.

It needs no network or compiler. It changes no file in /etc/hifloc, /var/lib/hifloc or /etc/systemd.
"""

import argparse
import fcntl
import grp
import hashlib
import os
import pwd
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

BUNDLE = Path(__file__).resolve().parent
# Each release is a virtual environment in RELEASES. CURRENT and PREVIOUS are links to two of them.
CURRENT, RELEASES = Path("/opt/hifloc"), Path("/opt/hifloc-releases")
PREVIOUS = RELEASES / "previous"
UNIT, SITES_UNIT = (
    Path(folder, "systemd/system/hifloc.service") for folder in ("/usr/local/lib", "/etc")
)
USER, DEVICE_GROUPS = "hifloc", ("gpio", "dialout")
# As root, this also stores the bytecode that the service's user could not.
TRIAL = """
import importlib, pkgutil, hifloc, hifloc.cli.main, hifloc.cli.commands.run, hifloc.page.routes
import gpiod, waitress.server
for module in pkgutil.walk_packages(hifloc.edge.__path__, "hifloc.edge."):
    importlib.import_module(module.name)
hifloc.Monitor(7680, hifloc.load_model())
"""


class Refusal(Exception):
    """Says the cause and the fix."""


def wheels_for_this_machine() -> list[Path]:
    python = f"python{sysconfig.get_python_version()}"
    if sysconfig.get_config_var("MULTIARCH") != "aarch64-linux-gnu":
        raise Refusal("this bundle is for 64-bit ARM; use the 64-bit Raspberry Pi OS")
    try:
        sums = dict(line.split("  ", 1)[::-1] for line in _lines(BUNDLE / "SHA256SUMS"))
    except (OSError, ValueError):
        raise Refusal(f"{BUNDLE}/SHA256SUMS is missing or damaged; copy the bundle again") from None
    for name, digest in sums.items():
        path = BUNDLE / name
        if not (path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest):
            raise Refusal(f"{path} is missing or fails its checksum; unpack the bundle again")
    if not (listing := BUNDLE / "wheels" / f"{python}.txt").exists():
        raise Refusal(f"this bundle has no wheels for {python}; use Debian 12 or 13's own Python")
    wheels = [BUNDLE / "wheels" / name for name in _lines(listing)]
    if any(f"wheels/{each.name}" not in sums for each in wheels):
        raise Refusal(f"{BUNDLE}/SHA256SUMS is cut short; copy the bundle again")
    return wheels


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").splitlines()


def unpack(wheels: list[Path], release: Path) -> None:
    """Without pip, which a board may lack."""
    sys.path.insert(0, str(next(BUNDLE.glob("wheels/installer-*.whl"))))
    from installer import install
    from installer.destinations import SchemeDictionaryDestination
    from installer.sources import WheelFile

    venv.create(release, symlinks=True)
    python = release / "bin/python"
    scheme = sysconfig.get_paths("venv", {"base": str(release), "platbase": str(release)})
    scheme["headers"] = str(release / "include")
    for path in wheels:
        with WheelFile.open(path) as wheel:
            destination = SchemeDictionaryDestination(scheme, str(python), "posix")
            install(wheel, destination, {"INSTALLER": b"hifloc's bundle\n"})
    shutil.copyfile(BUNDLE / UNIT.name, release / UNIT.name)
    trial = subprocess.run([python, "-I", "-c", TRIAL], capture_output=True, text=True)
    if trial.returncode:
        said = trial.stderr.strip().rpartition("\n")[2] or f"status {trial.returncode}"
        raise Refusal(f"the new release does not run here ({said}), so the old one stays")
    os.sync()


def prepare_site() -> None:
    """Adds only what is not there."""
    if USER not in {each.pw_name for each in pwd.getpwall()}:
        known = {each.gr_name for each in grp.getgrall()}
        groups = ",".join(name for name in DEVICE_GROUPS if name in known)
        own_group = ["--gid", USER] if USER in known else ["--user-group"]
        adding = ["useradd", "--system", "--shell", "/usr/sbin/nologin", "--groups", groups]
        subprocess.run([*adding, *own_group, USER], check=True)
    for folder, owner in ((Path("/etc/hifloc"), "root"), (Path("/var/lib/hifloc"), USER)):
        if not folder.exists():
            folder.mkdir(0o750)
            shutil.chown(folder, owner, USER)


def version_of(release: Path) -> str:
    found = sorted(release.glob("lib/*/site-packages/hifloc-*.dist-info"))
    return found[-1].stem.removeprefix("hifloc-") if found else "of no known version"


def target_of(link: Path) -> Path | None:
    return link.resolve() if link.is_dir() else None


def point(link: Path, release: Path) -> None:
    (partial := link.with_name(f".{link.name}.partial")).unlink(missing_ok=True)
    partial.symlink_to(release)
    partial.replace(link)


def new_folder(version: str) -> Path:
    (folder := Path(tempfile.mkdtemp(prefix=f"{version}-", dir=RELEASES))).chmod(0o755)
    return folder


def adopt() -> None:
    """A release that pip put at CURRENT becomes one of ours. Its scripts run through the link."""
    if CURRENT.is_dir() and not CURRENT.is_symlink():
        point(CURRENT, CURRENT.replace(new_folder(version_of(CURRENT))))


def systemctl(*words: str) -> bool:
    return subprocess.run(["systemctl", "--quiet", *words]).returncode == 0


def put_in_service(release: Path, must_run: bool) -> bool:
    """Returns whether it started, if it had to."""
    point(CURRENT, release)
    if (release / UNIT.name).exists():
        UNIT.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(release / UNIT.name, partial := UNIT.with_name(".hifloc.partial"))
        partial.replace(UNIT)
    os.sync()
    if Path("/run/systemd/system").is_dir():  # not while a card's image is being prepared
        systemctl("daemon-reload")
    return not must_run or systemctl("restart", UNIT.name)


def switch_to(release: Path) -> None:
    """A service that was running is left running: the new release, or failing that the old."""
    adopt()
    old = target_of(CURRENT)
    was_running = Path("/run/systemd/system").is_dir() and systemctl("is-active", UNIT.name)
    if not put_in_service(release, was_running):
        now = "THE FEEDER IS NOT BEING WATCHED"
        if old and put_in_service(old, True):
            now = f"{version_of(old)} runs again"
        failure = f"hifloc {version_of(release)} did not start"
        raise Refusal(f"{failure}, and {now}; `journalctl -u hifloc` says why")
    # The same version again is a repair, and no step to go back over.
    if old and version_of(old) != version_of(release):
        point(PREVIOUS, old)
    state = "and the service has restarted" if was_running else "and the service is not running"
    print(f"hifloc {version_of(release)} is at {CURRENT}, {state}.")
    if previous := target_of(PREVIOUS):
        print(f"`./install --rollback` changes to {version_of(previous)}.")
    if SITES_UNIT.is_file() and UNIT.exists() and SITES_UNIT.read_bytes() != UNIT.read_bytes():
        print(f"Your {SITES_UNIT} stays in force. It differs from {UNIT}; compare them.")


def prune() -> None:
    kept = {target_of(CURRENT), target_of(PREVIOUS)}
    for folder in RELEASES.iterdir():
        if folder.is_dir() and not folder.is_symlink() and folder.resolve() not in kept:
            shutil.rmtree(folder)


def install() -> None:
    wheels = wheels_for_this_machine()
    version = next(each.name.split("-")[1] for each in wheels if each.name.startswith("hifloc-"))
    try:
        unpack(wheels, release := new_folder(version))
        prepare_site()
        switch_to(release)
    finally:
        prune()


def roll_back() -> None:
    if not (previous := target_of(PREVIOUS)):
        raise Refusal("there is no release to go back to; install an earlier bundle")
    switch_to(previous)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--rollback", action="store_true", help="go back to the release before")
    action = roll_back if parser.parse_args().rollback else install
    try:
        if os.geteuid():
            raise Refusal("this needs root; run it with sudo")
        os.umask(0o022)  # the service's user must be able to read it all
        RELEASES.mkdir(parents=True, exist_ok=True)
        fcntl.flock(os.open(RELEASES, os.O_RDONLY), fcntl.LOCK_EX)
        action()
    except Refusal as refusal:
        print(f"install: {refusal}", file=sys.stderr)
        return 2
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"install: {error}; put that right, and run it again", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
