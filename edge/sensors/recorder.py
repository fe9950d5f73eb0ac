"""A sensor's memory: its last minute of cycles, locked to its own voltage."""

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.sensors.trace import Answer, Run, Trace, trace_of
from hifloc.edge.signal.cycles import CycleStream

KEPT_CYCLES = 3900  # a minute at the highest line frequency


class Recorder:
    def __init__(self, rate_hz: float, phases: tuple[int, ...], kept: int = KEPT_CYCLES) -> None:
        self.phases, self._frames = phases, 0
        self._stream = CycleStream(rate_hz, kept)

    @property
    def time_s(self) -> float:
        return self._frames / self._stream.rate_hz

    def push(self, voltages: Floats) -> None:
        """[frame, one of `phases`]"""
        frames = np.zeros((len(voltages), 6), np.float32)
        frames[:, : len(self.phases)] = voltages
        if not self._frames:
            self._stream.prime(frames)
        self._frames += len(frames)
        self._stream.fill(frames)

    def skip(self, frames: int) -> None:
        self._frames += frames
        self._stream.skip(frames)

    def answer(self, runs: list[Run]) -> Answer:
        return Answer(self.phases, trace_of(self._stream, runs, len(self.phases)))

    def holds(self, runs: list[Run]) -> bool:
        """Whether the last of those cycles is complete."""
        count = self._stream.count
        period_s = self._stream.cycle(count - 1).period_s if count else 1.0
        return all(start_s + (cycles + 1) * period_s < self.time_s for start_s, cycles in runs)

    def newest(self, span_s: float) -> Trace:
        return self.answer([Run(self.time_s - span_s, KEPT_CYCLES)]).trace
