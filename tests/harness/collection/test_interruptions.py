import random
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.harness.collection.generation import generate
from gprbed.solvers.jobs.archive import read_archive
from gprbed.solvers.jobs.job import Job

resource = pytest.importorskip("resource")
COUNT = 300


def start(road, folder, jobs, **options):
    command = [Path(sys.executable).with_name("gprbed"), "generate", road, "-n", COUNT, "-o", folder, "-j", jobs]
    return psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )


def stored(folder):
    return list(folder.glob("samples/*/[0-9]*.npz"))


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def uninterrupted(road, contents, tmp_path_factory):
    return contents(generate(road, COUNT, tmp_path_factory.mktemp("whole"), job=Job(1)).folder)


def test_a_disk_that_takes_no_more_gives_a_clear_error_and_leaves_whole_samples(road, roads, contents, tmp_path):
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_the_disk(label, done, total):
        if done == 5:
            resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, hard))

    try:
        with pytest.raises(InputError, match=r"cannot be written: .*Finished samples are whole"):
            generate(road, 20, tmp_path, job=Job(1, progress=fill_the_disk))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    left = {name: digest for name, digest in contents(tmp_path).items() if name.startswith("samples")}
    assert len(left) == 5 and left.items() <= contents(roads.folder).items()


@pytest.mark.full
def test_workers_that_cannot_write_end_the_command_with_one_clear_line(road, tmp_path):
    process = start(road, tmp_path, 2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (25_000, 25_000)))
    said = process.communicate()[1]
    assert process.returncode == 2 and "cannot be written: File too large" in said and "Traceback" not in said
    assert (tmp_path / "collection.json").is_file() and not list(tmp_path.glob("samples/*/*"))


@pytest.mark.full
def test_killed_at_twenty_random_moments_it_ends_as_if_never_killed(
    road, uninterrupted, contents, wait_until, tmp_path
):
    marks = [0, *sorted(random.Random(0).sample(range(1, COUNT), 18)), COUNT]
    for turn, mark in enumerate(marks):
        process = start(road, tmp_path, 2 if turn % 5 == 1 else 1)
        manifest = tmp_path / "collection.json"
        written = manifest.stat().st_mtime_ns if manifest.exists() else None
        wait_until(lambda written=written, path=manifest: path.exists() and path.stat().st_mtime_ns != written)
        wait_until(lambda mark=mark: len(stored(tmp_path)) >= mark)
        children = process.children(recursive=True)
        process.kill()
        assert process.wait() == -signal.SIGKILL
        wait_until(lambda children=children: all(map(ended, children)))
        process.stderr.close()
        assert all(read_archive(path) for path in stored(tmp_path))
    process = start(road, tmp_path, 1)
    process.communicate()
    assert process.returncode == 0 and contents(tmp_path) == uninterrupted


@pytest.mark.full
def test_ctrl_c_stops_the_command_cleanly_and_it_resumes(road, uninterrupted, contents, wait_until, tmp_path):
    process = start(road, tmp_path, 2)
    wait_until(lambda: len(stored(tmp_path)) > 30)
    family = [process, *process.children(recursive=True)]
    for member in family:  # as a terminal does
        member.send_signal(signal.SIGINT)
    said = process.communicate()[1]
    assert process.returncode == 130 and "the same command goes on" in said and "Traceback" not in said
    wait_until(lambda: all(map(ended, family)))
    assert contents(generate(road, COUNT, tmp_path, job=Job(1)).folder) == uninterrupted


@pytest.mark.full
def test_killing_dask_workers_changes_nothing(road, cluster, uninterrupted, contents, tmp_path):
    workers = [cluster.add_worker(), cluster.add_worker()]

    def kill(label, done, total):
        if done in (40, 170):
            workers.pop(0).kill()
            workers.append(cluster.add_worker())

    generate(road, COUNT, tmp_path, job=Job(1, progress=kill, scheduler=cluster.address))
    assert contents(tmp_path) == uninterrupted
    assert [process.poll() for process in cluster.processes[1:3]] == [-signal.SIGKILL] * 2
