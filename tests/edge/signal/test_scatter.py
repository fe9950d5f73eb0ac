import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hifloc.edge.signal.scatter import window_power
from support import Signal, relay_that_believes


def products_of(signal, noise=0.0):
    relay = relay_that_believes(signal.rate_hz)
    list(relay.push(signal.arc(signal.between(0.4)).frames(noise=noise).astype(np.float32)))
    return relay.fault(0).seen.scatter[0]


@settings(max_examples=15)
@given(st.integers(2, 14), st.floats(0.2, 0.5), st.floats(0, 6), st.floats(0, 0.02))
def test_a_wave_between_harmonics_shows_only_beside_them(order, offset, turn_rad, start_s):
    signal = Signal(3, start_s=start_s)
    angle = (order + offset) * signal.angle[:, 0]
    signal.i[:, 0] += 2 * np.cos(angle)
    signal.i[:, 1] += 0.6 * np.cos(angle + turn_rad)
    signal.i[:, 2] -= 0.6 * np.cos(angle + turn_rad)
    products = products_of(signal)
    assert products[3, order].real == pytest.approx(4 * window_power(np.array(offset)), rel=0.1)
    assert products[4, order] / products[3, order] == pytest.approx(
        0.3 * np.exp(1j * turn_rad), abs=0.01
    )
    assert np.abs(np.delete(products[3], [order, order + 1])).max() < 0.01


def test_noise_has_the_power_of_one_cycles_and_a_load_that_switches_adds_none():
    signal = Signal(6)
    signal.load(signal.between(3.004), 80)
    power = products_of(signal, noise=1.0)[3, 2:].real.mean()
    assert power == pytest.approx(0.5**2 * 4 / 128, rel=0.1)
