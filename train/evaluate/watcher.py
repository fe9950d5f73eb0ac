"""The device loop as a trial sets it up."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.events import Event
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.model import Model
from hifloc.edge.sensors.line import Recorded, RecordedLine
from hifloc.train.simulate.line_sensors import SensorRecording


def line_of(sensors: Sequence[SensorRecording], rate_hz: float) -> RecordedLine:
    return RecordedLine(
        {s.bus: Recorded(rate_hz, s.phases, s.start_s, [(0, s.voltages)]) for s in sensors}
    )


@dataclass(frozen=True)
class Watcher:
    model: Model | None = None
    settings: Settings = field(default_factory=Settings)

    def monitor(self, rate_hz: float) -> FeederLoop:
        return FeederLoop(rate_hz, self.model, self.settings)

    def watch(
        self, frames: Floats, rate_hz: float, sensors: Sequence[SensorRecording] = ()
    ) -> list[Event]:
        monitor = self.monitor(rate_hz)
        monitor.line = line_of(sensors, rate_hz) if sensors else None
        return monitor.process(frames) + monitor.finish()
