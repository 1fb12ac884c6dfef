"""The series for dipoles and TE lines beside layered spheres and cylinders, against independent results."""

from dataclasses import replace

import numpy as np
import pytest

from gprbed.geometries import AIR, METAL, Material
from gprbed.geometries.base import MU0, InputError
from gprbed.harness.scoring.metrics import peak_error
from gprbed.solvers.exact.concentric import Concentric
from gprbed.solvers.exact.cylinder_echoes import cylinder_echoes, line_echoes
from gprbed.solvers.exact.cylinders import line_source_response
from gprbed.solvers.exact.discs import Disc
from gprbed.solvers.exact.mie import scattering_length
from gprbed.solvers.exact.sphere_echoes import sphere_echoes
from gprbed.solvers.layered.dipoles import DipolePairs, dipole_fields, te_line_fields
from gprbed.solvers.layered.greens import uniform_dyads
from gprbed.solvers.layered.sources import as_response
from gprbed.solvers.layered.stack import Stack

SOIL = Material(eps_r=6.0, sigma=0.05)
WATER, FERRITE = Material(eps_r=80.0, sigma=0.01), Material(eps_r=3.0, mu_r=2.0)
DAMPED = np.array([7e8 - 1e8j])
CENTRE = (0.02, 0.01, -0.03)
SOURCE, RECEIVER = np.array([0.1, -0.04, 0.12]), np.array([-0.13, 0.08, 0.02])
CYLINDER = pytest.param(cylinder_echoes, marks=pytest.mark.full)
ALL_SERIES = pytest.mark.parametrize("echoes", [sphere_echoes, CYLINDER, line_echoes])


def nine(source=SOURCE, receiver=RECEIVER, magnetic=False):
    """Return the pairs whose fields make a dyad, by the field's component and the source's direction."""
    ends = np.tile(source, (9, 1)), np.tile(receiver, (9, 1))
    return DipolePairs(*ends, np.tile(np.eye(3), (3, 1)), np.repeat(np.eye(3), 3, axis=0), np.full(9, magnetic))


def by_dipoles(points, polarisabilities, frequencies):
    """Return the echo of points in the soil that scatter once, each with a diagonal polarisability in m³."""
    host = Stack.of((SOIL,), (), frequencies)
    k, series = host.wavenumbers[0, 0], host.series[0, 0]
    there, back = uniform_dyads(points - SOURCE, k), uniform_dyads(RECEIVER - points, k)
    return -series * k**2 * np.einsum("pij,pj,pjk->ik", back, polarisabilities, there).reshape(9, 1)


def contrast(material, frequencies, host=SOIL):
    return (material.permittivity(frequencies) / host.permittivity(frequencies))[0]


@pytest.mark.parametrize("frequency", [2e6 - 4e7j, 9e8])
@pytest.mark.parametrize(
    ("echoes", "direct", "normal", "shift"),
    [
        (sphere_echoes, dipole_fields, [0.48, -0.6, 0.64], 0.0),
        pytest.param(cylinder_echoes, dipole_fields, [-0.6, 0.0, 0.8], 0.15, marks=pytest.mark.full),
        (line_echoes, te_line_fields, [-0.6, 0.0, 0.8], 0.15),
    ],
)
def test_metal_has_no_tangential_e_and_no_normal_h(echoes, direct, normal, shift, frequency):
    body, band = Concentric(CENTRE, (0.05,), (METAL,)), np.array([frequency])
    point = np.add(CENTRE, 0.05 * np.array(normal)) + np.array([0, shift, 0])
    current = [0.6, 0, 0.8] if echoes is line_echoes else [0.48, 0.6, 0.64]
    receive = np.vstack([np.cross(normal, np.eye(3)), normal])
    pairs = DipolePairs(*(np.tile(row, (4, 1)) for row in (SOURCE, point, current)), receive, np.arange(4) == 3)
    arriving = direct(Stack.of((SOIL,), (), band), pairs)
    assert echoes(body, SOIL, band, pairs) == pytest.approx(-arriving, rel=1e-7, abs=1e-10)


