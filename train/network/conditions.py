"""Operating conditions: the state of a feeder, and the ways its model may be wrong."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.train.network.circuit import ORDERS, Circuit


@dataclass
class Conditions:
    """A batch of conditions, along the last axis of every array."""

    load: Floats  # per unit of the model's loads
    pv: Floats  # per unit of the PV rating
    load_legs: Floats  # [leg]: each one's own multiplier, `load` included
    pv_legs: Floats | Phasors
    reactive: Floats  # multiplies the loads' kvar
    motor_share: Floats  # of each load, that is R and L in series and not in parallel
    # [real, reactive]: as the voltage moves, 0 for loads that hold their impedance, 1 their power.
    holds_power: Floats
    banks: Floats  # [bank]: multiplies its kvar; 0 is off
    stray_siemens: Floats  # [node]: to earth, of banks that the model lacks
    ties: Floats  # [switch]: 1 where one that the model has open is closed
    tap_error: Floats  # [regulator]
    line_lengths: Floats  # [line]; this and the next four multiply the model's figures
    line_r: Floats
    line_x: Floats
    line_mutual: Floats
    source_z: Floats
    earth_return: Floats  # 0 for lumped lines, 1 for the model's change with frequency, or Carson's
    source_extra_pu: Floats  # added reactance, on the feeder's load
    source_v: Floats
    distortion: Phasors  # [order]: of the supply, per unit
    pv_damps: Floats  # 0 for a current source at harmonics, 1 for the engine's own impedance
    pv_follows: Mask  # PV turns with the voltage through a fault
    pv_holds_power: Floats  # 1, or 0 for PV that holds its current
    pv_angle_rad: Floats  # of its current, ahead of the voltage
    pll_gain: Floats  # 0 for PV that ignores harmonics
    pll_lag_rad: Floats
    pll_error: Phasors  # [2]: multiplies the answer to a harmonic at its own order, and at others

    def supply(self, orders: Floats) -> Phasors:
        """[condition, order]: its ideal voltage, per unit. It has none between harmonics."""
        levels = (self.distortion.T + (ORDERS == 1)) * self.source_v[:, None]
        supply: Phasors = levels @ np.equal.outer(ORDERS, orders)
        return supply

    def take(self, index: int) -> "Conditions":
        return Conditions(*(column[..., index : index + 1] for column in vars(self).values()))


def _per_leg(names: list[str], scatter: Floats, rng: np.random.Generator) -> Floats:
    units, index = np.unique(np.array(names, str), return_inverse=True)
    return np.maximum(1 + scatter * rng.standard_normal((len(units), len(scatter))), 0.0)[index]


def as_modelled(
    circuit: Circuit, load: Floats, pv: Floats, rng: np.random.Generator, scatter: float = 0.15
) -> Conditions:
    """The network exactly as its model says, with each load and PV unit scattered."""
    count = len(load)
    scatters = np.full(count, scatter)
    on = np.array([bank.is_on for bank in circuit.banks], float)
    return Conditions(
        load=load,
        pv=pv,
        load_legs=load * _per_leg([leg.unit for leg in circuit.loads], scatters, rng),
        pv_legs=pv * _per_leg([leg.unit for leg in circuit.pv], scatters, rng),
        reactive=np.ones(count),
        motor_share=np.zeros(count),
        holds_power=np.zeros((2, count)),
        banks=np.repeat(on[:, None], count, axis=1),
        stray_siemens=np.zeros((len(circuit.voltages_v), count)),
        ties=np.zeros((len(circuit.switches), count)),
        tap_error=np.zeros((len(circuit.regulators), count)),
        line_lengths=np.ones((len(circuit.lines), count)),
        line_r=np.ones(count),
        line_x=np.ones(count),
        line_mutual=np.ones(count),
        source_z=np.ones(count),
        earth_return=np.full(count, float(circuit.has_earth_return)),
        source_extra_pu=np.zeros(count),
        source_v=np.ones(count),
        distortion=np.zeros((len(ORDERS), count), complex),
        pv_damps=np.zeros(count),
        pv_follows=np.ones(count, bool),
        pv_holds_power=np.ones(count),
        pv_angle_rad=np.zeros(count),
        pll_gain=np.zeros(count),
        pll_lag_rad=np.zeros(count),
        pll_error=np.ones((2, count), complex),
    )


def as_solved(circuit: Circuit) -> Conditions:
    """The one condition that the engine solved, to hold this simulator to it."""
    solved = as_modelled(circuit, np.ones(1), np.ones(1), np.random.default_rng(0), scatter=0.0)
    solved.pv_legs = np.array([leg.solved_va / leg.power_va for leg in circuit.pv]).reshape(-1, 1)
    solved.pv_damps[:] = 1
    return solved


def benchmark_conditions(circuit: Circuit, count: int, rng: np.random.Generator) -> Conditions:
    return as_modelled(circuit, rng.uniform(0.3, 1.05, count), rng.uniform(0, 1, count), rng)


def varied_conditions(
    circuit: Circuit, count: int, rng: np.random.Generator, may_be_wrong: Mask | bool = True
) -> Conditions:
    """From a model that is right, to one that is as wrong as a utility's often is."""

    def sometimes(share: float) -> Mask:
        return rng.random(count) < share

    wide = sometimes(0.28) & may_be_wrong
    doubt = wide * rng.random(count)

    def error(sigma: float, *rows: int) -> Floats:
        return np.exp(sigma * doubt * rng.standard_normal((*rows, count)))

    load, pv = rng.uniform(0.24, 1.1, count), np.clip(rng.uniform(-0.05, 1.05, count), 0, None)
    drawn = as_modelled(circuit, load, pv, rng)
    drawn.load_legs *= error(0.2, len(circuit.loads))
    # Whole phases run heavier or lighter; a leg's angle tells its phase.
    angles = np.angle(circuit.voltages_v[[max(leg.nodes) for leg in circuit.loads]])
    drawn.load_legs *= error(0.08, 3)[np.round(angles / (2 * np.pi / 3) + 0.01).astype(int) % 3]
    drawn.reactive = error(0.15)
    drawn.motor_share = (wide & sometimes(0.4)) * rng.uniform(0, 0.6, count)

    flipped = wide & (rng.random(drawn.banks.shape) < _flip_shares(circuit))
    drawn.banks = np.abs(drawn.banks - flipped) * ~sometimes(0.04) * error(0.03, len(circuit.banks))
    drawn.tap_error = error(0.01, len(circuit.regulators)) - 1

    drawn.line_lengths = error(0.04, len(circuit.lines))
    drawn.line_r, drawn.line_x, drawn.line_mutual = error(0.08), error(0.03), error(0.05)
    other_earth = wide & sometimes(0.2)
    share = np.minimum(rng.uniform(0, 1.3, count), 1)
    drawn.earth_return = np.where(other_earth, share, drawn.earth_return)
    drawn.source_z, drawn.source_v = error(0.4), error(0.02)
    drawn.source_extra_pu = (wide & sometimes(0.4)) * rng.uniform(0, 0.04, count)
    drawn.distortion = supply_distortion((wide & sometimes(0.7)) * rng.random(count) ** 2, rng)

    inverter = np.where(wide & sometimes(0.4), 2, rng.choice(3, count, p=[0.2, 0.62, 0.18]))
    _set_inverters(drawn, inverter, doubt, rng)
    return drawn


