"""The device loop, with line sensors whose answers refine what it has already announced."""

from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from hifloc.edge.base.events import Event
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.detector import Finding
from hifloc.edge.detect.health import health_event
from hifloc.edge.locate.model import Model
from hifloc.edge.locate.sensor_model import Heard
from hifloc.edge.monitor import Monitor
from hifloc.edge.sensors.hearing import hear
from hifloc.edge.sensors.line import Line
from hifloc.edge.sensors.question import Question, about_arc, about_loss
from hifloc.edge.signal.observation import Observations


class _Asked(NamedTuple):
    about: ArcTrack | tuple[Event, Observations]  # an arc, or an open conductor
    model: Model
    heard: Future[Heard]


class SensingMonitor(Monitor):
    def __init__(self, *arguments: Any, line: Line | None = None, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.line = line
        self._asked: deque[_Asked] = deque()
        self._heard: dict[int, _Asked] = {}  # by phase: the last word on its incident
        self._blamed: set[str] = set()  # since the last alarm

    def process(self, frames: ArrayLike) -> list[Event]:
        events = super().process(frames)
        return events + self._answers(self._time_s) if self._asked else events

    def _ask(self, about: ArcTrack | tuple[Event, Observations], time_s: float) -> list[Event]:
        model = self.model
        if not (self.line and model and model.card.sensors):
            return []
        question: Question | None
        if isinstance(about, ArcTrack):
            question = about_arc(self._stream, about) if about.has_reference else None
        else:
            loss, seen = about
            question = about_loss(
                self._stream, int(seen.phase[0]), loss["onset_s"], seen.healthy[0]
            )
        if question and model.card.classes_on(question.phase):
            heard = self.line.ask(question.runs, partial(hear, model.card, question))
            self._asked.append(_Asked(about, model, heard))
        return self._answers(time_s)

    def _answers(self, time_s: float) -> list[Event]:
        events = []
        while self._asked and self._asked[0].heard.done():
            about, model, future = asked = self._asked.popleft()
            heard = future.result()
            events += self._blame(heard, time_s)
            if model is not self.model:
                continue
            if not isinstance(about, ArcTrack):
                located = self._locate(about[1], heard) if heard.used else {}
                events += [about[0] | located | {"time_s": round(time_s, 4)}] * bool(located)
            elif (grounds := self._grounds.get(about.phase)) and grounds.track is about:
                was_used = self._sensed(about) is not None
                self._heard[about.phase] = asked
                if heard.used or was_used:
                    events.append(self._describe("update", about, time_s))
        return events

    def _blame(self, heard: Heard, time_s: float) -> list[Event]:
        new = {bus: why for bus, why in heard.left_out.items() if bus not in self._blamed}
        self._blamed.update(new)
        return [
            health_event(time_s, "sensor", "noted", (), f"the sensor at {bus} is left out: {why}")
            | {"sensor": bus}
            for bus, why in new.items()
        ]

    def _sensed(self, track: ArcTrack) -> Heard | None:
        asked = self._heard.get(track.phase)
        is_own = asked and asked.about is track and asked.model is self.model
        return heard if asked and is_own and (heard := asked.heard.result()).used else None

    def _report_loss(self, loss: Event, seen: Observations) -> list[Event]:
        self._blamed.clear()
        return super()._report_loss(loss, seen) + self._ask((loss, seen), loss["time_s"])

    def _announce(self, finding: Finding, time_s: float) -> list[Event]:
        events = super()._announce(finding, time_s)
        if not finding.incident:
            return events
        self._blamed.clear()
        return events + self._ask(finding.track, time_s)

    def _update(self, track: ArcTrack, time_s: float) -> list[Event]:
        events = self._ask(track, time_s) if self._is_stale(track) else []
        return events + super()._update(track, time_s)
