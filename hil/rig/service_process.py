"""The real service, in a process of its own, with what it says."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hifloc.hil.rig.judge import Received
from hifloc.hil.rig.sender import PATIENCE_S, wait_until

_LAST_READ_S = 1.0  # ample, for a service that was short of frames


def quoted(text: str | Path) -> str:
    """For a site file."""
    return json.dumps(str(text.resolve() if isinstance(text, Path) else text), ensure_ascii=False)


def model_lines(model: Path | None) -> list[str]:
    return ["[model]", f"path = {quoted(model)}"] if model else []


def _has_missed_its_source(received: list[Received]) -> bool:
    """Which it does once it has taken the last frame, or while it is played too slowly."""
    said = [event for _, event in [*received] if event.get("kind") == "source"]
    return bool(said and said[-1]["time_s"] > 0 and said[-1]["state"] == "raised")


def last_frame_test(received: Callable[[], list[Received]]) -> Callable[[], bool]:
    """Made once the last frame has been sent, it tells whether the service has taken it."""
    time.sleep(_LAST_READ_S * _has_missed_its_source(received()))
    return lambda: _has_missed_its_source(received())


class ServiceProcess:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.process = process
        self.received: list[Received] = []
        self.strays: list[bytes] = []  # lines that are no events

    def listen(self) -> None:
        for line in self.process.stdout or ():
            try:
                event = json.loads(line)
            except ValueError:
                event = None
            if isinstance(event, dict) and event.keys() >= {"event", "time_s"}:
                self.received.append((time.monotonic(), event))
            else:
                self.strays.append(line)

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        wait_until(lambda: condition() or self.process.poll() is not None, what)
        if self.process.returncode is not None:
            raise OSError(f"the service exited with status {self.process.returncode}")
        for _, event in [*self.received]:
            if event.get("kind") == "model":  # without which the service goes on, and no trial can
                raise OSError(event["message"])

    def stop_after_the_last_frame(self) -> None:
        self.wait_for(last_frame_test(lambda: self.received), "the last frame to be read")
        self.process.terminate()
        if self.process.wait(PATIENCE_S):
            raise OSError(f"the service exited with status {self.process.returncode}")


@contextmanager
def running(
    site: Path, lines: list[str], launcher: Sequence[str] = (), **options: Any
) -> Iterator[ServiceProcess]:
    """Writes the site file. An OSError that passes through is given the service's complaints."""
    site.write_text("\n".join(["version = 1", 'name = "rig"', *lines, ""]), encoding="utf-8")
    command = [*launcher, sys.executable, "-m", "hifloc", "run", "--config", str(site), "--json"]
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE} | options
    with (
        tempfile.TemporaryFile("w+") as complaints,
        subprocess.Popen(command, stderr=complaints, **options) as process,
    ):
        service = ServiceProcess(process)
        listener = threading.Thread(target=service.listen)
        listener.start()
        try:
            yield service
        except (OSError, subprocess.TimeoutExpired) as error:
            process.kill()
            complaints.seek(0)
            raise OSError(
                ": ".join(filter(None, [str(error), complaints.read().strip()]))
            ) from None
        finally:
            process.kill()
            listener.join()
