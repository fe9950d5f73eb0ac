"""Voltages and currents that no distribution feeder has, and the likely cause."""

import numpy as np

from hifloc.edge.base.arrays import Phasors

# RMS. Phase to earth, from the 2.4 kV class to the 46 kV class, with a margin.
_LEAST_V, _MOST_V = 1000.0, 30_000.0
_MOST_LOAD_A = 2500.0
_MOST_SECONDARY_A = 5.0  # at a current transformer's rating
_AS_SECONDARY = "secondary values, with no ratio"
_VOLTAGE_CAUSES = (  # by the most volts that each explains
    (1.2, "per unit"),
    (_MOST_V / 1e3, "kilovolts, read as volts"),
    (150.0, _AS_SECONDARY),
    (_LEAST_V, "of a low-voltage circuit, or secondary values"),
    (600e3, "of a transmission line, or have a ratio applied twice"),
    (np.inf, "volts that are read as kilovolts, or have a ratio applied twice"),
)


def scale_doubts(phasors: Phasors, has_ratio: bool = False) -> list[str]:
    """`phasors` are crests [cycle, va vb vc ia ib ic]. With `has_ratio`, the currents' transformers
    are known to have been allowed for, and a small load is believed."""
    between_v = np.abs(phasors[:, :3] - phasors[:, [1, 2, 0]]).mean(axis=1)
    volts, amperes = between_v.max(initial=0) / 6**0.5, np.abs(phasors[:, 3:]).max(axis=1) / 2**0.5
    if not volts:
        return []
    doubts = []
    if not _LEAST_V <= volts <= _MOST_V:
        cause = next(cause for most_v, cause in _VOLTAGE_CAUSES if not volts > most_v)
        doubts.append(
            f"no distribution feeder has {volts:,.{2 * (volts < 100)}f} V to earth; "
            f"the voltages may be {cause}"
        )
    # The least is before any short circuit, and the median before or after any trip.
    load_a = float(np.median(amperes[: max(len(amperes) // 4, 1)]))
    if amperes.min() > _MOST_LOAD_A:
        cause = "amperes that are read as kiloamperes, or have a ratio applied twice"
        doubts.append(f"no feeder carries {amperes.min():,.0f} A; the currents may be {cause}")
    elif amperes.max() > 0 and load_a < _MOST_SECONDARY_A and not has_ratio:
        cause = "kiloamperes, read as amperes, or " * (load_a < _MOST_LOAD_A / 1e3) + _AS_SECONDARY
        doubts.append(f"a load of {load_a:.3g} A is too little for a feeder; it may be in {cause}")
    return doubts