def _flip_shares(circuit: Circuit) -> Floats:
    """[bank, 1]: how often each is not in the state that the model has."""
    return np.array([0.3 if bank.is_controlled else 0.1 for bank in circuit.banks])[:, None]


def _set_inverters(
    drawn: Conditions, kinds: Integers, damping: Floats | Mask, rng: np.random.Generator
) -> None:
    """PV is a fixed current (0), a constant power (1), or that with a phase-locked loop (2)."""
    count, has_loop = len(kinds), kinds == 2
    drawn.pv_damps = 1.0 * damping * (kinds == 0)
    drawn.pv_follows = kinds > 0
    drawn.pv_holds_power = np.where(has_loop & (rng.random(count) < 0.4), rng.random(count), 1.0)
    drawn.pv_angle_rad = has_loop * 0.08 * rng.standard_normal(count)
    drawn.pll_gain = has_loop * np.sqrt(2) * np.exp(0.2 * rng.standard_normal(count))
    drawn.pll_lag_rad = 0.75 * np.exp(0.4 * rng.standard_normal(count))
    drawn.pll_error = 0.9 + 0.25 * rng.standard_normal((2, 2 * count)).view(complex)


def _in_the_field(
    drawn: Conditions,
    circuit: Circuit,
    is_wrong: Callable[[], Mask],
    rng: np.random.Generator,
    reach: float,
) -> None:
    """Adds the errors that a good model still has, each where `is_wrong`, `reach` times over."""
    count = len(drawn.load)

    def off_by(most: float, *rows: int) -> Floats:
        return 1 + reach * most * rng.uniform(-1, 1, (*rows, count)) * is_wrong()

    drawn.line_lengths = drawn.line_lengths * off_by(0.1) * off_by(0.1, len(circuit.lines))
    drawn.source_z = drawn.source_z * 2 ** (off_by(1) - 1)
    flipped = is_wrong() & (rng.random(drawn.banks.shape) < _flip_shares(circuit))
    drawn.banks = np.where(flipped, drawn.banks == 0, drawn.banks) * off_by(0.1, len(circuit.banks))
    # OpenDSS's own loads are half series.
    series = np.clip(0.25 + 0.25 * reach * rng.uniform(-1, 1, count), 0, 0.5)
    drawn.motor_share = np.where(is_wrong(), series, drawn.motor_share)
    drawn.distortion = np.where(
        is_wrong(), supply_distortion(rng.random(count), rng), drawn.distortion
    )


