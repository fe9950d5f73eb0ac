"""Families of loads, as wide as measured ones suggest. No measured sample is in them."""

from collections.abc import Callable

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.train.simulate.currents.half_cycles import Grid

Family = Callable[[Grid], Floats]  # upright half cycles, with a crest of about 1
_BRIGHT_RAD = 1.15  # a dimmer that fires later has more distortion than any steady arc


def _sine(grid: Grid, lag_rad: Floats, order: int = 1) -> Floats:
    wave: Floats = np.sin(order * grid.angle - lag_rad)
    return wave if order % 2 else wave * grid.side


def some_harmonics(grid: Grid, third: Floats) -> Floats:
    """At any angles, and falling with their order."""
    falling, evens = grid.uniform(0.5, 2.5), grid.uniform(0, 1) ** 3
    wave: Floats = np.zeros((1, 1, 1), np.float32)
    for order in (3, 5, 7, 9, 11, 13, 2, 4):
        size = third * grid.uniform(0, 1.4) * (3 / max(order, 3)) ** falling
        wave = wave + size * (1 if order % 2 else evens) * _sine(grid, grid.uniform(0, 7), order)
    return wave


def _pulse(grid: Grid, at_rad: Floats, half_rad: Floats, skew: Floats | float = 0.0) -> Floats:
    """One that passes a zero of the voltage goes on into the next half cycle."""
    turns = np.round((grid.angle - at_rad) / np.pi)
    x = np.clip((grid.angle - at_rad - np.pi * turns) / half_rad, -1, 1)
    pulse: Floats = np.maximum(np.cos(np.pi / 2 * x) * (1 + skew * x), 0) * (1 - 2 * np.abs(turns))
    return pulse


def nearly_linear(grid: Grid) -> Floats:
    """Heaters, lamps, fans and PV, with whatever distortion their supply had."""
    lag_rad = grid.uniform(-0.35, 0.8) * grid.uniform(0, 1)
    return _sine(grid, lag_rad) + some_harmonics(grid, grid.between(0.003, 0.25))


def car_charger(grid: Grid) -> Floats:
    """A corrected power factor: a filter's leading current, and a kink at each zero."""
    kink_pu = grid.uniform(-0.05, 0.045)
    bend = np.exp(grid.uniform(-0.25, 0.7) * grid.sometimes(0.5))
    drawn = np.maximum(np.abs(grid.sine) ** bend - kink_pu, 0)
    filtered: Floats = drawn + grid.uniform(0, 0.55) ** 2 * np.cos(grid.angle)
    return filtered + some_harmonics(grid, grid.between(0.002, 0.03))


def universal_motor(grid: Grid) -> Floats:
    """Its field saturates, so its current is peaked; and its commutator ripples out of step."""
    wave = _sine(grid, grid.uniform(-0.1, 0.45))
    bend, share = grid.uniform(0.8, 3.2), grid.uniform(0, 1)
    peaked = share * np.sinh(bend * wave) / np.sinh(bend) + (1 - share) * np.arcsin(wave) / 1.5
    turning = grid.uniform(5, 25) * (grid.angle + 2 * np.pi * grid.time)
    ripple = 1 + grid.between(0.003, 0.06) * np.sin(turning)
    return peaked * ripple + some_harmonics(grid, grid.between(0.002, 0.04))


def induction_motor(grid: Grid) -> Floats:
    """Or any core near saturation. Some are starting; some beat with slip."""
    lag_rad = grid.uniform(0, 0.9)
    core = _pulse(grid, grid.uniform(1.9, 3.3), grid.uniform(0.4, 1.1)) * grid.between(0.03, 1.5)
    core = core * (1 + grid.uniform(-1, 1) * grid.sometimes(0.4) * grid.side)
    beat = 1 + grid.between(0.002, 0.08) * np.sin(2 * np.pi * grid.time * grid.uniform(0.05, 1))
    locked = grid.sometimes(0.3) / (
        1 + np.exp(np.minimum((grid.time - grid.uniform(0, 12)) / 1.5, 30))
    )
    starting = locked * grid.uniform(1, 5) * _sine(grid, grid.uniform(0.2, 1.3))
    running = _sine(grid, lag_rad) + core + some_harmonics(grid, grid.between(0.005, 0.08))
    drawn: Floats = beat * running + starting
    return drawn


def microwave(grid: Grid) -> Floats:
    """A magnetron conducts above a threshold, as an arc does; its saturated core gives it away."""
    conducting = _pulse(grid, grid.uniform(1.3, 1.6), grid.uniform(0.95, 1.4))
    core = _pulse(grid, grid.uniform(2.85, 3.15), grid.uniform(0.45, 0.8))
    lopsided = _nearly_one(grid, 0.08)
    drawn: Floats = conducting * lopsided + grid.uniform(0.2, 0.7) * core
    return drawn + some_harmonics(grid, grid.between(0.005, 0.04))


