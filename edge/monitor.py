"""The device loop, as programs use it: frames in, events out."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from hifloc.edge.base.events import Event
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.model import Model


class Monitor:
    """Watches one feeder. Without a model it detects, and does not locate.

    `model` may be replaced between blocks. `delays_s` is how late each channel shows the truth.
    `pickup_a` is the least RMS current that alarms.
    """

    def __init__(
        self,
        rate_hz: float,
        model: Model | None = None,
        *,
        confirm_s: float = Settings.confirm_s,
        clear_s: float = Settings.clear_s,
        delays_s: Sequence[float] = (0,) * 6,
        pickup_a: float | None = None,
    ) -> None:
        self._loop = FeederLoop(rate_hz, model, Settings(confirm_s, clear_s, pickup_a), delays_s)

    @property
    def model(self) -> Model | None:
        return self._loop.model

    @model.setter
    def model(self, model: Model | None) -> None:
        self._loop.model = model

    @property
    def is_calm(self) -> bool:
        """Whether nothing is being followed, so that no alarm can come within `confirm_s`."""
        state = self._loop.relay.state
        return not (state.may_alarm_soon or state.has_alarm)

    def process(self, frames: ArrayLike) -> list[Event]:
        """Take frames [n, 6] of va vb vc ia ib ic, in volts and amperes.

        The events do not depend on how the stream is cut into blocks.
        """
        return self._loop.process(frames)

    def skip(self, frames: int) -> list[Event]:
        """Say that this many frames were lost, so that time stays true."""
        return self._loop.skip(frames)

    def finish(self) -> list[Event]:
        """At the end of the input: report what was still being refined or judged."""
        return self._loop.finish()