def field_conditions(circuit: Circuit, count: int, rng: np.random.Generator) -> Conditions:
    """The field benchmark's: every error at once, and inverters of each kind."""
    drawn = benchmark_conditions(circuit, count, rng)
    _in_the_field(drawn, circuit, lambda: np.ones(count, bool), rng, 1.0)
    _set_inverters(drawn, rng.integers(3, size=count), rng.random(count) < 0.5, rng)
    return drawn


def training_conditions(
    circuit: Circuit, is_field: Mask, rng: np.random.Generator, is_studied: Mask | bool = False
) -> Conditions:
    """In the field: most of its errors, a little larger, and sometimes others. Elsewhere: the model
    itself, as another program would simulate it, at times with all its lines too long or short.
    Where it is studied, loads and PV are OpenDSS's own: both hold their power, loads are half
    series, and PV damps the harmonics."""
    count = len(is_field)
    drawn = varied_conditions(circuit, count, rng, is_field)
    _in_the_field(drawn, circuit, lambda: is_field & (rng.random(count) < 0.8), rng, 1.15)
    is_misdrawn = ~is_field & (rng.random(count) < 0.25)
    drawn.line_lengths *= 1 + is_misdrawn * rng.uniform(-0.12, 0.12, count)
    regulates = (rng.random(count) < np.where(is_field, 0.4, 0.12)) | is_studied
    drawn.holds_power = holding_power(regulates, rng)
    drawn.motor_share[is_studied] = 0.5
    kinds = np.where(
        is_field, rng.integers(3, size=count), rng.choice(3, count, p=[0.15, 0.65, 0.2])
    )
    _set_inverters(drawn, np.where(is_studied, 1, kinds), rng.random(count) < 0.5, rng)
    drawn.pv_damps[is_studied] = 1
    return drawn


def holding_power(regulates: Mask, rng: np.random.Generator) -> Floats:
    """As a study's loads, or as measured ones: real power goes with about the voltage, and reactive
    power with its square to its fourth power."""
    count = len(regulates)
    studied = np.minimum(rng.uniform(0, 1.6, count), 1)
    measured = rng.uniform((0.3, -0.9), (0.8, 0.1), (count, 2))
    held: Floats = np.where(rng.random(count) < 0.45, studied, measured.T) * regulates
    return held


def supply_distortion(strength: Floats, rng: np.random.Generator) -> Phasors:
    """Strength 1 is about 2.5 % total harmonic distortion."""
    typical = {3: 0.008, 5: 0.02, 7: 0.01, 11: 0.004, 13: 0.003}
    sizes = np.array([typical.get(order, 0.0) for order in ORDERS])[:, None] * strength
    distortion: Phasors = sizes * np.exp(2j * np.pi * rng.random(sizes.shape))
    return distortion
