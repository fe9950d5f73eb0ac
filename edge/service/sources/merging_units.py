"""IEC 61850-9-2 sampled values from an Ethernet interface, for each of a site's feeders."""

import time
from collections import deque
from typing import Any

from hifloc.edge.service.site import SampledValuesSource, Site
from hifloc.edge.service.sources.feed import Feed
from hifloc.edge.service.sources.packet_ring import PacketRing
from hifloc.edge.service.sources.source import Run
from hifloc.edge.signal import sampled_values as sv

_SILENT_S = 2.0
_LISTENED_S = 1.3  # in which every counter wraps
_BUSY_BUS_HZ = 100_000
_MANY_STRAYS = 100  # show a second counter; one that jumps leaves under ten


def _groups(site: Site) -> dict[str, int]:
    """By stream. Those that a feeder joins are in one group, and so are those joined to them."""
    groups: list[set[str]] = []
    for feeder in site.feeders:
        own = {channel.stream for channel in feeder.channels}
        groups = [*(g for g in groups if not g & own), own.union(*(g for g in groups if g & own))]
    return {name: k for k, group in enumerate(groups) for name in sorted(group)}


class MergingUnits(Feed):
    counts_its_own_gaps = True

    def __init__(self, site: Site, settings: SampledValuesSource) -> None:
        self.label = f"interface {settings.interface}"
        self.advice = (
            f"check the svID and the cable, and for frames with a VLAN tag try `ethtool -K "
            f"{settings.interface} rx-vlan-filter off`"
        )
        self._doubted: dict[int, str | None] = {}  # by feeder, of its clocks
        self._settings, self._overruns = settings, 0
        self._ring: PacketRing | None = None
        self._receiver = sv.Receiver(int(site.rate_hz), settings.takes_simulated)
        channels = [channel for feeder in site.feeders for channel in feeder.channels]
        indexes = {
            name: self._receiver.keep(
                name.encode(),
                1 + max(each.input for each in channels if each.stream == name),
                group,
                settings.revisions.get(name),
            )
            for name, group in _groups(site).items()
        }
        self._joins = [
            sv.Join(
                self._receiver,
                [
                    (indexes[c.stream], c.input, gain, c.offset, gain / c.per_count)
                    for c in feeder.channels
                    for gain in [c.gain * c.ratio]
                ],
            )
            for feeder in site.feeders
        ]
        streams = self._receiver.streams
        self._streams = [
            {c.stream: streams[indexes[c.stream]] for c in f.channels} for f in site.feeders
        ]
        self._had_clock: dict[tuple[int, str], bool] = {}
        self._counted: dict[tuple[int, str, str], tuple[int, float]] = {}  # and when it last rose

    @property
    def is_open(self) -> bool:
        return self._ring is not None

    def open(self) -> None:
        # Room for as many streams again that are not ours.
        samples_per_s = 2 * self._receiver.state.count * self._receiver.state.rate_hz
        self._ring = PacketRing(self._settings.interface, samples_per_s)

    def close(self) -> None:
        if self._ring:
            self._ring.close()
        self._ring = None

    def read(self, timeout_s: float) -> list[list[Run]]:
        runs: list[list[Run]] = [[] for _ in self._joins]

        def take() -> None:
            for own, join in zip(runs, self._joins, strict=True):
                own += join.take()

        assert self._ring
        for packets in self._ring.blocks(timeout_s):
            for _ in self._receiver.receive(packets):
                take()
        take()
        return runs

    def counts(self) -> dict[str, int]:
        state, streams = self._receiver.state, self._receiver.streams
        self._overruns += bool(self._ring and self._ring.dropped())
        return {
            "overruns": self._overruns,
            "other_frames": state.other_frames,
            "damaged_frames": state.damaged_frames,
            "repeated_samples": sum(each.repeated for each in streams),
            "reordered_samples": sum(each.reordered for each in streams),
        }

    def _lately(self, feeder: int, name: str, state: Any, field: str, least: int = 1) -> bool:
        """Whether a count has risen in the last moments, by so much between two looks."""
        key, count, now_s = (feeder, name, field), getattr(state, field), time.monotonic()
        before, rose_s = self._counted.get(key, (0, -_SILENT_S))
        self._counted[key] = count, now_s if count - before >= least else rose_s
        return now_s < self._counted[key][1] + _SILENT_S

    def problems(self, feeder: int) -> dict[str, str | None]:
        found: dict[str, str | None] = dict.fromkeys(
            ("conf_rev", "stream", "quality", "synchronisation", "simulation")
        )
        streams, join = self._streams[feeder], self._joins[feeder].state
        unseen = "so arcs cannot be seen"
        for name, stream in streams.items():
            is_heard = self._lately(feeder, name, stream, "samples")
            if self._lately(feeder, name, stream, "of_other_revision"):
                found["conf_rev"] = (
                    f"stream {name} has confRev {stream.other_revision} in place of "
                    f"{stream.revision}, and is not used; check its data set against the channels, "
                    "then set source.conf_rev and restart"
                )
            if self._lately(feeder, name, stream, "unfit"):
                found["stream"] = (
                    f"stream {name} counts to {stream.highest_count} and has {stream.inputs} "
                    f"inputs, {unseen}; check source.rate_hz and the channels"
                )
            is_doubled = self._lately(feeder, name, stream, "of_other_sender")
            if self._lately(feeder, name, stream, "strays", _MANY_STRAYS) or is_doubled:
                found["stream"] = (
                    f"more than one merging unit sends the svID {name}, and the wrong one may be "
                    f"in use, {unseen}; give each its own"
                )
            if stream.is_simulated:
                found["simulation"] = (
                    f"stream {name} is a test set's, so the real feeder is not watched; when the "
                    "test is over, remove source.simulation and restart"
                )
            elif self._lately(feeder, name, stream, "of_other_mode") and not is_heard:
                found["stream"] = (
                    f"stream {name} has only simulated frames, {unseen}; "
                    "source.simulation takes them"
                )
        if self._lately(feeder, "", join, "unusable"):
            said = [
                f"{name}: {sv.quality_in_words(s.bad_quality)}"
                for name, s in streams.items()
                if s.bad_quality
            ]
            found["quality"] = (
                f"samples are marked as not good ({'; '.join(said)}), {unseen}; "
                "check the merging unit"
            )
        if self._lately(feeder, "", join, "unsynchronised"):
            found["synchronisation"] = (
                f"streams {' and '.join(streams)} have no common clock and cannot be joined, "
                f"{unseen}; check their time source"
            )
        return found

    def is_simulated(self, feeder: int) -> bool:
        return any(stream.is_simulated for stream in self._streams[feeder].values())

    def notes(self, feeder: int) -> list[tuple[str, str]]:
        """One stream by itself needs no clock, so the loss of it is only noted."""
        notes = []
        for name, stream in self._streams[feeder].items():
            key, has_clock = (feeder, name), bool(stream.synch)
            if stream.samples and self._had_clock.setdefault(key, has_clock) != has_clock:
                self._had_clock[key] = has_clock
                news = f"stream {name} has {'found' if has_clock else 'lost'} its clock"
                notes.append(("synchronisation", news))
        doubt = sv.clock_doubt([*self._streams[feeder].values()])
        if doubt and doubt != self._doubted.get(feeder):
            notes.append(("synchronisation", doubt))
        self._doubted[feeder] = doubt
        return notes


def listen(interface: str) -> dict[str, Any]:
    """Every stream that is heard there, and how much else."""
    receivers = [sv.Receiver(), sv.Receiver(takes_simulated=True)]
    ring = PacketRing(interface, _BUSY_BUS_HZ)
    stop_s = time.monotonic() + _LISTENED_S
    try:
        while time.monotonic() < stop_s:
            for packets in ring.blocks(0.1):
                for receiver in receivers:
                    deque(receiver.receive(packets), 0)
    finally:
        ring.close()
    real, simulated = (receiver.streams for receiver in receivers)
    heard = [each for each in real if each.samples] + [
        each for each in simulated if each.is_simulated
    ]
    state = receivers[0].state
    return {
        "streams": [sv.describe(each) for each in heard],
        "other_frames": state.other_frames,
        "damaged_frames": state.damaged_frames,
    }
