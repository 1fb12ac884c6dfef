import hashlib
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from gprbed.harness.collection.generation import generate
from gprbed.solvers.jobs.job import Job

ROAD = """
extends = "layered-pavement"
scan.x = [0.0, 3.0]
sweep.points = 41
"""


def _contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def _wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


@pytest.fixture(scope="session")
def contents():
    """The hash of every file in a folder."""
    return _contents


@pytest.fixture(scope="session")
def wait_until():
    return _wait_until


@pytest.fixture(scope="session")
def road(tmp_path_factory):
    """A short stretch of the pavement, with the pavement's [vary] table."""
    path = tmp_path_factory.mktemp("scenario") / "road.toml"
    path.write_text(ROAD)
    return path


@pytest.fixture(scope="session")
def roads(road, tmp_path_factory):
    """Twenty samples, made by one worker without interruption."""
    return generate(road, 20, tmp_path_factory.mktemp("roads"), job=Job(1))


@dataclass
class Cluster:
    """A scheduler and workers on loopback. Each worker has its own folder and cache, as on another machine."""

    folder: Path
    address: str = ""
    processes: list = field(default_factory=list)

    def start(self, *arguments):
        home = self.folder / f"node-{len(self.processes)}"
        home.mkdir()
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"GPRBED_CACHE": str(home / "cache"), "DASK_TEMPORARY_DIRECTORY": str(home)}
        with (home / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *map(str, arguments), *private]
            self.processes.append(subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log))
        return self.processes[-1]

    def add_worker(self):
        log = self.folder / f"node-{len(self.processes)}" / "log"
        worker = self.start("worker", self.address, "--nthreads", "1", "--no-nanny")
        _wait_until(lambda: "Registered to" in log.read_text())
        return worker


@pytest.fixture
def cluster(tmp_path_factory):
    pytest.importorskip("distributed")
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    card = cluster.folder / "scheduler.json"
    try:
        cluster.start("scheduler", "--port", "0", "--scheduler-file", card)
        _wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        cluster.address = json.loads(card.read_text())["address"]
        yield cluster
    finally:
        from gprbed.solvers.jobs.cluster import disconnect

        disconnect()
        for process in cluster.processes:
            process.kill()
            process.wait()
