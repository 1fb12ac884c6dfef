"""Edge elements under dipoles and TE lines: against exact fields, and what they refuse or warn of."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.special import hankel2

from gprbed.geometries import (
    AIR,
    METAL,
    Box,
    Cylinder,
    Edges,
    Geometry,
    Material,
    Part,
    Plate,
    SceneSection,
    Slab,
    Sphere,
    SymmetryAxis,
    sections_of,
)
from gprbed.geometries.base import GprbedWarning, InputError
from gprbed.harness import load_scenario
from gprbed.solvers.exact.concentric import Concentric
from gprbed.solvers.exact.sphere_echoes import sphere_echoes
from gprbed.solvers.fem.fast import axial_sum, basis, dipoles, edge_basis, sweeps
from gprbed.solvers.fem.fast.accuracy import Accuracy
from gprbed.solvers.fem.fast.axial import Wavenumbers
from gprbed.solvers.fem.fast.edge_basis import Quantity
from gprbed.solvers.fem.fast.groups import FrequencyGroup
from gprbed.solvers.fem.fast.transient import Drive
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs

SOIL = Material(eps_r=4, sigma=0.01)
AXES = dict(zip("xyz", np.eye(3), strict=True))


def ricker(frequency, window, dimensions=3):
    step = 1 / (100 * frequency)
    square = (np.pi * frequency * np.arange(0, window, step) - np.pi * 2**0.5) ** 2
    return Drive(((1 - 2 * square) * np.exp(-square))[None], step, 0, dimensions)


def layer(top, bottom, material):
    return Part(f"layers.{top}", "ground", Slab((0.0,), (top,), (bottom,), (np.inf,)), material)


def box(height, size, material):
    return Part("targets.box", "target", Box(centre=(0.0, height), size=size, material="any"), material)


def pairs_of(source, receiver, names):
    """A name such as yHx stands for a dipole along y, and a receiver of Hx."""
    sent, kinds, read = zip(*names.split(), strict=True)
    ends = (np.tile(np.array(point, float), (len(sent), 1)) for point in (source, receiver))
    return DipolePairs(*ends, *(np.array([AXES[a] for a in axes]) for axes in (sent, read)), np.array(kinds) == "H")


def traces(section, pairs, drive):
    problem = dipoles.transient_problem((section,), 0, pairs, drive, 1.0, lines=drive.dimensions == 2)
    fields, _ = dipoles.damped_fields(problem, drive, Job(1, None))
    return drive.traces(fields * drive.spectra()[0, : fields.shape[1]])


def errors(found, expected):
    return np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)


def test_te_lines_over_a_meshed_layer_give_its_exact_echo():
    ground, lower = layer(0.0, -np.inf, SOIL), Material(eps_r=8, sigma=0.02, mu_r=1.3)
    pairs, drive = pairs_of([0, 0, 0.02], [0.05, 0, 0.02], "xEx xEz zEz xHy"), ricker(1e9, 4e-9, 2)
    meshed = Geometry(2, AIR, (ground, box(-0.08, (5, 0.04), lower)), Edges(left=-0.1, right=0.1))
    bare = traces(SceneSection(Geometry(2, AIR, (ground,))), pairs, drive)
    exact = traces(SceneSection(Geometry(2, AIR, (ground, layer(-0.06, -0.1, lower)))), pairs, drive)
    assert errors(traces(SceneSection(meshed), pairs, drive) - bare, exact - bare).max() < 0.01


def sweep_problem(sections, pairs, frequencies, lines=False):
    accuracy = Accuracy(np.array(frequencies, complex), np.ones(len(frequencies)), 4e-9, 0.02)
    return dipoles.DipoleProblem(sections, 0, pairs, accuracy, None, lines)


def sweep(sections, pairs, frequencies):
    problem = sweep_problem(sections, pairs, frequencies)
    meshed = dipoles.meshed_fields(problem, Job(1, None), background=False).whole
    return meshed + dipoles.exact_fields(problem, problem.accuracy.frequencies)


def ball(name, centre, radius=0.02, material=METAL):
    return Part(name, "target", Sphere(centre=centre, radius=radius, material="any"), material)


def rod(name, centre, material=METAL, **keys):
    return Part(name, "target", Cylinder(centre=centre, radius=0.01, material="any", **keys), material)


@pytest.mark.parametrize("order", [1, 3, 8])
def test_edge_functions_are_independent_and_their_curls_are_all_polynomials_of_one_degree_less(order):
    _, _, quantities = edge_basis.quadrature(order, order + 2)
    fields = np.hstack(quantities[[Quantity.FIELD_1, Quantity.FIELD_2]])
    assert np.linalg.matrix_rank(fields) == order * (order + 2)
    assert np.linalg.matrix_rank(quantities[Quantity.CURL]) == order * (order + 1) // 2


def test_weights_from_moments_integrate_as_the_points_that_gave_them():
    random = np.random.default_rng(0)
    points, amounts = random.dirichlet([1, 1, 1], 200).T[:2], random.normal(size=200)
    moments = (amounts * basis.powers(points[0])) @ basis.powers(points[1]).T
    at_nodes, at_points = basis.values(*basis.gauss_points(17)[0]), basis.values(*points)
    found = (at_nodes * basis.weights_of_moments(moments[None], 16)) @ at_nodes.T
    np.testing.assert_allclose(found, (at_points * amounts) @ at_points.T, atol=1e-6)


def point_source_sum(path, offset, longest_path):
    """Sum the line sources that make up a point source, and return the sum's error and its own estimate."""
    k = np.array([5.0, 20, 60, 120]) - 0.5j
    rule = Wavenumbers(k, longest_path, offset)

    def term(request):
        axial, slope = rule.at(request[1], slice(None))
        across = np.sqrt(k**2 - axial**2)
        wave = slope * -0.25j * hankel2(0, np.where(across.imag > 0, -across, across) * path)
        return axial_sum.Term((wave * np.cos(axial * offset))[None, None], np.abs(wave)[None, None])

    judge = axial_sum.Judge(np.ones(4), np.zeros(1, bool), np.zeros((1, 4)), axial_sum.TOLERANCE)
    group = FrequencyGroup(slice(0, 4), None)
    found = axial_sum.axial_sum(rule, [group], lambda requests: list(map(term, requests)), lambda _: True, judge)
    distance = np.hypot(path, offset)
    exact = np.exp(-1j * k * distance) / (4 * np.pi * distance)
    return errors(found.values[0], exact[None])[0], found


