"""Runs on a real Dask scheduler with two workers, on loopback."""

import os
from math import nan

import numpy as np
import psutil
import pytest

from monitor.assets.loading import load_asset
from monitor.common.addresses import LOOPBACK
from monitor.errors import RelwatchError
from monitor.models.runs import cluster
from tests.harness.cable import write_cable
from tests.harness.daemons import is_running
from tests.harness.pier import MODEL, WARM_UP, calls, fault_at, function_of, margins, write_pier
from tests.harness.waiting import until

distributed = pytest.importorskip("distributed")


@pytest.mark.slow
def test_runs_are_spread_over_the_cluster(tmp_path, monkeypatch):
    anywhere = f"{LOOPBACK}:0"
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host=LOOPBACK,
        scheduler_port=0,
        dashboard_address=anywhere,
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path / "dask"),
    ) as dask:
        settings = f'[runs]\nscheduler = "{dask.scheduler_address}"\n'
        asset = load_asset(write_pier(tmp_path, toml=settings, model=MODEL.replace("x == 106", "x >= 106")))
        try:
            # Each of the last two waits for the other.
            assert margins(asset, [*WARM_UP, 106, 107])[3:] == [-103, -104]
            assert function_of(asset).workers == 2
            processes = [psutil.Process(pid) for pid, _ in calls(tmp_path)[3:]]
            workers = {nanny.pid for nanny in dask.workers.values()}
            assert {process.ppid() for process in processes} == workers
            assert os.getpid() not in workers

            np.testing.assert_equal(margins(asset, [102, 101]), [nan, nan])
            assert "exit status 7; its output ends 'iteration 7" in fault_at(asset, 102)
            assert {nanny.pid for nanny in dask.workers.values()} == workers

            apart = settings + 'time_limit = "1min"'
            cable = load_asset(write_cable(tmp_path / "cable", 2, top="vectorized = false", toml=apart))
            rows = {"wire[1]": np.array([1.0]), "wire[2]": np.array([20.0]), "load": np.array([5.0])}
            assert cable.limit_states["rupture"].source.function(rows, 1, ["rupture"])["rupture"] == [16]
        finally:
            cluster.disconnect()
    until(lambda: not any(map(is_running, processes)))

    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with pytest.raises(RelwatchError, match="the Dask cluster at tcp://"):
        margins(asset, [2])
    assert fault_at(asset, 2) == ""
