"""The waveforms around each alarm, as COMTRADE 2013 with float32 samples."""

import hashlib
import os
import re
import time
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.base.files import atomic_write
from hifloc.edge.service.journal.reader import read_newest
from hifloc.edge.service.site import FeederSite, Site
from hifloc.edge.service.trouble import Trouble

_HEALTHY_S = 1.5  # before the onset
_MOST_UNWRITTEN = 4
_LONGEST_NAME = 200
_RECALLED_EVENTS = 200
LOST = "capture_lost"
CAPTURE_NAME = re.compile(r"(\d{6,})-\d{8}T\d{6}Z-[0-9a-f]{8}\.(cfg|dat)")


class _Wanted(NamedTuple):
    name: str
    start: int  # frames
    stop: int
    alarm_frame: int
    alarm_time: datetime


_Job = tuple[_Wanted, int, list[tuple[int, Floats]]]  # with its last frame, and the blocks


def folder_of(captures: Path, feeder: str | None) -> Path:
    """Each of several feeders has its own, named so that it cannot lead elsewhere."""
    if feeder is None:
        return captures
    name = quote(feeder, safe="").replace(".", "%2E")
    digest = hashlib.sha256(feeder.encode()).hexdigest()[:8]
    return captures / (name if len(name) < _LONGEST_NAME else f"{name[:_LONGEST_NAME]}-{digest}")


def lost_before(site: Site, run_id: str) -> list[Event]:
    """The last alarms of earlier runs whose captures never came, and were not said to be lost."""
    assert site.capture and site.journal
    try:
        events = read_newest(site.journal.path, _RECALLED_EVENTS, _RECALLED_EVENTS)
    except (OSError, HiflocError):  # the journal reports its own trouble
        return []
    told = {each.get("capture") for each in events if each.get("kind") == LOST}
    by_feeder: dict[str | None, dict[str, Event]] = defaultdict(dict)
    for each in events:
        if each["event"] == "alarm" and each.get("capture"):
            by_feeder[each.get("feeder")][each["capture"]] = each
    # Older ones may have made way for newer.
    newest = min(site.capture.max_captures, 2 * _MOST_UNWRITTEN)
    return [
        alarm
        for feeder, alarms in by_feeder.items()
        for name, alarm in [*alarms.items()][-newest:]
        if alarm["run"] != run_id
        and name not in told
        and not os.access(folder_of(site.capture.folder, feeder) / name, os.F_OK)
    ]


