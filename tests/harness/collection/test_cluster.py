import os
import socket

import pytest

from gprbed.geometries.base.errors import SolverError
from gprbed.harness.files.dataset import open_dataset
from gprbed.scenarios.limits import limits_lifted, no_limits
from gprbed.solvers.jobs import cluster as clusters
from gprbed.solvers.jobs.cache import Cache
from gprbed.solvers.jobs.job import Job

pytest.importorskip("distributed")


def tasks_done(cluster):
    return sum(clusters.connect(cluster.address).run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.full
def test_a_cluster_makes_the_same_collection_and_its_loss_is_reported(gprbed, road, roads, cluster, contents, tmp_path):
    worker = cluster.add_worker()
    finished = gprbed("generate", road, "-n", 20, "-o", "c", "--scheduler", cluster.address)
    assert finished.code == 0, finished.err
    assert contents("c") == contents(roads.folder) and tasks_done(cluster) > 0

    job = Job(1, Cache(tmp_path / "cache"), scheduler=cluster.address)
    with no_limits():
        (found,) = job.cached_map("k", [0], lambda _: {"pid": os.getpid(), "free": limits_lifted()}, [0], "")
    assert (found["pid"], found["free"]) == (worker.pid, True)
    assert len(job.cache.entries()) == 1

    def lose_the_scheduler(label, done, total):
        if done:
            cluster.processes[0].kill()

    with pytest.raises(SolverError, match="was lost"):
        Job(1, None, lose_the_scheduler, cluster.address).map(abs, range(1000), "")


@pytest.mark.full
def test_simulate_and_run_solve_on_the_cluster(gprbed, cluster):
    cluster.add_worker()
    small = ["sandbox-pvc-pipe", "--set", "sweep.points=3", "--set", "scan.x=[0.05, 0.1]", "--no-cache"]
    assert gprbed("simulate", *small, "-o", "here").code == 0
    assert gprbed("simulate", *small, "-o", "there", "--scheduler", cluster.address).code == 0
    assert open_dataset("there").survey.total == pytest.approx(open_dataset("here").survey.total, abs=1e-12)
    solved = tasks_done(cluster)
    assert solved > 0
    assert gprbed("run", "waveguide", "--no-cache", "--scheduler", cluster.address, "--json").json["passed"]
    assert tasks_done(cluster) > solved


def test_a_scheduler_that_is_absent_or_misspelt_is_named(gprbed, road, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        finished = gprbed("generate", road, "-n", 1, "--scheduler", address)
    assert finished.code == 3 and f"no Dask scheduler answers at {address}" in finished.err
    finished = gprbed("simulate", road, "--scheduler", "tcp://127.0.0.1:port")
    assert finished.code == 2 and "tcp://HOST:8786" in finished.err
