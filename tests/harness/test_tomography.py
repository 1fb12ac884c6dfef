from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from gprbed.geometries.antennas import Dipole
from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.geometries.base.quantities import C0, wavenumber
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.harness.data.traces import to_traces
from gprbed.harness.methods.imaging.contactless.clutter import echo_spectra
from gprbed.harness.methods.imaging.contactless.lanczos import filtered_data
from gprbed.harness.methods.imaging.contactless.pseudo3d import line_axis, split_into_lines
from gprbed.harness.methods.imaging.contactless.ray_convolution import Convolution
from gprbed.harness.methods.imaging.contactless.ray_svd import decompose
from gprbed.harness.methods.imaging.contactless.rays import RayModel, Voxels, ray_field
from gprbed.harness.methods.imaging.contactless.tomography import tomographic_image
from gprbed.harness.methods.imaging.image import Image, find_targets
from gprbed.harness.numerics.peaks import entropy, peak_point
from gprbed.harness.scoring.metrics import relative_error
from gprbed.harness.scoring.volumes import volume_metrics
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job

JOB = Job(1, None)
CENTRE = [0.6, 0.4, -0.45]
AXIS = {"start": 0.0, "stop": 1.0, "step": 0.1}
SMALL = {
    "targets.cavity": {"shape": "box", "centre": CENTRE, "size": [0.1, 0.1, 0.05], "material": "air"},
    "solver.volume.cell": [0.05, 0.05, 0.025],
    "scan": {"x": AXIS, "y": AXIS},
    "antenna.height": 0.6,
    "imaging.tomography": {"x": AXIS, "y": AXIS, "z": {"start": -0.7, "stop": -0.2}, "time_zero": 0.0, "gate": 4e-9},
}
VOXELS = Voxels(np.arange(8) * 0.1, np.arange(6) * 0.12, -np.arange(7)[::-1] * 0.06)
TILTED = Dipole(direction=(1, 0.5, 0.2), receiver_direction=(0.3, 1, 0), offset=(0.2, 0.05, 0.04))


def small(**settings):
    return load_scenario(load_scenario("contactless-3d", SMALL), settings)


def tuned(**settings):
    return small(**{"imaging.tomography": settings}, pulse=False).setup()


def grid(height=0.6):
    return np.array([[x, y, height] for y in np.arange(9) * 0.1 for x in np.arange(15) * 0.05])


def flight():
    """Eleven passes to and fro along x, which drift sideways and bob by ±15 cm."""
    time, random = np.arange(220) / 20, np.random.default_rng(1)
    path = [np.abs((time + 1) % 2 - 1), np.floor(time) / 10 + 0.02 * np.sin(5 * time), 0.7 + 0.15 * np.sin(2.3 * time)]
    return np.transpose(path) + random.normal(0, 0.004, (220, 3))


def model_of(positions, antenna=TILTED):
    return RayModel(positions, antenna, 2.2, wavenumber(np.linspace(2e8, 6e8, 5)), np.linspace(0.5, 1, 5))


def matrix_of(model):
    return np.vstack(list(model.kernels(VOXELS))).astype(complex)


def noise(*shape):
    return np.random.default_rng(2).normal(size=(*shape, 2)) @ [1, 1j]


