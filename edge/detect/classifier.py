"""The trained classifier that weighs a change's shape and scatter."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import exp, isfinite, log
from pathlib import Path

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.base.onnx_session import open_session
from hifloc.edge.detect.arc_features import arc_features, scatter_a
from hifloc.edge.detect.phase_change import AERIAL, ORDERS, VOLTAGE

BUNDLED_CLASSIFIER = Path(__file__).parents[1] / "detector.onnx"
FEATURES = "features"
# Arcs that show a dead band and repeat; show one and do not repeat; or only do not repeat.
ARCS = ("steady arc", "erratic arc", "restless arc")
CLASSES = (*ARCS, "load", "rectifier", "dimmer")
HOPELESS_LOG_ODDS: float = lib.HIFLOC_HOPELESS_LOG_ODDS
_LEAST_NOISE = 3e-4  # of the change: the benchmark's noise, on its largest arcs
_MODE_NOISE = np.sqrt([[1.5], [0.5], [0.5]])  # of the modes of current, for 1 on each phase
_EVIDENCE = {"shape": [0, 1], "erratic": [1, 2]}


def _log_of_sum(logs: list[float]) -> float:
    most = max(logs)
    return most + log(sum(exp(each - most) for each in logs))


@dataclass(frozen=True, eq=False)
class Verdict:
    scores: Floats  # the log of each class's probability, less a constant
    scatter_a: float

    @cached_property
    def log_odds(self) -> float:
        """Of an arc against a load."""
        scores = self.scores.tolist()
        return _log_of_sum(scores[: len(ARCS)]) - _log_of_sum(scores[len(ARCS) :])

    def favouring_arcs(self, log_odds: float) -> "Verdict":
        return Verdict(
            self.scores + log_odds * (np.arange(len(CLASSES)) < len(ARCS)), self.scatter_a
        )

    @property
    def evidence(self) -> list[str]:
        """What the likeliest kind of arc rests on."""
        likeliest = int(self.scores[: len(ARCS)].argmax())
        return [name for name, classes in _EVIDENCE.items() if likeliest in classes]

    @property
    def load_kind(self) -> str | None:
        """Of those that have a name as a disturbance."""
        likeliest = CLASSES[self.scores.argmax()]
        return likeliest if likeliest in ("rectifier", "dimmer") else None


@cache
def _dither(cycles: int) -> Phasors:
    parts = np.random.default_rng(0).standard_normal((cycles, VOLTAGE, ORDERS, 2), np.float32)
    dither: Phasors = _MODE_NOISE * parts.view(np.complex64)[..., 0]
    return dither


def _with_least_noise(modes: Phasors, noise_a: float) -> tuple[Phasors, float]:
    """Another simulator's cycles may repeat exactly, as no sensor's do and few trained on did."""
    least_a = _LEAST_NOISE * max(abs(modes.item(-1, AERIAL, 1)), abs(modes.item(-1, AERIAL, 3)))
    if noise_a >= least_a:
        return modes, noise_a
    heard = modes.copy()
    heard[:, :VOLTAGE] += (least_a**2 - noise_a**2) ** 0.5 * _dither(len(modes))
    return heard, least_a


def features_of(modes: Phasors, noise_a: float, healthy_cycles: int, is_stepped: bool) -> Floats:
    """[1, column], of one change's modes [cycle, 5, order]."""
    heard, noise_a = _with_least_noise(modes, noise_a) if healthy_cycles else (modes, 0)
    return arc_features(heard[None], noise_a, healthy_cycles, is_stepped)


class Classifier:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self._session = open_session(data)
        self._outputs = [self._session.get_outputs()[0].name]

    def scores(self, features: Floats) -> Floats:
        """Absurd samples give no odds, and so no alarm."""
        scores: Floats = self._session.run(self._outputs, {FEATURES: features})[0]
        return scores if isfinite(np.vdot(scores, scores)) else np.nan_to_num(scores)

    def judge(
        self, modes: Phasors, noise_a: float, healthy_cycles: int, is_stepped: bool = False
    ) -> Verdict:
        scores = self.scores(features_of(modes, noise_a, healthy_cycles, is_stepped))[0]
        return Verdict(scores, float(scatter_a(modes[None, :, AERIAL])[0]))

    def best_log_odds(
        self, modes: Phasors, added_a: Phasors, noise_a: float, healthy_cycles: int
    ) -> float:
        """Of the change with each of some currents added to its fundamental."""
        heard, noise_a = _with_least_noise(modes, noise_a)
        tried = np.repeat(heard[None], len(added_a), axis=0)
        tried[:, :, AERIAL, 1] += added_a[:, None]
        features = arc_features(
            tried, np.full(len(tried), noise_a), np.full(len(tried), healthy_cycles)
        )
        return max(Verdict(scores, 0.0).log_odds for scores in self.scores(features))


@cache
def general_classifier() -> Classifier:
    return Classifier(BUNDLED_CLASSIFIER.read_bytes())
