import json
import shutil

import numpy as np
import pytest
import tmm
import xarray as xr

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.geometries.base.quantities import C0, EPS0
from gprbed.harness.chain.pipeline import run
from gprbed.harness.collection.generation import generate
from gprbed.harness.collection.reading import open_collection
from gprbed.harness.files.dataset import open_dataset
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job

STAGES = """
import os
from gprbed.harness.data.simulation import ideal_survey

def fussy(scenario, job):
    if scenario.bench.averages == 2:
        raise ZeroDivisionError("no good")
    if scenario.bench.averages == 3:
        os._exit(1)
    return ideal_survey(scenario, job)
"""


def test_a_sample_is_the_reflection_of_the_road_that_its_labels_describe(roads):
    sample = roads[7]
    omega = 2 * np.pi * sample["frequency"][10]
    indices = np.sqrt([1, *(sample["layer_eps_r"] + 1j * sample["layer_sigma"] / (omega * EPS0))])
    expected = tmm.coh_tmm("s", indices, [np.inf, *sample["layer_thickness"][1]], 0, 2 * np.pi * C0 / omega)["r"]
    assert sample["ideal"][1, 10, 0, 0] == pytest.approx(np.conj(expected), abs=1e-8)
    row = roads.index.loc[7]
    assert sample["layer_thickness"][0, 0] == row["layers.surface.thickness"]
    assert sample["layer_eps_r"][1] == row["materials.base.eps_r"]


def test_the_true_terms_turn_the_ideal_data_into_the_raw(road, tmp_path):
    errors = {"vary": False, "bench": {"preset": "ideal", "error_box": 1}}
    with pytest.warns(GprbedWarning, match=r"no \[vary\] table"):
        first, second = generate(load_scenario(road, errors), 2, tmp_path, job=Job(1))
    ideal = first["ideal"][..., 0, 0]
    expected = first["true_directivity"] + first["true_tracking"] * ideal / (1 - first["true_source_match"] * ideal)
    assert first["raw"][..., 0, 0] == pytest.approx(expected, abs=1e-12)
    assert np.abs(first["true_directivity"] - second["true_directivity"]).max() > 1e-3


def test_a_sample_is_remade_alone_without_any_stored_sample(roads, tmp_path):
    shutil.copytree(roads.folder, tmp_path / "bare", ignore=shutil.ignore_patterns("samples"))
    remade = open_collection(tmp_path / "bare").remake(13)
    stored = roads.sample(13)
    assert remade.scenario == stored.scenario and stored.scenario.seed == roads.index.loc[13, "seed"]
    xr.testing.assert_identical(remade.measurement.raw.data, stored.measurement.raw.data)
    xr.testing.assert_identical(remade.true_terms, stored.true_terms)
    for name, standard in remade.measurement.standards.items():
        xr.testing.assert_identical(standard.data, stored.measurement.standards[name].data)


def test_a_written_sample_is_a_dataset(gprbed, roads):
    assert gprbed("sample", roads.folder, 3, "-o", "one", "--json").json["seed"] == roads.index.loc[3, "seed"]
    dataset = open_dataset("one/raw")
    assert np.array_equal(dataset.survey.total, roads[3]["raw"]) and "plate" in dataset.standards
    assert "has samples 0 to 19" in gprbed("sample", roads.folder, 20).err


@pytest.mark.full
def test_a_samples_scenario_gives_its_raw_data_through_the_instruments(gprbed, roads):
    gprbed("sample", roads.folder, 3, "-o", "one")
    run("one/scenario.toml", "again")
    assert open_dataset("again/raw").survey.total == pytest.approx(roads[3]["raw"], abs=1e-7)


def test_xarray_reads_only_the_samples_that_are_asked_for(roads, tmp_path):
    shutil.copytree(roads.folder, tmp_path / "copy")
    (tmp_path / "copy/samples/000/000005.npz").write_bytes(b"spoilt")
    data = xr.open_dataset(tmp_path / "copy")
    assert data["raw"].dims[:3] == ("sample", "position", "frequency") and data["frequency"].attrs["units"] == "Hz"
    chosen = data["raw"].isel(sample=[9, 2], position=1, frequency=slice(3, 9)).values
    assert np.array_equal(chosen, [roads[place]["raw"][1, 3:9] for place in (9, 2)])
    assert data["bench.snr_db"][4] == roads.index.loc[4, "bench.snr_db"]
    with pytest.raises(InputError, match=r"000005\.npz is damaged"):
        data["raw"].load()


def test_samples_of_different_sizes_are_padded(road, tmp_path):
    scenario = load_scenario(road, {"vary": {"sweep.points": {"grid": [11, 21]}}})
    collection = generate(scenario, 2, tmp_path / "c", job=Job(1))
    data = collection.to_xarray()
    assert data["ideal"].notnull().sum("frequency")[:, 0].values.ravel().tolist() == [11, 21]
    assert data["sample_frequency"][0, 10] == data["sample_frequency"][1, 20] == 3e9


