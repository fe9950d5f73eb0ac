"""The device loop of one feeder: the detector's events, located and put into words."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hifloc._native import lib
from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect.classifier import general_classifier
from hifloc.edge.detect.disturbances import (
    SHORT_CIRCUIT,
    disturbance_event,
    earth_fault_event,
    near_miss_event,
)
from hifloc.edge.detect.fault import BROKEN, Fault
from hifloc.edge.detect.health import Health, rate_events
from hifloc.edge.detect.relay import News, Relay
from hifloc.edge.detect.settings import Settings
from hifloc.edge.detect.short_circuit import cleanest_cycle, why_not_clean
from hifloc.edge.detect.two_diode_fit import explain
from hifloc.edge.locate.locator import locate, unlocated
from hifloc.edge.locate.model import Model
from hifloc.edge.locate.sensor_model import Heard
from hifloc.edge.locate.short_circuit import locate_short_circuit, unplaced
from hifloc.edge.sensors.inquiry import Inquiry, Loss
from hifloc.edge.sensors.line import Line
from hifloc.edge.signal.cycles import Delays, lead_in_frames
from hifloc.edge.signal.observation import Observations

_KEPT_FAULTS = 8
_OF_ITS_RUN = ("event", "time_s", "source", "feeder", "id", "run", "utc", "returned", "after_test")
NO_MODEL = "no model was given: detection only"
# Of a fault's own obstacles. Those of the measurement have their words from `Health`.
_WHY_NOT_LOCATED = {
    lib.HIFLOC_THREE_WIRES: (
        "on a three-wire network an earth fault shows its feeder and its phase, and no search list "
        "has been shown to hold there"
    ),
    lib.HIFLOC_NO_BASELINE: (
        "there are no healthy cycles to compare the arc with: it was already burning"
    ),
    lib.HIFLOC_TWO_PHASES: (
        "another phase began to arc with it, and their currents cannot be told apart"
    ),
}


def as_frames(frames: ArrayLike) -> Floats:
    block = np.ascontiguousarray(frames, np.float32)
    if block.ndim != 2 or block.shape[1] != 6:
        raise HiflocError(f"frames have the shape {block.shape}; give rows of va vb vc ia ib ic")
    return block


class FeederLoop:
    """`Monitor` is its public face. Replay, the service and the trials use the rest."""

    def __init__(
        self,
        rate_hz: float,
        model: Model | None = None,
        settings: Settings = Settings(),  # noqa: B008
        delays_s: Delays = (0,) * 6,
        line: Line | None = None,
    ) -> None:
        self.relay = Relay(rate_hz, delays_s, settings, general_classifier().scores)
        self.settings, self.line = settings, line
        self.why_not_to_locate: str | None = None  # as a recording's reader may know
        self.why_no_model = NO_MODEL
        self.kept: dict[int, Fault] = {}  # the first few incidents, to train on or to draw
        self.memories: dict[int, dict[str, Any]] | None = None  # by incident, if they are wanted
        self._health, self._inquiry = Health(), Inquiry()
        self._standing: dict[int, int] = {}  # each phase's incident
        self._heard: dict[int, Heard] = {}  # by phase: the sensors' last word on that incident
        self._lead_in: Floats | None = np.empty((0, 6), np.float32)  # held until it is measured
        self._frames = 0
        self._model: Model | None = None
        self.model = model

    @property
    def model(self) -> Model | None:
        return self._model

    @model.setter
    def model(self, model: Model | None) -> None:
        self._is_first_model = bool(model) and not self._model
        self._model, self._heard = model, {}
        self.relay.set_largest_load(model.card.largest_load_a if model else None)

    def adjust(self, settings: Settings) -> bool:
        """Returns False, and changes nothing, while an alarm stands."""
        if is_taken := self.relay.adjust(settings):
            self.settings = settings
        return is_taken

    @property
    def basis(self) -> dict[str, Any]:
        """The fields that say which model and settings an event rests on."""
        model = self._model
        return {
            "model": model and model.card.name,
            "model_id": model and model.fingerprint,
            "settings": dict(vars(self.settings)),
        }

    @property
    def meters(self) -> dict[str, float] | None:
        """None while it cannot see."""
        return self.relay.meters if self.relay.state.can_see else None

    @property
    def _time_s(self) -> float:
        return round(self._frames / self.relay.rate_hz, 4)

    def process(self, frames: ArrayLike) -> list[Event]:
        block = as_frames(frames)
        events = self._locate_standing() if self._is_first_model else []
        self._frames += len(block)
        if self._lead_in is not None:
            self._lead_in = np.concatenate([self._lead_in, block])
            return self._start() if self._frames >= lead_in_frames(self.relay.rate_hz) else []
        if news := self.relay.push(block):
            events += self._announce(news)
        return events + self._answers(self._time_s) if self._inquiry.waiting else events

    def _locate_standing(self) -> list[Event]:
        self._is_first_model = False
        faults = map(self.relay.fault, self._standing)
        return [self._describe("update", fault, self._time_s) for fault in faults]

    def _start(self) -> list[Event]:
        """Recorders keep few healthy cycles, so none is spent on finding the frequency."""
        held, self._lead_in = self._lead_in, None
        if held is None:
            return []
        self.relay.prime(held[: lead_in_frames(self.relay.rate_hz)])
        return rate_events(self.relay.rate_hz) + self._announce(self.relay.push(held))

    def skip(self, frames: int) -> list[Event]:
        if frames < 0:
            raise HiflocError(f"cannot skip {frames} frames; give the number that were lost")
        if frames == 0:
            return []
        time_s = self._time_s
        self._frames += frames
        events = self._start()
        self.relay.skip(frames)
        return events + self._health.lost_frames(time_s, f"{frames} frames were lost")

    def finish(self) -> list[Event]:
        return self._start() + self._announce(self.relay.finish())

    def restore(self, last_word: Event, stored: dict[str, Any] | None) -> list[Event]:
        """Follows an earlier run's incident. With nothing stored, it stands until it is reset."""
        if not self.relay.restore(PHASES.index(last_word["phase"]), last_word, stored or {}):
            return []
        fields = {name: value for name, value in last_word.items() if name not in _OF_ITS_RUN}
        return [{"event": "update", "time_s": self._time_s, **fields, "restored": True}]

    def bring_back(self, last_word: Event, stored: dict[str, Any], why: str) -> list[Event]:
        """An alarm that had ended, as a new incident. `why` is the field that says so."""
        anew = last_word | {"incident": self.relay.state.incidents + 1}
        return [
            {name: value for name, value in each.items() if name != "restored"}
            | {"event": "alarm", why: True}
            for each in self.restore(anew, stored)
        ]

    def reset(self, can_see: bool) -> list[Event]:
        """On a person's word, clears each incident that cannot be seen to burn or to end."""
        events = self._announce(self.relay.reset(can_see))
        return [each | {"by_reset": True} if each["event"] == "clear" else each for each in events]

    def _announce(self, all_news: News) -> list[Event]:
        events: list[Event] = []
        for news in all_news:
            if news.kind in (lib.HIFLOC_ALARM, lib.HIFLOC_UPDATE, lib.HIFLOC_CLEAR):
                events += self._of_fault(news.kind, self.relay.fault(news.phase), news.time_s)
            elif news.kind == lib.HIFLOC_DISTURBANCE:
                events.append(self._of_disturbance(news) | self.basis)
            elif news.kind == lib.HIFLOC_NEAR_MISS:
                events.append(near_miss_event(news.time_s, self.relay.near_miss()) | self.basis)
            elif news.kind == lib.HIFLOC_EARTH_FAULT:
                fault, is_three_wire = self.relay.earth_fault(), self.settings.is_three_wire
                events.append(earth_fault_event(news.time_s, fault, is_three_wire) | self.basis)
            elif news.kind == lib.HIFLOC_OPEN_CONDUCTOR:
                told = disturbance_event(news, self.relay.disturbance(news.kind)) | self.basis
                loss = Loss(told, self.relay.lost_load(news.phase))
                self._inquiry.begin_afresh()
                events += [told | self._locate(loss.seen), *self._ask(loss, news.time_s)]
            else:
                events += self._health.events_of(news)
        return events

    def _of_disturbance(self, news: Any) -> Event:
        change = self.relay.disturbance(news.kind)
        told = disturbance_event(news, change)
        if told["kind"] != SHORT_CIRCUIT:
            return told
        why_not = self._obstacle or why_not_clean(change.short_circuit)
        if self.model is None or why_not:
            return told | unplaced(why_not if self.model and why_not else self.why_no_model)
        cycles, frequency_hz = cleanest_cycle(change.short_circuit), self.relay.state.frequency_hz
        return told | locate_short_circuit(self.model.card, *cycles, frequency_hz)

    @property
    def _obstacle(self) -> str | None:
        """To locating anything."""
        return self.why_not_to_locate or self._health.why_not_to_locate

    def _of_fault(self, kind: int, fault: Fault, time_s: float) -> list[Event]:
        incident = fault.incident
        if kind == lib.HIFLOC_CLEAR:
            self._standing.pop(fault.phase, None)
            ended = {"end_s": round(incident.last_burning_s, 4)}
            ended["persisted_s"] = round(incident.burning_s, 3)
            ended |= fault.strikes
            return [event("clear", time_s, **fault.identity, **ended, **self.basis)]
        if incident.number in self.kept or (
            kind == lib.HIFLOC_ALARM and len(self.kept) < _KEPT_FAULTS
        ):
            self.kept[incident.number] = fault
        if kind == lib.HIFLOC_ALARM:
            self._standing[fault.phase] = incident.number
            self._heard.pop(fault.phase, None)
            if self.memories is not None:
                self.memories[incident.number] = self.relay.remember(fault.phase)
            self._inquiry.begin_afresh()
            return [self._describe("alarm", fault, time_s), *self._ask(fault, time_s)]
        events = self._ask(fault, time_s)
        if self.model and not any(each.get("incident") == incident.number for each in events):
            events.append(self._describe("update", fault, time_s))
        return events

    def _ask(self, about: Fault | Loss, time_s: float) -> list[Event]:
        can_help = isinstance(about, Loss) or not self._why_not_located(about)
        if not (self.line and self.model and self.model.card.sensors and can_help):
            return []
        self._inquiry.ask(self.line, self.model, self.relay.cycles, about)
        return self._answers(time_s)

    def _answers(self, time_s: float) -> list[Event]:
        """Line sensors refine what has already been announced."""
        events = []
        for about, model, future in self._inquiry.answered():
            heard = future.result()
            events += self._inquiry.blame(heard, time_s)
            if model is not self.model:
                continue
            if isinstance(about, Loss):
                located = self._locate(about.seen, heard) if heard.used else {}
                events += [about.event | located | {"time_s": round(time_s, 4)}] * bool(located)
            elif self._standing.get(about.phase) == about.incident.number:
                was_used = self._heard.pop(about.phase, None) is not None
                self._heard |= {about.phase: heard} if heard.used else {}
                if heard.used or was_used:
                    events.append(self._describe("update", self.relay.fault(about.phase), time_s))
        return events

    @staticmethod
    def _why_not_located(fault: Fault) -> str | None:
        return _WHY_NOT_LOCATED.get(fault.incident.obstacle)

    def _locate(
        self, seen: Observations, heard: Heard | None = None, why_not: str | None = None
    ) -> dict[str, Any]:
        if self.model is None:
            return unlocated(self.why_no_model)
        if reason := why_not or self._obstacle:
            return unlocated(reason)
        return locate(self.model, seen, self.relay.state.frequency_hz, heard)

    def _describe(self, name: str, fault: Fault, time_s: float) -> Event:
        seen, incident, evidence = fault.seen, fault.incident, fault.evidence
        location = self._locate(seen, self._heard.get(fault.phase), self._why_not_located(fault))
        if location.get("without_voltage") and BROKEN not in evidence:
            evidence.append(BROKEN)
        current_a = fault.current_a
        grounds = {
            "scatter_share": round(incident.scatter_a / float(abs(current_a[1])), 3),
            "log_odds": None if incident.is_earth_fault else round(incident.log_odds, 1),
            "persisted_s": round(incident.burning_s, 3),
        }
        return event(
            name,
            time_s,
            **fault.identity,
            fault_current_a=round(fault.rms_a, 2),
            evidence=evidence,
            **fault.strikes,
            **location,
            arc=explain(current_a, abs(seen.faulted.item(0, fault.phase, 1))) | grounds,
            **self.basis,
        )
