"""One feeder of the service: its loop, and all that attends to it."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.decision import is_near_miss
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import NO_MODEL, FeederLoop, as_frames
from hifloc.edge.locate.model import BUNDLED_MODEL, Model
from hifloc.edge.service.announcer import Announcer
from hifloc.edge.service.injection import Injection
from hifloc.edge.service.last_run import marked, settings_mark, usable
from hifloc.edge.service.model_doubt import ModelDoubt
from hifloc.edge.service.second_look import SecondLooks
from hifloc.edge.service.sensors.wall_clock import WallClock
from hifloc.edge.service.site import FeederSite, Site, topic_of
from hifloc.edge.service.sources.acquisition import Acquisition
from hifloc.edge.service.sources.source import Run
from hifloc.edge.service.status import Status
from hifloc.edge.service.timekeeper import Timekeeper
from hifloc.edge.signal.cycles import UNLOCKED, check_sampling
from hifloc.edge.signal.residuals import residual_doubts, with_residuals

if TYPE_CHECKING:
    from hifloc.edge.service.sensors.live_line import LiveLine

_BLINDING = {"source", "conf_rev", "stream", "quality", "synchronisation"}
_COMPARED_S = 0.2  # of measured residuals with their phases


def sensor_buses(feeder: FeederSite, model: Model | None) -> list[str]:
    """As the model spells them."""
    if not feeder.sensors:
        return []
    where, known = feeder.model or "the bundled model", model.card.sensors if model else None
    if not (model and known):
        raise HiflocError(f"{where}: has no sensors; train it with --sensor, or remove [sensors]")
    found = {bus: known.find(bus) for bus in feeder.sensors.buses or model.sensors}
    if stray := next((bus for bus, sensor in found.items() if not sensor), None):
        raise HiflocError(
            f"{where}: has no sensor at bus {stray!r}; set sensors.buses to some of {model.sensors}"
        )
    return [sensor.bus for sensor in found.values() if sensor]


def _live_line(
    site: Site, feeder: FeederSite, model: Model | None, clock: WallClock
) -> "LiveLine | None":
    if not (feeder.sensors and site.mqtt):
        return None
    from hifloc.edge.service.sensors.live_line import LiveLine

    mqtt = replace(site.mqtt, topic=topic_of(site.mqtt, feeder.name))
    return LiveLine(mqtt, sensor_buses(feeder, model), feeder.sensors.patience_s, clock)


class Watch:
    def __init__(
        self,
        site: Site,
        index: int,
        model: Model | HiflocError | None,
        announcer: Announcer,
        acquisition: Acquisition,
    ) -> None:
        feeder = site.feeders[index]
        self.name, self.frames = feeder.name, 0
        check_sampling(site.rate_hz, feeder.delays_s)
        self.monitor = FeederLoop(site.rate_hz, None, feeder.detector, feeder.delays_s)
        self._residuals, self._compared = feeder.residuals, int(_COMPARED_S * site.rate_hz)
        self._newest: Floats = np.empty((0, len(feeder.channels)), np.float32)
        self.monitor.memories = self._memories = dict[int, dict[str, Any]]()
        self._index, self._rate_hz = index, site.rate_hz
        self._announcer, self._acquisition = announcer, acquisition
        self._trouble = announcer.trouble_of(feeder.name)
        self._capture = None
        if site.capture:
            from hifloc.edge.service.outputs.capture import Capture

            self._capture = Capture(
                site, feeder, self._trouble, partial(announcer.note, feeder=self.name)
            )
        self._clock, self._unheard = WallClock(), dict[str, str]()
        self._site, self._feeder, self._mark = site, feeder, settings_mark(site, feeder)
        self._looks = SecondLooks(site.rate_hz, feeder, self._mark, announcer)
        self._line: LiveLine | None = None
        self._next_settings: Settings | None = None  # that wait for its alarms to end
        self.timekeeper = Timekeeper(self.name, self.monitor.relay)
        self.injection = Injection(self.name, announcer)
        self._doubt = ModelDoubt(self.monitor, self.name, announcer)
        if isinstance(model, HiflocError):
            self.monitor.why_no_model = "the model file could not be read"
        else:
            self.use(model, feeder)

    def use(self, model: Model | None, named_by: FeederSite) -> None:
        self._feeder = replace(self._feeder, model=named_by.model, detect_only=named_by.detect_only)
        self.monitor.why_no_model = NO_MODEL
        self._line = self._line or _live_line(self._site, self._feeder, model, self._clock)
        self.monitor.line, self.monitor.model = self._line, model

    def adjust(self, settings: Settings) -> None:
        self._next_settings = None if settings == self.monitor.settings else settings
        self._take_next_settings()
        if self._next_settings:
            message = "the detector's new settings will apply when this feeder's alarms have ended"
            self._announcer.note("settings_waiting", message, feeder=self.name)

    def _take_next_settings(self) -> None:
        settings = self._next_settings
        if not settings or self._looks.by_phase or not self.monitor.adjust(settings):
            return
        changes = settings.changes_from(self._feeder.detector)
        self._next_settings, self._feeder = None, replace(self._feeder, detector=settings)
        self._mark = settings_mark(self._site, self._feeder)
        self._looks = SecondLooks(self._rate_hz, self._feeder, self._mark, self._announcer)
        self._announcer.take_settings(self._feeder)
        message = f"the detector's settings have changed: {changes}"
        self._announcer.note("settings_changed", message, feeder=self.name, **self.monitor.basis)

    @property
    def has_alarm(self) -> bool:
        """A real one, or one that may yet return."""
        return bool(self._status.alarms or self._looks.by_phase)

    @property
    def _status(self) -> Status:
        return self._announcer.dispatcher.status.own(self.name)

    @property
    def _is_fed(self) -> bool:
        return _BLINDING.isdisjoint(self._announcer.troubles[self.name])

    @property
    def can_see(self) -> bool:
        return self._is_fed and bool(self.monitor.relay.state.can_see)

    def take(self, runs: list[Run]) -> None:
        for lost, frames in runs:
            if self.injection.is_due_to_end:
                self._end_test_mode()
            if self._next_settings:
                self._take_next_settings()
            self.timekeeper.frames += len(frames)
            if self._capture:
                self._capture.add(self.frames + lost, frames)
            self.frames += lost + len(frames)
            self._announcer.times_s[self.name] = time_s = self.frames / self._rate_hz
            if self._line:
                self._clock.note(time_s)
            if lost:
                self.emit([each | self.counts() for each in self.monitor.skip(lost)])
            if self._residuals:
                self._newest = np.concatenate([self._newest, frames])[-self._compared :]
            if events := self.monitor.process(phases := with_residuals(frames, self._residuals)):
                self.emit(events)
            if self._looks.by_phase and self._is_fed:
                for alarm, memory in self._looks.take(as_frames(phases), lost):
                    self.emit(self.monitor.bring_back(alarm, memory, "returned"), memory)
        if self._capture:
            self._capture.write_due(even_if_short="source" in self._announcer.troubles[self.name])

    def _end_test_mode(self) -> None:
        """Its alarms end with it. A fault that is still plainly there alarms anew, as real."""
        burning = self.injection.still_burning(self.monitor) if self.can_see else []
        self.emit(self.monitor.reset(can_see=False))
        self.injection.end()
        for last_word, memory in burning:
            self.emit(self.monitor.bring_back(last_word, memory, "after_test"), memory)
        self.injection.tell_ended()

    def counts(self) -> dict[str, int]:
        tally = self._acquisition.tallies[self._index]
        return {
            "gaps": tally.gaps,
            "frames_lost": tally.frames_lost,
            **self._acquisition.feed.counts(),
        }

    def restore(self) -> None:
        status = self._status
        for phase, alarm in status.alarms.items():
            memory = usable(status.memories.get(phase), self._mark)
            self.emit(self.monitor.restore(alarm, memory), memory)
        for alarm, memory in status.dismissed.values():
            self._looks.begin(alarm, memory)

    def reset(self) -> None:
        """Ends each alarm that is not seen to burn just now, and looks for its fault again."""
        status = self._status
        for each in self.monitor.reset(self.can_see):
            memory = None
            if each["event"] == "clear":
                memory = usable(status.memories.get(each["phase"]), self._mark)
            if memory:
                self._looks.begin(status.alarms[each["phase"]], memory)
            self.emit([each], memory)
        self._looks.give_up_the_hopeless()
        self._doubt.accept()

    def do_chores(self) -> None:
        feed = self._acquisition.feed
        if self.injection.is_due_to_end:
            self._end_test_mode()
        self._take_next_settings()
        self._doubt.judge(self._feeder, self.can_see)
        for kind, message in feed.problems(self._index).items():
            self._trouble(kind, message)
        for kind, message in feed.notes(self._index):
            self._announcer.note(kind, message, feeder=self.name)
        if self._capture:
            self._capture.try_again()
        if len(self._newest) == self._compared:
            doubts = residual_doubts(self._newest, self._residuals)
            self._trouble("residual", "; ".join(doubts) or None)
        self._acquisition.check_rate(self._index, self.monitor.relay.state.frequency_hz)
        problems = (
            {bus: why for bus, why in self._line.problems().items() if why} if self._line else {}
        )
        if problems != self._unheard:
            self._unheard = problems
            self._trouble("sensor_link", None)
            said = "; ".join(f"the sensor at {bus}: {why}" for bus, why in problems.items())
            self._trouble("sensor_link", said or None)

    def _newest_cycle(self) -> dict[str, Any]:
        cycles = self.monitor.relay.cycles
        if not cycles.count:
            return {"rms": None, "frequency_hz": None}
        newest = cycles.cycle(cycles.count - 1)
        return {
            "rms": (np.linalg.norm(newest.phasors[:, 1:], axis=1) / 2**0.5).tolist(),
            "frequency_hz": None if newest.flags & UNLOCKED else 1 / newest.period_s,
        }

    @property
    def meters(self) -> dict[str, float] | None:
        return self.monitor.meters if self._is_fed else None

    def readings(self) -> dict[str, Any]:
        """For the page."""
        feeder = self._feeder
        return self._newest_cycle() | {
            "sensors": self._line.problems() if self._line else {},
            "model_path": None if feeder.detect_only else str(feeder.model or BUNDLED_MODEL),
        }

    def emit(self, events: list[Event], known: dict[str, Any] | None = None) -> None:
        """`known` is the memory of an alarm that the detector has not just raised."""
        for event in events:
            is_new = event["event"] == "alarm" and not known
            memory = marked(self._memories.pop(event["incident"]), self._mark) if is_new else known
            status = self._status
            words = status.tests if self.injection.marks(event) else status.alarms
            if event["event"] in ("update", "clear") and (first := words.get(event["phase"])):
                event |= {"onset_utc": first.get("onset_utc", first["utc"])}
            if self.injection.marks(event):
                event |= {"test": True}
                self.injection.memories |= {event["phase"]: memory} if memory else {}
            if self._acquisition.feed.is_simulated(self._index):
                event |= {"simulated": True}
            if self._doubt.stands and event.get("bus"):
                event |= {"model_doubt": True}
            stamped = self._announcer.stamp(event, self.name)
            if self._capture and (is_new or is_near_miss(event)):
                stamped["capture"] = self._capture.want(stamped, self.monitor.relay.replay_starts_s)
            self._announcer.emit(stamped, memory)

    def finish(self) -> None:
        if self._line:
            self._line.close()
        if self._capture:
            self._capture.finish()
