"""One capture as COMTRADE 2013 with float32 samples, from as early as its decision needs."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.comtrade import Analog, Record, write_comtrade
from hifloc.edge.base.events import Event
from hifloc.edge.decision import decision_on, is_same_decision
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.service.site import FeederSite, Site
from hifloc.edge.signal.residuals import with_residuals

Blocks = Sequence[tuple[int, Floats]]  # each with the number of its first frame
_PART_S = 0.2  # holds a whole number of cycles, at 50 Hz and at 60


class Wanted(NamedTuple):
    name: str
    event: Event
    utc: datetime  # of the event
    starts: list[int]  # the frames that it may start at, latest first
    stop: int


class CaptureFile:
    def __init__(self, site: Site, feeder: FeederSite, wanted: Wanted, blocks: Blocks) -> None:
        self.name = wanted.name
        self._site, self._feeder, self._wanted, self._blocks = site, feeder, wanted, blocks
        self._settings = Settings(**wanted.event["settings"])

    def _parts(self, start: int) -> Iterator[Floats]:
        """Frames, with NaN for those that were lost."""
        step, stop = round(_PART_S * self._site.rate_hz), self._wanted.stop
        for low in range(start, stop, step):
            part = np.full((min(step, stop - low), len(self._feeder.channels)), np.nan, "<f4")
            for first, frames in self._blocks:
                if first < low + len(part) and low < first + len(frames):
                    own = frames[max(low - first, 0) : low + len(part) - first]
                    part[max(first - low, 0) :][: len(own)] = own
            yield part

    def _event_s(self, start: int) -> float:
        return float(self._wanted.event["time_s"] - start / self._site.rate_hz)

    def _replays_alike(self, start: int) -> bool:
        feeder, live, events = self._feeder, self._wanted.event, list[Event]()
        loop = FeederLoop(self._site.rate_hz, None, self._settings, feeder.delays_s)
        for part in self._parts(start):
            events += loop.process(with_residuals(part, feeder.residuals))
        replayed = decision_on(live, self._event_s(start), events + loop.finish())
        return is_same_decision(live, replayed)

    def _rows(self, start: int) -> Iterator[bytes]:
        analog, done = ("analog", "<f4", (len(self._feeder.channels),)), 0
        for part in self._parts(start):
            rows = np.zeros(len(part), [("number", "<u4"), ("stamp", "<u4"), analog])
            places = done + np.arange(len(part))
            rows["number"], rows["analog"] = places + 1, part
            rows["stamp"] = np.round(places * 1e6 / self._site.rate_hz)
            done += len(part)
            yield rows.tobytes()

    def _line_hz(self, start: int) -> int:
        wave = np.nan_to_num(next(self._parts(start))[:, 0], posinf=0, neginf=0)
        turns = 2j * np.pi * np.arange(len(wave)) / self._site.rate_hz
        return max((50, 60), key=lambda hz: abs(wave @ np.exp(hz * turns)))

    def write(self, folder: Path) -> None:
        *later, earliest = self._wanted.starts
        start, feeder = next(filter(self._replays_alike, later), earliest), self._feeder
        # A channel that shows the truth late is like one sampled early.
        analogs = [
            Analog(name, (channel.ratio, 1), skew_s=-channel.delay_s)
            for name, channel in zip((*CHANNELS, *feeder.residuals), feeder.channels, strict=True)
        ]
        record = Record(
            station=" ".join(filter(None, [self._site.name, feeder.name])),
            device=self._settings.as_device(),
            analogs=analogs,
            line_hz=self._line_hz(start),
            rate_hz=self._site.rate_hz,
            samples=self._wanted.stop - start,
            began=self._wanted.utc - timedelta(seconds=self._event_s(start)),
            trigger_s=self._event_s(start),
            data_type="FLOAT32",
        )
        write_comtrade(folder / self.name, record, self._rows(start))
