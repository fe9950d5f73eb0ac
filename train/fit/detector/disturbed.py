"""What the relay itself asks about, when a healthy feeder is disturbed.

A fault's aftermath or a bank's ringing is like no load. Never shown one, the classifier would
have any odds for it.
"""

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.detect.relay import Relay
from hifloc.edge.detect.settings import Settings
from hifloc.edge.signal.cycles import lead_in_frames
from hifloc.train.fit.detector.networks import Network
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.nuisances import NUISANCES, disturbed_frames
from hifloc.train.simulate.switchboard import Switchboard

_PLACES = 4  # in each condition
_LOOKS = 20  # kept of each disturbance
_LIVE_SHARE = 0.4
_NAMED = {
    "dimmer": lib.HIFLOC_DIMMER,
    "rectifier": lib.HIFLOC_RECTIFIER,
    "mixed load step": lib.HIFLOC_RECTIFIER,
}
# With these odds, the relay neither picks up nor rests.
_UNDECIDED: Floats = 3.0 * np.eye(1, lib.HIFLOC_CLASSES, lib.HIFLOC_LOAD)


def _questions(frames: Floats, rate_hz: float) -> list[Floats]:
    shown = []

    def note(features: Floats) -> Floats:
        shown.append(features[0].copy())
        return _UNDECIDED

    relay = Relay(rate_hz, (0,) * 6, Settings(), note)
    relay.prime(frames[: lead_in_frames(rate_hz)])
    list(relay.push(frames))
    return [each for each in shown if np.isfinite(each).all()]


def disturbed_examples(
    network: Network, conditions: int, seed: tuple[int, ...]
) -> tuple[Floats, Integers]:
    """Features [example, column], and each one's `hifloc_class`."""
    (feeder, draw), rng = network, np.random.default_rng(seed)
    features, labels, owned = list[Floats](), list[int](), Appliances.simulated(rng)
    for board in Switchboard.draw(feeder, draw(feeder, conditions, rng), rng, _PLACES):
        name, is_live = str(rng.choice(list(NUISANCES))), rng.random() < _LIVE_SHARE
        shown = _questions(*disturbed_frames(board, name, owned if is_live else None))
        kept = [shown[k] for k in rng.permutation(len(shown))[:_LOOKS]]
        features += kept
        labels += [lib.HIFLOC_LOAD if is_live else _NAMED.get(name, lib.HIFLOC_LOAD)] * len(kept)
    return np.array(features), np.array(labels)