class Capture:
    """Called from the acquisition loop, which it never makes wait for the disk."""

    def __init__(
        self, site: Site, feeder: FeederSite, trouble: Trouble, note: Callable[..., None]
    ) -> None:
        assert site.capture
        self._note = note
        self._settings = site.capture._replace(folder=folder_of(site.capture.folder, feeder.name))
        self._site, self._feeder, self._trouble = site, feeder, trouble
        self._blocks: deque[tuple[int, Floats]] = (
            deque()
        )  # with the number of each one's first frame
        self._wanted: list[_Wanted] = []
        self._writer = ThreadPoolExecutor(1, "capture")
        self._asked = self._written = 0
        self._unsaved: deque[_Job] = deque()
        self._must_check = True  # the folder
        self._end = 0
        # Numbered, so that which is oldest does not depend on the clock.
        self._number = max((int(name.split("-")[0]) for name in self._stored()), default=0)

    def _stored(self) -> list[str]:
        try:
            return sorted(
                {
                    path.stem
                    for path in self._settings.folder.iterdir()
                    if CAPTURE_NAME.fullmatch(path.name)
                }
            )
        except OSError:
            return []

    def add(self, first: int, frames: Floats) -> None:
        """Before the loop sees them."""
        kept = (self._settings.before_s + self._settings.after_s) * self._site.rate_hz
        while self._blocks and self._blocks[0][0] + len(self._blocks[0][1]) < self._end - kept:
            self._blocks.popleft()
        self._blocks.append((first, frames.copy()))
        self._end = first + len(frames)

    def want(self, alarm: Event) -> str:
        """Returns the name that the capture will have."""
        rate_hz, now = self._site.rate_hz, datetime.fromtimestamp(time.time(), UTC)
        start_s = max(alarm["onset_s"] - _HEALTHY_S, alarm["time_s"] - self._settings.before_s)
        self._number += 1
        name = f"{self._number:06d}-{now:%Y%m%dT%H%M%SZ}-{alarm['id'][:8]}"
        start, stop = (
            max(round(start_s * rate_hz), self._blocks[0][0]),
            round((alarm["time_s"] + self._settings.after_s) * rate_hz),
        )
        self._wanted.append(_Wanted(name, start, stop, round(alarm["time_s"] * rate_hz), now))
        return f"{name}.cfg"

    def write_due(self, even_if_short: bool = False) -> None:
        """After the loop has seen the newest frames."""
        while self._wanted and (even_if_short or self._wanted[0].stop <= self._end):
            wanted = self._wanted.pop(0)
            if self._asked - self._written >= _MOST_UNWRITTEN:
                self._trouble("capture", f"the disk is too slow, so {wanted.name} was not saved")
                self._tell_lost(wanted)
                self._must_check = True
                continue
            self._asked += 1
            self._writer.submit(
                self._write, (wanted, min(wanted.stop, self._end), list(self._blocks))
            )

    def try_again(self) -> None:
        """What could not be saved; or else the folder itself, at the start and after trouble."""
        if self._asked == self._written and (self._unsaved or self._must_check):
            self._asked += 1
            self._writer.submit(self._write, self._unsaved.popleft() if self._unsaved else None)

    def _check(self) -> None:
        probe = self._settings.folder / ".probe"
        self._settings.folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(probe) as stream:
            stream.write(b"\0")
        probe.unlink(missing_ok=True)

    def _write(self, job: _Job | None) -> None:
        try:
            if job:
                self._save(*job)
            else:
                self._check()
            self._must_check = False
            if not self._unsaved:
                self._trouble("capture", None)
        except (OSError, HiflocError) as error:
            self._unsaved.extend([job] if job else [])
            if len(self._unsaved) > _MOST_UNWRITTEN:
                self._tell_lost(self._unsaved.popleft()[0])
            self._trouble("capture", f"{error}. It will be tried again")
        finally:
            self._written += 1

    def finish(self) -> None:
        self.write_due(even_if_short=True)
        self._writer.shutdown()
        for wanted, _, _ in self._unsaved:
            self._tell_lost(wanted)

    def _tell_lost(self, wanted: _Wanted) -> None:
        name = f"{wanted.name}.cfg"
        self._note(LOST, f"the capture {name} was lost: the disk would not take it", capture=name)

    def _save(self, wanted: _Wanted, stop: int, blocks: list[tuple[int, Floats]]) -> None:
        analog = "analog", "<f4", (len(self._feeder.channels),)
        rows = np.zeros(stop - wanted.start, [("number", "<u4"), ("stamp", "<u4"), analog])
        rows["number"] = np.arange(1, len(rows) + 1)
        rows["stamp"] = np.round(np.arange(len(rows)) * 1e6 / self._site.rate_hz)
        rows["analog"] = np.nan  # where frames were lost
        for first, frames in blocks:
            low, high = max(first, wanted.start), min(first + len(frames), stop)
            if low < high:
                rows["analog"][low - wanted.start : high - wanted.start] = frames[
                    low - first : high - first
                ]
        folder = self._settings.folder
        folder.mkdir(parents=True, exist_ok=True)
        # The .cfg comes last: where there is one, its data is whole.
        for suffix, data in (
            ("dat", rows.tobytes()),
            ("cfg", self._configuration(wanted, rows["analog"]).encode()),
        ):
            with atomic_write(folder / f"{wanted.name}.{suffix}") as stream:
                stream.write(data)
        for name in self._stored()[: -self._settings.max_captures]:
            for suffix in ("cfg", "dat"):
                (folder / f"{name}.{suffix}").unlink(missing_ok=True)

    def _configuration(self, wanted: _Wanted, frames: Floats) -> str:
        rate_hz = self._site.rate_hz
        wave, times_s = (
            np.nan_to_num(frames[: int(rate_hz / 5), 0], posinf=0, neginf=0),
            np.arange(int(rate_hz / 5)) / rate_hz,
        )
        nominal_hz = max(
            (50, 60), key=lambda hz: abs(wave @ np.exp(2j * np.pi * hz * times_s[: len(wave)]))
        )
        began = wanted.alarm_time - timedelta(seconds=(wanted.alarm_frame - wanted.start) / rate_hz)
        station = " ".join(filter(None, [self._site.name, self._feeder.name]))
        names, detector = (*CHANNELS, *self._feeder.residuals), self._feeder.detector
        device = "hifloc" + f" --earthing {detector.earthing}" * detector.is_three_wire
        lines = [f"{station.replace(',', ';')},{device},2013", f"{len(names)},{len(names)}A,0D"]
        for k, (name, channel) in enumerate(zip(names, self._feeder.channels, strict=True), 1):
            # A channel that shows the truth late is like one sampled early.
            unit, skew_us = "V" if name[0] == "v" else "A", 0.0 - 1e6 * channel.delay_s
            lines.append(
                f"{k},{name.upper()},{name[1].upper()},,{unit},1,0,{skew_us:.6g},-1e9,1e9,{channel.ratio:.9g},1,P"
            )
        stamps = [f"{moment:%d/%m/%Y,%H:%M:%S.%f}" for moment in (began, wanted.alarm_time)]
        return "\r\n".join(
            [
                *lines,
                str(nominal_hz),
                "1",
                f"{rate_hz:.12g},{len(frames)}",
                *stamps,
                "FLOAT32",
                "1",
                "0,0",
                "F,3",
                "",
            ]
        )
