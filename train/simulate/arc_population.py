"""The sizes and kinds of arc that are simulated."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers

HELD_OUT_LAWS = ("ayrton", "sinh")  # never trained on
LAWS = ("two-diode", "varied", "dynamic", *HELD_OUT_LAWS)
REFERENCE_PEAK_V = 4160 * np.sqrt(2 / 3)  # of the paper's feeder
_TIMING_SIGMA_RAD = np.radians(1.25)  # a mean size of one degree


@dataclass(frozen=True)
class Arcs:
    """A batch of arcs. Voltages are per unit of the site's healthy peak, and sized positive."""

    positive_pu: Floats  # the paper's Vp
    negative_pu: Floats
    positive_ohm: Floats
    negative_ohm: Floats
    law: Integers  # indexes LAWS
    character: Floats  # 0 to 1 across the range of the dynamic and held-out laws
    # The varied law's departures from two diodes. Zero is none.
    strike_delay_rad: Floats  # the gap holds off for this long after the threshold
    quench_early_rad: Floats
    edge_rad: Floats  # how long a late strike takes
    hysteresis: Floats  # the share by which the threshold is lower on the way down
    curve: Floats  # the log of each branch's exponent
    knee_pu: Floats  # rounding of the threshold
    leakage: Floats  # conduction inside the dead band
    reactance_ratio: Floats  # of a series inductance to the resistance
    ripple: Floats  # [arc, 4]: conductance swings at twice and four times the line frequency

    def take(self, index: Integers) -> "Arcs":
        return Arcs(*(getattr(self, field.name)[index] for field in fields(self)))

    def scaled(self, threshold: Floats | float, resistance: Floats | float) -> "Arcs":
        """Multipliers are for both half cycles, or [2, arc] for each."""
        thresholds, resistances = (
            np.broadcast_to(x, (2, len(self.curve))) for x in (threshold, resistance)
        )
        return replace(
            self,
            positive_pu=self.positive_pu * thresholds[0],
            negative_pu=self.negative_pu * thresholds[1],
            positive_ohm=self.positive_ohm * resistances[0],
            negative_ohm=self.negative_ohm * resistances[1],
        )


def two_diode(
    positive_pu: Floats, negative_pu: Floats, positive_ohm: Floats, negative_ohm: Floats
) -> Arcs:
    count = len(positive_pu)
    unused: dict[str, Any] = {field.name: np.zeros(count) for field in fields(Arcs)[4:]}
    unused.update(law=np.zeros(count, int), ripple=np.zeros((count, 4)))
    return Arcs(positive_pu, negative_pu, positive_ohm, negative_ohm, **unused)


def _log_uniform(
    low: Floats | float, high: Floats | float, count: int, rng: np.random.Generator
) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def _lopsided(
    threshold_pu: Floats, ohm: Floats, spread: Floats | float, rng: np.random.Generator
) -> Arcs:
    skew = 1 + spread * rng.uniform(-1, 1, (2, len(ohm)))
    return two_diode(threshold_pu, threshold_pu * skew[0], ohm, ohm * skew[1])


def with_law(arcs: Arcs, law: Integers, rng: np.random.Generator) -> Arcs:
    """Give two-diode arcs other laws, by index into LAWS, and draw what those laws need."""
    count = len(law)
    oddness = np.where(rng.random(count) < 0.3, 0.35, 1.0)  # some depart in only one way

    def maybe(share: float, low: float, high: float) -> Floats:
        chosen = (law == LAWS.index("varied")) & (rng.random(count) < share)
        drawn: Floats = chosen * (rng.random(count) < oddness) * rng.uniform(low, high, count)
        return drawn

    return replace(
        arcs,
        law=law,
        character=rng.random(count),
        strike_delay_rad=maybe(0.45, 0.0, 0.35),
        quench_early_rad=maybe(0.15, 0.0, 0.2),
        edge_rad=rng.uniform(0.02, 0.12, count),
        hysteresis=maybe(0.35, -0.1, 0.6),
        curve=maybe(0.5, -0.4, 0.55),
        knee_pu=maybe(0.4, 0.0, 0.12),
        leakage=maybe(0.3, 0.0, 0.4) ** 2,
        reactance_ratio=maybe(0.3, 0.0, 0.5) ** 2,
        ripple=maybe(0.3, 0.0, 0.05)[:, None] * rng.standard_normal((count, 4)),
    )


def benchmark_arcs(law: str, peak_v: Floats, rng: np.random.Generator) -> Arcs:
    """Vp of 500 to 1600 V and Rp of 25 to 200 ohm at 4.16 kV, in proportion at other levels.

    `peak_v` is the healthy voltage at each site.
    """
    count = len(peak_v)
    # Within a voltage class the volts and ohms are fixed, whatever the sag at the site.
    ratio = peak_v / REFERENCE_PEAK_V
    level = np.where(np.abs(np.log(ratio)) < 0.25, 1.0, ratio)
    threshold_pu = rng.uniform(500, 1600, count) * level / peak_v
    arcs = _lopsided(threshold_pu, _log_uniform(25, 200, count, rng) * level, 0.15, rng)
    return with_law(arcs, np.full(count, LAWS.index(law)), rng)


def training_arcs(peak_v: Floats, rng: np.random.Generator) -> Arcs:
    """Wider than the benchmark in every way, but never of a held-out law."""
    count, level = len(peak_v), peak_v / REFERENCE_PEAK_V
    law = rng.choice(3, count, p=[0.62, 0.33, 0.05])
    wider = rng.random(count) < 0.2
    lowest_pu = np.where(wider, 0.1, 0.135) / np.maximum(level, 1) ** 0.5
    threshold_pu = rng.uniform(lowest_pu, np.where(wider, 0.56, 0.5))
    ohm = _log_uniform(
        np.where(wider, 15, 24) * level**0.5, np.where(wider, 320, 205) * level, count, rng
    )
    return with_law(_lopsided(threshold_pu, ohm, np.where(wider, 0.25, 0.16), rng), law, rng)


def training_sizes_a(count: int, rng: np.random.Generator) -> Floats:
    """RMS, of erratic arcs."""
    return _log_uniform(4, 90, count, rng)


def timing_errors_rad(count: int, rng: np.random.Generator, has_tail: bool = False) -> Floats:
    """Half of all arcs are early or late by a degree or so, wherever they are. With a tail, a few
    are by several, as a measured one may be."""
    errors_rad: Floats = rng.normal(0, _TIMING_SIGMA_RAD, count) * (rng.random(count) < 0.5)
    return errors_rad * np.where(has_tail & (rng.random(count) < 0.15), 3, 1)
