"""The device loop as a trial sets it up."""

from dataclasses import dataclass

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.events import Event
from hifloc.edge.locate.model import Model
from hifloc.edge.monitor import Monitor


@dataclass(frozen=True)
class Watcher:
    model: Model | None = None
    pickup_a: float | None = None

    def monitor(self, rate_hz: float) -> Monitor:
        return Monitor(rate_hz, self.model, pickup_a=self.pickup_a)

    def watch(self, frames: Floats, rate_hz: float) -> list[Event]:
        monitor = self.monitor(rate_hz)
        return monitor.process(frames) + monitor.finish()
