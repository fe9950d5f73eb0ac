"""Earlier releases, built from this repository, to be timed beside today's code."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def environment_of(commit: str, folder: Path) -> dict[str, str] | None:
    """In which Python imports that release; or None if this is no clone of the repository."""
    archive, release = folder / f"{commit}.tar", folder / commit
    if not (ROOT / ".git").exists():
        return None
    subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, commit], check=True)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*install, release, archive], check=True)
    return os.environ | {"PYTHONPATH": str(release)}
