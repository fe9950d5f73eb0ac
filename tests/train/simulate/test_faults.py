import numpy as np
import pytest

from hifloc.edge.feeder_loop import FeederLoop
from hifloc.train.network import conditions
from hifloc.train.simulate import arc_population
from hifloc.train.simulate.fault_cases import draw_cases
from hifloc.train.simulate.harmonic_balance import head_change, solve_faults
from hifloc.train.simulate.instruments import align
from hifloc.train.simulate.scenario import Scenario
from support import BUSES, atp_columns, named, watch


@pytest.mark.parametrize("bus", BUSES)
def test_the_change_of_head_current_is_within_5_percent_of_atp(data, feeder, bus):
    level = np.array([0.4])
    condition = conditions.as_modelled(feeder.circuit, level, level, np.random.default_rng(0), 0.0)
    condition.pll_gain[:], condition.pll_lag_rad[:] = np.sqrt(2), 0.75
    response = feeder.respond(condition, np.array([[feeder.find_site(bus, 0)]]))
    peak_v = np.abs(response.open_v[0, 0, :1])
    solved = solve_faults(
        response,
        arc_population.two_diode(889 / peak_v, 870 / peak_v, np.array([48.9]), np.array([44.0])),
    )

    columns = atp_columns(bus)
    recorded = columns[11_000:12_000, 5:] - columns[5000:6000, 5:]
    crest_rad = np.angle(np.fft.rfft(columns[5000:6000, 1])[3] / solved.healthy[0, 0, 1])
    angle = crest_rad + 2 * np.pi * 60 * np.arange(1000) / 20_000
    simulated = (np.exp(1j * np.outer(angle, range(64))) @ solved.change[0, 3:].T).real
    assert np.linalg.norm(simulated - recorded) < 0.05 * np.linalg.norm(recorded)


# A steady current of the sinh law is what a vacuum cleaner draws, and need not alarm.
@pytest.mark.parametrize("law", [law for law in arc_population.LAWS if law != "sinh"])
def test_the_loop_sees_what_training_is_shown(feeder, law):
    rng, scenario = (
        np.random.default_rng(3),
        Scenario(law=law, strike_v=1100, noise=0, sensor_error=0),
    )
    (case,) = draw_cases(feeder, np.array([100]), scenario, rng)
    monitor = FeederLoop(scenario.rate_hz)
    (alarm,) = monitor.process(case.render(scenario, rng))
    assert alarm["fault_current_a"] == pytest.approx(case.current_a, rel=0.08)
    truth = align((case.waveform.healthy + case.source[0])[:, :14])
    np.testing.assert_allclose(monitor.kept[1].seen.faulted[0, 3:, :14], truth[3:], atol=0.02)


def test_an_arc_on_an_adjacent_feeder_is_not_blamed_on_this_one(feeder):
    # From the head, an arc beside it is only a distorted supply: 40 A through the source.
    rng, scenario = np.random.default_rng(0), Scenario(strike_v=900, arc_ohm=25)
    (case,) = draw_cases(feeder, np.array([0]), scenario, rng)
    response = feeder.nominal_response()
    current = solve_faults(
        response, arc_population.benchmark_arcs("two-diode", np.abs(response.open_v[0, :, 0]), rng)
    ).current
    current *= 100 / abs(current[0, 1])
    change = head_change(response, current[None])[0, 0]
    change[3 + feeder.sites[0].phase] -= current[0]  # it does not pass the current transformer
    case.source[0] = change
    assert np.abs(change[3:, 3]).max() > 0.3
    assert not named(watch(case.render(scenario, rng), scenario.rate_hz), "alarm")
