"""The relay's own looks at simulated stories, each with its true class."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.detect.settings import DEFAULT_PICKUP_A
from hifloc.edge.signal.kernel import MODE_ORDERS, floats_of
from hifloc.train.fit.detector.backgrounds import Backgrounds
from hifloc.train.fit.detector.bursts import CYCLES, POINTS, bursts_of
from hifloc.train.fit.detector.networks import Network, turning_the_third
from hifloc.train.fit.detector.plots import tell
from hifloc.train.fit.detector.solved import solved_bursts
from hifloc.train.fit.detector.sources import (
    UNLABELLED,
    draw_arcs,
    draw_loads,
    draw_lookalikes,
    draw_peaked,
)
from hifloc.train.fit.detector.stories import Story
from hifloc.train.simulate.currents.half_cycles import Grid
from hifloc.train.simulate.currents.playing import Paths
from hifloc.train.simulate.draws import Chance
from hifloc.train.simulate.instruments import Instruments

_START_UP = lib.HIFLOC_LOOKS - 1
# By a story's length in cycles: the share of its looks that are kept, at each level.
_KEPT = {
    48: [0.14, 0.06, 0.07, 0.1, 0, 0, 0, 0, 1],
    200: [0.005, 0.02, 0.05, 0.1, 0.15, 0.3, 0, 0, 0.4],
    640: [0.001, 0.002, 0.008, 0.03, 0.08, 0.18, 0.35, 0.5, 0.08],
    2400: [0.0002, 0.0004, 0.001, 0.005, 0.02, 0.06, 0.2, 0.5, 0.01],
}
# How common each length is. A ground fault, and a load like one, show themselves slowly.
_SUDDEN_LENGTHS, _SLOW_LENGTHS = (0.72, 0.19, 0.07, 0.02), (0.18, 0.52, 0.27, 0.03)
_SOLVED_CONDITIONS = 9  # of each network, for each kind of solved burst
_CREEPING = 36  # arcs of a round that grow slowly among busy households, where they are hardest
# A feeder spends nearly all its time with no event at all, and chance then has many tries.
_UNEVENTFUL, _KEPT_UNEVENTFUL = 24, [0.004, 0.04, 0.2, 0.6, 0.6, 0.6, 0.6, 0.6, 0.02]
_ASIDE_SHARE = 0.25  # kept of the looks at the other two phases that are of no arc: most are easy
_MOST_LOOKS = 400  # of one story
_SURELY_UNDER = 0.7  # of the pickup. An arc between that and the pickup is left out.
_GONE_OUT = 0.1  # of an arc's gain: with less in the newest entry, the look is not of a burning arc
_HIDDEN = 0.35  # of an arc's gain: more load with it hides its fundamental
_EXAMPLE = np.dtype(
    [
        ("phase", np.int32),
        ("level", np.int32),
        ("truth", np.float32, (3, 3, 2)),
        ("features", np.float32, lib.HIFLOC_FEATURES),
    ]
)
Looks = NDArray[np.void]  # of _EXAMPLE


def _labels(looks: Looks, classes: Integers, pickups_a: Floats) -> Integers:
    """`classes` are of each look's phase."""
    own = looks["truth"][np.arange(len(looks)), :, looks["phase"]]
    (before, after, newest), load_step_a = own[..., 0].T, np.abs(own[:, 1, 1] - own[:, 0, 1])
    is_start_up, is_arc = looks["level"] == _START_UP, classes < lib.HIFLOC_LOAD
    is_erratic = np.isin(classes, (lib.HIFLOC_ERRATIC_ARC, lib.HIFLOC_SMOOTH_ARC))
    gain_a = np.where(is_start_up, after * is_erratic, after - before)
    # Against a baseline that holds an erratic arc already, a gain is only chance.
    is_new = (newest - before > _GONE_OUT * gain_a) & ~(is_erratic & (before > after / 2))
    is_over = (is_start_up | is_new) & (gain_a > _SURELY_UNDER * pickups_a)
    is_unsure = (is_over & (gain_a < pickups_a)) | (is_start_up & ~is_erratic & (after > pickups_a))
    has_gone_out = (
        is_arc & (classes != lib.HIFLOC_GROUND_ARC) & (-gain_a > np.maximum(pickups_a, after))
    )
    labels: Integers = np.select(
        [
            is_unsure,
            is_over & is_start_up,
            is_over,
            has_gone_out,
            is_arc | (classes == lib.HIFLOC_MISWIRED_ARC) | (load_step_a < pickups_a / 2),
        ],
        [
            UNLABELLED,
            lib.HIFLOC_SMOOTH_ARC,
            classes + lib.HIFLOC_WITH_LOAD_STEP * (is_arc & (load_step_a > _HIDDEN * gain_a)),
            lib.HIFLOC_MISWIRED_ARC,
            lib.HIFLOC_LOAD,
        ],
        classes,
    )
    return labels