@ALL_SERIES
def test_layered_body_is_reciprocal(echoes):
    body = Concentric(CENTRE, (0.05, 0.04, 0.01), (FERRITE, WATER, METAL))
    there, back = (echoes(body, SOIL, DAMPED, nine(*ends)) for ends in ((SOURCE, RECEIVER), (RECEIVER, SOURCE)))
    assert peak_error(there.reshape(3, 3), back.reshape(3, 3).T) < 1e-9


@ALL_SERIES
def test_magnetic_field_is_the_curl_of_the_electric(echoes):
    body, step = Concentric(CENTRE, (0.05, 0.04), (FERRITE, WATER)), 1e-5
    points = RECEIVER + step * np.vstack([np.eye(3), -np.eye(3)])
    rows = np.repeat(points, 3, axis=0), np.tile([0.48, 0.6, 0.64], (18, 1)), np.tile(np.eye(3), (6, 1))
    pairs = DipolePairs(np.tile(SOURCE, (18, 1)), *rows, np.zeros(18, dtype=bool))
    slopes = np.subtract(*echoes(body, SOIL, DAMPED, pairs).reshape(2, 3, 3)) / (2 * step)
    curl = np.array([slopes[i, j] - slopes[j, i] for i, j in ((1, 2), (2, 0), (0, 1))])
    magnetic = echoes(body, SOIL, DAMPED, nine(magnetic=True)).reshape(3, 3) @ pairs.transmit[0]
    assert peak_error(-2j * np.pi * DAMPED * MU0 * magnetic, curl) < 1e-6


@ALL_SERIES
@pytest.mark.parametrize(("core", "same"), [(WATER, WATER), (METAL, Material(sigma=1e11))])
def test_shell_of_the_medium_changes_nothing_and_a_good_conductor_is_metal(echoes, core, same):
    bare, coated = Concentric(CENTRE, (0.03,), (core,)), Concentric(CENTRE, (0.05, 0.03), (SOIL, same))
    assert peak_error(echoes(coated, SOIL, DAMPED, nine()), echoes(bare, SOIL, DAMPED, nine())) < 1e-4


def test_line_along_the_axis_agrees_with_the_series_for_discs():
    body, band = Concentric(CENTRE, (0.05, 0.04, 0.01), (FERRITE, WATER, METAL)), np.array([1e8, 1.5e9])
    discs = [Disc(CENTRE[::2], *shell) for shell in zip(body.radii, body.materials, strict=True)]
    expected = np.subtract(*line_source_response(discs, SOIL, band, SOURCE[::2], RECEIVER[::2]))[:, 0, 0]
    assert as_response(line_echoes(body, SOIL, band, nine())[4], band, 2) == pytest.approx(expected, rel=1e-9)


def test_te_line_is_the_dual_of_two_opposite_lines_along_the_axis():
    band, step = np.array([1.2e9]), np.array([0, 1e-6])
    body = Concentric(CENTRE, (0.05, 0.046), (FERRITE, Material(eps_r=20.0)))
    discs = [Disc(CENTRE[::2], 0.05, Material(eps_r=2.0, mu_r=3.0)), Disc(CENTRE[::2], 0.046, Material(mu_r=20.0))]
    sources = np.array([SOURCE[::2] + step, SOURCE[::2] - step])
    above, below = np.subtract(*line_source_response(discs, Material(mu_r=6.0), band, sources, RECEIVER[::2]))[0, 0]
    # A current along x gives Hy = ∂g/∂z, and the response is 4j·μr·g.
    expected = -(above - below) / (2 * step[1]) / (4j * 6.0)
    found = line_echoes(body, Material(eps_r=6.0), band, nine(magnetic=True))[3, 0]
    assert found == pytest.approx(expected, rel=1e-7)