def anything_else(grid: Grid) -> Floats:
    """Lumps that grow and shake, one of them at a zero of the voltage, where no arc can draw.

    Without these, the classifier would be as sure of a shape that it had never seen.
    """

    def lump(at_rad: Floats, size: Floats) -> Floats:
        halves = np.exp(grid.uniform(-1.5, 1.5) * grid.sometimes(0.6) * grid.side)
        halves = halves / halves.max(axis=1, keepdims=True)
        busy = grid.between(0.01, 0.5) * grid.sometimes(0.7)
        growing = np.exp(grid.uniform(-0.05, 0.2) * grid.sometimes(0.5) * np.minimum(grid.time, 16))
        level = growing / growing.mean(axis=1, keepdims=True) * np.exp(busy * grid.wavering())
        at_rad = at_rad + busy * grid.wavering() / 2
        shaped: Floats = size * halves * level * _pulse(grid, at_rad, grid.uniform(0.35, 1.3))
        return shaped

    at_zero = np.where(grid.sometimes(0.5), grid.uniform(-0.1, 0.35), grid.uniform(2.9, 3.2))
    drawn = lump(at_zero, grid.uniform(0.6, 1.2)) + grid.uniform(0, 0.4) * grid.sine
    for low in (0.2, -0.4):
        drawn = drawn + lump(grid.uniform(0.5, 2.6), grid.uniform(low, 1))
    return drawn


def rectifier(grid: Grid) -> Floats:
    """Into a capacitor. A computer's pulses change from each to the next."""
    busy = grid.between(0.01, 0.5) * grid.sometimes(0.35)
    level = np.exp(busy * grid.wavering())
    half_rad = grid.uniform(0.15, 0.78) * level**0.3
    return level * _pulse(
        grid, np.pi / 2 + grid.uniform(-0.55, 0.3), half_rad, grid.uniform(-0.8, 0.4)
    )


def mixed(grid: Grid) -> Floats:
    """A lateral with its share of electronics: the nearest thing to an arc that is not one."""
    pulses, share = rectifier(grid), grid.between(0.02, 0.8)
    size = np.abs(
        (pulses * np.exp(-1j * grid.angle).astype(np.complex64)).mean(axis=(1, 2), keepdims=True)
    )
    electronics: Floats = share * pulses / (2 * size)
    return electronics + (1 - share) * _sine(grid, grid.uniform(-0.1, 0.6))


def blocks(grid: Grid) -> Floats:
    """A choked rectifier, or a small supply that draws in blocks whose edges may wander."""
    busy = grid.between(0.01, 0.5) * grid.sometimes(0.6)
    start_rad, stop_rad = grid.uniform(0.05, 0.9), grid.uniform(1.9, 3.1)
    edges = grid.step(start_rad * np.exp(busy * grid.wavering() / 3), grid.uniform(0.05, 0.3))
    edges = edges * (1 - grid.step(stop_rad + busy * grid.wavering(), grid.uniform(0.05, 0.3)))
    tilt = grid.uniform(-0.2, 0.4) + busy * grid.wavering()
    top = 1 + tilt * np.cos(grid.angle) + busy * grid.wavering() * np.cos(3 * grid.angle)
    leading = grid.uniform(0, 0.6) * np.cos(grid.angle)
    return edges * top * np.exp(busy * grid.wavering()) + leading


def flat_topped(grid: Grid) -> Floats:
    """A rectifier whose choke never lets go, alone or among plain loads."""
    square = np.tanh(grid.between(1.5, 20) * _sine(grid, grid.uniform(-0.1, 0.9)))
    others = grid.between(0.1, 3) * grid.sometimes(0.3) * _sine(grid, grid.uniform(0, 0.6))
    drawn: Floats = square + others
    return drawn


def bursting_supply(grid: Grid) -> Floats:
    """At light load, a supply draws in bursts at any point of the wave."""
    drawn = sum(
        grid.each_half(grid.uniform(0.3, 1))
        * _pulse(
            grid,
            np.clip(grid.uniform(0.7, 2.3) + grid.uniform(0.1, 0.7) * grid.wavering(0), 0.4, 2.7),
            grid.uniform(0.15, 0.7),
        )
        for _ in range(2)
    )
    steady: Floats = grid.uniform(0, 0.5) * np.cos(grid.angle) + grid.uniform(0, 0.5) * grid.sine
    return drawn + steady


def _fired(grid: Grid, firing_rad: Floats) -> Floats:
    is_trailing = grid.sometimes(0.2)
    on = grid.step(np.where(is_trailing, np.pi - firing_rad, firing_rad), grid.between(0.03, 0.2))
    return np.where(is_trailing, 1 - on, on) * grid.sine