class _Looker:
    def __init__(self) -> None:
        self._memory = ffi.new("char[]", lib.hifloc_looks_size())
        lib.hifloc_looks_init(self._memory)
        self._looks = np.empty(_MOST_LOOKS, _EXAMPLE)

    def at(self, story: Story, pickup_a: float, shares: list[float]) -> Looks:
        chance, cycles = story.chance, story.cycles
        if story.is_stiff:
            cycles[:, :3] = chance.between(1e-6, 3e-4) * chance.gaussian(
                len(cycles), 3, MODE_ORDERS
            )
        cycles += story.healthy
        grade = np.array(3.0 if chance.sometimes(0.15) else 1.0)
        cycles *= Instruments.draw(grade, chance.rng).response(MODE_ORDERS)
        cycles[:, :3, 0] = story.arc_a + 1j * story.load_a
        count = lib.hifloc_looks_take(
            self._memory, ffi.from_buffer("float[]", cycles), len(cycles), pickup_a,
            floats_of(shares), ffi.from_buffer("hifloc_example[]", self._looks), _MOST_LOOKS,
        )  # fmt: skip
        return self._looks[:count].copy()


def _round_of_stories(
    networks: Sequence[Network],
    paths: Paths,
    hardest: Paths,
    backgrounds: Backgrounds,
    chance: Chance,
) -> Iterator[tuple[Story, list[float]]]:
    """Each with the shares of its looks to keep."""
    rng = chance.rng

    def grid(count: int) -> Grid:
        return Grid(rng, count, CYCLES, POINTS)

    solved = solved_bursts(networks, _SOLVED_CONDITIONS, rng)
    sudden = [
        *solved,
        *bursts_of(draw_arcs(grid(200), erratic=False), paths, rng),
        *bursts_of(draw_arcs(grid(300), erratic=True), paths, rng),
        *bursts_of(draw_arcs(grid(130), erratic=False), hardest, rng),
        *bursts_of(draw_lookalikes(grid(130)), hardest, rng),
        *bursts_of(draw_loads(grid(400)), paths, rng),
    ]
    slow = bursts_of(draw_peaked(grid(180)), paths, rng)
    slow += [replace(each, label=lib.HIFLOC_GROUND_ARC) for each in sudden[-260:]]
    for bursts, commonness in ((sudden, _SUDDEN_LENGTHS), (slow, _SLOW_LENGTHS)):
        lengths = rng.choice(list(_KEPT), len(bursts), p=commonness).tolist()
        for burst, length in zip(bursts, lengths, strict=True):
            yield tell(burst, sudden, backgrounds.draw(length), chance), _KEPT[length]
    arcs = [each for each in solved if each.label == lib.HIFLOC_STEADY_ARC and each.parted is None]
    for burst in arcs[:: len(arcs) // _CREEPING]:
        length = int(rng.choice([640, 640, 2400]))
        story = Story(burst, backgrounds.draw(length, is_busy=True), chance)
        story.arc(burst, int(chance.uniform(0.2, 0.5) * length), ramp_share=1)
        yield story, _KEPT[length]
    for burst in slow[:_UNEVENTFUL]:
        yield Story(burst, backgrounds.draw(max(_KEPT), is_busy=True), chance), _KEPT_UNEVENTFUL


def simulate_examples(
    networks: Sequence[Network], paths: Paths, rounds: int, seed: tuple[int, ...]
) -> tuple[Floats, Integers]:
    """Features [example, column], and each one's `hifloc_class`. A round is about 11,000."""
    rng, looker, resonant = np.random.default_rng(seed), _Looker(), turning_the_third(paths)
    chance, found, classes, pickups_a = Chance(rng), [], list[Integers](), []
    for number in range(rounds):
        if number % 3 == 0:
            backgrounds = Backgrounds(paths, chance)
        # Behind a low resonance, shape is hardest to read.
        hardest = resonant if number % 3 else paths
        for story, shares in _round_of_stories(networks, paths, hardest, backgrounds, chance):
            pickup_a = DEFAULT_PICKUP_A * (chance.between(0.3, 2) if chance.sometimes(0.3) else 1)
            found.append(looks := looker.at(story, pickup_a, shares))
            classes.append(np.array(story.classes)[looks["phase"]])
            pickups_a.append(np.full(len(looks), 2**0.5 * pickup_a))
    looks = np.concatenate(found)
    labels = _labels(looks, np.concatenate(classes), np.concatenate(pickups_a))
    is_aside = (looks["phase"] > 0) & (labels == lib.HIFLOC_LOAD)
    labels[is_aside & (rng.random(len(labels)) > _ASIDE_SHARE)] = UNLABELLED
    is_kept = (labels != UNLABELLED) & np.isfinite(looks["features"]).all(axis=1)
    return looks["features"][is_kept], labels[is_kept]
