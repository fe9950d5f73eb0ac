"""What pyproject.toml cannot say: the version, the cffi extension, and where folders install."""

import hashlib
import subprocess
from email import message_from_bytes
from pathlib import Path

from setuptools import find_packages, setup

SERIES = "0.2"
SOURCE_SUFFIXES = (".py", ".c", ".h", ".onnx", ".js", ".dss", ".toml")


def git(*words: str) -> str:
    """Nothing, where this folder is no clone or git cannot read it."""
    try:
        done = subprocess.run(["git", "--git-dir=.git", *words], capture_output=True, text=True)
    except OSError:
        return ""
    return done.stdout.strip()


def version_of(folders: list[str]) -> str:
    """The last number counts the commits, so that a later commit's wheel replaces an earlier one's.

    Sources that are edited, or have no whole history, are told apart by a digest of them.
    """
    if (of_sdist := Path("PKG-INFO")).exists():
        return str(message_from_bytes(of_sdist.read_bytes())["Version"])
    is_whole = git("rev-parse", "--is-shallow-repository") == "false"
    commits = (is_whole and git("rev-list", "--count", "HEAD")) or "0"
    if commits != "0" and not git("status", "--porcelain", "--", "pyproject.toml", *folders):
        return f"{SERIES}.{commits}"
    paths = [Path("pyproject.toml"), *(p for each in folders for p in Path(each).rglob("*"))]
    digest = hashlib.sha256()
    for path in sorted(path for path in paths if path.suffix in SOURCE_SUFFIXES):
        digest.update(path.as_posix().encode() + path.read_bytes())
    return f"{SERIES}.{commits}+s{digest.hexdigest()[:8]}"


def installed_name(package: str) -> str:
    """`api` is the package `hifloc` itself, and the other folders lie inside it."""
    return f"hifloc.{package}".replace("hifloc.api", "hifloc")


found = find_packages(exclude=["bench", "bench.*", "tests", "tests.*"])
tops = [package for package in found if "." not in package]
setup(
    version=version_of([*tops, "csrc"]),
    packages=[installed_name(package) for package in found],
    package_dir={installed_name(package): package for package in tops},
    cffi_modules=["csrc/build_ffi.py:builder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
