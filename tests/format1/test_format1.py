"""The files beside this one are of format 1. Every later version must open them, so they are never made again."""

import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

from gprbed.geometries.base.quantities import EPS0, wavenumber
from gprbed.harness.collection.baseline import read_baseline
from gprbed.harness.collection.comparison import samples_digest
from gprbed.harness.collection.reading import open_collection
from gprbed.harness.files.dataset import open_dataset
from gprbed.harness.files.surveys import read_survey
from gprbed.scenarios.loader import load_scenario, to_document

HERE = Path(__file__).parent


def leaves(table, path=()):
    for key, value in table.items():
        yield from leaves(value, (*path, key)) if isinstance(value, dict) else [((*path, key), value)]


@pytest.mark.parametrize("path", sorted(HERE.glob("scenarios/*.toml")), ids=lambda path: path.stem)
def test_a_scenario_keeps_every_value(path):
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    loaded = dict(leaves(to_document(load_scenario(path))))
    assert [key for key, value in leaves(written) if key != ("extends",) and loaded.get(key) != value] == []


def test_a_dataset_opens_and_agrees_with_its_touchstone_files():
    dataset, text = open_dataset(HERE / "dataset"), read_survey(HERE / "dataset/touchstone/total")
    assert dataset.survey.positions.tolist() == text.positions.tolist() == [[0, 0], [3, 0]]
    assert dataset.survey.frequencies == pytest.approx(np.linspace(0.5e9, 3e9, 31))
    assert dataset.survey.total == pytest.approx(text.total, abs=1e-9)
    assert list(dataset.scenario.layers) == ["surface", "base", "concrete"] and "plate" in dataset.standards


def test_a_collection_opens_and_its_data_still_mean_what_its_labels_say():
    collection = open_collection(HERE / "collection")
    data = collection.to_xarray().isel(sample=1, position=0)
    frequencies = data["frequency"].values
    eps = data["layer_eps_r"].values[:, None] - 1j * data["layer_sigma"].values[:, None] / (
        2 * np.pi * frequencies * EPS0
    )
    indices = np.sqrt(eps)
    load = 1 / indices[2]
    for index, thickness in zip(indices[1::-1], data["layer_thickness"].values[1::-1], strict=True):
        turn = 1j * np.tan(wavenumber(frequencies) * index * thickness)
        load = (load + turn / index) / (1 + turn * index * load)
    assert data["ideal"].values.ravel() == pytest.approx((load - 1) / (load + 1), abs=1e-9)
    assert np.array_equal(collection.sample(1).measurement.raw.total, open_dataset(HERE / "dataset").survey.total)
    assert np.array_equal(collection[1]["raw"][0], data["raw"])


def test_the_seed_still_draws_the_same_scenes_which_the_baseline_knows():
    collection = open_collection(HERE / "collection")
    assert collection.remake(1).ideal.total == pytest.approx(collection[1]["ideal"], abs=1e-9)
    baseline = read_baseline(HERE / "baseline.json", samples_digest(collection.index), ["default"])
    assert baseline.methods["default"].metrics["thickness_error_m"].samples == 2


@pytest.mark.parametrize(
    ("name", "old", "command", "message"),
    [
        ("scenarios/short.toml", "format = 1", "simulate scenarios/short.toml", "scenario format 2"),
        ("dataset/scenario.toml", "format = 1", "simulate dataset", "scenario format 2"),
        ("collection/collection.json", '_format": 1', "compare collection", "collection format 2"),
        ("baseline.json", '_format": 1', "compare collection --baseline baseline.json", "baseline format 2"),
    ],
)
def test_a_newer_format_is_refused_by_name(gprbed, name, old, command, message):
    shutil.copytree(HERE, ".", dirs_exist_ok=True)
    Path(name).write_text(Path(name).read_text(encoding="utf-8").replace(old, old.replace("1", "2")), encoding="utf-8")
    finished = gprbed(*command.split())
    assert finished.code == 2 and message in finished.err


def test_a_newer_survey_is_refused_by_name(gprbed):
    shutil.copytree(HERE / "dataset", "dataset")
    with h5py.File("dataset/survey.nc", "r+") as file:
        file.attrs["gprbed_format"] = 2
    finished = gprbed("info", "dataset")
    assert finished.code == 2 and "gprbed_format 2" in finished.err
