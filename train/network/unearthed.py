"""Wye generation that has no path to earth, as behind a delta winding, can only act as a delta."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.train.network.circuit import Branch, Circuit


def _as_delta(legs: list[Branch]) -> list[Branch]:
    return [
        replace(
            leg,
            nodes=(leg.nodes[0], after.nodes[0]),
            rated_v=leg.rated_v * np.sqrt(3),
            harmonic_siemens=leg.harmonic_siemens / 3,
        )
        for leg, after in zip(legs, [*legs[1:], legs[0]], strict=True)
    ]


def rewired(circuit: Circuit, own_ohm: Phasors) -> Circuit:
    """`own_ohm` is the unloaded network's impedance from each node to earth."""
    units: dict[str, list[Branch]] = defaultdict(list)
    for leg in circuit.pv:
        units[leg.unit].append(leg)
    sizes_ohm, pv = np.abs(np.append(own_ohm, 0)), []
    for legs in units.values():
        first = legs[0]
        is_wye = len(legs) == 3 and len({leg.nodes[1] for leg in legs}) == 1
        # Its own current, returning by earth, would take more than all its voltage.
        is_floating = sizes_ohm[list(first.nodes)].max() * abs(first.power_va) > first.rated_v**2
        pv += _as_delta(legs) if is_wye and is_floating else legs
    return circuit if pv == circuit.pv else replace(circuit, pv=pv)
