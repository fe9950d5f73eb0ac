"""Keeps a feeder's recent frames, and has those about each alarm and near miss saved."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.base.files import atomic_write
from hifloc.edge.service.outputs import capture_folder
from hifloc.edge.service.outputs.capture_file import CaptureFile, Wanted
from hifloc.edge.service.outputs.capture_folder import LOST, MOST_UNWRITTEN, is_minor
from hifloc.edge.service.site import FeederSite, Site
from hifloc.edge.service.trouble import Trouble

_HEALTHY_S = 1.5  # before the onset
_REMEMBERED_S = 45.0  # the detector's longest span at 50 Hz, and the block that it is filling
_REMEMBERED_BYTES = 24e6  # for all feeders together: that long, for one at 20 kHz
_LEAST_BLOCK_S = 0.25  # shorter reads are joined, or their overhead would outweigh them


class Capture:
    """Called from the acquisition loop, which it never makes wait for the disk."""

    def __init__(
        self, site: Site, feeder: FeederSite, trouble: Trouble, note: Callable[..., None]
    ) -> None:
        assert site.capture
        self._site, self._feeder, self._settings = site, feeder, site.capture
        self._trouble, self._note = trouble, note
        self._folder = capture_folder.folder_of(site.capture.folder, feeder.name)
        frame_bytes = 4 * sum(len(each.channels) for each in site.feeders)
        afforded_s = min(_REMEMBERED_S, _REMEMBERED_BYTES / frame_bytes / site.rate_hz)
        self._kept = self._frames(max(site.capture.before_s, afforded_s) + site.capture.after_s)
        self._blocks: deque[tuple[int, Floats]] = deque()
        self._end = 0
        self._wanted: list[Wanted] = []
        self._writer = ThreadPoolExecutor(1, "capture")
        self._writing: dict[Future[None], str] = {}  # each one's name; empty for a check
        self._unsaved: list[CaptureFile] = []  # the writer's own, while it is at work
        self._must_check = True  # the folder
        stored = capture_folder.stored_in(self._folder)
        self._number = capture_folder.number_of(stored[-1]) if stored else 0

    def _frames(self, time_s: float) -> int:
        return round(time_s * self._site.rate_hz)

    def add(self, first: int, frames: Floats) -> None:
        """Before the loop sees them."""
        blocks = self._blocks
        while blocks and blocks[0][0] + len(blocks[0][1]) < self._end - self._kept:
            blocks.popleft()
        if blocks and first == self._end and len(blocks[-1][1]) < self._frames(_LEAST_BLOCK_S):
            blocks[-1] = blocks[-1][0], np.concatenate([blocks[-1][1], frames])
        else:
            blocks.append((first, frames.copy()))
        self._end = first + len(frames)

    def want(self, event: Event, replay_starts_s: Sequence[float]) -> str:
        """Returns the name that the capture will have."""
        now, time_s = datetime.fromtimestamp(time.time(), UTC), event["time_s"]
        self._number += 1
        name = capture_folder.name_for(event, self._number, now)
        usual_s, after_s = event["onset_s"] - _HEALTHY_S, 0.0  # a near miss is told at its end
        if event["event"] == "alarm":
            usual_s, after_s = (
                max(usual_s, time_s - self._settings.before_s),
                self._settings.after_s,
            )
        stop = self._frames(time_s + after_s)
        oldest = max(self._blocks[0][0], stop - self._kept)  # a block may be from before a long gap
        starts_s = [usual_s, *(each for each in replay_starts_s if each < usual_s), 0]
        starts = dict.fromkeys(min(max(self._frames(s), oldest), stop - 1) for s in starts_s)
        self._wanted.append(Wanted(name, event, now, list(starts), stop))
        return name

    def _unfinished(self) -> list[str]:
        self._writing = {job: name for job, name in self._writing.items() if not job.done()}
        return list(self._writing.values())

    def write_due(self, even_if_short: bool = False) -> None:
        """After the loop has seen the newest frames."""
        for wanted in [each for each in self._wanted if even_if_short or each.stop <= self._end]:
            self._wanted.remove(wanted)
            name = wanted.name
            if (
                sum(is_minor(each) == is_minor(name) for each in self._unfinished())
                < MOST_UNWRITTEN
            ):
                wanted = wanted._replace(stop=min(wanted.stop, self._end))
                self._begin(CaptureFile(self._site, self._feeder, wanted, list(self._blocks)))
            else:
                self._trouble("capture", f"the disk is too slow, so {name} was not saved")
                self._tell_lost(name)
                self._must_check = True

    def _begin(self, file: CaptureFile | None) -> None:
        self._writing[self._writer.submit(self._write, file)] = file.name if file else ""

    def try_again(self) -> None:
        """What could not be saved; or else the folder itself, at the start and after trouble."""
        if not self._unfinished() and (self._unsaved or self._must_check):
            self._begin(self._unsaved.pop(0) if self._unsaved else None)

    def _write(self, file: CaptureFile | None) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if file:
                file.write(self._folder)
                capture_folder.prune(self._folder, self._settings.max_captures)
            else:
                with atomic_write(probe := self._folder / ".probe") as stream:
                    stream.write(b"\0")
                probe.unlink(missing_ok=True)
            self._must_check = False
            if not self._unsaved:
                self._trouble("capture", None)
        except (OSError, HiflocError) as error:
            self._unsaved += [file] if file else []
            self._unsaved.sort(key=lambda each: is_minor(each.name))
            if len(self._unsaved) > MOST_UNWRITTEN:
                self._tell_lost(self._unsaved.pop(-is_minor(self._unsaved[-1].name)).name)
            self._trouble("capture", f"{error}. It will be tried again")

    def finish(self) -> None:
        self.write_due(even_if_short=True)
        self._writer.shutdown()
        for file in self._unsaved:
            self._tell_lost(file.name)

    def _tell_lost(self, name: str) -> None:
        self._note(LOST, f"the capture {name} was lost: the disk would not take it", capture=name)
