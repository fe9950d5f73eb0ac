"""The head's way to its sensors."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from typing import Protocol

from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.sensor_model import Heard
from hifloc.edge.sensors.recorder import Recorder
from hifloc.edge.sensors.trace import Answer, Run

Digest = Callable[[Mapping[str, Answer | str]], Heard]  # of each one's answer, or why it gave none
_PIECE_FRAMES = 4096


class Line(Protocol):
    def ask(self, runs: list[Run], digest: Digest) -> Future[Heard]:
        """Never waits. Times, in the runs and the answers, are the head's."""


class Recorded:
    """A sensor that plays a recording, no further than it has been asked for."""

    def __init__(
        self,
        rate_hz: float,
        phases: tuple[int, ...],
        start_s: float,
        blocks: Iterable[tuple[int, Floats]],
    ) -> None:
        """`blocks` are of (frames lost before it, voltages)."""
        self._recorder, self._start_s = Recorder(rate_hz, phases), start_s
        size = max(_PIECE_FRAMES, int(rate_hz / 10))
        self._pieces = (
            (lost * (k == 0), block[k : k + size])
            for lost, block in blocks
            for k in range(0, len(block), size)
        )

    def answer(self, runs: list[Run]) -> Answer:
        own = [Run(start_s - self._start_s, cycles) for start_s, cycles in runs]
        while not self._recorder.holds(own) and (piece := next(self._pieces, None)):
            if piece[0]:
                self._recorder.skip(piece[0])
            self._recorder.push(piece[1])
        phases, trace = self._recorder.answer(own)
        return Answer(phases, trace.later_by(self._start_s))


class RecordedLine:
    """Its sensors answer at once."""

    def __init__(self, sensors: Mapping[str, Recorded]) -> None:
        self._sensors = sensors

    def ask(self, runs: list[Run], digest: Digest) -> Future[Heard]:
        heard: Future[Heard] = Future()
        heard.set_result(digest({bus: each.answer(runs) for bus, each in self._sensors.items()}))
        return heard
