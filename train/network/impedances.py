"""The impedance from the head to each place, for locating short circuits."""

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.locate.impedances import Impedances
from hifloc.train.network.feeder import Feeder

_PLACES_AT_ONCE = 100  # each of their sites takes a column as long as the network


def _path_ohm(feeder: Feeder, transfer: Phasors, ratios: Phasors) -> Phasors:
    """[place, phase, phase]: the whole network's impedance at each place, less the source's."""
    places, phases = feeder.site_places, feeder.site_phases
    ohm = np.full((len(feeder.map.places), 3, 3), complex(np.nan, np.nan))
    for first in range(0, len(ohm), _PLACES_AT_ONCE):
        sites = np.flatnonzero((first <= places) & (places < first + _PLACES_AT_ONCE))
        between = feeder.between_sites(feeder.unloaded(), sites)[0]
        rows, columns = np.nonzero(places[sites, None] == places[sites])
        one, other = sites[rows], sites[columns]
        referred = between[rows, columns] / ratios[one] + transfer[other, phases[one]]
        ohm[places[one], phases[one], phases[other]] = referred / ratios[other]
    ohm[0] = 0
    return ohm


def _load_shares(feeder: Feeder, ohm: Phasors, ratios: Phasors) -> Floats:
    """From the drop that the model's load gives at each place. Banks have no part in it."""
    conditions = feeder.nominal(0.5)
    conditions.banks[:] = 0
    loaded = feeder.respond(conditions, np.arange(len(ratios))[None])
    head, drop_v = loaded.healthy[0, :, 0], np.zeros((len(ohm), 3), complex)
    at_sites = feeder.site_places, feeder.site_phases
    drop_v[at_sites] = head[feeder.site_phases] - loaded.open_v[0, :, 0] / ratios
    whole_v = np.nan_to_num(ohm) @ head[3:]
    shares: Floats = (drop_v * whole_v.conj()).real.sum(1) / ((np.abs(whole_v) ** 2).sum(1) + 1e-9)
    return shares.clip(0, 1)


def impedances_of(feeder: Feeder) -> Impedances:
    sites = np.arange(len(feeder.sites))
    transfer = feeder.respond(feeder.unloaded(), sites[None]).transfer[0, :, :6, 0]
    ratios = transfer[sites, 3 + feeder.site_phases]  # of regulators and transformers on the way
    ohm = _path_ohm(feeder, transfer, ratios)
    circuit, topology = feeder.circuit, feeder.topology
    rated_w = [
        sum(abs(leg.power_va.real) for leg in legs if leg.bus in topology.tree)
        for legs in (circuit.loads, circuit.pv)
    ]
    rated_a = 2 / 3 * np.array(rated_w) / circuit.peak_v(topology.head)
    return Impedances(ohm.real, ohm.imag, _load_shares(feeder, ohm, ratios), rated_a)
