import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc.edge.signal.mean_cycle import average, like_cycles

seeds = st.integers(0, 2**32 - 1)


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@given(seeds, st.integers(20, 64), st.floats(0.01, 1))
def test_an_average_leaves_out_a_spike_and_measures_the_noise(seed, count, sigma_a):
    rng = np.random.default_rng(seed)
    cycles = 30 * noise(rng, 6, 32) + sigma_a * noise(rng, count, 6, 32)
    cycles[3, 4, 3] += 100
    mean, calm = average(cycles), np.delete(cycles, 3, axis=0)
    assert (mean.cycles, len(like_cycles(cycles))) == (count - 1, count - 1)
    np.testing.assert_allclose(mean.phasors, calm.mean(axis=0), atol=1e-4)
    assert mean.noise_a == pytest.approx(sigma_a, rel=0.12)
    drifting = calm.copy()
    drifting[:, 3:, 1] += 20 * sigma_a * np.linspace(0, 1, count - 1)[:, None]
    assert mean.drift_a < sigma_a < average(drifting).drift_a / 2


@pytest.mark.parametrize("cycles", [0, 65])
def test_a_run_of_no_cycles_or_too_many_is_refused(cycles):
    with pytest.raises(ValueError, match="run of cycles"):
        average(np.zeros((cycles, 6, 32), np.complex64))
