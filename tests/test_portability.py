"""Other systems, as far as Linux can stand in for them: narrow code pages, missing calls, files in use, and GPUs."""

import io
import json
import os
import subprocess
import sys
import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest

from gprbed.geometries.base import InputError, SolverError, atomic, write_text
from gprbed.harness import Survey, load_scenario
from gprbed.harness.cli.main import _load_commands, main
from gprbed.harness.files.outputs.folders import sole_writer, whole_folder
from gprbed.harness.instruments.serving.lab import Lab
from gprbed.harness.instruments.serving.sources import Replay
from gprbed.scenarios import ExternalSettings
from gprbed.solvers.gprmax.devices import Gpus
from gprbed.solvers.jobs.children import wait_for_all

CODE_PAGES = pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
TEXT = "εr ≈ 4, σ → 0 at 20 °C, é Д 📡"
SMALL = ["buried-cylinder", "--no-cache", "--set", "scan.x=[0.0, 0.3]", "--set", "solver.gprmax.cell=0.008"]


@pytest.fixture
def narrow(encoding, tmp_path, monkeypatch):
    """Run the command line on streams that refuse what the code page lacks; return its exit code and both outputs."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stopped:
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            main(list(arguments))
        return stopped.value.code or 0, *(stream.buffer.getvalue() for stream in streams)

    return run


def commands(group, *words):
    yield words
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, *words, name)


@pytest.mark.full
@CODE_PAGES
def test_every_commands_help_survives_a_narrow_code_page(narrow):
    for words in commands(_load_commands()):
        code, out, _ = narrow(*words, "--help")
        assert code == 0 and out.startswith(" ".join(["Usage: gprbed", *words]).encode()) and b"\\u" not in out, words


@CODE_PAGES
def test_symbols_are_spelled_out_for_people_and_kept_in_json_and_toml(narrow):
    write_text(Path("a.toml"), f'extends = "waveguide"\ndescription = "{TEXT}"\n')
    assert tomllib.loads(narrow("show", "a.toml", "--toml")[1].decode())["description"] == TEXT
    code, _, err = narrow("show", "εr→σ")
    assert code == 2 and b"epsr->sigma" in err
    assert "εr.toml" in str(json.loads(narrow("new", "εr.toml", "--json")[1]))


@pytest.mark.full
@pytest.mark.parametrize(
    ("encoding", "line"),
    [
        ("cp1252", "verify contrast/"),
        ("ascii", "run layered-pavement"),
        ("cp1252", "show sandbox-pvc-pipe"),
        ("ascii", "list"),
    ],
)
def test_results_survive_a_narrow_code_page_as_text_and_as_json(narrow, line):
    code, out, _ = narrow(*line.split())
    assert code == 0 and out and b"\\u" not in out
    assert json.loads(narrow(*line.split(), "--json")[1])


@pytest.mark.full
@pytest.mark.parametrize("line", [["run", "layered-pavement", "-o", "out"], ["simulate", *SMALL, "-o", "out"]])
def test_a_run_with_its_children_needs_no_utf8_locale_and_names_every_encoding(line, tmp_path):
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}
    warnings = {"PYTHONWARNDEFAULTENCODING": "1", "PYTHONWARNINGS": "ignore::EncodingWarning"}
    script = "import warnings; warnings.filterwarnings('error', category=EncodingWarning, module='gprbed')\n"
    script += "from gprbed.harness.cli.main import start; start()"
    command = [sys.executable, "-c", script, *line, "--json"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | locale | warnings, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)


@pytest.fixture
def in_use(monkeypatch):
    """Let each rename fail this many times, as on Windows while another program has the file open."""
    monkeypatch.setattr(atomic, "_PAUSES", (0.001,) * 3)

    def refuse(times):
        rename, tries = Path.replace, []

        def replace(source, target):
            tries.append(source)
            if tries.count(source) > times:
                return rename(source, target)
            error = PermissionError(13, "The file is being used by another process")
            error.winerror = 32
            raise error

        monkeypatch.setattr(Path, "replace", replace)

    return refuse


def test_files_that_are_briefly_in_use_are_replaced(tmp_path, in_use):
    in_use(3)
    for text in ("old", "new"):
        with whole_folder(tmp_path / "out") as folder:
            write_text(folder / "a.txt", text)
    assert (tmp_path / "out/a.txt").read_text() == "new"


def test_a_file_that_stays_in_use_is_named_and_kept(tmp_path, in_use):
    write_text(tmp_path / "a.txt", "old")
    in_use(4)
    with pytest.raises(InputError, match=r"a\.txt: cannot be written: The file is being used"):
        write_text(tmp_path / "a.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_lock_goes_where_an_open_file_cannot_be_deleted(tmp_path, monkeypatch):
    delete, process = Path.unlink, psutil.Process()

    def unlink(path, missing_ok=False):
        if str(path) in [file.path for file in process.open_files()]:
            raise PermissionError(13, "The file is being used by another process")
        delete(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", unlink)
    monkeypatch.setattr("gprbed.harness.files.outputs.folders._DELETES_OPEN_FILES", False)
    with sole_writer(tmp_path / "new"):
        assert (tmp_path / "new/.lock").exists()
    assert not (tmp_path / "new").exists()


@pytest.mark.full
def test_without_extended_attributes_own_files_are_still_told_from_others(gprbed, monkeypatch):
    for name in ("getxattr", "setxattr"):
        monkeypatch.delattr(os, name, raising=False)
    assert [gprbed("show", "waveguide", "-o", "a.png").code for _ in range(2)] == [0, 0]
    Path("a.png").write_bytes(b"edited")
    assert "has changed since gprbed wrote it" in gprbed("show", "waveguide", "-o", "a.png").err


@pytest.mark.full
def test_without_process_groups_a_command_still_takes_its_children_along(monkeypatch):
    monkeypatch.delattr(os, "killpg", raising=False)
    script = "import subprocess, sys, time\n"
    script += "print(subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)']).pid, flush=True)\n"
    script += "sys.stdin.read(1); time.sleep(1); sys.exit(7)"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        child = psutil.Process(int(process.stdout.readline()))
        process.stdin.close()
        assert wait_for_all(process, 60) == 7
        began = time.monotonic()
        assert process.stdout.read() == b"" and time.monotonic() - began < 30, child  # the child held this pipe too


def test_a_command_keeps_its_backslashes_on_windows_only(monkeypatch):
    assert ExternalSettings(command=r"my\ solver #1").command == ("my solver", "#1")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        words = ExternalSettings(command=r'C:\bin\solve.exe "D:\my lab\a.cfg"').command
    assert words == (r"C:\bin\solve.exe", r"D:\my lab\a.cfg")


def test_without_pseudo_terminals_a_lab_serves_its_sockets_and_says_what_it_lacks(monkeypatch):
    monkeypatch.delattr(os, "openpty", raising=False)
    survey = Survey.from_spectra(np.ones((2, 3)), [[0.0, 0.0], [0.1, 0.0]], [1e9, 2e9, 3e9])
    with Lab(Replay(survey, load_scenario("sandbox-pvc-pipe").bench, 0, None)) as lab:
        assert lab.positioner.endswith("::SOCKET")
        with pytest.raises(InputError, match="needs a pseudo-terminal, which this system lacks"):
            _ = lab.positioner_serial


@pytest.fixture
def own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv("GPRBED_CACHE", str(tmp_path / "cache"))


def test_short_runs_follow_each_other_on_one_gpu_while_a_long_one_keeps_the_other(own_locks):
    gpus, busy = Gpus("cuda", (3, 5)), threading.Lock()

    def short(_):
        with gpus.reserve() as flags:
            assert busy.acquire(blocking=False)
            time.sleep(0.01)
            busy.release()
            return flags

    with gpus.reserve() as long, ThreadPoolExecutor(3) as pool:
        assert long == ["-gpu", "3"] and list(pool.map(short, range(5))) == [["-gpu", "5"]] * 5


def test_a_gpu_that_is_named_twice_takes_two_runs_and_no_third(own_locks):
    gpus = Gpus("opencl", (1, 1))
    with gpus.reserve() as first, gpus.reserve() as second:
        assert first == second == ["-opencl", "1"]
        with pytest.raises(SolverError, match="waited for a GPU"), gpus.reserve(lambda: False):
            pass


@pytest.mark.full
def test_a_gpu_is_held_against_other_processes_until_its_holder_dies(own_locks):
    script = "from gprbed.solvers.gprmax.devices import Gpus\n"
    script += "with Gpus('cuda', (0,)).reserve(): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with Gpus("cuda", (0, 1)).reserve() as flags:
            assert flags == ["-gpu", "1"]
        holder.kill()
    with Gpus("cuda", (0, 1)).reserve() as flags:
        assert flags == ["-gpu", "0"]


@pytest.mark.parametrize(("backend", "module"), [("cuda", "pycuda"), ("opencl", "pyopencl"), ("metal", "Metal")])
def test_a_missing_extra_is_named(backend, module):
    if find_spec(module):
        pytest.skip("the extra is installed")
    with pytest.raises(SolverError, match=rf'pip install "gprMax\[{backend}\]"'):
        Gpus(backend, (0,)).check_installed()


@pytest.mark.full
def test_gprmax_takes_the_flags_of_the_back_end_and_its_refusal_is_shown(gprbed, monkeypatch):
    monkeypatch.setattr(Gpus, "check_installed", lambda gpus: None)
    done = gprbed("simulate", *SMALL, "--set", "solver.gprmax.gpu=[97]", "--set", "solver.gprmax.gpu_backend=opencl")
    assert done.code == 3 and ("print_opencl_info" in done.err or "device ID 97" in done.err)
