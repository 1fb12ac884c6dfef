from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gprbed.harness.data.survey import Survey
from gprbed.harness.files.surveys import read_survey, write_survey
from gprbed.harness.verification.focusing import point_echoes, ricker

FREQUENCIES = np.linspace(1e8, 2e9, 96)


@pytest.fixture
def profile(gprbed):
    """A recorded B-scan: a direct wave at 3 ns, an offset, and a point 0.5 m deep in ground of 0.09 m/ns."""
    echoes = point_echoes((0.2, -0.5), 0.9e8)
    values = 0.1 * np.roll(echoes.total, 30, axis=1) + ricker(echoes.times - 3e-9) + 2
    write_survey(echoes.with_values(values), "line.dzt")
    return "line.dzt"


@pytest.fixture
def sweeps(gprbed):
    """Two-port files without positions, whose S21 holds a point's echo."""
    Path("scan").mkdir()
    for number in range(31):
        echo = np.exp(-2j * np.pi * FREQUENCIES * 2 * np.hypot(0.03 * number - 0.4, 0.3) / 1.5e8)
        rows = "".join(f"{f} 0.5 0 {s.real} {s.imag} 0 0 0 0\n" for f, s in zip(FREQUENCIES, echo, strict=True))
        Path(f"scan/p{number}.s2p").write_text(f"# Hz S RI R 50\n{rows}")
    return "scan"


def test_info_gives_the_sizes_of_traces_and_of_sweeps(gprbed, profile, sweeps):
    traces, swept = (gprbed("info", data, "--json").json for data in (profile, sweeps))
    assert (traces["positions"], traces["samples"], traces["spacing_m"]) == (81, 300, 0.025)
    assert traces["window_s"] * 1e9 == pytest.approx(30)
    assert (swept["positions"], swept["points"], swept["ports"], swept["x_m"]) == (31, 96, 2, None)
    assert "30 ns" in gprbed("info", profile).out


def test_options_give_the_positions_and_pick_a_parameter(gprbed, sweeps):
    assert gprbed("convert", sweeps, "a.nc", "--x", "-0.1:0.8:0.03", "--height", 0.2, "--parameter", "S21").code == 0
    found = read_survey("a.nc")
    assert found.positions[[0, -1]] == pytest.approx(np.array([[-0.1, 0.2], [0.8, 0.2]]))
    assert np.array_equal(found.total[..., 0, 0], read_survey(sweeps).total[..., 1, 0])


def test_sweeps_become_traces_for_segy(gprbed, sweeps):
    assert gprbed("convert", sweeps, "a.sgy", "--parameter", "S21").code == 0
    found = read_survey("a.sgy")
    assert found.times[found.total[0].argmax()] == pytest.approx(2 * 0.5 / 1.5e8, abs=4e-11)


def test_convert_writes_the_field_that_is_named(gprbed):
    write_survey(Survey.from_spectra([[3, 5j]], [0.0], [1e9, 2e9], background=[[1, 1]]), "a.nc")
    assert gprbed("convert", "a.nc", "b.s1p", "--field", "scattered").code == 0
    assert read_survey("b.s1p").total.ravel().tolist() == [2, 5j - 1]


@pytest.mark.parametrize("name", ["a.sgy", "a.dzt", "a.nc", "a.csv", "a.mat", "a.png"])
def test_only_gprbeds_own_files_are_replaced_unasked(gprbed, profile, name):
    command = ["plot", profile, "-o", name] if name == "a.png" else ["convert", profile, name]
    Path(name).write_text("a day's field work")
    refused = gprbed(*command)
    assert (refused.code, Path(name).read_text()) == (2, "a day's field work")
    assert "--overwrite" in refused.err
    assert (gprbed(*command, "--overwrite").code, gprbed(*command).code) == (0, 0)


