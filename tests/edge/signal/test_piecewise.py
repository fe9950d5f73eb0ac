import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from hifloc import (
    EmptySegmentError,
    FitError,
    SingularFitError,
    add_noise,
    fit_piecewise,
    lower_half,
)
from hifloc.edge.locate.paper_features import PaperFeatures
from hifloc.edge.signal.piecewise import design_matrix
from support import atp_frames

EXACT_OHM = {
    "7": [21.484, 68.979, 26.907],
    "64": [22.619, 65.319, 25.460],
    "82": [22.217, 57.026, 24.169],
}


def published_window(bus):
    voltage, current = atp_frames(bus)[8000:8166, [0, 3]].T
    return current, voltage, current[[165, 99, 69, 0]]


@pytest.mark.parametrize("bus", EXACT_OHM)
def test_the_exact_slopes_of_the_published_recordings(data, bus):
    np.testing.assert_allclose(
        fit_piecewise(*published_window(bus)).slopes, EXACT_OHM[bus], atol=6e-4
    )


@pytest.mark.parametrize("bus", EXACT_OHM)
def test_the_papers_noise_leaves_the_mean_slopes_alone(data, bus):
    current, voltage, breakpoints = published_window(bus)
    rng = np.random.default_rng(0)
    noisy = [
        fit_piecewise(
            add_noise(current, 0.015, rng), add_noise(voltage, 0.02, rng), breakpoints
        ).slopes
        for _ in range(300)
    ]
    np.testing.assert_allclose(np.mean(noisy, axis=0), EXACT_OHM[bus], rtol=0.006)
    assert (np.std(noisy, axis=0) > 0.02).all()


@pytest.mark.parametrize("bus", EXACT_OHM)
def test_the_device_path_is_near_the_exact_fit(data, bus):
    current, voltage, breakpoints = published_window(bus)
    branch = (current[::-1], voltage[::-1])
    device = PaperFeatures.design([branch], breakpoints_a=breakpoints).of_branches([branch])[0]
    np.testing.assert_allclose(device, EXACT_OHM[bus], rtol=0.005)


def test_quadratic_pieces_give_back_their_coefficients():
    x = np.linspace(-2, 3, 80)
    y = np.where(x < 1, 2 * x**2 - x, -3 * x**2 + 4)
    fit = fit_piecewise(x, y, [-2, 1, 3], degree=2)
    np.testing.assert_allclose(fit.features, [2, -1, -3, 0], atol=1e-9)
    np.testing.assert_allclose(fit.nodes_a, [-2, -0.5, 1, 2, 3])
    np.testing.assert_allclose(fit(x), y, atol=1e-9)


@given(st.integers(0, 2**32 - 1), st.integers(1, 8), st.sampled_from([1, 2]))
def test_a_bounded_fit_is_the_true_optimum(seed, segments, degree):
    rng = np.random.default_rng(seed)
    x, breakpoints = np.linspace(0, 1, 90), np.linspace(0, 1, segments + 1)
    y = np.cumsum(rng.standard_normal(90))
    low = rng.normal(-2, 2, degree * segments + 1)
    high = low + rng.choice([0.1, 3, np.inf], len(low))
    expected = lsq_linear(
        design_matrix(x, breakpoints, degree), y, (low, high), method="bvls", tol=1e-13
    ).x
    found = fit_piecewise(x, y, breakpoints, degree=degree, bounds_v=(low, high))
    np.testing.assert_allclose(found.nodes_v, expected, atol=1e-6)


def test_a_bound_moves_the_neighbouring_node_on_the_device_too():
    x = np.linspace(0, 2, 128)
    bounds_v = (-np.inf, 15.0)
    exact = fit_piecewise(x, 10 * x, [0, 1, 2], bounds_v=bounds_v)
    assert exact.nodes_v[2] == 15
    assert exact.nodes_v[1] > 11  # clipping would leave it at 10
    design = PaperFeatures.design([(x, 10 * x)], breakpoints_a=[0, 1, 2], bounds_v=bounds_v)
    np.testing.assert_allclose(design.of_branches([(x, 10 * x)])[0], exact.slopes, rtol=1e-4)


@pytest.mark.parametrize(
    ("current", "options", "error", "message"),
    [
        ([0, 0.5, 2.5, 3], {"breakpoints_a": [0, 1, 2, 3]}, EmptySegmentError, "segment 2"),
        ([0.5, 0.5, 1.5, 1.5], {"breakpoints_a": [0, 1, 2]}, SingularFitError, "2 of 3"),
        ([1, 1, 1, 1], {}, SingularFitError, "hardly varies"),
        ([0, 1, np.nan, 3], {}, FitError, "NaN"),
        ([0, 1, 2, 3], {"breakpoints_a": [3, 0]}, FitError, "rising"),
        ([0, 1, 2, 3], {"segments": 0}, FitError, "1 to 64"),
        ([0, 1, 2, 3], {"segments": 1, "bounds_v": (1, 0)}, FitError, "lower bound"),
        ([0, 1, 2, 3], {"segments": 1, "bounds_v": ([1, 2, 3], 9)}, FitError, "2 nodes"),
    ],
)
def test_a_fit_with_no_answer_is_a_named_error(current, options, error, message):
    with pytest.raises(error, match=message):
        fit_piecewise(current, [0, 1, 2, 3], **options)


@given(st.floats(0, 7), st.sampled_from([-0.5, 0.5]))
def test_the_lower_half_lies_below_the_chord_whichever_way_the_loop_runs(start_rad, lag_rad):
    angle = start_rad + np.arange(200) * 2 * np.pi / 200
    current, voltage = lower_half(np.cos(angle - lag_rad), np.cos(angle))
    assert 100 <= len(voltage) <= 102
    assert (np.diff(voltage) >= 0).all()
    assert current[50] > 0.4
