"""Units, numbers and file names as people write them."""

import csv
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gprbed.geometries.base import quantity
from gprbed.harness import GprbedWarning, InputError, load_scenario, open_collection, read_survey
from gprbed.scenarios.loader import builtin_names

CASES = Path(__file__).parent / "cases"


def sweep(path, comment="", value=0.1):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(f"! {comment}\n# GHz S RI R 50\n1.0 {value} 0\n1.5 {value} 0\n", encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[(text, "Hz", 1.5e9) for text in ("1.5GHz", "1,5 ghz", "1500 MHZ", "1.5e9", "1 500 MHz", "1,500,000 kHz")],
        *[(text, "m", 0.01) for text in ("10 mm", "10[mm]", ".01", "0,01 m", "1 Centimetre", "10000 µm", "+1e1mm")],
        *[(text, "m", 0.127) for text in ("5 inches", '5"', "5 in.", "5000 mil")],
        *[(text, "s", 1.2e-6) for text in ("1,200.000 ns", "1.200,0 ns", "1'200 ns", "1.2 μs")],
        *[("0.1 m/ns", "m/s", 1e8), ("10 cm/ns", "m/s", 1e8), ("5 mS/m", "S/m", 0.005), ("−3 dB", "dB", -3)],
    ],
)
def test_a_quantity_is_read_as_typed(text, unit, value):
    assert quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("3 furlongs", "m", "furlongs"),
        ("3 ns", "m", "is in s"),
        ("1,200 mm", "m", "1.200 or 1200"),
        ("4 mm", "", "plain"),
    ],
)
def test_what_is_unclear_is_named(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        quantity(text, unit)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_float_reads_back_exactly(value):
    assert quantity(repr(value), "m") == value


@pytest.mark.parametrize(("name", "x"), [("unit-in-brackets", 0.12), ("unit-inches", 0.127), ("comma-after-dot", 0.12)])
def test_the_position_in_a_comment_has_its_unit(name, x):
    assert read_survey(CASES / f"{name}.s1p").positions[0, 0] == x


@pytest.mark.parametrize(
    "comment",
    [
        *("X (mm): 120, Y (mm): 35", "x_mm=120 y_mm=35", "x=12cm; y=3,5cm", "Position [mm]: x=120 y=35"),
        *("pos = (120, 35) mm", "position: 12 cm, 35 mm", "x in mm = 120, y in mm = 35", "pos_x=0.12 pos_y=0.035"),
        *("position 0,12; 0,035", "position 0.12,0.035", "x pos = 120 millimetres y pos = 35 (mm)", "x=0.12,y=0.035"),
    ],
)
def test_other_spellings_of_a_position(tmp_path, comment):
    assert read_survey(sweep(tmp_path / "a.s1p", comment)).positions.tolist() == [[0.12, 0.035]]


@pytest.mark.parametrize(
    "comment",
    ["x = 120 steps", "x [counts] = 120", "x = 1,250 mm", "x = 120, y = 35 mm", "x = 5 1/2 in", "x (cm) = 3 mm"],
)
def test_a_position_that_is_not_understood_is_never_metres(tmp_path, comment):
    with pytest.warns(GprbedWarning, match="no position"):
        assert np.isnan(read_survey(sweep(tmp_path / "a.s1p", comment)).positions).all()


def test_headers_have_units_and_thousands():
    assert np.diff(read_survey(CASES / "unit.rad").positions[:2, 0]) == pytest.approx(0.025)
    assert 64 * read_survey(CASES / "thousands.hd").times[1] == pytest.approx(1200e-9)


def test_tables_have_units(gprbed):
    Path("a.csv").write_text("time (nanoseconds);10 cm;20 cm\n0;1;2\n1;3;4\n2;5;6\n")
    assert read_survey("a.csv").positions[:, 0].tolist() == [0.1, 0.2] and read_survey("a.csv").times[1] == 1e-9
    Path("gps.csv").write_text("trace,x (mm)\n0,0\n1,500\n")
    assert gprbed("convert", "a.csv", "a.nc", "--gps", "gps.csv").code == 0
    assert read_survey("a.nc").positions[1, 0] == 0.5


@pytest.mark.parametrize(
    "text",
    [
        "time (ns);a;b\n0;1,200;0.5\n1;3;4\n",
        "time (ns);a;b\n0;1.200;0,5\n1;3;4\n",
        'Site 4\n\ntime,a,b\nns,mV,mV\n0,"1,200.0",0.5\n\n1,3,4\n',
    ],
)
def test_a_table_may_have_thousands_a_title_and_a_row_of_units(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    found = read_survey(tmp_path / "a.csv")
    assert found.total.tolist() == [[1200, 3], [0.5, 4]]
    assert found.times[1] == 1e-9


def test_a_damaged_first_row_is_not_taken_for_the_names(tmp_path):
    (tmp_path / "a.csv").write_text("1,n/a,3\n4,5,6\n7,8,9\n")
    with pytest.raises(InputError, match="line 1"):
        read_survey(tmp_path / "a.csv", interval=1e-9)


def test_signs_and_grids_in_names(gprbed):
    assert gprbed("convert", CASES / "negative-names", "o.csv", "--step", "5mm").code == 0
    assert np.all(np.diff(read_survey("o.csv").total[:, 0, 0, 0].real) > 0)
    assert gprbed("convert", CASES / "grid-names", "g.nc", "--x", "0:2:1", "--y", "0:1:1").code == 0
    grid = read_survey("g.nc")
    assert grid.total[:, 0, 0, 0].real.tolist() == (grid.positions @ [1, 10, 0]).tolist()
    assert "3 positions on each line" in gprbed("info", CASES / "grid-names", "--x", "0:1:1", "--y", "0:2:1").err


@pytest.mark.parametrize(
    "names",
    [
        *("scan-1 scan-2 scan-3", "p-10 p-5 p+0 p+5", "pos--5 pos-0 pos-5", "x0p25 x0p5 x1p0", "d-0,5 d0,25 d1"),
        *("x-1_y0 x0_y0 x-1_y1 x0_y1", "y0x0 y0x1 y1x0 y1x1", "235959_p1 000004_p2 000011_p3", "1-1 1-2 2-1 2-2"),
    ],
)
def test_other_names_come_in_order(tmp_path, names):
    for number, name in enumerate(names.split()):
        sweep(tmp_path / f"{name}.s1p", value=number)
    assert read_survey(tmp_path).total[:, 0, 0, 0].real.tolist() == [*range(len(names.split()))]


@pytest.mark.parametrize(
    ("names", "cause"),
    [("posm10 posm5 pos0 pos5 pos10", "posm"), ("5mm 8mm 1cm", "1cm"), ("x0_y0 x1_y0 x2_y0 x0_y1 x2_y1", "x1_y1")],
)
def test_names_that_give_no_order_are_refused(tmp_path, names, cause):
    for name in names.split():
        sweep(tmp_path / f"{name}.s1p")
    with pytest.raises(InputError, match=cause):
        read_survey(tmp_path)


def test_an_odd_file_and_a_gap_are_named(gprbed):
    beside, stamped = (gprbed("info", CASES / name) for name in ("standards-beside", "stamped-gap"))
    assert beside.code == stamped.code == 2 and "load.s1p" in beside.err and "p3.s1p is missing" in beside.err
    assert "number 3 is missing" in stamped.err


def test_exchanged_standards_are_noticed(gprbed):
    def calibrated(*order):
        named = [
            f"--{flag}={CASES}/sol/{name}.s1p" for flag, name in zip(("short", "open", "load"), order, strict=True)
        ]
        return gprbed("calibrate", "sol", CASES / "sol/dut.s1p", *named, "-o", "dut.s1p").err

    assert "look exchanged" in calibrated("load", "open", "short") and not calibrated("short", "open", "load")
    assert read_survey("dut.s1p").total == pytest.approx(0.3 + 0.4j, abs=1e-4)


def test_frequencies_out_of_order_are_sorted(tmp_path):
    (tmp_path / "a.s1p").write_text("# MHz S RI R 50\n1 1 0\n3 3 0\n2 2 0\n4 4 0\n")
    with pytest.warns(GprbedWarning, match="put in order"):
        assert read_survey(tmp_path / "a.s1p").total.real.ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.full
def test_text_stays_text_in_a_spreadsheet(gprbed):
    assert gprbed("generate", CASES / "formula.toml", "-n", 2, "-o", "set", "-j", 1).code == 0
    assert gprbed("compare", "set", "-m", "@mine:inversion.layers.max_count=1", "-o", "scores", "-j", 1).code in (0, 1)
    for path in ("set/index.csv", "scores/scores.csv"):
        cells = [cell for row in csv.reader(Path(path).read_text("utf-8").splitlines()) for cell in row]
        assert any(cell.startswith("'") for cell in cells) and not any(cell.startswith(("=", "@")) for cell in cells)
    assert any(str(cell).startswith("=") for cell in open_collection("set").index.values.ravel())


@pytest.mark.full
def test_a_code_page_does_not_stop_the_text():
    command = [Path(sys.executable).with_name("gprbed"), "show", CASES / "cyrillic.toml", "--toml"]
    text = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert tomllib.loads(text.stdout.decode())["description"] == "Двор у реки"


def test_scenario_values_and_flags_take_units(gprbed):
    typed = ["sweep.stop=1.9GHz", "targets.pipe.radius=10 mm", "scan.x=.12", 'targets.pipe.centre=["1 cm", "-9 cm"]']
    shown = tomllib.loads(gprbed("show", "sandbox-pvc-pipe", "--toml", *(f"--set={each}" for each in typed)).out)
    pipe = shown["targets"]["pipe"]
    assert (shown["sweep"]["stop"], pipe["radius"], shown["scan"]["x"], pipe["centre"]) == (
        1.9e9,
        0.01,
        [0.12],
        [0.01, -0.09],
    )
    assert "sweep.stop: '2 mm' is in m" in gprbed("show", "sandbox", "--set", "sweep.stop=2 mm").err
    assert gprbed("process", CASES / "unit.rad", "--gate", "0:20ns", "--step", "2,5 cm", "-o", "a.nc").code == 0
    assert read_survey("a.nc").positions[1, 0] == 0.025
    assert "is 1 in m or in mm" in gprbed("info", CASES / "unit.rad", "--x", "0:1:5mm").err


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("show layered-pavement --toml --set sweep.start=0.5 --set sweep.stop=3", "3 GHz"),
        ("show layered-pavement --toml --set layers.base.thickness=120", "120 mm"),
        ("process LINE --gate 0:40", "40 ns"),
        ("info LINE --offset 160", "160 mm"),
        ("show buried-cylinder --toml --set solver.gprmax.time_window=20", "20 ns"),
    ],
)
def test_a_slip_of_unit_gets_a_hint(gprbed, words, hint):
    assert f"did you mean {hint}" in gprbed(*(CASES / "unit.rad" if w == "LINE" else w for w in words.split())).err


@pytest.mark.filterwarnings("error")
def test_no_built_in_gets_such_a_hint():
    assert all(load_scenario(name) for name in builtin_names())
