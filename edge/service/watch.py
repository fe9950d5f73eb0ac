"""One feeder of the service: its loop, its captures and its line sensors."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.model import Model
from hifloc.edge.service.announcer import Announcer
from hifloc.edge.service.sensors.wall_clock import WallClock
from hifloc.edge.service.site import FeederSite, Site, topic_of
from hifloc.edge.service.sources.acquisition import Acquisition
from hifloc.edge.service.sources.source import Run
from hifloc.edge.signal.cycles import check_sampling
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
        model: Model | None,
        announcer: Announcer,
        acquisition: Acquisition,
    ) -> None:
        feeder = site.feeders[index]
        self.name, self.frames = feeder.name, 0
        check_sampling(site.rate_hz, feeder.delays_s)
        self.monitor = FeederLoop(site.rate_hz, model, feeder.detector, feeder.delays_s)
        self._residuals, self._compared = feeder.residuals, int(_COMPARED_S * site.rate_hz)
        self._newest: Floats = np.empty((0, len(feeder.channels)), np.float32)
        self.monitor.memories = self._memories = dict[int, dict[str, Any]]()
        self._index, self._rate_hz = index, site.rate_hz
        self._announcer, self._acquisition = announcer, acquisition
        self._trouble = announcer.trouble_of(feeder.name)
        self._capture = None
        if site.capture:
            from hifloc.edge.service.outputs.capture import Capture

            self._capture = Capture(site, feeder, self._trouble)
        self._clock, self._unheard = WallClock(), dict[str, str]()
        self.monitor.line = self._line = _live_line(site, feeder, model, self._clock)

    @property
    def can_see(self) -> bool:
        is_fed = _BLINDING.isdisjoint(self._announcer.troubles[self.name])
        return is_fed and bool(self.monitor.relay.state.can_see)

    def take(self, runs: list[Run]) -> None:
        for lost, frames in runs:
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
            if events := self.monitor.process(with_residuals(frames, self._residuals)):
                self.emit(events)
        if self._capture:
            self._capture.write_due(even_if_short="source" in self._announcer.troubles[self.name])

    def counts(self) -> dict[str, int]:
        tally = self._acquisition.tallies[self._index]
        return {
            "gaps": tally.gaps,
            "frames_lost": tally.frames_lost,
            **self._acquisition.feed.counts(),
        }

    def restore(self) -> None:
        status = self._announcer.dispatcher.status.of(self.name)
        for phase, alarm in status.alarms.items():
            self.emit(self.monitor.restore(alarm, status.memories.get(phase)))

    def do_chores(self) -> None:
        feed = self._acquisition.feed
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

    def _rms(self) -> list[float] | None:
        """Of each channel, in the newest cycle."""
        cycles = self.monitor.relay.cycles
        if not cycles.count:
            return None
        newest = cycles.cycle(cycles.count - 1).phasors
        sizes: list[float] = (np.linalg.norm(newest[:, 1:], axis=1) / 2**0.5).tolist()
        return sizes

    def readings(self) -> dict[str, Any]:
        """For the page."""
        sensors = self._line.problems() if self._line else {}
        return {
            "rms": self._rms(),
            "frequency_hz": self.monitor.relay.state.frequency_hz,
            "sensors": sensors,
        }

    def emit(self, events: list[Event]) -> None:
        for event in events:
            memory = self._memories.pop(event["incident"]) if event["event"] == "alarm" else None
            alarms = self._announcer.dispatcher.status.of(self.name).alarms
            if event["event"] in ("update", "clear") and event["phase"] in alarms:
                first = alarms[event["phase"]]
                event |= {"onset_utc": first.get("onset_utc", first["utc"])}
            if self._acquisition.feed.is_simulated(self._index):
                event |= {"simulated": True}
            stamped = self._announcer.stamp(event, self.name)
            if self._capture and event["event"] == "alarm":
                stamped["capture"] = self._capture.want(stamped)
            self._announcer.emit(stamped, memory)

    def finish(self) -> None:
        if self._line:
            self._line.close()
        if self._capture:
            self._capture.finish()
