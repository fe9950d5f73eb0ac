"""The C kernel against numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import EmptySegmentError, FitError, HiflocError, SingularFitError, fit_piecewise
from hifloc._native import lib
from hifloc.edge.signal import kernel
from hifloc.edge.signal.cycles import UNLOCKED, CycleStream

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(1, 12), st.sampled_from([1, 2]), st.floats(0.01, 1000))
def test_the_pseudoinverse_gives_the_least_squares_fit(seed, segments, degree, scale):
    rng = np.random.default_rng(seed)
    breakpoints = scale * (np.cumsum(rng.uniform(0.3, 1, segments + 1)) - 2)
    x = np.interp(np.linspace(0, segments, 15 * segments), range(segments + 1), breakpoints)
    x += 0.01 * scale * rng.standard_normal(len(x))
    curves = rng.normal(0, 3000, (3, len(x))).astype(np.float32)
    nodes = kernel.solve(kernel.pseudoinverse(x, breakpoints, degree), curves)
    for curve, values, found in zip(
        curves, nodes, kernel.coefficients(nodes, breakpoints, degree), strict=True
    ):
        exact = fit_piecewise(x, curve, breakpoints, degree=degree)
        np.testing.assert_allclose(values, exact.nodes_v, atol=0.01)
        for k in range(degree):
            expected = exact.features[k::degree]
            np.testing.assert_allclose(
                found[k::degree], expected, atol=1e-4 * np.abs(expected).max()
            )


@pytest.mark.parametrize(
    ("x", "breakpoints", "error"),
    [
        ([0.1, 0.5, 2.1, 2.5], [0, 1, 2, 3], EmptySegmentError),
        ([0.5, 0.5, 1.5, 1.5], [0, 1, 2], SingularFitError),
        ([0.1, np.nan, 0.9], [0, 1], FitError),
        ([0.1, 0.5, 0.9], [1, 0], FitError),
        ([0.1, 0.5, 0.9], [0], FitError),
    ],
)
def test_a_fit_with_no_answer_is_a_named_error(x, breakpoints, error):
    with pytest.raises(error):
        kernel.pseudoinverse(np.array(x), np.array(breakpoints), 1)


@given(seeds, st.integers(2, 200))
def test_a_branch_is_resampled_as_numpy_would(seed, samples):
    rng = np.random.default_rng(seed)
    current = (rng.permutation(samples) + rng.uniform(0, 0.5, samples)).astype(np.float32)
    voltage = np.sort(rng.normal(0, 1000, samples)).astype(np.float32)
    grid = np.linspace(float(current.min()), float(current.max()), 50)
    expected = np.interp(grid, np.sort(current), voltage)
    np.testing.assert_allclose(kernel.resample_branch(current, voltage, grid), expected, atol=1e-3)


@given(seeds, st.booleans())
def test_the_change_allows_for_the_supply(seed, per_phase):
    rng = np.random.default_rng(seed)
    healthy, added = rng.standard_normal((2, 4, 6, 64)).view(complex)
    added[:, :3] = 0
    faulted = healthy.copy()
    faulted[..., 1] *= np.tile(rng.uniform(0.9, 1.1, 3), 2) if per_phase else 1.05
    found = kernel.change(healthy, faulted + added, per_phase=per_phase)
    np.testing.assert_allclose(found[:, 3:], added[:, 3:], atol=1e-4)


@given(seeds, st.integers(2, 11), st.integers(0, 60), st.integers(0, 7))
def test_the_vector_and_plain_solves_are_both_a_matrix_product(seed, nodes, more_points, rows):
    rng = np.random.default_rng(seed)
    pinv, curves = (
        rng.standard_normal((n, nodes + more_points), np.float32) for n in (nodes, rows)
    )
    for plain in (False, True):
        np.testing.assert_allclose(
            kernel.solve(pinv, curves, plain=plain), curves @ pinv.T, atol=1e-4
        )


def stream_of(frames, rate_hz, cuts=()):
    stream = CycleStream(rate_hz, 64)
    for block in np.split(frames.astype(np.float32), sorted(cuts)):
        stream.fill(block)
    return stream


@given(
    seeds,
    st.floats(46, 64),
    st.sampled_from([3840, 7001.5, 20_000, 100_000]),
    st.sampled_from([1, -1]),
)
def test_cycles_lock_to_the_measured_frequency(seed, frequency_hz, rate_hz, rotation):
    rng = np.random.default_rng(seed)
    truth = np.zeros((6, 14), complex)
    truth[3:, 1:] = rng.normal(0, 10, (3, 26)).view(complex)
    truth[:3, 1] = 3400 * np.exp(-2j * np.pi / 3 * rotation * np.arange(3))
    angle = 2 * np.pi * frequency_hz * np.arange(int(0.4 * rate_hz)) / rate_hz + rng.uniform(0, 7)
    stream = stream_of((np.exp(1j * np.outer(angle, range(14))) @ truth.T).real, rate_hz)
    cycle = stream.cycle(stream.count - 1)
    assert 1 / cycle.period_s == pytest.approx(frequency_hz, abs=0.002)
    acb = lib.HIFLOC_ROTATION_ACB
    assert cycle.flags & (UNLOCKED | acb) == acb * (rotation < 0)
    np.testing.assert_allclose(
        cycle.phasors[3:, :14], truth[3:], atol=0.25 if rate_hz < 10_000 else 0.02
    )


@given(seeds, st.lists(st.integers(0, 3000), max_size=12))
def test_any_samples_give_the_same_finite_cycles_however_they_are_cut(seed, cuts):
    rng = np.random.default_rng(seed)
    frames = rng.choice(
        [np.nan, np.inf, 1e30, 0, 1e-40, 1, -3000], (3000, 6), p=[0.01] * 3 + [0.2425] * 4
    )
    whole, pieces = (stream_of(frames, 4000, each).take(np.arange(30))[0] for each in ((), cuts))
    assert np.isfinite(whole).all()
    np.testing.assert_array_equal(whole, pieces)


@pytest.mark.parametrize("rate_hz", [0, 1200, np.nan, 2e6])
def test_an_unusable_rate_is_refused(rate_hz):
    with pytest.raises(HiflocError, match="sample at 3,000"):
        CycleStream(rate_hz, 64)
