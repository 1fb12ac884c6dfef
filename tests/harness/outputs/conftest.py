import shutil
from pathlib import Path

import numpy as np
import pytest

from gprbed.harness import Job, Survey, simulate, start_lab
from gprbed.harness.files.formats.dzt import write_dzt

ROAD = 'extends = "layered-pavement"\nscan.x = [0.0, 0.1]\nsweep.points = 21\nexpect = false\n'


def _snapshot(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="session")
def snapshot():
    return _snapshot


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    """A scenario, and two radargrams of one name that gprbed has no record of."""
    folder = tmp_path_factory.mktemp("originals")
    (folder / "road.toml").write_text(ROAD)
    x, times = 0.02 * np.arange(40), 1e-10 * np.arange(128)
    for site, at in (("siteA", 0.3), ("siteB", 0.5)):
        late = [(np.pi * 9e8 * (times - t)) ** 2 for t in (2e-9, 2e-9 + 2e-8 * np.hypot(x - at, 0.2)[:, None])]
        traces = sum(size * (1 - 2 * each) * np.exp(-each) for size, each in zip((1, 0.3), late, strict=True))
        write_dzt(Survey.from_traces(traces, x, times), folder / site / "FILE001.DZT")
    return folder


@pytest.fixture
def desk(gprbed, originals):
    shutil.copytree(originals, ".", dirs_exist_ok=True)
    return lambda words: gprbed(*words.split())


@pytest.fixture(scope="session")
def vna(originals, tmp_path_factory):
    """The flags with which `acquire` measures one sweep on a virtual VNA."""
    ideal = tmp_path_factory.mktemp("lab") / "ideal"
    simulate(originals / "road.toml", ideal, job=Job(1))
    with start_lab(ideal) as lab:
        yield f"--vna {lab.vna} --no-sol"
