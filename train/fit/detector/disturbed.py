"""What the device loop itself asks about, when a healthy feeder is disturbed.

A fault's aftermath or a bank's ringing is like no load. Never shown one, the classifier would
have any odds for it.
"""

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.detect.classifier import (
    CLASSES,
    HOPELESS_LOG_ODDS,
    Classifier,
    Verdict,
    features_of,
)
from hifloc.edge.monitor import Monitor
from hifloc.train.fit.detector.networks import Draw
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.nuisances import NUISANCES, disturbed_frames
from hifloc.train.simulate.switchboard import Switchboard

_PLACES = 4  # in each condition
_FIRST_LOOKS, _LATER_LOOKS = 5, 3  # kept of each disturbance: the first hold its transient
_NAMED = {"dimmer": "dimmer", "rectifier": "rectifier", "mixed load step": "rectifier"}


class _Undecided(Classifier):
    """Keeps what it is shown. With even odds, the loop neither alarms nor loses interest."""

    def __init__(self) -> None:
        self.shown: list[Floats] = []

    def judge(
        self, modes: Phasors, noise_a: float, healthy_cycles: int, is_stepped: bool = False
    ) -> Verdict:
        if healthy_cycles:
            self.shown.append(features_of(modes, noise_a, healthy_cycles, is_stepped)[0])
        return Verdict(np.zeros(len(CLASSES), np.float32), 0.0)

    def best_log_odds(
        self, modes: Phasors, added_a: Phasors, noise_a: float, healthy_cycles: int
    ) -> float:
        return HOPELESS_LOG_ODDS


class _Listener(Monitor):
    def questions(self, frames: Floats) -> list[Floats]:
        self._detector.classifier = undecided = _Undecided()
        self.process(frames)
        return undecided.shown


def disturbed_examples(
    feeder: Feeder, draw: Draw, conditions: int, seed: tuple[int, ...]
) -> tuple[Floats, Integers]:
    """Features [example, column], and indexes into CLASSES."""
    rng = np.random.default_rng(seed)
    features, labels = list[Floats](), list[int]()
    for board in Switchboard.draw(feeder, draw(feeder, conditions, rng), rng, _PLACES):
        name = str(rng.choice(list(NUISANCES)))
        frames, rate_hz = disturbed_frames(board, name)
        shown = _Listener(rate_hz).questions(frames)
        later = _FIRST_LOOKS + rng.permutation(len(shown[_FIRST_LOOKS:]))[:_LATER_LOOKS]
        kept = shown[:_FIRST_LOOKS] + [shown[k] for k in later]
        features += kept
        labels += [CLASSES.index(_NAMED.get(name, "load"))] * len(kept)
    return np.array(features), np.array(labels)
