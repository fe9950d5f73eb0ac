"""Holds this simulator to the engine's own solution, and names what differs."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.base.text import some_of
from hifloc.train.network.admittance import HOLDING_SIEMENS, Admittance
from hifloc.train.network.circuit import COMPARED_ORDERS, GROUND, Circuit
from hifloc.train.network.conditions import as_solved
from hifloc.train.network.solution import Solution

MOST_ERROR = 0.03
_NEGLIGIBLE_A = 1.0
_WORTH_NAMING = 0.1  # of the difference that the worst node makes


def _named(circuit: Circuit, differences: Floats) -> str:
    """By node. What draws current there is more suspect than what passes it on."""
    shunts: list[tuple[str, Integers | tuple[int, int]]] = [*circuit.left_out.items()]
    shunts += [(leg.unit, leg.nodes) for leg in circuit.pv]
    shunts += [(each.name, each.nodes) for each in circuit.devices if not each.joins_buses]
    loads = [(leg.unit, leg.nodes) for leg in circuit.loads]
    series = [
        (each.name, each.nodes) for each in (circuit.source, *circuit.devices, *circuit.lines)
    ]
    differences = np.nan_to_num(differences, nan=np.inf)
    names: list[str] = []
    for node in np.argsort(-differences)[:30].tolist():
        if differences[node] >= _WORTH_NAMING * differences.max():
            there = (
                [name for name, own in each if node in own] for each in (shunts, loads, series)
            )
            names += next(filter(None, there), [])
    return some_of(list(dict.fromkeys(names)))


def _spoilt_nodes(circuit: Circuit, admittance: Admittance) -> Floats:
    """Volt-amperes by which each node is out of balance here, at the engine's voltages."""
    voltages_v, solved = circuit.voltages_v, as_solved(circuit)
    unbalanced_a = np.append(admittance.matrix(solved, 1.0) @ voltages_v, 0)
    source_a = admittance.source_siemens(solved, np.ones(1))[0, 0] @ circuit.source.voltages_v
    np.subtract.at(unbalanced_a, circuit.source.nodes, np.concatenate([source_a, -source_a]))
    with_ground_v = np.append(voltages_v, 0)
    for leg in circuit.pv:
        across_v = with_ground_v[leg.nodes[0]] - with_ground_v[leg.nodes[1]]
        given_a = 2 * np.conj(leg.solved_va / across_v) if across_v else 0
        unbalanced_a[list(leg.nodes)] -= given_a, -given_a
    sizes: Floats = np.abs(unbalanced_a[:GROUND] * voltages_v) / 2
    return sizes


def compare_head_current(
    circuit: Circuit, admittance: Admittance, ours_a: Phasors, theirs_a: Phasors
) -> tuple[float, list[str]]:
    """The error, as a share of the largest phase's current; and any warning."""
    error = float(np.abs(ours_a - theirs_a).max() / max(np.abs(theirs_a).max(), _NEGLIGIBLE_A))
    if error <= MOST_ERROR:
        return error, []
    simulated, solved = (
        ", ".join(f"{abs(each) / np.sqrt(2):.0f}" for each in a) for a in (ours_a, theirs_a)
    )
    spoilt_va = _spoilt_nodes(circuit, admittance)
    head_v = circuit.voltages_v[admittance.head_nodes]
    if spoilt_va.sum() > _WORTH_NAMING * np.abs((ours_a - theirs_a) * head_v).max() / 2:
        suspects = _named(circuit, spoilt_va)
    else:  # all balance, so it is this simulator's inverters that settle elsewhere
        suspects = some_of(list(dict.fromkeys(leg.unit for leg in circuit.pv)))
    return error, [
        f"the simulated head current ({simulated} A) is {error:.0%} from OpenDSS's ({solved} A), "
        f"so locations cannot be trusted. It differs at {suspects}; put a plain load in its place"
    ]


def compare_harmonics(
    circuit: Circuit, admittance: Admittance, sites: Integers
) -> tuple[float, list[str]]:
    """Of the head's voltages for a current at each of those nodes: the worst order's error."""
    if not circuit.harmonic_siemens:
        return 0.0, []
    solved, size = as_solved(circuit), len(circuit.voltages_v)
    ours_v = Solution(admittance, circuit, solved, COMPARED_ORDERS, []).voltages[:, :3, 0]
    at_head = np.equal.outer(np.arange(size), admittance.head_nodes).astype(complex)
    theirs = [csc_array(each, shape=(size, size)) for each in circuit.harmonic_siemens]
    holding = csc_array((np.full(size, HOLDING_SIEMENS), (np.arange(size),) * 2))
    theirs_v = np.stack([splu(each + holding).solve(at_head) for each in theirs], axis=-1)
    errors = np.linalg.norm((ours_v - theirs_v)[sites], axis=(0, 1))
    errors /= np.linalg.norm(theirs_v[sites], axis=(0, 1))
    worst = int(np.nan_to_num(errors, nan=np.inf).argmax())
    if (error := float(errors[worst])) <= MOST_ERROR:
        return error, []
    order, driven_v = COMPARED_ORDERS[worst], theirs_v[..., worst]
    unbalanced_a = (admittance.matrix(solved, order) - theirs[worst]) @ driven_v
    suspects = _named(circuit, np.abs(unbalanced_a * driven_v).sum(axis=1))
    return error, [
        f"the simulated response at order {order:g} is {error:.0%} from OpenDSS's, so locations "
        f"may be off. It differs at {suspects}"
    ]
