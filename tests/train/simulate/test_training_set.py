import numpy as np
from distributed import LocalCluster

from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.training_set import simulate_set
from support import SMALL_FEEDER

HERE = Workers(1)


def test_a_dask_cluster_simulates_the_same_faults_as_one_process():
    feeder = Feeder.load(SMALL_FEEDER)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = simulate_set(feeder, 2000, 14, (5,), Workers(dask=cluster.scheduler_address), "")
        with cluster.get_client() as client:
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
            )
    local, reseeded = (simulate_set(feeder, 2000, 14, (seed,), HERE, "") for seed in (5, 6))
    np.testing.assert_allclose(remote.change, local.change, atol=1e-3)
    assert not np.allclose(reseeded.change, local.change, atol=1e-3)
