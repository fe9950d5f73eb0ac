"""The questions that the head has put to its line sensors, and what they have said."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from hifloc.edge.base.events import Event
from hifloc.edge.detect.fault import Fault
from hifloc.edge.detect.health import health_event
from hifloc.edge.locate.locator import from_the_head
from hifloc.edge.locate.model import Model
from hifloc.edge.locate.sensor_model import Heard
from hifloc.edge.sensors.hearing import hear
from hifloc.edge.sensors.line import Line
from hifloc.edge.sensors.pooling import Reading
from hifloc.edge.sensors.question import about_arc, about_loss
from hifloc.edge.signal.cycles import CycleRing
from hifloc.edge.signal.observation import Observations


class Loss(NamedTuple):
    """An open conductor."""

    event: Event
    seen: Observations


class Asked(NamedTuple):
    about: Fault | Loss
    model: Model
    heard: Future[Heard]


class Inquiry:
    def __init__(self) -> None:
        self.waiting: deque[Asked] = deque()
        self._blamed: set[str] = set()  # since the last alarm
        self._readings: dict[int, tuple[tuple[int, Model], list[Reading]]] = {}  # by phase

    def begin_afresh(self) -> None:
        self._blamed.clear()

    def ask(self, line: Line, model: Model, cycles: CycleRing, about: Fault | Loss) -> None:
        if isinstance(about, Fault):
            question, earlier = about_arc(cycles, about), self._earlier(about, model)
        else:
            phase, healthy = int(about.seen.phase[0]), about.seen.healthy[0]
            question, earlier = about_loss(cycles, phase, about.event["onset_s"], healthy), []
        if question and model.card.classes_on(question.phase):
            belief = from_the_head(model, about.seen, model.card.frequency_hz)
            believed = None if isinstance(belief, str) else belief.probabilities
            heard = line.ask(question.runs, partial(hear, model.card, question, earlier, believed))
            self.waiting.append(Asked(about, model, heard))

    def _earlier(self, fault: Fault, model: Model) -> list[Reading]:
        """What has been read of this incident, with this model."""
        key = fault.incident.number, model
        if self._readings.get(fault.phase, (None,))[0] != key:
            self._readings[fault.phase] = key, []
        return self._readings[fault.phase][1]

    def answered(self) -> Iterator[Asked]:
        """In the order of asking."""
        while self.waiting and self.waiting[0].heard.done():
            yield self.waiting.popleft()

    def blame(self, heard: Heard, time_s: float) -> list[Event]:
        """An event for each sensor that is newly left out."""
        new = {bus: why for bus, why in heard.left_out.items() if bus not in self._blamed}
        self._blamed.update(new)
        return [
            health_event(time_s, "sensor", "noted", (), f"the sensor at {bus} is left out: {why}")
            | {"sensor": bus}
            for bus, why in new.items()
        ]
