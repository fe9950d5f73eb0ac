"""A few runs of cycles, as the head asks for them and a sensor gives them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.locate.signatures import HARMONIC_ORDERS
from hifloc.edge.signal.cycles import CycleRing

ORDERS = np.array([1, *HARMONIC_ORDERS])
MOST_CYCLES = 128


class Run(NamedTuple):
    """So many cycles, from the first that is held after `start_s`."""

    start_s: float
    cycles: int


@dataclass(frozen=True, eq=False)
class Trace:
    times_s: Floats  # of each cycle's middle, rising
    phasors: Phasors  # [cycle, channel, one of ORDERS]
    is_sound: Mask

    def __len__(self) -> int:
        return len(self.times_s)

    def take(self, cycles: Mask | Integers | slice) -> "Trace":
        return Trace(self.times_s[cycles], self.phasors[cycles], self.is_sound[cycles])

    def sound_between(self, start_s: float, stop_s: float) -> "Trace":
        return self.take(self.is_sound & (start_s < self.times_s) & (self.times_s < stop_s))

    def later_by(self, offset_s: float) -> "Trace":
        return replace(self, times_s=self.times_s + offset_s)


class Answer(NamedTuple):
    phases: tuple[int, ...]  # of the trace's channels
    trace: Trace


def trace_of(stream: CycleRing, runs: list[Run], channels: int) -> Trace:
    middles_s = stream.middles_s()
    is_asked = np.zeros(len(middles_s), bool)
    for start_s, cycles in runs:
        first = int(np.searchsorted(middles_s, start_s))
        is_asked[first : first + cycles] = True
    phasors, is_sound = stream.take(stream.count - len(middles_s) + np.flatnonzero(is_asked))
    return Trace(middles_s[is_asked], phasors[:, :channels, ORDERS], is_sound)
