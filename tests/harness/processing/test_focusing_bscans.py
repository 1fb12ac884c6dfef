from pathlib import Path

import numpy as np
import pytest

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.imaging.bscan.focusing import focus_bscan
from gprbed.harness.methods.imaging.image import Image, find_targets
from gprbed.harness.verification.focusing import point_echoes, ricker
from gprbed.scenarios.tables.imaging import Focusing

POINT, VELOCITY = (0.13, -0.52), 1.1e8
COARSE = ["--set", "solver.gprmax.cell=0.01", "--set", "materials.soil.eps_r=4.0", "-j", 1, "--json"]


def tops(survey, **settings):
    return find_targets(Image.of(focus_bscan(survey, Focusing(**settings), process=False)), None).extra["tops_m"]


def test_focusing_gives_a_point_the_mean_of_its_echoes():
    ground = np.linspace(-0.2, 0.2, 21)[:, None]
    survey = point_echoes((0.0, -0.55), VELOCITY, ground)
    image = focus_bscan(survey, Focusing(velocity=VELOCITY, pixel=0.005), process=False)
    assert float(image["signed"].max()) == pytest.approx(np.mean(0.55 / np.hypot(ground, 0.55)), rel=0.005)


def test_migration_leaves_a_level_reflector_as_it_is():
    times = np.arange(300) * 1e-10
    survey = Survey.from_traces(np.tile(ricker(times - 10e-9), (200, 1)), 0.02 * np.arange(200), times)
    column = focus_bscan(survey, Focusing(method="fk", velocity=1e8), process=False).sel(x=2, method="nearest")
    assert column["signed"].values == pytest.approx(ricker(-2 * column["y"].values / 1e8 - 10e-9), abs=0.03)


@pytest.mark.parametrize("method", ["saft", "fk"])
def test_traces_may_come_unevenly_and_in_any_order(method):
    ground = np.random.default_rng(0).uniform(-1, 1, (90, 1))
    assert tops(point_echoes(POINT, VELOCITY, ground), method=method, velocity=VELOCITY)[0] == pytest.approx(
        POINT, abs=0.01
    )


@pytest.mark.full
def test_a_grid_gives_a_volume():
    point, axis = (0.1, -0.05, -0.4), np.linspace(-0.5, 0.5, 21)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    assert tops(point_echoes(point, VELOCITY, grid), depth=0.6)[0] == pytest.approx(point, abs=0.015)


def test_a_line_in_space_keeps_its_y():
    point, axis = (0.1, -0.05, -0.4), np.linspace(-0.5, 0.5, 21)
    line = np.column_stack([axis, np.full(21, -0.05)])
    assert tops(point_echoes(point, VELOCITY, line))[0] == pytest.approx(point, abs=0.01)


def test_focusing_follows_each_traces_own_height():
    parts = [point_echoes(POINT, VELOCITY, np.array([[x]]), 0.3 + 0.1 * x) for x in np.linspace(-1, 1, 41)]
    survey = Survey.from_traces([p.total[0] for p in parts], [p.positions[0] for p in parts], parts[0].times)
    assert tops(survey, velocity=VELOCITY)[0] == pytest.approx(POINT, abs=0.01)
    with pytest.raises(InputError, match="one height"):
        tops(survey, velocity=VELOCITY, method="fk")


def test_the_apex_chooses_among_hyperbolas():
    strong, weak = point_echoes((-0.5, -0.3), 1.3e8), point_echoes((0.4, -0.7), 0.8e8)
    noise = np.random.default_rng(0).normal(size=strong.total.shape) * 0.05
    both = strong.with_values(strong.total + 0.4 * weak.total + noise)
    for apex, velocity in ((None, 1.3e8), ((0.42, 17e-9), 0.8e8)):
        image = focus_bscan(both, Focusing(apex=apex), process=False)
        assert image.attrs["velocity_m_per_s"] == pytest.approx(velocity, rel=0.03)
    with pytest.raises(InputError, match="no hyperbola has its apex"):
        focus_bscan(strong, Focusing(apex=(0.5, 25e-9)), process=False)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_without_a_hyperbola_the_velocity_is_a_stated_guess(noise):
    times = np.arange(300) * 1e-10
    values = ricker(times - 10e-9) + noise * np.random.default_rng(0).normal(size=(60, 300))
    with pytest.warns(GprbedWarning, match="give --velocity"):
        image = focus_bscan(Survey.from_traces(values, 0.02 * np.arange(60), times), process=False)
    assert image.attrs["velocity_source"] == "assumed"


@pytest.mark.full
def test_a_coarse_run_is_scored_and_its_dataset_is_imaged_alike(gprbed, tmp_path):
    changes = ["--set", "scan.x.step=0.15", "--set", "targets.pipe.centre=[0.0, -0.3]"]
    score = gprbed("run", "buried-cylinder", *COARSE, *changes, "-o", "out").json
    velocity, top = score["estimate"]["velocity_m_per_s"], score["estimate"]["tops_m"][0]
    assert score["passed"]
    assert score["metrics"]["velocity_error"] == pytest.approx(abs(velocity / 1.499e8 - 1), abs=1e-3)
    assert score["metrics"]["top_error_m"] == pytest.approx(np.hypot(top[0], top[1] + 0.26))
    assert "Velocity and image" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert gprbed("image", "out/calibrated", "--json").json["targets"] == score["estimate"]["targets"]


@pytest.mark.full
def test_a_rough_surface_gives_no_target_beside_the_pipe(gprbed):
    assert gprbed("simulate", Path(__file__).parents[3] / "examples/gprmax/soil.in", "-n", 85, "-o", "soil").code == 0
    found = gprbed("image", "soil", "--json").json
    assert found["tops_m"] == pytest.approx(np.array([[0.7, -0.16]]), abs=0.025)


@pytest.mark.full
def test_two_pipes_whose_hyperbolas_cross_give_the_velocity(gprbed):
    other = 'targets.other={shape="cylinder", centre=[-0.35, -0.3], radius=0.03, material="metal"}'
    found = gprbed("run", "buried-cylinder", *COARSE, "--set", "scan.x.step=0.08", "--set", other).json["estimate"]
    assert found["layers"][0]["eps_r"] == pytest.approx(4, rel=0.1)
    assert sorted(found["tops_m"][:2]) == pytest.approx(np.array([[-0.35, -0.27], [0.05, -0.36]]), abs=0.03)


@pytest.mark.full
@pytest.mark.parametrize(
    ("settings", "eps_r", "top"),
    [
        ([], 6, (0.05, -0.36)),
        (["--solver", "fem"], 6, (0.05, -0.36)),
        (["--set", "materials.soil.eps_r=12.0", "--set", "targets.pipe.centre=[-0.2, -0.6]"], 12, (-0.2, -0.56)),
    ],
)
def test_buried_cylinder_gives_the_velocity_and_the_pipes_top(gprbed, settings, eps_r, top):
    score = gprbed("run", "buried-cylinder", *settings, "-j", 1, "--json").json
    velocity = 299792458 / np.sqrt(eps_r)
    assert score["passed"]
    assert score["estimate"]["velocity_m_per_s"] == pytest.approx(velocity, rel=0.02)
    assert score["estimate"]["tops_m"][0] == pytest.approx(top, abs=velocity / 5e8 / 10)