def dimmer(grid: Grid, latest_rad: float = 2.2) -> Floats:
    """Alone or with other load. Its firing may shake by under a degree, or ramp in a soft start."""
    firing_rad = grid.uniform(0.15, latest_rad) * _nearly_one(grid, 0.03)
    firing_rad = firing_rad + grid.between(0.0005, 0.008) * grid.wavering(0) * grid.sometimes(0.5)
    firing_rad -= grid.between(0.002, 0.05) * grid.sometimes(0.2) * grid.time
    other = grid.between(0.1, 4) * grid.sometimes(0.3) * _sine(grid, grid.uniform(0, 0.5))
    return _fired(grid, firing_rad) + other


def bright_dimmer(grid: Grid) -> Floats:
    """Its short gap, once a resonance has turned the harmonics, is an arc's dead band."""
    return dimmer(grid, _BRIGHT_RAD)


def turned_up_dimmer(grid: Grid, from_dim_to_bright: bool = False) -> tuple[Floats, Floats]:
    """What it draws now, and what it drew. From dim to bright, it gains a gap at either end."""
    firing_rad = grid.uniform(0.25, _BRIGHT_RAD if from_dim_to_bright else 1.6)
    turned_rad = (
        grid.uniform(1.6, 2.75) - firing_rad if from_dim_to_bright else grid.uniform(0.2, 1.9)
    )
    both = _fired(grid, firing_rad + turned_rad * (grid.time == 0))
    return np.where(grid.time == 0, both[:, 1:2], both), both[:, :1]


def _nearly_one(grid: Grid, most: float) -> Floats:
    return 1 + grid.uniform(-most, most) * grid.side


def burst_fired(grid: Grid) -> Floats:
    """Heaters and cookers that take whole half cycles: every other one, or in some pattern."""
    halves, every = 2 * grid.time, np.floor(grid.uniform(2, 9))
    regular = halves % every < np.ceil(grid.uniform(0, 1) * (every - 1))
    duty = grid.uniform(0.3, 0.95)
    spread = np.floor((halves + 1) * duty) > np.floor(halves * duty)
    pattern = np.where(
        grid.sometimes(0.5), regular, np.where(grid.sometimes(0.7), spread, grid.each_half(duty))
    )
    always = grid.uniform(0, 1.5) * grid.sometimes(0.3)
    wave = _sine(grid, grid.uniform(-0.1, 0.1)) + some_harmonics(grid, grid.between(0.003, 0.04))
    drawn: Floats = (pattern + always) * wave + grid.uniform(0, 0.3) ** 2 * np.cos(grid.angle)
    return drawn


def inrush(grid: Grid) -> Floats:
    """A transformer's dying pulses, and the load behind it."""
    depth = grid.uniform(0.1, 1.3) * np.exp(-grid.time / grid.between(3, 50))
    polarity = np.where(grid.sometimes(0.5), 1, -1) * grid.side
    pulses = polarity * np.maximum(-polarity * np.cos(grid.angle) - 1 + depth, 0)
    drawn: Floats = pulses * grid.between(0.2, 8) + _sine(grid, grid.uniform(0, 0.6))
    return drawn


def in_use(grid: Grid, drawn: Floats) -> Floats:
    """As loads are measured: they settle and wobble, with their probe's noise and stray spikes."""
    settling = 1 + grid.uniform(-0.9, 2) * grid.sometimes(0.3) * np.exp(
        -grid.time / grid.between(1, 30)
    )
    wobble = np.exp(grid.between(0.002, 0.15) * grid.sometimes(0.4) * grid.wavering(1.0))
    size = np.sqrt((drawn**2).mean(axis=(1, 2), keepdims=True))
    spikes = grid.each_half(grid.uniform(0, 0.4) * grid.sometimes(0.25)) * grid.wavering(0)
    at_rad = grid.rng.uniform(0, np.pi, spikes.shape).astype(np.float32)
    at_rad = np.where(grid.sometimes(0.5), at_rad, grid.uniform(0.5, 2.6) + at_rad / 6)
    spiked = (
        spikes * grid.between(0.05, 1) * (np.abs(grid.angle - at_rad) < grid.uniform(0.05, 0.12))
    )
    noise = grid.between(0.003, 0.25) * grid.sometimes(0.5) * grid.hiss()
    # Some go through the same few cycles again and again, which no arc does.
    period = np.where(grid.sometimes(0.2), 2 * np.floor(grid.uniform(1, 5)), np.inf)
    used = drawn * wobble + size * (noise + spiked)
    looped: Floats = settling * np.take_along_axis(used, (2 * grid.time % period).astype(int), 1)
    return looped
