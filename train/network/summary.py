"""What training would use of a feeder model."""

from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np

from hifloc.train.network.conditions import as_modelled
from hifloc.train.network.feeder import Feeder

_SWEPT_STEP, _HIGHEST_ORDER = 0.25, 20.0
_LEAST_PEAK = 1.15  # a smaller rise of the head's current over the fault's is no resonance
_LIGHT_LOAD = 0.3  # load damps a resonance, so it is plainest here


def lowest_resonance(feeder: Feeder) -> dict[str, Any] | None:
    """The first peak of the head's current per ampere drawn, as a mean over the sites."""
    orders, sites = np.arange(1.25, _HIGHEST_ORDER, _SWEPT_STEP), np.arange(len(feeder.sites))
    load, rng = np.full(1, _LIGHT_LOAD), np.random.default_rng(0)
    light = as_modelled(feeder.circuit, load, np.zeros(1), rng, scatter=0.0)
    transfer = feeder.sweeper(light, orders)(sites[None], None)[1][0, :, 3:]
    own, total = transfer[sites, feeder.site_phases], transfer.sum(axis=1)
    modes = {
        "zero": np.abs(total).mean(axis=0),
        "positive": np.abs(3 * own - total).mean(axis=0) / 2,
    }
    for k, (sequence, gain) in product(range(1, len(orders) - 1), modes.items()):
        before, peak, after = gain[k - 1 : k + 2]
        if before < peak >= after and peak > _LEAST_PEAK:
            order = orders[k] + _SWEPT_STEP * (before - after) / (before - 2 * peak + after) / 2
            return {
                "order": round(float(order), 1),
                "frequency_hz": round(float(order * feeder.circuit.frequency_hz)),
                "sequence": sequence,
                "gain": round(float(peak), 1),
                "load": _LIGHT_LOAD,
            }
    return None


def summarise_feeder(feeder: Feeder) -> dict[str, Any]:
    circuit, topology = feeder.circuit, feeder.topology
    beyond = topology.tree.keys() - {topology.head}
    bus_of = {device.name: device.buses[0] for device in circuit.devices}
    loads, pv = ([leg for leg in legs if leg.bus in beyond] for legs in (circuit.loads, circuit.pv))

    def kilowatts(powers_va: list[complex]) -> float:
        return round(sum(powers_va).real / 1e3, 1)

    return {
        "source": circuit.path,
        "format": "OpenDSS",
        "name": circuit.name,
        "head": topology.head,
        "head_reason": topology.why,
        "metered": sorted(topology.metered),
        "voltage_kv": round(circuit.peak_v(topology.head) * np.sqrt(1.5) / 1e3, 2),
        "frequency_hz": circuit.frequency_hz,
        "head_current_a": np.round(np.abs(feeder.solved_head_a) / np.sqrt(2), 1).tolist(),
        "head_current_error": round(feeder.head_current_error, 4),
        "harmonic_error": round(feeder.harmonic_error, 4),
        "length_km": round(sum(place.length_m for place in feeder.map.places) / 1e3, 3),
        "places": len(feeder.map.places),
        "sites": len(feeder.sites),
        "low_voltage_buses": sum(feeder.map.find(bus) is None for bus in beyond),
        "loads": len({leg.unit for leg in loads}),
        "load_kw": kilowatts([leg.solved_va for leg in loads]),
        "unmetered_load_kw": kilowatts(
            [leg.solved_va for leg in circuit.loads if leg.bus not in beyond]
        ),
        "banks": [
            {
                "bus": bus_of[bank.devices[0]],
                "kvar": round(bank.kvar, 1),
                "on": bank.is_on,
                "controlled": bank.is_controlled,
            }
            for bank in circuit.banks
        ],
        "switches": [
            {"name": element.removeprefix("line."), **asdict(switch)}
            for element, switch in circuit.switches.items()
        ],
        "pv_units": len({leg.unit for leg in pv}),
        "pv_rated_kw": kilowatts([leg.power_va for leg in pv]),
        "pv_solved_kw": kilowatts([leg.solved_va for leg in pv]),
        "lowest_resonance": lowest_resonance(feeder),
        "warnings": feeder.notes,
    }
