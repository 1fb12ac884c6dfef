import gc
import json
import os
import signal
from dataclasses import dataclass
from functools import cache

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from gprbed.harness.cli.main import _load_commands, main
from gprbed.harness.verification.check import public_data

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
PUBLIC = public_data()
os.environ["GPRBED_PUBLIC_DATA"] = str(PUBLIC)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side
os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # or gprMax's threads spin while they wait for a busy core
threadpool_limits(int(os.environ["OPENBLAS_NUM_THREADS"]), "blas")  # for the libraries that are loaded already
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of some forty child processes compiles gprbed anew
gc.set_threshold(100_000, 20, 20)  # as the command line does: collecting while libraries load only costs time
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # as in a background job; children would inherit that
    signal.signal(signal.SIGINT, signal.default_int_handler)
# These write many datasets and never look at their pictures.
BLIND_TO_PICTURES = (
    "tests/harness/instruments/",
    "tests/harness/outputs/test_nothing_lost",
    "tests/solvers/test_external_solver",
)


def pytest_collection_finish():
    gc.freeze()  # later collections then skip the libraries


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Share one new cache among the workers of a test run, unless GPRBED_CACHE names one."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("GPRBED_CACHE", str(shared / "cache"))


@pytest.fixture(scope="session", autouse=True)
def _commands_gathered_once():
    """Typer would otherwise read every command's signature again for each of a thousand calls."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gprbed.harness.cli.main._load_commands", cache(_load_commands))
        yield


@pytest.fixture(autouse=True)
def _no_unseen_pictures(request, monkeypatch):
    """Where no test looks at it, write a few bytes in place of a dataset's picture, which takes a third of a second."""
    if request.node.nodeid.startswith(BLIND_TO_PICTURES):
        monkeypatch.setattr("gprbed.harness.files.dataset.overview_png", lambda survey, scenario, job: b"a picture")


@pytest.fixture(scope="session")
def public():
    """The folder of public measurements."""
    if not PUBLIC.is_dir():
        pytest.skip("the public measurements are absent; point GPRBED_PUBLIC_DATA at them")
    return PUBLIC


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 1), self.err
        return json.loads(self.out)


@pytest.fixture
def gprbed(capfd, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Finished(stopped.value.code or 0, *capfd.readouterr())

    return run