def test_the_splits_share_out_all_samples(roads):
    parts = [[int(sample["sample"]) for sample in roads.split(name)] for name in ("train", "validation", "test")]
    assert [len(part) for part in parts] == [16, 2, 2]
    assert sorted(number for part in parts for number in part) == list(range(20))
    assert "16 train, 2 validation, 2 test" in (roads.folder / "README.md").read_text(encoding="utf-8")


def test_numpy_alone_reads_what_the_index_lists(roads):
    with np.load(roads.folder / roads.index.loc[6, "file"], allow_pickle=False) as stored:
        assert np.array_equal(stored["permittivity"], roads[6]["permittivity"])


@pytest.mark.full
def test_two_workers_enlarge_and_mend_a_collection_to_the_same_bytes(gprbed, road, roads, contents, tmp_path):
    assert gprbed("generate", road, "-n", 3, "-o", "c", "-j", 1, "--json").json["samples"] == 3
    kept, spoilt = tmp_path / "c/samples/000/000000.npz", tmp_path / "c/samples/000/000001.npz"
    spoilt.write_bytes(spoilt.read_bytes()[:3000] + b"?" + spoilt.read_bytes()[3001:])
    before = kept.stat().st_ino, kept.stat().st_mtime_ns
    assert gprbed("generate", road, "-n", 20, "-o", "c", "-j", 2).code == 0
    assert contents("c") == contents(roads.folder)
    assert (kept.stat().st_ino, kept.stat().st_mtime_ns) == before


@pytest.mark.parametrize(
    ("kind", "jobs", "reason"), [(2, 1, "no good"), pytest.param(3, 2, "died", marks=pytest.mark.full)]
)
def test_a_sample_that_fails_or_crashes_is_recorded_and_the_rest_is_made(gprbed, road, tmp_path, kind, jobs, reason):
    (tmp_path / "mine.py").write_text(STAGES)
    settings = ["--set", "stages.simulate=mine.py:fussy", "--set", f"vary.bench.averages={{grid=[1, {kind}, 4]}}"]
    assert "--allow-code" in gprbed("generate", road, "-n", 3, "-o", "c", *settings).err
    finished = gprbed("generate", road, "-n", 3, "-o", "c", "-j", jobs, "--allow-code", "--json", *settings)
    assert (finished.code, json.loads(finished.out)["failed"]) == (3, 1)
    collection = open_collection("c")
    assert collection.numbers == [0, 2] and reason in collection.index.loc[1, "message"]


def test_a_point_of_a_grid_that_is_impossible_is_recorded(gprbed, road):
    grid = "vary={inherit=false, layers.base.thickness={grid=[0.1, 0.001]}}"
    finished = gprbed("generate", road, "-n", 2, "-o", "d", "-j", 1, "--set", grid)
    assert finished.code == 0 and "1 had no possible scene" in finished.err
    assert open_collection("d").index["status"].tolist() == ["ok", "impossible"]


def test_other_files_and_other_collections_are_left_alone(gprbed, road, roads, contents, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/index.csv").write_text("precious")
    finished = gprbed("generate", road, "-n", 1, "-o", "mine")
    assert finished.code == 2 and "index.csv" in finished.err and list(contents("mine")) == ["index.csv"]
    before = contents(roads.folder)
    finished = gprbed("generate", road, "-n", 20, "-o", roads.folder, "--seed", 1)
    assert finished.code == 2 and "differs in seed" in finished.err and contents(roads.folder) == before


def test_an_unfinished_collection_opens_with_what_it_has(road, roads, tmp_path):
    def interrupt(label, done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        generate(road, 20, tmp_path, job=Job(1, progress=interrupt))
    with pytest.warns(GprbedWarning, match="4 of its 20"):
        collection = open_collection(tmp_path)
    assert collection.index.equals(roads.index[:4])
    assert np.array_equal(collection.to_xarray()["raw"][3], roads[3]["raw"])


def test_a_second_writer_is_turned_away(road, tmp_path):
    def intrude(label, done, total):
        generate(road, 1, tmp_path, job=Job(1))

    with pytest.raises(InputError, match="another gprbed is writing"):
        generate(road, 1, tmp_path, job=Job(1, progress=intrude))


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--split", "80,30,10"], "add up"), (["--split", "most"], "80,10,10"), (["--map", "8x8x8"], "2 numbers")],
)
def test_bad_flags_are_refused(gprbed, road, tmp_path, flags, message):
    finished = gprbed("generate", road, "-n", 1, "-o", "c", *flags)
    assert finished.code == 2 and message in finished.err and not (tmp_path / "c").exists()
