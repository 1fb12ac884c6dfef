"""The same traces are the same survey in every format."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gprbed import Dataset, as_bscan, convert_data
from gprbed.harness import GprbedWarning, Survey, load_scenario, read_survey, write_survey

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

SCENE = """
format = 1
materials.sand = {{ eps_r = 6.0 }}
layers.sand = {{ material = "sand" }}
antenna = {{ kind = "{kind}", height = 0.02, offset = 0.06 }}
scan = {{ x = [-0.1, -0.05, 0.0, 0.05] }}
pulse.frequency = 1e9
sweep = {{ start = 1e8, stop = 3e9, points = 30 }}
"""
LINE = Survey.from_traces(np.random.default_rng(0).normal(size=(5, 16)), 0.02 * np.arange(5), 1e-10 * np.arange(16))


@pytest.mark.parametrize("suffix", [".DZT", ".csv", ".sgy"])
@pytest.mark.parametrize("kind", ["line", "dipole"])
def test_a_pulse_radars_sweeps_come_back_as_its_traces(tmp_path, kind, suffix):
    (tmp_path / "a.toml").write_text(SCENE.format(kind=kind))
    scenario = load_scenario(tmp_path / "a.toml")
    delays = np.array([2e-9, 3e-9, 4e-9, 5e-9])
    echoes = np.exp(-2j * np.pi * np.outer(delays, scenario.frequencies()))
    sweeps = Survey.from_spectra(echoes, scenario.positions(), scenario.frequencies())
    path = tmp_path / f"a{suffix}"
    convert_data(Dataset(sweeps, scenario), path)
    traces = as_bscan(sweeps, scenario.setup())
    found = read_survey(path)
    assert found.times[np.abs(found.total).argmax(axis=1)] == pytest.approx(delays, abs=3e-11)
    assert found.total == pytest.approx(traces.total, abs=1e-6)
    assert found.times == pytest.approx(traces.times, abs=1e-18)
    assert found.positions == pytest.approx(scenario.positions())
    assert (found.header.offset_m, found.header.antenna_hz) == (0.06, 1e9)
    assert "line_sources" not in found.data.attrs and b"line_sources" not in path.read_bytes()


def test_a_csv_with_the_radars_facts_loads_in_plain_tools(tmp_path):
    facts = {"offset_m": 0.06, "antenna_hz": 1.6e9, "time_zero_s": 2.5e-10, "eps_r": 7.0}
    write_survey(LINE.at_height(0.03).with_header(**facts), tmp_path / "a.csv")
    table = np.column_stack([LINE.times, LINE.total.T])
    assert np.array_equal(np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1), table)
    frame = pd.read_csv(tmp_path / "a.csv")
    assert frame.to_numpy() == pytest.approx(table) and frame.columns[0] == "time_s"
    frame.to_csv(tmp_path / "b.csv", sep=";", decimal=",")
    again = read_survey(tmp_path / "b.csv")
    assert facts.items() <= again.data.attrs.items() and again.positions[1] == pytest.approx([0.02, 0.03])


def test_a_slanting_line_in_csv_is_not_taken_for_a_rising_one(tmp_path):
    points = np.outer(np.arange(5), [0.3, 0.4, 0])
    write_survey(LINE.with_positions(points), tmp_path / "a.csv")
    assert read_survey(tmp_path / "a.csv").positions == pytest.approx(points)


def test_typed_positions_that_stretch_the_line_are_named(gprbed):
    write_survey(LINE, Path("a.csv"))
    assert (
        "--step puts the traces 0.04 m apart, but the file a.csv says 0.02 m"
        in gprbed("info", "a.csv", "--step", 0.04).err
    )
    with pytest.warns(GprbedWarning, match="up to 0.03 m from where"):
        read_survey("a.csv", x=[0, 0.01, 0.02, 0.03, 0.08])
    assert read_survey("a.csv", step=0.0201).positions[1, 0] == 0.0201
    assert read_survey("a.csv", x=[1.08, 1.06, 1.04, 1.02, 1.0]).positions[0, 0] == 1.08
