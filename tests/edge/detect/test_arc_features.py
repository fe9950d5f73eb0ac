"""The C behind the detector, against numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterparts import numpy_features
from hifloc.edge.detect.arc_features import arc_features, scatter_a
from hifloc.edge.detect.steady import average, like_cycles

seeds = st.integers(0, 2**32 - 1)


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@given(seeds, st.integers(3, 64), st.floats(0.01, 100), st.booleans())
def test_the_columns_are_numpys(seed, cycles, size_a, is_stepped):
    rng = np.random.default_rng(seed)
    modes = size_a * (noise(rng, 3, 1, 5, 14) + 0.1 * noise(rng, 3, cycles, 5, 14))
    modes[:, 0] *= 3
    figures = size_a * np.array([0.01, 0.0, 0.0]), np.array([30, 2, 0]), is_stepped
    expected = numpy_features.arc_features(modes, *figures)
    np.testing.assert_allclose(arc_features(modes, *figures), expected, atol=2e-3)


@given(seeds, st.integers(2, 2000))
def test_the_scatter_of_a_run_of_any_length_is_numpys(seed, cycles):
    currents = noise(np.random.default_rng(seed), 2, cycles, 32)
    np.testing.assert_allclose(scatter_a(currents), numpy_features.scatter_a(currents), rtol=1e-4)


@given(seeds, st.integers(20, 64), st.floats(0.01, 1))
def test_an_average_leaves_out_a_spike_and_measures_the_noise(seed, count, sigma_a):
    rng = np.random.default_rng(seed)
    cycles = 30 * noise(rng, 6, 32) + sigma_a * noise(rng, count, 6, 32)
    cycles[3, 4, 3] += 100
    steady, calm = average(cycles), np.delete(cycles, 3, axis=0)
    assert (steady.cycles, len(like_cycles(cycles))) == (count - 1, count - 1)
    np.testing.assert_allclose(steady.phasors, calm.mean(axis=0), atol=1e-4)
    assert steady.noise_a == pytest.approx(sigma_a, rel=0.12)
    assert steady.steps_a == pytest.approx([sigma_a * 48**0.5] * 3, rel=0.15)
    drifting = calm.copy()
    drifting[:, 3:, 1] += 20 * sigma_a * np.linspace(0, 1, count - 1)[:, None]
    assert steady.wander_a < sigma_a < average(drifting).wander_a / 2


@pytest.mark.parametrize("cycles", [0, 65])
def test_a_run_of_no_cycles_or_too_many_is_refused(cycles):
    with pytest.raises(ValueError, match="run of cycles"):
        average(np.zeros((cycles, 6, 32), np.complex64))
    with pytest.raises(ValueError, match="run of cycles"):
        arc_features(np.zeros((1, cycles, 5, 14), np.complex64), [0], [0])
