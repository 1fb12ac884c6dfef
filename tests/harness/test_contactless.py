import json

import numpy as np
import pytest

from gprbed.harness.chain import pipeline
from gprbed.harness.files.formats.netcdf import read_arrays
from gprbed.harness.methods.imaging.contactless.planning import half_power_width, plan_survey
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job

SMALL = """
extends = "contactless-3d"
format = 1

[targets.cavity]
vertices = [[0.3, 0.3], [0.5, 0.3], [0.5, 0.4], [0.4, 0.4], [0.4, 0.5], [0.3, 0.5]]

[scan]
x = { start = -0.2, stop = 1.0, step = 0.2 }
y = { start = -0.2, stop = 1.0, step = 0.2 }

[imaging.tomography]
x = { start = -0.2, stop = 1.0, step = 0.1 }
y = { start = -0.2, stop = 1.0, step = 0.1 }

[expect]
shape_error = 0.8
position_error_m = 0.15
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return tmp_path / "small.toml"


@pytest.mark.full
def test_run_finds_the_cavity_and_image_repeats_it_from_the_files(gprbed, small, tmp_path):
    result = gprbed("run", small, "-o", "run", "-j", "1", "--json")
    assert result.json["passed"], result.err
    assert result.json["metrics"]["peak_distance_voxels"] <= 1
    assert "Depth slices" in (tmp_path / "run/report.html").read_text()
    again = gprbed("image", "run/calibrated", "--method", "tomography", "-o", "again", "--json")
    assert again.code == 0, again.err
    first, second = (read_arrays(tmp_path / name / "image.nc")["image"] for name in ("run", "again"))
    assert np.allclose(first, second)


@pytest.mark.full
def test_one_position_runs_without_an_image(gprbed, small):
    result = gprbed("run", small, "--set", "scan.path=[[0, 0, 1]]", "--set", "expect=false", "-j", "1", "--json")
    assert result.code == 0
    assert "makes no image" in result.err


@pytest.mark.full
def test_plan_prints_and_draws_its_figures(gprbed, small, tmp_path):
    plan = gprbed("plan", small, "--point", 0.4, 0.4, -0.3, "-o", "plan", "--json").json
    assert plan == json.loads((tmp_path / "plan/plan.json").read_text())
    assert plan["resolution_m"]["formula"]["z"] == pytest.approx(0.9 * 3e8 / (2 * 2 * 4e8), rel=1e-3)
    assert plan["resolution_m"]["svd"]["z"] == pytest.approx(0.16, abs=0.02)
    assert plan["sampling"]["unambiguous_depth_m"] == pytest.approx(1.5, rel=1e-3)
    assert read_arrays(tmp_path / "plan/plan.nc")["point_spread"].max() == 1
    assert (tmp_path / "plan/report.html").read_text().count("<img") == 4


def test_the_aperture_obeys_snell_and_the_spectrum_lies_in_the_bands_shell(small):
    plan = plan_survey(load_scenario(small), (0.4, 0.4, -0.5))
    half = plan.aperture["x_m"][1] - 0.4
    assert np.sin(np.arctan((0.6 - half) / 1.0)) == pytest.approx(2 * np.sin(np.arctan(half / 0.5)), rel=1e-6)
    assert np.tan(np.radians(plan.aperture["angle_x_deg"])) == pytest.approx(half / 0.5, rel=1e-6)
    assert plan.spectrum["kz"] == pytest.approx([16.8, 50.3], abs=6)


def test_the_matrix_free_plan_agrees_with_the_svd(small):
    direct, iterative = (
        plan_survey(load_scenario(small, {"imaging.tomography.method": method})) for method in ("tsvd", "iterative")
    )
    assert iterative.resolution == pytest.approx(direct.resolution, rel=0.06)


def test_one_line_resolves_nothing_across_it(gprbed, small):
    plan = gprbed("plan", small, "--set", "scan.y=[0.4]", "--json").json
    assert plan["resolution_m"]["formula"]["y"] is None
    assert (plan["resolution_m"]["svd"]["y"] or np.inf) > 2 * plan["resolution_m"]["svd"]["x"]


def test_the_width_of_a_sinc():
    places = np.linspace(-3, 3, 161)
    assert half_power_width(places, np.abs(np.sinc(places - 0.2))) == pytest.approx(0.886, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["sandbox"], "is 2-D"), (["contactless-3d", "--point", 1, 1, 0.5], "z points up")]
)
def test_plan_refuses_what_it_cannot_plan(gprbed, arguments, cause):
    result = gprbed("plan", *arguments)
    assert result.code == 2
    assert cause in result.err


def score(variant):
    return pipeline.run(f"contactless-3d{variant}", job=Job(1))


@pytest.mark.full
def test_entropy_orders_the_four_cases_as_table_3_does():
    scores = [score(variant) for variant in ("-eps6", "", "-2m-eps6", "-2m")]
    assert np.all(np.diff([each.metrics["entropy"] for each in scores]) > 0)
    assert all(each.passed and each.metrics["peak_distance_voxels"] <= 1 for each in scores)
    assert all(abs(each.metrics["noise_db"]) < 0.2 for each in scores)


@pytest.mark.full
def test_wide_lines_and_pseudo_3d_score_worse_than_full_3d():
    full, medium, wide, pseudo = scores = [score(variant) for variant in ("-two-targets", "-40cm", "-80cm", "-pseudo")]
    assert all(each.passed for each in scores)
    for metric in ("shape_error", "entropy"):
        assert full.metrics[metric] < medium.metrics[metric] < wide.metrics[metric]
        assert full.metrics[metric] < pseudo.metrics[metric]


@pytest.mark.parametrize("steps", [{"gate": (8.5e-9, 25e-9)}, {"background": "svd"}])
@pytest.mark.full
def test_a_gate_or_an_svd_background_clears_the_surface_before_tomography(small, steps):
    def peak_distance(processing):
        changes = {"imaging.tomography.clutter": "none", "processing": processing}
        return pipeline.run(load_scenario(small, changes), job=Job(jobs=1)).metrics["peak_distance_voxels"]

    assert peak_distance(steps) <= 1 < 5 < peak_distance({})
