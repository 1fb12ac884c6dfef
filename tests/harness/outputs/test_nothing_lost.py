"""gprbed replaces only what the same kind of command made, can make again, and finds unchanged."""

import errno
import io
import json
import os
import random
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from gprbed.geometries.base import whole_file
from gprbed.harness import InputError, open_dataset, read_survey, simulate, write_dataset, write_survey
from gprbed.harness.cli import library
from gprbed.harness.files import JOURNAL, sole_writer, whole_folder
from gprbed.harness.files.outputs import folders
from gprbed.harness.files.outputs.records import MANIFEST, files_in

SIMULATE, LINE = "simulate road.toml -j 1", "siteA/FILE001.DZT"
IMAGE = f"image {LINE} -j 1 --velocity 0.1"
GPRBED = Path(sys.executable).with_name("gprbed")


def edit(path, text="\n# mine\n"):
    with Path(path).open("a") as file:
        file.write(text)


@pytest.fixture
def refused(desk, snapshot):
    def check(words, cause):
        before, finished = snapshot(), desk(words)
        assert finished.code == 2 and cause in finished.err and "--overwrite" in finished.err, finished.err
        assert snapshot() == before

    return check


@pytest.mark.parametrize("words", [SIMULATE, f"process {LINE}", IMAGE, "export road.toml", "run road.toml"])
def test_measurements_are_kept_finished_or_not(desk, refused, vna, words):
    assert desk(f"acquire {vna} -o meas").code == 0
    refused(f"{words} -o meas", "holds measurements")
    shutil.copytree("meas/touchstone/total", f"begun/{JOURNAL}/scene-total")
    refused(f"{words} -o begun", "unfinished scan")


