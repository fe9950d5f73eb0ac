"""Real records of loaded three-wire bays, to add faults to."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.train.simulate.currents.measured import SEE_THE_FORM, arrays_in

RATE_HZ = 6400.0
SETTLED_S = 1.5  # a recorder is started by an event, at 1 s
_RECORDED_HZ, _LINE_HZ = 1600, 50
_SHORTEST_S = 2.0
_LIVE_SHARE = 0.4  # of each channel's RMS over the whole record


@dataclass(frozen=True, eq=False)
class Bay:
    name: str
    recorded: Floats  # [sample, va vb vc ia ic]

    @property
    def _settled(self) -> Floats:
        return self.recorded[int(SETTLED_S * _RECORDED_HZ) :]

    @property
    def stays_live(self) -> bool:
        """Whether it has voltage and load, from when it has settled to its end."""
        period = _RECORDED_HZ // _LINE_HZ
        cycles = self._settled[: len(self._settled) // period * period].reshape(-1, period, 5)
        sizes = cycles.std(axis=1)
        return bool((sizes > _LIVE_SHARE * self.recorded.std(axis=0)).all())

    def voltage_timing(self, phase: int) -> tuple[float, float]:
        """Its settled frequency, and the angle that this gives the voltage at time 0."""
        times_s = SETTLED_S + np.arange(len(self._settled)) / _RECORDED_HZ
        turned = self._settled[:, phase] * np.exp(-2j * np.pi * _LINE_HZ * times_s)
        period = _RECORDED_HZ // _LINE_HZ
        means, middles_s = (
            each[: len(each) // period * period].reshape(-1, period).mean(axis=1)
            for each in (turned, times_s)
        )
        slope, angle_rad = np.polyfit(middles_s, np.unwrap(np.angle(means)), 1)
        return _LINE_HZ + slope / (2 * np.pi), float(angle_rad)

    def frames(self, rng: np.random.Generator) -> Floats:
        """At RATE_HZ. Phase B's current is minus the other two, with noise of its own."""
        period, currents = _RECORDED_HZ // _LINE_HZ, self._settled[:, 3:]
        # Their noise neither repeats nor is smooth. These differences have 12 times its power.
        rough = np.diff(currents[period:] - currents[:-period], 2, axis=0)
        sigma_a = np.median(np.abs(rough)) / 0.6745 / np.sqrt(12)
        middle = sigma_a * rng.standard_normal(len(self.recorded)) - self.recorded[:, 3:].sum(
            axis=1
        )
        whole = np.insert(self.recorded, 4, middle, axis=1)
        frames: Floats = resample_poly(
            whole, round(RATE_HZ / _RECORDED_HZ), 1, window=("kaiser", 9)
        )
        # The filter's run-in and run-out are not the bay's.
        edge = round(RATE_HZ / _LINE_HZ)
        frames[:edge], frames[-edge:] = frames[edge : 2 * edge], frames[-2 * edge : -edge]
        return frames.astype(np.float32)


def read_bays(path: Path) -> list[Bay]:
    """An .npz of `counts` [record, sample, va vb vc ia ic] and `scale` [record, channel], at 1,600
    samples a second on 50 Hz. One without those holds no bays."""
    stored = arrays_in(path, lambda name: name in ("counts", "scale"))
    if len(stored) < 2 or stored["counts"].shape[2:] != (5,):
        return []
    counts, scale = stored["counts"], stored["scale"]
    is_whole = scale.shape == (len(counts), 5) and counts.shape[1] >= _SHORTEST_S * _RECORDED_HZ
    are_numbers = all(e.dtype.kind in "iuf" and np.isfinite(e).all() for e in (counts, scale))
    if not (is_whole and are_numbers):
        raise RecordingError(
            f"{path}: its bays are not finite records of {_SHORTEST_S:g} s or more, each with a "
            f"scale for each channel; {SEE_THE_FORM}"
        )
    records = counts * scale[:, None].astype(np.float32)
    return [Bay(f"{path.stem} {k}", record) for k, record in enumerate(records)]