@pytest.mark.parametrize(("path", "offset"), [(0.03, 0), (0.3, 0), (2, 0), (0.1, 0.05), (0.2, 0.4)])
def test_a_few_wave_numbers_make_a_point_source_of_line_sources(path, offset):
    error, found = point_source_sum(path, offset, 2.0)
    assert error < 3e-3
    assert found.terms <= (12 if offset == 0 else 60)


def test_the_step_is_halved_for_an_echo_that_travels_further_than_expected():
    error, found = point_source_sum(3.0, 0, 0.2)
    assert error < 3e-3
    assert found.terms > point_source_sum(3.0, 0, 3.0)[1].terms


def test_a_sum_that_cannot_settle_estimates_a_large_error():
    error, found = point_source_sum(0.002, 1.0, 2.0)
    assert min(error, found.sampling + found.rest) > 0.1


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ((ball("a", (0, 0, -0.1)), ball("b", (0.1, 0, -0.1))), "a and b share no axis.*summed"),
        ((rod("a", (0, 0, -0.1)), rod("b", (0, 0, -0.2), axis="x")), "a and b share no axis"),
        ((rod("a", (0, 0, -0.1), length=0.5),), "a is neither endless"),
        ((rod("a", (0, 0, -0.1), axis="z"),), "a is neither endless"),
    ],
)
def test_a_scene_is_never_made_symmetric(parts, cause):
    with pytest.raises(InputError, match=cause):
        sections_of(Geometry(3, SOIL, parts))


def test_bodies_that_overlap_are_not_summed():
    with pytest.raises(InputError, match="a reaches into b"):
        sections_of(Geometry(3, SOIL, (ball("a", (0, 0, -0.1)), rod("b", (0.01, 0, -0.1)))), summed=True)


def test_an_antenna_that_receives_itself_on_an_object_is_refused():
    scene = Geometry(2, AIR, (layer(0.0, -np.inf, SOIL), box(-0.01, (0.04, 0.02), AIR)))
    on_it, above = (pairs_of([0, 0, height], [0, 0.05, height], "yEy") for height in (0.0, 0.01))
    assert "touch an object" in sweep_problem((SceneSection(scene),), on_it, [1e9]).refusal()
    assert sweep_problem((SceneSection(scene),), above, [1e9]).refusal() is None