def test_a_rerun_works_until_a_file_is_edited(desk, refused):
    assert [desk(f"{SIMULATE} -o d --seed {seed}").code for seed in (1, 2)] == [0, 0]
    edit("d/scenario.toml")
    refused(f"{SIMULATE} -o d", "scenario.toml, changed")
    Path("d/notes.txt").write_text("mine")
    assert desk(f"{SIMULATE} -o d --overwrite").code == 0
    assert "# mine" not in Path("d/scenario.toml").read_text() and Path("d/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["index.csv", "README.md", "scenario.toml"])
def test_a_collection_does_not_grow_over_an_edit(desk, refused, name):
    assert desk("generate road.toml -n 1 -j 1 -o set").code == 0
    edit(f"set/{name}")
    refused("generate road.toml -n 2 -j 1 -o set", name)
    assert desk("generate road.toml -n 2 -j 1 -o set --overwrite").code == 0


@pytest.mark.full
def test_an_input_outlives_even_overwrite(desk, refused, snapshot):
    desk(f"{SIMULATE} -o d --set inversion.layers.effort=0.1 --set scan.x=0 --set inversion.layers.max_count=1")
    edit("d/scenario.toml")
    refused("run d/scenario.toml -j 1 -o d", "the input scenario.toml")
    for words in ("simulate", "run"):
        assert desk(f"{words} d/scenario.toml -j 1 -o d --overwrite").code == 0
        assert "# mine" in Path("d/scenario.toml").read_text()
    ideal = snapshot("d/ideal")
    refused("export d/ideal -o d", "the input ideal/")
    assert desk("export d/ideal -o d --overwrite").code == 0 and snapshot("d/ideal") == ideal


@pytest.mark.parametrize("attributes", [True, False])
def test_a_file_that_was_not_named_is_kept(desk, refused, monkeypatch, attributes):
    if not attributes:  # as on Windows and macOS
        monkeypatch.delattr(os, "setxattr", raising=False)
    assert desk(f"process {LINE} -o line.nc").code == desk(f"process {LINE} -o line.nc --dewow 2ns").code == 0
    refused(f"{IMAGE} -o line.png", "line.nc holds the output of `gprbed process`")
    assert desk(f"{IMAGE} -o other.png").code == desk(f"{IMAGE} -o other.png").code == 0


@pytest.mark.parametrize("words", ["process", "plot"])
def test_two_files_of_one_name_do_not_share_a_result(desk, refused, words):
    assert desk(f"{words} {LINE}").code == desk(f"{words} {LINE}").code == 0
    refused(f"{words} siteB/FILE001.DZT", "siteA")


@pytest.mark.parametrize("words", [f"process {LINE} -o a.nc", f"plot {LINE} -o a.svg"])
def test_a_file_that_an_editor_has_saved_anew_is_kept(desk, refused, words):
    desk(words)
    Path("new").write_bytes(Path(words.split()[-1]).read_bytes() + b"\n")
    Path("new").replace(words.split()[-1])
    refused(words, words.split()[-1])


def test_the_last_copy_of_a_measurement_is_kept(desk, refused):
    assert desk(f"convert {LINE} kept.nc").code == 0
    Path("siteB/FILE001.DZT").replace(LINE)  # as on a radar's card
    refused(f"convert {LINE} kept.nc", "gone or has changed")


def test_python_follows_the_same_rule(desk, vna):
    survey = read_survey(LINE)
    for _ in range(2):
        write_survey(survey, "own.csv"), write_dataset("own", survey)
    with pytest.raises(InputError, match="overwrite=True"):
        write_survey(survey, "siteB/FILE001.DZT")
    with pytest.raises(InputError, match="Python code"):
        simulate("road.toml", "own")
    simulate("road.toml", "own", overwrite=True)
    desk(f"acquire {vna} -o meas")
    for _ in range(2):
        measured = open_dataset("meas").survey
        write_survey(measured, "sweep.nc")
    with pytest.raises(InputError, match="another measurement"):
        write_survey(measured.with_values(2 * measured.total), "sweep.nc")


def test_litter_neither_blocks_a_rerun_nor_is_lost(desk):
    names = ["desktop.ini", "._survey.nc", ".directory", ".ipynb_checkpoints/a.ipynb", "touchstone/total/Thumbs.db"]
    for words, folder in ((SIMULATE, "d"), ("generate road.toml -n 1 -j 1", "set")):
        for name in names:
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_text("litter")
        assert desk(f"{words} -o {folder}").code == desk(f"{words} -o {folder}").code == 0
        assert all(Path(folder, name).exists() for name in names)


def as_first_released(folder):
    Path(folder, MANIFEST).write_text(json.dumps(files_in(Path(folder))))


def test_folders_of_the_first_release_follow_the_rule(desk, refused, vna):
    for folder, words in {"d": SIMULATE, "p": f"process {LINE}", "i": IMAGE, "meas": f"acquire {vna}"}.items():
        desk(f"{words} -o {folder}"), as_first_released(folder)
        if folder == "meas":
            refused(f"{SIMULATE} -o meas", "holds measurements")
        else:
            refused(f"export road.toml -o {folder}", f"`gprbed {words.split()[0]}`")
            assert desk(f"{words} -o {folder}").code == 0
    as_first_released("d")
    os.utime("d/scenario.toml", (0, Path("d", MANIFEST).stat().st_mtime + 0.01))
    refused(f"{SIMULATE} -o d", "scenario.toml, changed")


def test_names_with_a_tilde_or_a_point_are_folders(desk, monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    assert desk(f"{SIMULATE} -o ~/out").code == desk("convert ~/out sweeps_1.5GHz").code == 0
    assert Path("home/out/survey.nc").exists() and Path("sweeps_1.5GHz/0001.s1p").exists() and not Path("~").exists()


def test_a_second_command_says_that_the_folder_is_taken(desk, monkeypatch):
    monkeypatch.setattr(folders, "_PATIENCE", 0.1)
    with sole_writer(Path("d")):
        monkeypatch.setattr(folders, "_HELD", set())  # as in another process
        assert "another gprbed is writing" in desk(f"{SIMULATE} -o d").err
    assert not Path("d").exists()


@pytest.mark.full
def test_commands_at_once_leave_one_whole_dataset(desk):
    commands = [subprocess.Popen([GPRBED, *f"{SIMULATE} -o d --seed {seed}".split()]) for seed in range(4)]
    assert [command.wait() for command in commands] == [0] * 4
    assert desk(f"{SIMULATE} -o d").code == 0 and len(list(Path("d").glob(".*"))) == 1


@pytest.mark.full
def test_a_full_disk_gives_one_line_and_leaves_what_was_there(desk, snapshot):
    desk(f"process {LINE} -o p")
    before = snapshot()
    finished = subprocess.run(
        ["sh", "-c", f"ulimit -f 8; PYTHONDONTWRITEBYTECODE=1 '{GPRBED}' process {LINE} -o p"],
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 2 and finished.stderr.count("\n") == 1 and "cannot be written" in finished.stderr
    assert "p/survey.nc" in finished.stderr and snapshot() == before


@contextmanager
def size_limit(size):
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)  # Python would keep a .pyc file that is cut short
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_a_file_that_a_library_cuts_short_in_silence_replaces_nothing(tmp_path):
    path = tmp_path / "a.msh"
    path.write_text("the old mesh")
    refusal = pytest.raises(InputError, match=r"a\.msh: cannot be written: File too large")
    with refusal, size_limit(1024), whole_file(path) as partial, suppress(OSError):
        partial.write_bytes(bytes(2048))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the old mesh"]


def test_a_plain_write_into_an_output_folder_is_named(tmp_path):
    refusal = pytest.raises(InputError, match=r"out/b\.png: cannot be written: File too large; .*out is as it was")
    with refusal, size_limit(1024), whole_folder(tmp_path / "out") as staging:
        (staging / "a.png").write_bytes(bytes(10))
        (staging / "b.png").write_bytes(bytes(2048))
    assert not any(tmp_path.iterdir())


def test_a_temporary_file_and_the_standard_output_are_named(gprbed, monkeypatch):
    monkeypatch.setattr(library, "describe_data", lambda *_: Path("scratch.h5").write_bytes(bytes(8192)), raising=False)
    with size_limit(4096):
        finished = gprbed("info", "a.nc")
    assert (finished.code, finished.err) == (2, "error: scratch.h5: cannot be written: File too large\n")
    with Path("log").open("wb", buffering=0) as log, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(log))
        log.write(bytes(4096))
        with size_limit(4096):
            finished = gprbed("list")
    assert (finished.code, finished.err) == (2, "error: standard output: cannot be written: File too large\n")


def failing(monkeypatch, first, count):
    """Let `count` renames and writes fail, after the `first` ones."""
    calls = iter(range(10**9))
    for name in ("replace", "write_bytes", "write_text"):
        original = getattr(Path, name)

        def flaky(*arguments, real=original, **keywords):
            if first <= next(calls) < first + count:
                raise OSError(errno.EIO, "Input/output error")
            return real(*arguments, **keywords)

        monkeypatch.setattr(Path, name, flaky)


@pytest.mark.parametrize("count", [1, 10**6])
def test_a_failure_at_any_step_loses_no_old_file(desk, snapshot, monkeypatch, count):
    survey = simulate("road.toml")
    for first in range(100):
        folder = f"d{first}"
        write_survey(survey, folder)
        before = snapshot(folder)
        with monkeypatch.context() as patch:
            failing(patch, first, count)
            try:
                write_survey(survey.with_values(2 * survey.total), folder)
                break
            except InputError:
                pass
        kept = {content for name, content in before.items() if MANIFEST not in name} <= set(snapshot(folder).values())
        assert kept and (count > 1 or snapshot(folder) == before)
        write_survey(survey, folder)
    assert 8 < first < 99


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 12))])
def test_no_sequence_of_commands_and_edits_loses_a_byte(desk, snapshot, vna, monkeypatch, seed):
    draw, precious = random.Random(seed), {}
    commands = [SIMULATE, f"process {LINE}", "export road.toml", "generate road.toml -n 1 -j 1", f"acquire {vna}"]
    commands += ["simulate w/d -j 1", "process w/d", "process siteB/FILE001.DZT"]
    for step in range(25):
        files = sorted(name for name in snapshot("w") if "/." not in name and not name.endswith((".npz", ".json")))
        if files and draw.random() < 0.2:
            path = Path(draw.choice(files)) if draw.random() < 0.7 else Path(draw.choice(files)).with_name("mine.txt")
            edit(path, f"\n# {step}\n")
            precious[path.as_posix()] = path.read_bytes()
            continue
        words, output = (
            draw.choice(commands),
            draw.choice(["w/d", "w/d", "w/e", "w/f", "w", "w/d/touchstone", "w/a.nc"]),
        )
        with monkeypatch.context() as patch:
            if draw.random() < 0.4:
                failing(patch, draw.randrange(16), draw.choice([1, 10**6]))
            finished = desk(f"{words} -o {output}")
        assert finished.code in (0, 2, 3), finished.err
        now = snapshot("w")
        assert {name: now.get(name) for name in precious} == precious, (step, words, output)
        if words.startswith("acquire") and finished.code == 0:
            precious |= {name: now[name] for name in snapshot(output) if "/." not in name}
    assert precious
