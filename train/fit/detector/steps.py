"""Examples in which the fundamental says nothing, since a step of load may have come with them."""

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.detect.classifier import CLASSES
from hifloc.edge.detect.phase_change import ORDERS
from hifloc.train.fit.detector.sources import UNLABELLED
from hifloc.train.simulate.draws import Draws

_LOST = (0.1, 30)  # times the arc
_SWAMPED_SHARE = 0.6  # of a steady arc's harmonics: with more from the lost load, no eye would tell


def _lost_load(size_a: Floats, draws: Draws) -> Phasors:
    """[case, phase, order]: the head's change when a conductor parts. PV and banks go with the
    load, and so do its harmonics; a long span moves the feeder's resonance too."""
    lost_a = np.minimum(size_a * draws.between(*_LOST, 2), 500)
    lag_rad = np.where(
        draws.sometimes(0.75), draws.between(0.1, 0.8), draws.rng.uniform(0, 7, draws.count)
    )
    orders = np.arange(ORDERS)
    odd = orders % 2 * np.exp(-(((orders - draws.between(3, 7, 2)) / draws.between(1, 6, 2)) ** 2))
    reach = np.array([1, 0.4, 0.4])[:, None] * draws.sometimes(0.65, 3)
    step = draws.between(0.002, 0.08, 3) * reach * odd[:, None] * draws.gaussian(3, ORDERS)
    step[:, 0, 1] = -np.exp(-1j * lag_rad)
    step[:, 1:, 1] = draws.between(0.005, 0.25, 2) * draws.gaussian(2)
    lost: Phasors = step * lost_a[..., None]
    return lost


def add_steps(
    change: Phasors, before: Phasors, size_a: Floats, labels: Integers, is_arc: bool, draws: Draws
) -> Integers:
    """To the change [case, cycle, channel, order], in place; and what was lost, to what flowed
    `before`. Gives the labels that then hold."""
    lost, mean = _lost_load(size_a, draws), change[:, 2:].mean(axis=1)
    # Where the resonance moves, harmonics may grow as well as go.
    flowed = 1 + draws.sometimes(0.4, 3) * 0.6 * draws.gaussian(3, ORDERS - 2)
    if is_arc:
        change[:, :, 3:] += lost[:, None]
        before[:, 3:, 2:] -= lost[..., 2:] * flowed
        own_a, stray_a = (np.linalg.norm(each, axis=1) for each in (mean[:, 3, 2:], lost[:, 0, 2:]))
        is_swamped: Mask = (labels == 0) & (stray_a > _SWAMPED_SHARE * own_a)
        return np.where(is_swamped, UNLABELLED, labels)
    # A load came on; or it went off, alone or with others; or a conductor parted and has no arc.
    goes_off = draws.sometimes(0.55)
    has_parted = goes_off & draws.sometimes(0.3)
    change[goes_off] = -mean[goes_off, None] * ~has_parted[goes_off, None, None, None]
    before[goes_off & ~has_parted, 3:, 2:] += mean[goes_off & ~has_parted, 3:, 2:]
    with_others = has_parted | np.where(goes_off, draws.sometimes(0.3), draws.sometimes(0.03))
    change[with_others, :, 3:] += lost[with_others, None]
    before[with_others, 3:, 2:] -= (lost[..., 2:] * flowed)[with_others]
    return np.where(goes_off, CLASSES.index("load"), labels)
