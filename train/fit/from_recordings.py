"""Training from labelled recordings, on the same cycles that the device loop would use."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.locate.locator import list_lengths, rotation_of
from hifloc.edge.locate.model import Card, Expert
from hifloc.edge.signal import piecewise
from hifloc.edge.signal.kernel import HARMONICS
from hifloc.edge.signal.mean_cycle import MeanCycle, average, like_cycles, observation_of
from hifloc.edge.signal.observation import Observations, synthesis
from hifloc.train.fit.calibration import Judged, fit_list_mass, fit_temperature
from hifloc.train.fit.fitted import Fitted, Trained
from hifloc.train.fit.location_scores import score
from hifloc.train.fit.novelty import Novelty
from hifloc.train.fit.recipe import Recipe, design_features, exact_svm, provenance
from hifloc.train.fit.typical import fit_typical
from hifloc.train.simulate.instruments import Instruments

PAPER_NOISE = (0.02, 0.015)  # on voltage and current, in proportion to each sample
MOST_RECORDINGS = 5000
_SAMPLES, _SAMPLES_PER_RECORDING = 2400, (4, 300)
_FOLDS = 4
_LIST_COVERAGE = 0.9
_NOVELTY_MARGIN = 2.0
_POINTS = 333  # a cycle at the paper's 20 kHz
_TO_WAVE = synthesis(np.arange(_POINTS) * 2 * np.pi / _POINTS)


@dataclass(frozen=True)
class Example:
    source: str
    bus: str
    phase: int
    frequency_hz: float
    healthy: MeanCycle
    faulted: Phasors  # [cycle, channel, order]


def _with_noise(cycles: Phasors, shares: Floats, rng: np.random.Generator) -> Phasors:
    waves = piecewise.add_noise((cycles @ _TO_WAVE).real, shares[:, None], rng)
    noisy: Phasors = np.fft.rfft(waves)[..., :HARMONICS] * (2 / _POINTS)
    noisy[..., 0] /= 2
    return noisy


def _variant(
    example: Example,
    cycles: Phasors,
    recipe: Recipe,
    noise: tuple[float, float],
    rng: np.random.Generator,
) -> Observations:
    """One or more of these cycles, as another sensor might have seen them."""
    is_paper = recipe.features == "paper"
    shares = np.repeat(noise, 3) * (1.0 if is_paper else np.exp(rng.uniform(-3, 0)))
    before = np.repeat(example.healthy.phasors[None], 3 if is_paper else 8, axis=0)
    during = cycles[rng.integers(len(cycles), size=1 if is_paper else rng.integers(4, 16))]
    if not is_paper and rng.random() < 0.7:
        # Another arc at the same bus scales each harmonic on every channel alike.
        other_arc = 1 + 0.15 * (np.arange(HARMONICS) > 1) * rng.standard_normal(2 * HARMONICS).view(
            complex
        )
        during = before[0] + (during - before[0]) * other_arc * np.exp(rng.uniform(-0.7, 0.7))
    response = Instruments.draw(np.array(0.0 if is_paper else 1.0), rng).response(HARMONICS)
    healthy, faulted = (
        average(_with_noise(part * response, shares, rng)) for part in (before, during)
    )
    noise_a = float(np.hypot(healthy.noise_a, example.healthy.noise_a))
    return observation_of(
        replace(healthy, noise_a=noise_a, drift_a=example.healthy.drift_a), faulted, example.phase
    )


def _check(examples: Sequence[Example], origin: str) -> None:
    if len({example.bus for example in examples}) < 2:
        raise RecordingError(f"{origin}: names only one bus; give recordings of two or more")
    first = examples[0]
    for example in examples:
        level = abs(example.healthy.phasors[0, 1] / first.healthy.phasors[0, 1])
        if not 0.85 < level < 1.15 or abs(example.frequency_hz - first.frequency_hz) > 4:
            raise RecordingError(
                f"{example.source}: its voltage or frequency is not that of {first.source}; "
                "train on recordings from one feeder head, in the same units"
            )


def _folds(labels: Integers, owner: Integers, is_late: Mask) -> tuple[list[Mask], str, bool]:
    """The samples that each fold holds out, how they were chosen, and whether by recording."""
    counts = np.bincount(labels)
    if counts.max() == 1:
        how = "by time: fitted on each fault's earlier cycles, tested on its later ones"
        return [is_late], how, False
    turn = np.array([(labels[:k] == label).sum() for k, label in enumerate(labels)])
    folds = min(_FOLDS, int(counts.max()))
    held = [((turn % folds == fold) & (counts[labels] > 1))[owner] for fold in range(folds)]
    return held, f"by recording, in {folds} folds: none is both fitted and tested on", True


def fit_recordings(
    examples: Sequence[Example], recipe: Recipe, noise: tuple[float, float], origin: str
) -> Trained:
    _check(examples, origin)
    rng = np.random.default_rng(recipe.seed)
    buses = list(dict.fromkeys(example.bus for example in examples))
    labels = np.array([buses.index(example.bus) for example in examples])
    per_half = int(np.clip(_SAMPLES // len(examples), *_SAMPLES_PER_RECORDING)) // 2
    variants = [
        _variant(example, half, recipe, noise, rng)
        for example in examples
        for half in np.array_split(like_cycles(example.faulted), 2)
        for _ in range(per_half)
    ]
    seen = Observations.join(variants)
    owner, is_late = (
        np.arange(len(seen)) // (2 * per_half),
        np.arange(len(seen)) // per_half % 2 == 1,
    )
    features = design_features(recipe, seen)
    samples, truth = features(seen), labels[owner]

    def fit(rows: Mask) -> Fitted:
        novelty = Novelty.of_groups(samples[rows, : features.network_columns], owner[rows])
        return Fitted(exact_svm(recipe).fit(samples[rows], truth[rows]), novelty)

    folds, split, is_by_recording = _folds(labels, owner, is_late)
    trials = [(fit(~held), held) for held in folds]
    scores = np.vstack([fitted.scores(samples[held]) for fitted, held in trials])
    novelty = np.concatenate([fitted.novelty(samples[held]) for fitted, held in trials])
    held_truth = np.concatenate([truth[held] for held in folds])

    # Laplace's rule: noisy copies are no more evidence than the recordings that they copy.
    doubt = 1 / (len(examples) + 2)
    limit = _NOVELTY_MARGIN * max(float(np.quantile(novelty, 0.99)), 4.0)
    phases = tuple(sorted({example.phase for example in examples}))
    expert = Expert(
        phases,
        tuple((bus,) for bus in buses),
        fit_temperature(scores, held_truth, doubt / 10),
        doubt,
        limit,
        *fit_typical(features, samples, truth, len(buses)),
    )
    probabilities = expert.believe(scores)[0]
    measured_mass = fit_list_mass([Judged(probabilities, held_truth)], _LIST_COVERAGE)
    list_mass = max(measured_mass, _LIST_COVERAGE)
    found = [
        (
            buses[label],
            {
                "bus": buses[row.argmax()],
                "confidence": row.max(),
                "candidates": _listed(row, buses, list_mass),
            },
        )
        for label, row in zip(held_truth, probabilities, strict=True)
    ]
    card = Card(
        name=origin,
        frequency_hz=float(np.mean([example.frequency_hz for example in examples])),
        peak_v=float(np.abs(seen.healthy[:, :3, 1]).mean()),
        rotation=rotation_of(seen.healthy[0]),
        features=features,
        experts=(expert,),
        list_mass=list_mass,
        feeder_map=None,
        training={
            **provenance(recipe),
            "source": "recordings",
            "file": origin,
            "recordings": len(examples),
            "classes": len(buses),
            "noise": list(noise),
            "split": split,
            "held_out": score(found, None),
            "warnings": _warnings(examples, is_by_recording),
        },
    )
    return Trained(
        card, [fit(np.ones(len(samples), bool))], [samples[:: max(len(samples) // 1000, 1)]]
    )


def _listed(probabilities: Floats, buses: list[str], mass: float) -> list[dict[str, Any]]:
    ranking = np.argsort(-probabilities)
    return [
        {"bus": buses[k]} for k in ranking[: list_lengths(probabilities[None, ranking], mass)[0]]
    ]


def _warnings(examples: Sequence[Example], is_by_recording: bool) -> list[str]:
    lone = [
        bus for bus, count in Counter(example.bus for example in examples).items() if count == 1
    ]
    warnings = ["the model can name only the buses that it has recordings of"]
    if not is_by_recording:
        warnings.insert(
            0, "with one recording per bus, the accuracy says nothing about other loads or arcs"
        )
    elif lone:
        warnings.insert(
            0,
            f"with one recording each, these buses are untested at other loads: {', '.join(lone)}",
        )
    return warnings
