import numpy as np
from distributed import LocalCluster

from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.signal.observation import SCATTER_ORDERS
from hifloc.train.network.conditions import as_modelled
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate import fault_cases
from hifloc.train.simulate.erratic_means import ErraticMeans, scatter_at_head
from hifloc.train.simulate.fault_set import FaultSet
from hifloc.train.simulate.scenario import Scenario
from hifloc.train.simulate.training_set import simulate_sets
from support import SMALL_FEEDER

HERE = Workers(1)


def simulated(feeder, seed, workers):
    batches = simulate_sets(feeder, 2000, 16, lambda faults, _: faults, (seed,), workers, "", True)
    return FaultSet.join(list(batches))


def test_a_dask_cluster_simulates_the_same_faults_as_one_process():
    feeder = Feeder.load(SMALL_FEEDER)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = simulated(feeder, 5, Workers(dask=cluster.scheduler_address))
        with cluster.get_client() as client:
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
            )
    local, reseeded = (simulated(feeder, seed, HERE) for seed in (5, 6))
    np.testing.assert_allclose(remote.change, local.change, atol=1e-3)
    assert not np.allclose(reseeded.change, local.change, atol=1e-3)


def test_the_scatter_that_training_is_shown_is_the_one_that_the_loop_measures(feeder, monkeypatch):
    rng, site = np.random.default_rng(2), np.array([feeder.find_site("82", 0)])
    condition = as_modelled(feeder.circuit, np.array([0.6]), np.zeros(1), rng)
    monkeypatch.setattr(fault_cases, "benchmark_conditions", lambda *_: condition)
    scenario = Scenario(law="erratic", current_a=30, fault_s=6, noise=0, sensor_error=0)
    monitor = FeederLoop(scenario.rate_hz)
    monitor.process(fault_cases.draw_cases(feeder, site, scenario, rng)[0].render(scenario, rng))
    measured = monitor.kept[1].seen.scatter[0, 3:, 2:12]

    halves = np.maximum(np.arange(2 * SCATTER_ORDERS) / 2, 0.5)
    transfer = feeder.sweeper(condition, halves)(site[None], None)[1][0]
    power = ErraticMeans.draw(40, rng).power.mean(axis=0, keepdims=True)
    shown = scatter_at_head(power, transfer, np.zeros(1, int))[0, 3:, 2:12]
    assert np.abs(measured[1:] / measured[0]).max() > 0.3
    # One arc's spectrum is not the mean of many, which shows most on the flank of a resonance.
    gaps = np.abs(measured[1:] / measured[0] - shown[1:] / shown[0])
    assert np.median(gaps) < 0.025
    assert gaps.max() < 0.15
