"""How far to trust the sensors beside the head, from faults that neither was fitted to."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.locate.locator import Belief, from_the_head, search_list
from hifloc.edge.locate.model import Card, Expert, Model
from hifloc.edge.locate.sensor_model import Heard, Sensor, Trust, fuse
from hifloc.edge.sensors.hearing import weigh
from hifloc.edge.sensors.reading import Means, own_crest, wander_of
from hifloc.edge.sensors.trace import ORDERS
from hifloc.edge.signal.observation import AFTER_ANY_STEP, NO_ARC, Observations
from hifloc.train.fit.calibration import Judged, fit_list_mass
from hifloc.train.fit.location_scores import score
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.fault_set import FaultSet
from hifloc.train.simulate.instruments import NOISE_A, NOISE_V_PU
from hifloc.train.simulate.line_sensors import GAIN_ERROR, household_moves

UNCALIBRATED = Trust((1.0, 0.5, -0.5), 1e9, 0.97)
_LIST_COVERAGE = 0.955  # of those that the head locates; the rest is for those that it does not
_LIST_COVERAGE_IF_CHANGED = 0.93
_MISFIT_QUANTILE, _LEAST_MISFIT_LIMIT = 0.99, 2.5  # noise alone gives 1
_FEWEST_CASES = 100
_ALL_SHARE = 0.4  # of cases in which every sensor answers


class Case(NamedTuple):
    site: int
    is_changed: bool  # the feeder
    expert: int
    probabilities: Floats  # the head's own
    differs: float
    heard: Heard
    misfit: float


@dataclass(frozen=True)
class Hearing:
    """Runs where the faults are simulated."""

    model: Model
    all_share: float = _ALL_SHARE

    def __call__(self, faults: FaultSet, rng: np.random.Generator) -> list[Case]:
        # A standing load is left out, since it would turn the head's angles and not the sensors'.
        site = replace(faults.site_noise(rng), has_standing_load=False)
        card, seen, cases = self.model.card, faults.at_head().observe(rng, site), []
        moves = faults.background[..., ORDERS] * site.wander_after(seen.windows)[:, None, ORDERS]
        assert card.sensors
        for k in range(len(faults)):
            own = seen.take(slice(k, k + 1))
            if isinstance(found := from_the_head(self.model, own, card.frequency_hz), str):
                continue
            head, means = _means(card, faults.take(slice(k, k + 1)), own, moves[k], rng)
            if rng.random() > self.all_share:
                chosen = rng.permutation(len(means))[: rng.integers(1, len(means) + 1)]
                means = {s: m for j, (s, m) in enumerate(means.items()) if j in chosen}
            has_lost_load = bool(own.stage[0] != AFTER_ANY_STEP or own.step_a.any())
            heard = weigh(card, own.phase[0], head, means, own.stage[0] != NO_ARC, has_lost_load)
            truth = int(faults.site[k]), bool(faults.change_kind[k])
            expert = card.experts.index(found.expert)
            cases.append(Case(*truth, expert, found.probabilities, found.differs, *heard))
        return cases


def _means(
    card: Card, fault: FaultSet, seen: Observations, moves: Phasors, rng: np.random.Generator
) -> tuple[Means, dict[Sensor, Means]]:
    """As the head saw that one fault, and as each sensor would. `moves` are the live load's."""
    assert card.sensors
    whole = fault.healthy[0][:, ORDERS]
    parted = whole + fault.parted[0][:, ORDERS]
    faulted = parted + fault.change[0][:, ORDERS] * (seen.stage[0] != NO_ARC) + moves
    gaps_a = [
        np.abs(abs(each[3:6, 0]) - abs(seen.healthy[0, 3:, 1])).sum() for each in (whole, parted)
    ]
    truths = np.array([(whole, parted)[int(np.argmin(gaps_a))], faulted])
    sigmas = seen.noise_a[0] * np.abs(whole[:, 0]) * NOISE_V_PU / NOISE_A
    sigmas[3:6] = seen.noise_a[0]
    levels = np.abs(faulted[:, 0] / whole[:, 0])
    before, during = (each[0][:, ORDERS] for each in (seen.healthy, seen.faulted))
    wander_a, means = wander_of(seen.wander_a[0, ORDERS]), {}
    head = Means((0, 1, 2), before, during, sigmas[:6, None] ** 2, levels[:3], wander_a)
    for sensor in card.sensors.sensors:
        rows = card.sensors.first_channels[sensor.bus] + np.arange(len(sensor.phases))
        both: Phasors = own_crest(truths[:, rows]) * (
            1 + GAIN_ERROR * rng.uniform(-1, 1, (len(rows), 1))
        )
        both[1] += sigmas[rows, None] * rng.standard_normal((len(rows), 2 * len(ORDERS))).view(
            complex
        )
        if sensor.is_low_voltage:
            moves = household_moves(1.0, (len(rows),), rng)[:, : len(ORDERS) - 1]
            both[1, :, 1:] += both[0, :, :1] * moves
        means[sensor] = Means(
            sensor.phases, both[0], both[1], sigmas[rows, None] ** 2, levels[rows]
        )
    return head, means