def test_process_applies_only_the_named_steps_and_records_them(gprbed, profile):
    named = ["--dewow", "4e-9", "--time-zero", "auto", "--strip", 40, "--gate", "1e-9:20e-9", "--gain", "0,12"]
    result = gprbed("process", profile, *named, "-o", "a.sgy", "--json").json
    assert [step["step"] for step in result["provenance"]] == [
        "read",
        "dewow",
        "time_zero",
        "background",
        "gate",
        "gain",
    ]
    assert read_survey("a.sgy").provenance[:-1] == result["provenance"]
    more = gprbed("process", profile, "--standard", "--stack", 3, "--json").json
    assert (more["positions"], len(more["provenance"])) == (27, 7)
    assert Path("out/line-processed/bscan.png").is_file()


def test_image_takes_a_recorded_profile_to_its_target(gprbed, profile):
    result = gprbed("image", profile, "-o", "found", "--json").json
    assert result["velocity_m_per_s"] == pytest.approx(0.9e8, rel=0.01)
    assert [target["centre"] for target in result["targets"]] == [pytest.approx([0.2, -0.5], abs=0.01)]
    image = xr.load_dataarray("found/image.nc")
    assert float(image.max("x").idxmax()) == pytest.approx(-0.5, abs=0.012)
    assert gprbed("info", "found", "--json").json["provenance"][-1]["step"] == "saft"


def test_image_focuses_a_folder_of_sweeps(gprbed, sweeps):
    options = ["--step", 0.03, "--parameter", "S21", "--velocity", 0.15, "-o", "a.png", "--json"]
    assert gprbed("image", sweeps, *options).json["targets"][0]["centre"] == pytest.approx([0.4, -0.3], abs=0.01)
    assert gprbed("plot", "a.nc", "-o", "b.svg").code == 0
    assert "0.1500 m/ns" in Path("b.svg").read_text(encoding="utf-8")


@pytest.mark.full
def test_the_field_profile_is_processed_and_migrated(gprbed, public):
    assert gprbed("process", public / "radargrams" / "FILE____032.DZT", "-o", "a.nc").code == 0
    finished = gprbed("image", "a.nc", "--method", "fk", "-o", "b.nc", "--json")
    assert finished.json["velocity_source"] == "file header"
    assert "give --velocity" in finished.err
    # A flat slab echoes at x = 11 m, 9 ns after time zero: 0.55 m deep at the header's permittivity of 6.
    column = xr.load_dataarray("b.nc").sel(x=slice(10.5, 11.3), y=slice(-1.0, -0.2)).mean("x")
    assert float(column.idxmax()) == pytest.approx(-0.55, abs=0.05)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("info nothing.dzt", "nothing.dzt: cannot be read"),
        ("info .", "name one of line.dzt"),
        ("info line.dzt --component Ez", "no component to choose"),
        ("info scan --x 0,1", "2 positions are given, but the data have 31"),
        ("info scan --parameter S31", "choose from S11 to"),
        ("convert line.dzt line.dzt --overwrite", "would replace the input"),
        ("convert scan scan/p0.s2p --overwrite", "would replace the input"),
        ("convert line.dzt a.xyz", "does not write .xyz"),
        ("convert line.dzt a.s1p", "traces by time"),
        ("convert scan a.s2p", "name a folder"),
        ("convert scan a.sgy", "--parameter"),
        ("plot line.dzt -o a.doc", "extension"),
        ("process line.dzt --gate 5", "START:STOP"),
        ("process line.dzt --dewow -1", "--dewow"),
        ("process line.dzt --set antenna.height=0.1", "--scenario"),
        ("image scan --parameter S21", "--step"),
        ("image line.dzt --velocity 100", "between 1e7 and 3e8"),
        ("image line.dzt --velocity 1e8 --pixel 1e-7", "limit"),
        ("image line.dzt --method born", "born takes sweeps"),
        ("image line.dzt --method tomography --eps-r 4", "3-D"),
    ],
)
def test_a_command_that_cannot_be_done_says_why_and_writes_nothing(gprbed, profile, sweeps, command, message):
    finished = gprbed(*command.split())
    assert finished.code == 2
    assert message in finished.err
    assert sorted(path.name for path in Path().iterdir()) == ["line.dzt", "scan"]
