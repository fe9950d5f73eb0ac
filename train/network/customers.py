"""Loads and generation, as they stand in the engine's solution."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.train.network.active_element import (
    admittance_of,
    as_complex,
    closed_conductors,
    each,
    enabled,
    identity_of,
)
from hifloc.train.network.circuit import Branch, Circuit

_SIMULATED_AS = {
    "generator": "generators are simulated as PV inverters, not as machines",
    "storage": "storage is simulated as load or PV, at the power that it has in the model",
    "indmach012": "induction machines are simulated as load or PV",
}
_LEFT_OUT = ("isource", "vccs", "upfc", "vsconverter")
_DEAD_PU = 0.01
_IDLE_SHARE = 0.05  # of its rating, below which a unit's power factor says nothing
_MOST_VAR_PER_WATT = 0.75  # a power factor of 0.8


def read_customers(engine: Any, circuit: Circuit) -> None:
    for _ in each(engine.Loads):
        _add(circuit, _legs(engine))
    for _ in each(engine.PVsystems):
        rated_kva = engine.PVsystems.kVARated()
        rated_kw = min(engine.PVsystems.Pmpp(), rated_kva)
        behind_pu = complex(*(float(engine.Properties.Value(part)) for part in ("%r", "%x"))) / 100
        _add(circuit, _legs(engine), 1e3 * rated_kw, 1e3 * rated_kva / (behind_pu or np.inf))
    for _ in each(engine.Generators):
        behind_pu = 1j * float(engine.Properties.Value("xdpp"))
        short_va = 1e3 * engine.Generators.kVARated() / (behind_pu or np.inf)
        _add(circuit, _legs(engine), 1e3 * engine.Generators.kW(), short_va)
    for kind in ("storage", "indmach012"):
        for _ in enabled(engine, kind):
            _add(circuit, _legs(engine))
    for kind in (*_LEFT_OUT, "generator"):  # the engine goes on running a generator that is open
        for name in enabled(engine, kind):
            if kind in _LEFT_OUT or engine.CktElement.IsOpen(1, 0):
                circuit.left_out[f"{kind}.{name.lower()}"] = identity_of(engine)[2]
    circuit.notes += [note for kind, note in _SIMULATED_AS.items() if any(enabled(engine, kind))]
    circuit.notes += [f"{k} elements are left out" for k in _LEFT_OUT if any(enabled(engine, k))]


@cache
def _wiring(phases: int, conductors: int, is_delta: bool) -> tuple[list[int], Floats, Floats]:
    """Each leg's second conductor, the matrix from legs' currents to conductors', and back."""
    returns = [(k + 1) % conductors if is_delta else conductors - 1 for k in range(phases)]
    incidence = np.eye(conductors)[:, :phases] - np.eye(conductors)[:, returns]
    return returns, incidence, np.linalg.pinv(incidence)


def _legs(engine: Any) -> list[Branch]:
    """Of the active element, as loads."""
    name, buses, nodes = identity_of(engine)
    phases, is_delta = engine.CktElement.NumPhases(), engine.Properties.Value("conn").lower()
    is_delta = is_delta in ("delta", "ll")
    rated_v = 1e3 * float(engine.Properties.Value("kv"))
    rated_v /= np.sqrt(3) if phases > 1 and not is_delta else 1
    if len(nodes) < 2:
        return []
    returns, incidence, inverse = _wiring(phases, len(nodes), is_delta)
    nominal = -admittance_of(engine)[range(phases), returns]
    across_v = as_complex(engine.CktElement.Voltages()) @ incidence
    # The terminals do not show what circulates in a delta: that stays as the nominal's.
    currents_a = nominal * across_v
    currents_a += inverse @ (as_complex(engine.CktElement.Currents()) - incidence @ currents_a)
    legs, closed = [], closed_conductors(engine)
    for k, (volts, amperes) in enumerate(zip(across_v.tolist(), currents_a.tolist(), strict=True)):
        if k not in closed or returns[k] not in closed:
            continue
        siemens = amperes / volts if abs(volts) > _DEAD_PU * rated_v else complex(nominal[k])
        legs.append(
            Branch(
                unit=name,
                bus=buses[0],
                nodes=(int(nodes[k]), int(nodes[returns[k]])),
                rated_v=rated_v,
                power_va=complex(nominal[k]).conjugate() * rated_v**2,
                solved_va=volts * amperes.conjugate(),
                fundamental_siemens=siemens,
                harmonic_siemens=complex(nominal[k]),
            )
        )
    return legs


def _add(circuit: Circuit, legs: list[Branch], rated_w: float = 0.0, short_va: complex = 0) -> None:
    """`short_va` is the conjugate of what the unit's own impedance would draw at rated voltage."""
    for leg in legs:
        given_va = -leg.solved_va
        full_w = max(rated_w / len(legs), given_va.real)
        if full_w <= _DEAD_PU * abs(given_va):
            passive = leg.harmonic_siemens if leg.unit.startswith("load.") else 0j
            circuit.loads.append(replace(leg, harmonic_siemens=passive))
            continue
        is_idle = given_va.real < _IDLE_SHARE * full_w
        var_per_watt = 0.0 if is_idle else given_va.imag / given_va.real
        var_per_watt = float(np.clip(var_per_watt, -_MOST_VAR_PER_WATT, _MOST_VAR_PER_WATT))
        circuit.pv.append(
            replace(
                leg,
                power_va=full_w * complex(1, var_per_watt),
                solved_va=given_va,
                fundamental_siemens=0j,
                harmonic_siemens=short_va / len(legs) / leg.rated_v**2,
            )
        )
