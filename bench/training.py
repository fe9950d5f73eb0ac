"""Training with the defaults, beside the last release's, which is built from this repository."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from bench.common import Row, memory_mb
from bench.releases import ROOT, environment_of

_RELEASE, _TARGET = "00bd12a", 0.67  # at most 1.5 times as long
_DATA = Path(os.environ.get("HIFLOC_DATA", ROOT.parent / "shared" / "data"))
_FEEDERS = {
    "IEEE 123": ROOT / "train/ieee123_pv.dss",
    "ckt5": _DATA / "opendss/ckt5/Master_ckt5.dss",
}
_LOOK_S = 0.5


def _resident_mb(pid: int) -> float:
    """With all its descendants."""
    with suppress(OSError, IndexError):  # it has just ended
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for each in lists for child in each.read_text().split()]
        return memory_mb(pid, "VmRSS") + sum(map(_resident_mb, children))
    return 0.0


def _train(master: Path, folder: Path, environment: dict[str, str] | None) -> tuple[float, float]:
    """Seconds, and the most megabytes."""
    command = [sys.executable, "-m", "hifloc", "train", "--feeder", str(master), "-o", "m.onnx"]
    began_s, peak_mb = time.perf_counter(), 0.0
    with (
        (log := folder / "log").open("w") as said,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=said, stderr=said) as process,
    ):
        while process.poll() is None:
            peak_mb = max(peak_mb, _resident_mb(process.pid))
            time.sleep(_LOOK_S)
    if process.returncode:
        raise SystemExit(f"training on {master} failed: {log.read_text()[-500:]}")
    return time.perf_counter() - began_s, peak_mb


def training() -> Iterator[Row]:
    if not find_spec("sklearn"):
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = environment_of(_RELEASE, folder)
        for feeder, master in _FEEDERS.items():
            if release and master.exists():
                (ours_s, ours_mb), (theirs_s, theirs_mb) = (
                    _train(master, folder, environment) for environment in (None, release)
                )
                note = f"{ours_mb / 1e3:.1f} GB against {theirs_mb / 1e3:.1f}"
                against = f"release {_RELEASE}"
                yield Row(f"training on {feeder}", ours_s, against, theirs_s, _TARGET, note)
