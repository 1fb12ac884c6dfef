import json

import numpy as np
import pytest

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.harness.chain.pipeline import run
from gprbed.harness.files.dataset import open_dataset
from gprbed.harness.methods.imaging.bscan.focusing import focus_bscan
from gprbed.harness.methods.pattern.experiment import check_experiment
from gprbed.harness.methods.pattern.weighting import read_pattern
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.tables.imaging import Focusing
from gprbed.solvers.jobs.job import Job

COARSE = {"solver.name": "sphere", "sweep.points": 19}
SPHERE = ("--depth", 0.3, "--radius", 0.03, "--offset", "0.06:0")
GRID = ("--x", "0.36:-0.36:0.09", "--y", "-0.36:0.36:0.09", "--zigzag")


@pytest.fixture(scope="module")
def in_air(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pattern") / "run"
    return folder, run(load_scenario("antenna-pattern-air", COARSE), folder, job=Job(1))


def write_s2p(path, frequencies, s21):
    """As an analyser saves it: two ports, in MHz, with no position."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = (f"{f / 1e6} 0.2 0 {s.real} {s.imag} 0 0 0.3 0" for f, s in zip(frequencies, s21, strict=True))
    path.write_text("\n".join(["# MHz S RI R 50", *rows, ""]))


@pytest.fixture(scope="module")
def own_files(in_air, tmp_path_factory):
    folder, ideal = tmp_path_factory.mktemp("laboratory"), open_dataset(in_air[0] / "ideal")
    frequencies = ideal.survey.frequencies
    order = np.arange(81).reshape(9, 9)[:, ::-1].copy()
    order[1::2] = order[1::2, ::-1]
    for name, values in (("with", ideal.survey.total), ("without", ideal.survey.background)):
        for number, position in enumerate(order.ravel(), start=1):
            write_s2p(folder / name / f"scan{number}.s2p", frequencies, values[position, :, 0, 0])
    for name, sweep in ideal.standards.items():
        write_s2p(folder / f"{name.replace('-', '/')}.S2P", frequencies, sweep.total.ravel())
        if name.startswith("strip"):
            write_s2p(folder / "strip" / "background" / f"{name[-2:]}.s2p", frequencies, sweep.background.ravel())
    return folder


@pytest.mark.full
def test_dipoles_in_air_show_the_textbook_pattern_and_gain(in_air):
    folder, score = in_air
    pattern = read_pattern(folder).sel(frequency=1.34e9)
    across_the_dipole = np.sqrt(1 - (np.sin(np.radians(pattern["theta"])) * np.sin(np.radians(pattern["phi"]))) ** 2)
    assert np.abs(pattern["pattern"] - across_the_dipole).max() < 0.06
    summary = score.estimate.extra["pattern"]
    assert summary["eps_r"] == pytest.approx(1, abs=0.02)
    assert summary["beamwidth_e_plane_deg"] == pytest.approx(90, abs=4)
    assert summary["gain_db"] == pytest.approx(10 * np.log10(2 * 1.5), abs=0.2)  # the response is twice a matched S21
    assert score.passed


@pytest.mark.full
def test_run_finds_the_imbalance_of_the_bench(in_air):
    summary = in_air[1].estimate.extra["pattern"]
    assert (summary["receive_balance_db"], summary["transmit_balance_db"]) == pytest.approx((-1, 1.5), abs=0.3)
    assert (summary["receive_balance_deg"], summary["transmit_balance_deg"]) == pytest.approx((-40, 25), abs=2)


@pytest.mark.parametrize("part", ["", "raw", "calibrated"])
@pytest.mark.full
def test_command_repeats_the_run_from_its_output(gprbed, in_air, part):
    expected = json.loads((in_air[0] / "score.json").read_text())["estimate"]["pattern"]
    assert gprbed("pattern", in_air[0] / part, "--json").json == pytest.approx(expected)


@pytest.mark.full
def test_own_zigzag_scan_gives_what_the_dataset_gives(gprbed, in_air, own_files, tmp_path):
    files = [f"--{name}={own_files / name}.S2P" for name in ("thin", "thick", "foil")]
    files += ["--background", own_files / "without", "--strip", own_files / "strip", "--thicknesses", "0.45:0.72"]
    band = ("--frequency", 1.34e9, "--band", "0.98e9:1.82e9")
    found = gprbed("pattern", own_files / "with", *files, *SPHERE, *GRID, *band, "-o", "out", "--json").json
    expected = gprbed("pattern", in_air[0] / "ideal", "--json").json
    for summary in (found, expected):
        del summary["peak_phi_deg"], summary["beamwidth_h_plane_deg"]  # mirror images tie; the H-plane is round
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)
    table = np.loadtxt(tmp_path / "out" / "pattern.csv", delimiter=",", skiprows=1)
    assert table[:, 3] == pytest.approx(20 * np.log10(abs(read_pattern("out")["pattern"].values.T.ravel())), abs=1e-4)
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 7


@pytest.mark.full
def test_measured_pattern_weights_the_focusing(in_air, monkeypatch):
    # A pattern makes a grid be focused trace by trace, so the plain image must not be made line by line either.
    monkeypatch.setattr("gprbed.harness.methods.imaging.bscan.focusing.lines_of", lambda traces: None)
    scan = open_dataset(in_air[0] / "calibrated").survey
    settings = Focusing(velocity=299e6, depth=0.45, pixel=0.03, aperture=90.0)
    plain, weighted = (focus_bscan(scan, settings.replace(pattern=path)) for path in (None, str(in_air[0])))
    peak = weighted.isel(weighted.argmax(...))
    assert [float(peak[axis]) for axis in "xyz"] == pytest.approx([0, 0, -0.29], abs=0.031)
    tapered, untapered = ((image / image.max()).sel(z=float(peak["z"])) for image in (weighted, plain))
    beside = {"x": 0, "y": 0.06, "method": "nearest"}  # a dipole's beam is narrow along it, which widens the spot
    assert tapered.sel(**beside) > 1.05 * untapered.sel(**beside)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*SPHERE, "--eps-r", 1), "--x and --y"),
        ((*GRID, "--eps-r", 1), "--depth and --radius"),
        ((*GRID, *SPHERE), "--thin"),
        ((*GRID, *SPHERE, "--eps-r", 0.2), "eps_r"),
        ((*GRID, *SPHERE, "--eps-r", 1, "--frequency", 1.34), "outside"),
        ((*GRID, *SPHERE, "--eps-r", 1, "--band", "2e9"), "--band"),
        ((*GRID, "--depth", -0.3, "--radius", 0.03, "--eps-r", 1), "not buried"),
        ((*SPHERE, "--x", "0:1:0.5", "--eps-r", 1), "3 positions, but the scan holds 81"),
    ],
)
@pytest.mark.full
def test_incomplete_description_is_refused_by_name(gprbed, own_files, arguments, cause):
    finished = gprbed("pattern", own_files / "with", "--background", own_files / "without", *arguments)
    assert finished.code == 2
    assert cause in finished.err


@pytest.mark.full
def test_scan_without_a_background_of_its_own_is_refused(gprbed, own_files):
    arguments = ("pattern", own_files / "with", *GRID, *SPHERE, "--eps-r", 1)
    assert "no background" in gprbed(*arguments).err
    assert "given twice" in gprbed(*arguments, "--background", own_files / "with").err


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"targets.sphere": False}, "one sphere"),
        ({"targets.sphere.material": "pvc"}, "no metal sphere"),
        ({"antenna.receiver_direction": [1, 0, 0]}, "polarised alike"),
        ({"scan": {"x": 0, "y": 0}}, "three different positions"),
        ({"pattern.band": [3e9, 4e9]}, "holds none"),
    ],
)
def test_impossible_experiment_is_refused_before_solving(settings, cause):
    with pytest.raises(InputError, match=cause):
        check_experiment(load_scenario("antenna-pattern", settings))


def test_thin_block_draws_a_warning():
    with pytest.warns(GprbedWarning, match="underside"):
        check_experiment(load_scenario("antenna-pattern", {"layers.block.thickness": 0.33}))


@pytest.mark.full
@pytest.mark.parametrize("variant", ["", "-quick", "-air", "-bowtie"])
def test_all_four_steps_agree_with_the_direct_field(variant):
    score = run(f"antenna-pattern{variant}")
    assert score.passed, score.failures
    assert max(score.metrics["gain_error_db"], score.metrics["transfer_error_db"]) < 1
    if variant != "-bowtie":
        assert score.metrics["balance_error_db"] < 1
        assert score.metrics["balance_error_deg"] < 5