def correlation(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.fixture(scope="module")
def survey():
    return ideal_survey(small(), Job(1))


@given(st.floats(0, 50), st.floats(1e-3, 50), st.floats(0, 5), st.floats(1, 9))
def test_a_ray_takes_the_quickest_path(distance, height, depth, index):
    def path(crossing):
        return np.hypot(crossing, height) + index * np.hypot(distance - crossing, depth)

    quickest = minimize_scalar(path, bounds=(0, distance), method="bounded", options={"xatol": 1e-10}).fun
    found = ray_field(*np.array([[0.6 * distance], [0.8 * distance], [height], [depth]]), index, np.eye(3)[0])[1]
    assert found[0] == pytest.approx(quickest, rel=1e-5)


def test_rays_tabulated_by_offset_equal_those_traced_one_by_one():
    model = model_of(grid())
    alone = [replace(model, positions=model.positions[[n]]).echoes(VOXELS) for n in (0, 37, 134)]
    assert np.allclose(np.array(model.echoes(VOXELS))[:, [0, 37, 134]], np.concatenate(alone, axis=1), atol=1e-5)


@pytest.mark.parametrize(("positions", "range_db"), [(grid(), 20.0), (flight(), 45.0)])
def test_the_compressed_svd_is_that_of_the_whole_matrix(positions, range_db):
    model = model_of(positions)
    matrix, found = matrix_of(model), decompose(model, VOXELS, range_db, JOB)
    values, threshold = np.linalg.svd(matrix, compute_uv=False), 10 ** (-range_db / 20)
    data = (matrix @ noise(VOXELS.count)).reshape(5, -1)
    assert found.kept == np.sum(values >= threshold * values[0])
    assert found.values[: found.kept] == pytest.approx(values[: found.kept], rel=2e-3)
    assert relative_error(found.invert(data), np.linalg.pinv(matrix, rcond=threshold) @ data.ravel()) < 0.01
    assert relative_error(model.focus(found.filtered(data), VOXELS), found.invert(data)) < 0.01


@pytest.mark.parametrize("positions", [grid(), np.vstack([grid(), grid(0.9)]), flight()])
def test_the_matrix_free_operator_and_its_adjoint_are_the_matrix(positions):
    model = model_of(positions)
    matrix, operator = matrix_of(model), Convolution.of(model, VOXELS)
    values, data = noise(VOXELS.count), noise(5, len(positions))
    assert relative_error(operator.forward(values).ravel(), matrix @ values) < 5e-3
    assert np.vdot(data, operator.forward(values)) == pytest.approx(np.vdot(operator.adjoint(data), values), rel=1e-4)


def test_lanczos_drops_what_lies_under_the_threshold():
    values = np.array([1, 0.5, 0.3, 0.02, 0.001])
    filtered, _ = filtered_data(lambda data: values**2 * data, np.ones(5, dtype=complex), 20.0)
    assert values * filtered == pytest.approx([1, 2, 1 / 0.3, 0, 0], abs=1e-3)


def test_the_gate_stops_the_surface_and_passes_the_target(survey):
    band = np.linspace(2e8, 6e8, 9)
    surface, echo = (
        echo_spectra(survey.with_values(v), tuned(), band, "gate") for v in (survey.background, survey.scattered)
    )
    assert np.abs(surface / survey.background[:, 4:21:2, 0, 0].T).max() < 0.02
    assert relative_error(echo, survey.scattered[:, 4:21:2, 0, 0].T) < 0.05


def test_the_gate_follows_the_height_and_time_zero_shifts_the_echo():
    sweep, band, heights = np.linspace(1e8, 8e8, 57), np.linspace(2.1e8, 5.9e8, 7), np.array([0.5, 1.0, 2.5])
    surface = np.exp(-2j * np.pi * np.outer(2 * heights / C0 + 1e-9, sweep))
    data = Survey.from_spectra(surface * (1 + np.exp(-2j * np.pi * sweep * 9e-9)), np.outer(heights, [0, 0, 1]), sweep)
    wanted = np.exp(-2j * np.pi * np.outer(band, 2 * heights / C0 + 9e-9))
    assert relative_error(echo_spectra(data, tuned(time_zero=1e-9), band, "gate"), wanted) < 0.03


@pytest.mark.parametrize("settings", [{"clutter": "measured"}, {"clutter": "mean"}, {"weighting": "physical"}, {}])
def test_a_small_cavity_shows_where_it_is(survey, settings):
    image = tomographic_image(survey, tuned(**settings), JOB)
    assert np.all(np.abs(peak_point(image) - CENTRE) < [0.01, 0.01, 0.051])


def test_the_image_of_a_weak_target_has_the_scale_of_its_contrast():
    # At this height the rays' spreading is within 3% of the truth, and the target fills one voxel.
    settings = {"materials.weak.eps_r": 4.04, "targets.cavity.material": "weak", "antenna.height": 20.0}
    axis = {"start": -10.0, "stop": 10.0, "step": 5.0}
    voxel = {name: {"start": c, "stop": c} for name, c in zip("xyz", CENTRE, strict=True)}
    scenario = small(**settings, scan={"x": axis, "y": axis}, imaging={"tomography": voxel | {"clutter": "measured"}})
    scenario = load_scenario(
        scenario, {"pulse": False, "sweep": {"stop": 2e8, "points": 3}, "imaging.tomography.band": False}
    )
    image = tomographic_image(ideal_survey(scenario, JOB), scenario.setup(), JOB)
    assert image.item() == pytest.approx(0.01, rel=0.04)


def test_a_bobbing_flight_focuses_only_with_its_true_heights():
    scenario = small(**{"scan.path": flight().tolist(), "sweep": {"start": 2e8, "stop": 6e8, "points": 9}})
    flown = ideal_survey(scenario, JOB)
    direct, iterative = (
        tomographic_image(flown, tuned(clutter="measured", method=method), JOB) for method in ("tsvd", "iterative")
    )
    level = Survey(flown.data.assign_coords(z=("position", np.full(220, 0.7))))
    assert peak_point(direct) == pytest.approx(CENTRE)
    assert correlation(direct, iterative) > 0.99
    assert tomographic_image(level, tuned(clutter="measured"), JOB).max() < 0.5 * direct.max()


def test_traces_give_the_image_that_sweeps_give(survey):
    setup = small(**{"imaging.tomography": {"clutter": "measured", "time_zero": 3e-9}}).setup()
    traces = to_traces(survey, np.arange(-3e-9, 3e-8, 1e-10), setup.pulse.spectrum(survey.frequencies))
    late = Survey(traces.data.assign_coords(time=traces.times + 3e-9))
    swept = tomographic_image(survey, small(**{"imaging.tomography.clutter": "measured"}).setup(), JOB)
    assert correlation(tomographic_image(late, setup, JOB), swept) > 0.995


@pytest.mark.parametrize("as_traces", [False, True])
def test_with_nothing_set_the_voxels_and_the_band_follow_from_the_data(survey, as_traces):
    setup = load_scenario(small(), {"imaging.tomography": False, "pulse": False}).setup()
    survey = Survey(survey.data.isel(position=np.flatnonzero(np.all(abs(survey.positions - 0.5) < 0.35, axis=1))))
    data = to_traces(survey) if as_traces else survey
    assert np.linalg.norm(peak_point(tomographic_image(data, setup, JOB)) - CENTRE) < 0.06


@pytest.mark.parametrize("lines", ["x", "y"])
def test_pseudo_3d_focuses_along_its_lines_only(survey, lines):
    image = tomographic_image(survey, tuned(clutter="measured", method="pseudo-3d", lines=lines), JOB)
    bright = image.max("z") > 0.7 * image.max()
    along, across = (int(bright.any(other).sum()) for other in ("yx" if lines == "x" else "xy"))
    assert peak_point(image) == pytest.approx(CENTRE)
    assert across > along
    assert entropy(image) > entropy(tomographic_image(survey, tuned(clutter="measured"), JOB))


def test_lines_are_found_on_grids_and_flight_paths():
    assert (line_axis(grid()), line_axis(grid()[:, [1, 0, 2]]), line_axis(flight())) == (0, 1, 0)
    assert [len(line) for line in split_into_lines(grid(), 0)] == [15] * 9
    assert [len(line) for line in split_into_lines(flight(), 0)] == pytest.approx([20] * 11, abs=1)


def test_metrics_and_regions_of_a_drawn_image(survey):
    blank = 0 * tomographic_image(survey, tuned(), JOB)
    assert find_targets(Image(blank), None).targets == ()
    blank.loc[{"x": 0.6, "y": 0.4, "z": -0.45}] = 1
    assert volume_metrics(blank, small()) == pytest.approx(dict.fromkeys(volume_metrics(blank, small()), 0), abs=1e-9)
    blank.loc[{"x": [0.1, 0.2], "y": 0.4, "z": -0.45}] = [2, 2.0001]
    metrics = volume_metrics(blank, small())
    assert np.allclose(
        [target.centre for target in find_targets(Image(blank), None).targets], [[0.15, 0.4, -0.45], CENTRE], atol=1e-4
    )
    assert (metrics["peak_distance_m"], metrics["peak_distance_voxels"]) == pytest.approx((0.35, 3.5))
    assert metrics["shape_error"] == pytest.approx(2 / 3, abs=1e-4)
    assert metrics["entropy"] == pytest.approx(np.log(9) - 8 / 9 * np.log(4), abs=1e-4)


def moved(survey, **coordinates):
    return Survey(survey.data.assign_coords({name: survey.data[name] + by for name, by in coordinates.items()}))


def test_map_coordinates_lose_no_precision(survey):
    east = {"start": 512_000.0, "stop": 512_001.0}
    for method in ("tsvd", "iterative"):
        there = tomographic_image(moved(survey, x=512_000.0), tuned(x=east, method=method), JOB)
        assert relative_error(there.values, tomographic_image(survey, tuned(method=method), JOB).values) < 5e-3


@pytest.mark.parametrize(
    ("spoil", "settings", "cause"),
    [
        (lambda s: moved(s, z=-1.0), {}, "above the ground"),
        (lambda s: moved(s, y=np.nan), {}, "do not give them all"),
        (lambda s: Survey(s.data.drop_vars("z")), {}, "2-D"),
        (lambda s: s.with_values(s.total * np.nan), {}, "not finite"),
        (lambda s: s.with_values(s.total), {"clutter": "measured"}, "no background"),
        (lambda s: Survey(s.data.isel(frequency=slice(0, None, 4))), {"clutter": "gate"}, "too coarse"),
        (lambda s: s.with_values(s.total), {"band": {"start": 1e8}}, "too narrow"),
        (lambda s: s, {"band": {"stop": 9e8}}, "reaches beyond"),
        (lambda s: s, {"z": {"start": 0.0, "stop": 1.0}}, "z points up"),
        (lambda s: s, {"x": {"step": 1e-7}}, "voxels"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(survey, spoil, settings, cause):
    with pytest.raises(InputError, match=cause):
        tomographic_image(spoil(survey), tuned(**settings), JOB)


def test_a_sweep_that_cannot_be_gated_falls_back_on_its_background_and_its_own_frequencies(survey):
    with pytest.warns(GprbedWarning, match="background is subtracted instead"):
        image = tomographic_image(Survey(survey.data.isel(frequency=slice(0, None, 3))), tuned(), JOB)
    assert peak_point(image) == pytest.approx(CENTRE)


def test_antennas_on_the_ground_are_imaged_with_a_warning(survey):
    with pytest.warns(GprbedWarning, match="high above the ground"):
        assert np.isfinite(tomographic_image(moved(survey, z=-0.6), tuned(z={"start": -0.2}), JOB)).all()