def test_far_dipoles_see_the_plane_wave_series():
    band, far = np.array([3e8, 4e9]), 1e5
    rays = np.array([[0.0, 0, -1]]), np.array([[0.48, -0.6, -0.64]])
    sent, received = np.array([[0.6, 0.8, 0]]), np.array([[0.8, 0, 0.6]])
    pairs = DipolePairs(-far * rays[0], -far * rays[1], sent, received, np.array([False]))
    k = AIR.wavenumber(band)
    spreading = -2j * np.pi * band * MU0 * np.exp(-2j * k * far) / (4 * np.pi * far**2)
    expected = spreading * scattering_length(k, 0.1, rays, (sent, received))
    assert sphere_echoes(Concentric((0, 0, 0), (0.1,), (METAL,)), AIR, band, pairs) == pytest.approx(expected, rel=1e-4)


def test_small_coated_sphere_has_the_static_polarisability():
    radius, shell = 2e-4, Material(eps_r=3.0)
    inner = contrast(WATER, DAMPED, shell)
    filled = 0.8**3 * (inner - 1) / (inner + 2)
    mixed = contrast(shell, DAMPED) * (1 + 2 * filled) / (1 - filled)  # Maxwell Garnett's rule is exact here
    expected = by_dipoles(
        np.array([CENTRE]), np.full((1, 3), 4 * np.pi * radius**3 * (mixed - 1) / (mixed + 2)), DAMPED
    )
    found = sphere_echoes(Concentric(CENTRE, (radius, 0.8 * radius), (shell, WATER)), SOIL, DAMPED, nine())
    assert peak_error(found, expected) < 1e-3


def test_thin_rod_has_the_static_polarisabilities():
    radius, step, ratio = 5e-5, 0.01, contrast(WATER, DAMPED)
    points = CENTRE + np.outer(np.arange(-150, 151), [0, step, 0])
    each = np.pi * radius**2 * step * (ratio - 1) * np.array([2 / (ratio + 1), 1, 2 / (ratio + 1)])
    found = cylinder_echoes(Concentric(CENTRE, (radius,), (WATER,)), SOIL, DAMPED, nine())
    assert found == pytest.approx(by_dipoles(points, np.tile(each, (len(points), 1)), DAMPED), rel=2e-3)


@pytest.mark.parametrize("echoes", [sphere_echoes, CYLINDER])
def test_faint_shell_scatters_as_born_approximates(echoes):
    faint, (nodes, weights) = Material(eps_r=6.0001, sigma=0.05), np.polynomial.legendre.leggauss(12)
    radius, turn = 0.05 + 0.01 * nodes[:, None, None], np.arange(24)[:, None] * np.pi / 12
    if echoes is sphere_echoes:
        y, ring, lengths = radius * nodes, radius * np.sqrt(1 - nodes**2), radius * weights
    else:
        y, ring, lengths = 0.03 * np.arange(-30, 31), radius, 0.03
    *points, volumes = np.broadcast_arrays(
        ring * np.cos(turn), y, ring * np.sin(turn), 0.01 * weights[:, None, None] * radius * lengths * np.pi / 12
    )
    each = np.outer(volumes, np.full(3, contrast(faint, DAMPED) - 1))
    expected = by_dipoles(np.stack(points, axis=-1).reshape(-1, 3) + CENTRE, each, DAMPED)
    assert peak_error(echoes(Concentric(CENTRE, (0.06, 0.04), (faint, SOIL)), SOIL, DAMPED, nine()), expected) < 1e-4


def test_what_the_series_cannot_take_is_refused():
    body, pairs = Concentric((0, 0, 0), (0.05,), (METAL,)), nine()
    with pytest.raises(InputError, match="falling order"):
        Concentric(CENTRE, (0.04, 0.05), (AIR, WATER))
    with pytest.raises(InputError, match="outside the body"):
        sphere_echoes(body, SOIL, DAMPED, replace(pairs, receivers=pairs.receivers / 10))
    with pytest.raises(InputError, match="further from the body"):
        cylinder_echoes(body, SOIL, DAMPED, nine([0.05, 0, 0], [0, 0, 0.05]))
    with pytest.raises(InputError, match="lossy medium or a damped frequency"):
        cylinder_echoes(body, AIR, DAMPED.real, pairs)
