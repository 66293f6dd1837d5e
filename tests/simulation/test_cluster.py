"""A real Dask scheduler and two worker processes on the loopback address."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import rarema as rm
from tests.simulation.test_engine import trials


@pytest.fixture
def cluster(tmp_path):
    with LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0"
    ) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path / "dask")]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        workers = [subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def fatal_midway(rng, n, log, victim):
    """Record which process drew each chunk. The victim is killed in the middle of its third."""
    with Path(log).open("a") as file:
        file.write(f"{os.getpid()}\n")
    if os.getpid() == victim and Path(log).read_text().split().count(str(victim)) == 3:
        os.kill(victim, signal.SIGKILL)
    return trials(rng, n)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(cluster, tmp_path):
    address, (victim, survivor) = cluster
    log = tmp_path / "drawn-by"
    options = {"methods": ["mantel-haenszel", "inverse-variance-reml"], "n_replications": 6000, "rng": 11}
    fatal = rm.Scenario(fatal_midway, "RR", 2.0, {"log": str(log), "victim": victim.pid}, chunk_size=100)
    remote = rm.simulate(fatal, scheduler=address, **options)
    assert victim.wait(timeout=10) == -signal.SIGKILL
    assert set(log.read_text().split()) == {str(victim.pid), str(survivor.pid)}
    local = rm.simulate(rm.Scenario(trials, "RR", 2.0, chunk_size=100), **options)
    pd.testing.assert_frame_equal(remote[local.columns], local, check_exact=True)