def _label(expert: Expert, bus: str) -> int:
    return next(k for k, buses in enumerate(expert.classes) if bus in buses)


def fit_trust(card: Card, feeder: Feeder, cases: list[Case]) -> Trust:
    if len(cases) < _FEWEST_CASES:
        return UNCALIBRATED._replace(misfit_limit=4 * _LEAST_MISFIT_LIMIT)
    limit = max(
        float(np.quantile([c.misfit for c in cases], _MISFIT_QUANTILE)), _LEAST_MISFIT_LIMIT
    )
    labels = [_label(card.experts[case.expert], feeder.bus_of(case.site)) for case in cases]

    def fused(weights: Floats) -> list[Floats]:
        return [fuse(case.probabilities, case.heard, tuple(weights)) for case in cases]

    def loss(weights: Floats) -> float:
        return -float(
            np.log([p[k] + 1e-6 for p, k in zip(fused(weights), labels, strict=True)]).mean()
        )

    bounds = [(0.2, 1.5), (0.02, 1), (-1, 0)]
    weights = minimize(loss, UNCALIBRATED.weights, bounds=bounds, tol=1e-3).x
    widest = max(len(each.classes) for each in card.experts)
    padded = np.array([np.pad(each, (0, widest - len(each))) for each in fused(weights)])
    # The list must hold with few sensors, with many, and on a feeder that has been changed.
    is_few = np.array([len(case.heard.used) <= 2 for case in cases])
    is_changed = np.array([case.is_changed for case in cases])
    goals = [(own & ~is_changed, _LIST_COVERAGE) for own in (is_few, ~is_few)]
    goals = [*goals, (is_changed, _LIST_COVERAGE_IF_CHANGED)]
    goals = [goal for goal in goals if goal[0].sum() >= _FEWEST_CASES]
    judged = padded, np.array(labels), np.array([max(c.differs, c.heard.differs) for c in cases])
    mass = max(
        fit_list_mass([Judged(*(column[own] for column in judged))], coverage)
        for own, coverage in goals or [(np.ones(len(cases), bool), _LIST_COVERAGE)]
    )
    return Trust(tuple(weights.round(3).tolist()), round(limit, 2), mass)


def with_trust(card: Card, feeder: Feeder, cases: list[Case]) -> Card:
    assert card.sensors
    whole, broken = (
        fit_trust(card, feeder, [case for case in cases if case.heard.is_broken == kind])
        for kind in (False, True)
    )
    return replace(card, sensors=replace(card.sensors, whole=whole, broken=broken))


def score_cases(card: Card, feeder: Feeder, cases: list[Case], simulated: int) -> dict[str, Any]:
    """Those of the `simulated` that the head could not locate count as wrong."""
    found: list[tuple[str, dict[str, Any] | None]] = [
        (feeder.bus_of(c.site), search_list(card, belief, c.heard))
        for c in cases
        for belief in [Belief(card.experts[c.expert], c.probabilities, c.differs)]
    ]
    return score(found + [("", None)] * (simulated - len(cases)), feeder.map)