def test_the_mesh_for_dipoles_follows_the_stones_and_bumps_that_the_seed_makes():
    settings = {"layers.ground.stones.fraction": 0.03, "layers.ground.roughness.rms": 0.008}
    problem = replace(sweeps.problem_of(load_scenario("utilities", settings)), waves="TE")
    x, heights = np.linspace(-1.3, 1.3, 150), np.r_[-1.3:-0.03:60j, -0.02:0.02:20j]
    texture = problem.texture
    jumps = np.abs(texture.along([x, heights])[..., 0]) > 0.3
    assert sum("stones" in part.name for part in problem.smooth.parts) > 20
    assert jumps.mean() < 0.002


@pytest.mark.full
@pytest.mark.parametrize("axis", ["y", "z"])
def test_a_wide_sheet_of_metal_echoes_as_a_metal_floor_without_any_loss_or_damping(axis):
    ground, band = layer(0.0, -np.inf, Material(eps_r=4)), [2e8, 4e8, 7e8, 1e9]
    sheet = Part("targets.sheet", "target", Plate(centre=(0, -0.06), width=5.0), METAL)
    pairs = pairs_of([0, 0, 0.02], [0.06, 0.1, 0.02], "yEy xEx zEz xEy yHx xHz")
    bare, floor = (
        sweep((SceneSection(Geometry(2, AIR, parts)),), pairs, band)
        for parts in [(ground,), (ground, layer(-0.06, -np.inf, METAL))]
    )
    meshed = SceneSection(Geometry(2, AIR, (ground, sheet), Edges(left=-0.15, right=0.15)), SymmetryAxis(axis))
    assert errors(sweep((meshed,), pairs, band) - bare, floor - bare).max() < 0.005


@pytest.mark.full
def test_summed_spheres_give_the_sum_of_their_series_down_to_static_fields_and_on_an_axis():
    centres, band = [(0.0, 0.0, -0.08), (0.1, -0.05, -0.1)], np.array([1e6, 5e7, 4e8, 1e9])
    scene = Geometry(3, SOIL, tuple(ball(str(centre), centre, 0.03) for centre in centres))
    pairs = pairs_of([0.06, 0.03, 0], [0, 0, 0], "yEy xEx zEz yHx zHy")
    with pytest.warns(GprbedWarning, match="coupling"):
        found = sweep(sections_of(scene, summed=True), pairs, band)
    found -= sweep(sections_of(scene.without_targets()), pairs, band)
    exact = sum(sphere_echoes(Concentric(centre, (0.03,), (METAL,)), SOIL, band, pairs) for centre in centres)
    assert errors(found.T, exact.T).max() < 0.005


@pytest.mark.full
def test_a_pipe_along_x_is_one_along_y_turned():
    along_y = Geometry(3, SOIL, (rod("pipe", (0.02, 0.7, -0.08), AIR),))
    along_x = Geometry(3, SOIL, (rod("pipe", (-0.7, 0.02, -0.08), AIR, axis="x"),))
    pairs = pairs_of([0, 0, 0], [0.05, 0.03, 0.01], "yEy xEz zEy yHx")
    turn = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    ends = (pairs.sources, pairs.receivers, pairs.transmit, pairs.receive)
    turned = DipolePairs(*(each @ turn for each in ends), pairs.magnetic)
    np.testing.assert_allclose(sweep(sections_of(along_x), turned, [8e8]), sweep(sections_of(along_y), pairs, [8e8]))


@pytest.mark.full
def test_a_sum_that_does_not_settle_warns():
    scene = Geometry(3, SOIL, (rod("bar", (0, 0, -0.012)),))
    with pytest.warns(GprbedWarning, match="has not settled"):
        sweep(sections_of(scene), pairs_of([0, 0, 0], [0, 1.0, 0], "zEz"), [5e8])


@pytest.mark.full
def test_a_receiver_inside_a_metal_pipe_is_said_to_lie_in_a_shadow():
    wall, bore = (Cylinder(centre=(0, -0.1), radius=radius, material="any") for radius in (0.04, 0.03))
    scene = Geometry(2, SOIL, (Part("pipe", "target", wall, METAL), Part("bore", "target", bore, SOIL)))
    with pytest.warns(GprbedWarning, match="1 of 1 received fields lie in a shadow"):
        sweep((SceneSection(scene),), pairs_of([0, 0, 0], [0, 0, -0.1], "yEy"), [8e8])


@pytest.mark.full
@pytest.mark.parametrize("seed", range(1000, 1006))
def test_random_bodies_echo_as_their_series_say(seed, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    bodies = import_module("random_bodies")
    assert bodies.error_of(bodies.draw(seed)) < 0.01
