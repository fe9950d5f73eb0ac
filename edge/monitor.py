"""The device loop, as programs use it: frames in, events out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop, as_frames
from hifloc.edge.locate.model import Model
from hifloc.edge.signal.cycles import check_sampling
from hifloc.edge.signal.residuals import RESIDUALS, with_residuals


class Monitor:
    """Watches one feeder. Without a model it detects, and does not locate.

    `model` may be replaced between blocks. `delays_s` is how late each channel shows the truth.
    `pickup_a` is the least RMS current that alarms. With a three-wire `earthing`, earth faults
    alarm in place of arcs, from `earth_pickup_a`.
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
        earthing: str = Settings.earthing,
        earth_pickup_a: float | None = None,
    ) -> None:
        settings = Settings(confirm_s, clear_s, pickup_a, earthing, earth_pickup_a)
        if not settings.is_three_wire:
            check_sampling(rate_hz, delays_s)  # slower, it could never alarm
        self._loop = FeederLoop(rate_hz, model, settings, delays_s)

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

    def process(
        self,
        frames: ArrayLike,
        *,
        residual_a: ArrayLike | None = None,
        residual_v: ArrayLike | None = None,
    ) -> list[Event]:
        """Take frames [n, 6] of va vb vc ia ib ic, in volts and amperes.

        The residuals [n] are the measured sums of the three currents and of the three voltages.
        The events do not depend on how the stream is cut into blocks.
        """
        if residual_a is None and residual_v is None:
            return self._loop.process(frames)
        given = zip(RESIDUALS, (residual_a, residual_v), strict=True)
        measured = {name: np.asarray(each, np.float32) for name, each in given if each is not None}
        block = as_frames(frames)
        if any(each.shape != (len(block),) for each in measured.values()):
            raise HiflocError(f"a residual needs one value for each of the {len(block)} frames")
        whole = np.column_stack([block, *measured.values()])
        return self._loop.process(with_residuals(whole, list(measured)))

    def skip(self, frames: int) -> list[Event]:
        """Say that this many frames were lost, so that time stays true."""
        return self._loop.skip(frames)

    def finish(self) -> list[Event]:
        """At the end of the input: report what was still being refined or judged."""
        return self._loop.finish()
