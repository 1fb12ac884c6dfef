"""Antennas that are drawn in a gprMax file."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import gprbed as gb
from gprbed.solvers.gprmax.model import model_input
from gprbed.solvers.gprmax.solver import planned_runs

VIVALDI = Path(__file__).parents[2] / "examples" / "gprmax" / "antennas" / "vivaldi.in"
DIPOLE = """#domain: 0.15 0.2 0.15
#dx_dy_dz: 0.005 0.005 0.005
#time_window: 3e-9
#waveform: ricker 1 1.5e9 pulse
#edge: 0.075 0.06 0.075 0.075 0.135 0.075 pec
#edge: 0.075 0.095 0.075 0.075 0.1 0.075 free_space
#voltage_source: y 0.075 0.095 0.075 73 pulse
"""
# Two ports that are unlike, among every shape, on cells that are no cubes.
ODD = """#domain: 0.18 0.16 0.165
#dx_dy_dz: 0.005 0.004 0.005
#time_window: 5e-9
#pml_cells: 8
#material: 4 0.02 1 0 board
#material: 2 0.1 1.5 0 foam
#add_dispersion_debye: 1 3 1e-10 foam
#box: 0.06 0.052 0.06 0.12 0.108 0.07 board
#plate: 0.06 0.052 0.06 0.12 0.108 0.06 pec
#cone: 0.11 0.06 0.07 0.11 0.06 0.10 0.012 0.006 foam n
#sphere: 0.065 0.10 0.09 0.011 pec
#ellipsoid: 0.11 0.10 0.09 0.008 0.011 0.016 board
#cylinder: 0.06 0.052 0.10 0.09 0.06 0.105 0.006 pec
#cylindrical_sector: y 0.09 0.08 0.1 0.108 0.021 20 110 pec
#triangle: 0.08 0.076 0.07 0.065 0.056 0.07 0.095 0.052 0.07 0 pec
#triangle: 0.08 0.08 0.075 0.08 0.1 0.075 0.08 0.084 0.10 0.01 board foam board
#edge: 0.08 0.08 0.07 0.08 0.104 0.07 pec
#thin_wire: 0.1 0.08 0.075 0.1 0.08 0.11 0.0008
#edge: 0.1 0.08 0.06 0.1 0.08 0.07 pec
#waveform: ricker 1 2e9 pulse
#waveform: ricker 0 2e9 none
#voltage_source: z 0.1 0.08 0.07 75 none
#transmission_line: y 0.08 0.076 0.07 50 pulse
#rx: 0.1 0.08 0.07
"""
SCENARIO = """format = 1
antenna = { kind = "drawn", file = "antenna.in" }
sweep = { start = 1e9, stop = 2.5e9, points = 7 }
scan.x = [0.0]
solver.name = "gprmax"
"""


@pytest.fixture
def load(tmp_path):
    def load(text, **keys):
        (tmp_path / "antenna.in").write_text(text)
        (tmp_path / "scan.toml").write_text(SCENARIO)
        return gb.load_scenario(tmp_path / "scan.toml", {f"antenna.{key}": value for key, value in keys.items()})

    return load


def test_it_is_turned_to_look_down_with_its_feed_along_y(load):
    antenna = load(VIVALDI.read_text(), looks="+x").antenna
    assert antenna.size == pytest.approx([0, 0.125, 0.15])
    assert antenna.sources() == pytest.approx(np.array([[0, 0, 0.105]]))
    assert antenna.directions()[0].tolist() == [0, 1, 0]
    assert (antenna.port_impedance, antenna.is_pair) == (120, False)
    assert antenna.replace(moves="+y").size == pytest.approx([0.125, 0, 0.15])


def test_one_that_is_fed_near_a_side_is_not_taken_to_look_down_in_silence(load):
    with pytest.warns(gb.GprbedWarning, match="set antenna.looks"):
        load(VIVALDI.read_text().replace("0.115 0.13 0.07 120", "0.09 0.13 0.07 120"))


def test_a_scenario_holds_the_drawing_and_no_longer_needs_the_file(load, tmp_path):
    scenario = load(ODD, looks="+x")
    gb.write_scenario(scenario, tmp_path / "whole.toml")
    (tmp_path / "antenna.in").unlink()
    assert gb.load_scenario(tmp_path / "whole.toml").antenna == scenario.antenna
    assert scenario.antenna.is_pair
    assert load(ODD.replace("4 0.02", "4.1 0.02"), looks="+x").antenna != scenario.antenna


def test_a_radar_takes_it_by_its_file():
    radar = gb.Radar(gb.Drawn(file=str(VIVALDI), looks="+x"), sweep=gb.Sweep(start=1e9, stop=2e9, points=3))
    assert radar.scenario(gb.Scene("sand")).antenna.size[2] == pytest.approx(0.15)


def test_no_word_of_the_file_reaches_gprmax(load):
    text = model_input(planned_runs(load(ODD + "#title: private\n"))[0]).text
    assert "#cylindrical_sector" in text
    assert not {"board", "foam", "none", "private"} & set(text.split())


@pytest.mark.full
def test_python_in_the_file_runs_only_on_request(gprbed):
    first, rest = DIPOLE.split("#edge: 0.075 0.06 0.075 0.075 0.135 0.075 pec\n")
    block = "#python:\nprint('#edge: 0.075 0.06 0.075 0.075', 0.06 + 0.075, '0.075 pec')\n#end_python:\n"
    Path("antenna.in").write_text(first + block + rest)
    Path("scan.toml").write_text(SCENARIO)
    refused = gprbed("show", "scan.toml", "--toml")
    assert refused.code == 2
    assert "line 5: #python: runs code; if you trust the file, add --allow-code" in refused.err
    allowed = gprbed("show", "scan.toml", "--toml", "--allow-code")
    assert (allowed.code, allowed.err) == (0, "")
    assert "[0,15,0]" in allowed.out


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("73 pulse", "0 pulse", "line 7: #voltage_source: an antenna's port needs a resistance above 0"),
        ("0.1 0.075 free_space", "0.1 0.075 pec", "line 7: #voltage_source: it lies in metal"),
        ("#voltage_source: y 0.075 0.095 0.075 73 pulse", "", "it has no #voltage_source or #transmission_line"),
        ("pulse\n#e", "pulse\n#box: 0 0 0 0.15 0.2 0.06 pec\n#e", "line 5: #box: it reaches into the absorber"),
        ("73 pulse", "73 pulse\n#rx: 0.09 0.1 0.09", "line 8: #rx: it lies outside the antenna"),
        ("73 pulse", "73 pulse\n#voltage_source: y 0.075 0.1 0.075 73 pulse", "only one port transmits"),
        ("73 pulse", "73 pulse\n#magnetic_edge: 0.07 0.1 0.07 0.075 0.1 0.07 pmc", "a drawn antenna cannot hold it"),
        ("0.135 0.075 pec", "0.135 0.075 copper", "line 5: #edge: there is no material 'copper'"),
        ("source: y", "source: z", "its feed points along z, so say which way it radiates"),
        ("0.2 0.15\n", "0.2 0.005\n", "it is a 2-D model"),
    ],
)
def test_a_file_that_is_no_antenna_is_refused_with_its_line(load, old, new, cause):
    with pytest.raises(gb.InputError, match=cause):
        load(DIPOLE.replace(old, new))


def test_other_cells_and_damaged_data_are_refused(load):
    scenario = load(DIPOLE)
    with pytest.raises(gb.InputError, match="drawn on cells of 5 × 5 × 5 mm"):
        planned_runs(gb.load_scenario(scenario, {"solver.gprmax.cell": 0.002}))
    with pytest.raises(gb.InputError, match="its data are damaged"):
        scenario.antenna.replace(data=scenario.antenna.data.replace("edge", "python"))


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::gprbed.GprbedWarning")
def test_however_it_is_turned_it_couples_as_gprmax_finds_from_the_file_itself(load, tmp_path):
    settings = {"solver.gprmax.time_window": 5e-9, "solver.gprmax.margin": 0.02}
    turns = [{"looks": "-z"}, {"looks": "+y", "moves": "-z"}, {"looks": "+z", "moves": "+y"}]
    first, *others = (gb.simulate(load(ODD, **turn), settings=settings).total.ravel() for turn in turns)
    gb.simulate(tmp_path / "antenna.in", tmp_path / "plain")
    with h5py.File(tmp_path / "plain" / "gprmax.h5") as file:
        traces = [file["tls/tl1/Vinc"][:-1, 0], -0.005 * file["rxs/rx1/Ez"][:, 0]]
        times = file.attrs["dt"] * np.arange(len(traces[0]))
    incident, received = traces @ np.exp(-2j * np.pi * np.outer(times, np.linspace(1e9, 2.5e9, 7)))
    plain = received / incident * np.sqrt(50 / 75)
    assert np.linalg.norm(first - plain) < 0.02 * np.linalg.norm(plain)
    assert np.array(others) == pytest.approx(np.array([first, first]), rel=2e-3)
