"""What happens about each arc or load that the classifier learns from, and how often."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.train.fit.detector.backgrounds import Background
from hifloc.train.fit.detector.bursts import Burst
from hifloc.train.fit.detector.stories import Story
from hifloc.train.simulate.draws import Chance

_ORDER = np.arange(MODE_ORDERS)
_PARTIAL_CYCLES = 2  # of a burst
_MOST_CHARGING_A = 150  # to earth, of one feeder whose neutral is wholly displaced
_TRIES_FOR_A_BREAK = 8  # after which about half have found one
_PERCENTAGES = {
    "alone": 32,
    "break": 17,
    "another": 11,
    "start-up": 8,
    "balanced step": 4,
    "together": 9,
    "cold load": 11,
    "next door": 3,
    "miswired": 2,
    "going out": 3,
}
_PLOTS = [plot for plot, percentage in _PERCENTAGES.items() for _ in range(percentage)]


def _any(bursts: Sequence[Burst], chance: Chance) -> Burst:
    return bursts[int(chance.rng.integers(len(bursts)))]


def _from_next_door(burst: Burst, chance: Chance) -> Burst:
    """The arc distorts the bus's voltage, and this feeder's loads and banks answer that."""
    resonant_order, source_pu = chance.between(3, 13), chance.between(0.003, 0.03) / burst.size_a
    source = source_pu * (0.1 + 1j * _ORDER)
    admittance = (chance.between(0.02, 0.2) + 1j * _ORDER / resonant_order**2) / source_pu
    drop = -burst.change[:, 3] * source / (1 + source * admittance)
    change = np.zeros_like(burst.change)
    change[:, 0], change[:, 3] = drop, drop * admittance
    return replace(burst, change=change, label=lib.HIFLOC_LOAD)


def _shifting_the_neutral(burst: Burst, chance: Chance, is_own: bool) -> Burst:
    """On three wires it returns through the capacitance of every feeder, and through any coil."""
    order, coil = np.maximum(_ORDER, 1), chance.uniform(0.7, 1.3) * chance.sometimes(0.5)
    admittance = chance.between(0.03, 0.5) + 1j * (order - coil / order)
    shift_pu = chance.between(0.003, 0.15) / burst.size_a * abs(admittance[1])
    own_share = min(chance.between(0.03, 0.4), 2 * abs(admittance[1]), _MOST_CHARGING_A * shift_pu)
    added = np.repeat([np.full(MODE_ORDERS, shift_pu), 1j * order * own_share / 3], 3, axis=0)

    def shifted(phasors: Phasors) -> Phasors:
        seen: Phasors = is_own * phasors - phasors[..., 3:4, :] * added / admittance
        return seen.astype(np.complex64)

    return replace(burst, change=shifted(burst.change), transfer=shifted(burst.transfer))


def _on_other_phases(story: Story, first: Burst, others: Sequence[Burst], onset: int) -> None:
    """Arcs with the first, or near it. In another program's waveform they may be its very twins."""
    chance = story.chance
    are_twins = chance.sometimes(0.3)
    for phase in ([1], [2], [1, 2], [1, 2])[chance.rng.integers(4)]:
        other = _any(others, chance)
        twin = first if are_twins or other.label >= lib.HIFLOC_LOAD else other
        scale = 1.0 if are_twins else chance.between(0.4, 2.5)
        twin = replace(twin, change=scale * twin.change, size_a=scale * twin.size_a)
        story.arc(twin, onset, phase)


def _switch_large_load(story: Story, first: Burst, others: Sequence[Burst]) -> None:
    """As three-wire bays do, which feed large motors."""
    chance = story.chance
    onset = int(chance.rng.integers(1, len(story.cycles) - 2))
    story.step_all_phases(first.size_a, onset)
    if (other := _any(others, chance)).label >= lib.HIFLOC_LOAD:
        scaled = replace(other, change=chance.between(0.3, 3) * other.change)
        story.load(scaled, onset, int(chance.rng.integers(3)))
    story.has_load = False


def _break(story: Story, first: Burst, others: Sequence[Burst], onset: int) -> None:
    """A burst with no break of its own may take another's."""
    chance = story.chance
    fall = int(chance.between(1, len(story.cycles) / 3)) if chance.sometimes(0.25) else 0
    for burst in (first, *(_any(others, chance) for _ in range(_TRIES_FOR_A_BREAK))):
        if burst.parted is not None:
            return story.part(burst.parted, max(onset - fall, 1))
    return story.lose_load(first, max(onset - fall, 1))


def _set_the_scene(
    story: Story, plot: str, first: Burst, others: Sequence[Burst], onset: int, near: int
) -> None:
    """What happens at the burst's `onset`, or `near` it."""
    chance, is_arc = story.chance, first.label < lib.HIFLOC_LOAD
    if plot == "break" and (is_arc or chance.sometimes(0.6)):
        _break(story, first, others, onset)
    elif plot == "balanced step":
        story.step_all_phases(first.size_a, near)
    elif plot == "cold load" and (is_arc or chance.sometimes(0.6)):
        story.close_onto_cold_load(onset + _PARTIAL_CYCLES)
    elif plot == "another" and (other := _any(others, chance)).label >= lib.HIFLOC_LOAD:
        story.load(other, near, max(int(chance.rng.integers(-2, 3)), 0))
    elif plot == "together" and is_arc:
        _on_other_phases(story, first, others, onset if chance.sometimes(0.7) else near)


def tell(first: Burst, others: Sequence[Burst], background: Background, chance: Chance) -> Story:
    """The story of one burst."""
    story, count = Story(first, background, chance), len(background.moved)
    is_early = chance.sometimes(0.25)
    onset = int(chance.between(3, 0.5 * count) if is_early else chance.uniform(0.2, 0.6) * count)
    near = int(np.clip(onset + chance.rng.normal(0, chance.between(1, count / 5)), 1, count - 2))
    plot = _PLOTS[chance.rng.integers(len(_PLOTS))] if first.parted is None else "break"
    stop = count
    has_shape = first.label < lib.HIFLOC_GROUND_ARC
    if plot == "start-up" or (plot == "going out" and has_shape):
        stop = onset if plot == "going out" else count
        onset = -_PARTIAL_CYCLES - int(chance.rng.integers(30))
    _set_the_scene(story, plot, first, others, onset, near)
    if background.is_three_wire and chance.sometimes(0.35):
        _switch_large_load(story, first, others)
    if background.is_three_wire and first.label < lib.HIFLOC_LOAD and chance.sometimes(0.45):
        is_own = chance.sometimes(0.6)
        story.arc(_shifting_the_neutral(first, chance, is_own), onset, stop=stop)
        story.arc_a[:, 0] *= is_own
        story.is_stiff &= is_own
    elif plot == "next door" and has_shape:
        onset = onset if chance.sometimes(0.6) else -_PARTIAL_CYCLES
        story.load(_from_next_door(first, chance), onset)
        story.is_stiff = False
    elif first.label < lib.HIFLOC_LOAD:
        ramp_share = float(np.interp(count, (50, 600), (0.04, 0.5))) * (plot == "alone")
        story.arc(first, onset, ramp_share=ramp_share, stop=stop)
        if plot == "miswired" and has_shape and not background.is_three_wire:
            story.miswire()
    elif plot == "another" or not story.has_load or chance.sometimes(0.05):
        # Otherwise the scene itself is the load that the classifier is to learn from.
        story.load(first, onset)
    return story
