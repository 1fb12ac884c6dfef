import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from gprbed.geometries.base.errors import GprbedWarning, InputError, SolverError, warn
from gprbed.scenarios.limits import check_limit, no_limits
from gprbed.solvers.jobs.cache import Cache
from gprbed.solvers.jobs.job import Job

BUSY = """
import os, subprocess, sys, time
from gprbed.solvers.jobs.children import kill_on_exit
from gprbed.solvers.jobs.job import Job

def work(_):
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
    with kill_on_exit(child.pid):
        os.write(1, b"working\\n")
        child.wait()

try:
    Job(2, None).map(work, range(8), "", threads=sys.argv[1] == "threads")
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize(("jobs", "threads"), [(1, False), (2, False), (2, True)])
def test_results_come_in_order_and_progress_counts_them(jobs, threads):
    heard = []
    job = Job(jobs, None, lambda *progress: heard.append(progress))
    assert job.map(lambda n: time.sleep(0.01 * (n % 3)) or n * n, range(9), "n", threads=threads) == [
        n * n for n in range(9)
    ]
    assert heard == [("n", done, 9) for done in range(10)]


def test_workers_pass_on_warnings_and_errors_and_know_whether_limits_hold():
    job = Job(2, None)
    with pytest.warns(GprbedWarning, match="careful"):
        job.map(warn, ["careful"] * 2, "")
    with no_limits():
        assert job.map(lambda n: check_limit("positions", n, "it"), [1e9] * 2, "") == [None] * 2
    with pytest.raises(InputError, match="--no-limits"):
        job.map(lambda n: check_limit("positions", n, "it"), [1e9] * 2, "")


def test_a_stream_draws_few_items_ahead():
    taken = []
    results = Job(2, None).stream(abs, (taken.append(n) or n for n in range(10**9)), threads=True)
    assert len([next(results) for _ in range(50)]) + 4 >= len(taken)
    results.close()


def test_work_survives_a_worker_that_dies_once_but_not_an_item_that_always_kills(tmp_path):
    def die_once(number):
        if number == 1 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return number

    assert Job(2, None).map(die_once, range(4), "") == [0, 1, 2, 3]
    with pytest.raises(SolverError, match="meshes: a worker process died"):
        Job(2, None).map(os._exit, [1, 1], "meshes")


def test_an_interrupted_job_resumes_from_the_cache(tmp_path):
    done = []

    def work(number):
        done.append(number)
        if done == [0, 1, 2]:
            raise KeyboardInterrupt
        return {"square": number**2}

    job = Job(1, Cache(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        job.cached_map("squares", range(4), work, range(4), "")
    assert [arrays["square"] for arrays in job.cached_map("squares", range(4), work, range(4), "")] == [0, 1, 4, 9]
    assert done == [0, 1, 2, 2, 3]


def _lives(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("workers", ["threads", pytest.param("processes", marks=pytest.mark.full)])
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_worker_or_solver_outlives_its_parent(workers, name):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen([sys.executable, "-P", "-c", BUSY, workers], **pipes) as parent:
        assert [parent.stdout.readline() for _ in range(2)] == [b"working\n"] * 2
        family = parent.children(recursive=True)
        parent.send_signal(getattr(signal, name))
        said = parent.communicate(timeout=120)[1]  # the pipes close when all who inherited them have ended
    deadline = time.monotonic() + 120
    while any(map(_lives, family)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert len(family) >= 2 and not any(map(_lives, family))
    assert name == "SIGKILL" or (parent.returncode, said) == (130, b"")
