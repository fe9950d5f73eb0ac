"""What the locator is handed: the baseline, the fault's mean, its scatter, and the site's noise."""

import numpy as np
import pytest

from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.field_features import SiteFeatures
from support import Signal, atp_frames, erratic

FEATURES = SiteFeatures.design(8, 1, 0.006)


def seen_in(frames, rate_hz=7680):
    loop = FeederLoop(rate_hz)
    loop.process(frames)
    loop.finish()
    return loop.kept[1].seen


def with_third(signal, level_a, phase=1):
    signal.i[:, phase] += level_a * np.cos(3 * signal.angle[:, phase])
    return signal


def test_a_site_that_wanders_at_one_order_is_measured_there_and_a_still_one_is_not():
    knots_s, still = np.arange(0, 6, 0.5), Signal(5)
    live = Signal(5)
    for phase, levels_a in enumerate(np.random.default_rng(0).normal(0, 0.3, (3, len(knots_s)))):
        with_third(live, np.interp(live.t, knots_s, levels_a), phase)
    quiet, moving = (seen_in(each.arc(each.between(4)).frames()) for each in (still, live))
    assert quiet.wander_a.max() < 0.02
    assert 0.08 < moving.wander_a[0, 3] < 0.5
    assert np.delete(moving.wander_a[0], 3).max() < 0.04
    assert [FEATURES.is_plain(FEATURES(each))[0] for each in (quiet, moving)] == [True, False]


def test_a_simulators_start_is_not_taken_for_the_sites_noise(data):
    seen = seen_in(atp_frames("64"), 20_000)
    assert seen.wander_a[0, 2:].max() < 0.02
    assert FEATURES.is_plain(FEATURES(seen))[0]


@pytest.mark.parametrize("rise_s", [0.01, 0.04])
@pytest.mark.parametrize("onset_s", [0.3, 0.305, 0.311, 0.315])
def test_a_steady_arc_that_takes_time_to_come_in_is_still_steady(onset_s, rise_s):
    signal = Signal(0.65)
    signal.arc(np.clip((signal.t - onset_s) / rise_s, 0, 1))
    assert FEATURES.is_plain(FEATURES(seen_in(signal.frames())))[0]


def test_an_erratic_arc_is_not_taken_for_a_steady_one():
    assert not FEATURES.is_plain(FEATURES(seen_in(erratic(Signal(1), 0.3).frames())))[0]


def test_load_that_comes_late_in_a_long_fault_hardly_reaches_its_mean():
    signal = Signal(31, rate_hz=3840)
    with_third(signal.arc(signal.between(1)), 0.5 * np.clip(signal.t - 15, 0, 1))
    seen = seen_in(signal.frames(), 3840)
    assert abs(seen.faulted[0, 4, 3] - seen.healthy[0, 4, 3]) < 0.08
    assert seen.windows[0] > 1500


def test_a_fault_that_grows_late_is_located_by_its_larger_cycles():
    signal = Signal(21, rate_hz=3840)
    signal.arc(signal.between(1) * np.interp(signal.t, (8, 12), (0.15, 1)), ohm=25)
    seen = seen_in(signal.frames(), 3840)
    full = Signal(2, rate_hz=3840)
    whole = seen_in(full.arc(full.between(1), ohm=25).frames(), 3840)
    late_a, whole_a = (abs((s.faulted - s.healthy)[0, 3, 1]) for s in (seen, whole))
    assert late_a > 0.8 * whole_a
