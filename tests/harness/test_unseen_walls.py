"""Walls and coats that a scan cannot see. The data are those of the series of discs, which the fit does not use."""

import numpy as np
import pytest

from gprbed.geometries import Material
from gprbed.harness.methods.inversion.contrast.scan.bodies import Body
from gprbed.harness.methods.inversion.contrast.scan.fitting import Fitter
from gprbed.harness.methods.inversion.contrast.scan.materials import identified
from gprbed.harness.methods.inversion.contrast.scan.series import Series
from gprbed.harness.methods.inversion.contrast.scan.walls import wall_remarks, with_unseen_walls
from gprbed.harness.methods.inversion.contrast.surroundings import BackgroundField, Region
from gprbed.scenarios import ContrastInversion
from gprbed.solvers.exact.discs import scattered_response

SAND = Material(eps_r=2.6, sigma=0.002)
FREQUENCIES = np.linspace(1.2e9, 2.4e9, 5)
POLES = np.column_stack([np.linspace(-0.15, 0.15, 7), np.full(7, 0.03)])
SOURCES = np.tile(np.eye(7) + 0j, (5, 1, 1))
AROUND = BackgroundField(SAND, FREQUENCIES, Region((-0.1, -0.2), (0.1, 0.0)), POLES, SOURCES, SOURCES, 0 * SOURCES)
RADIUS = 0.02


def echo(body):
    return np.einsum("fpp->fp", scattered_response(body.discs(), SAND, FREQUENCIES, AROUND.expand, len(POLES)))


def fitted(pipe, **settings):
    """Return the body and its intervals, from a start without a wall and under noise of 2%."""
    clean = echo(pipe)
    deviation = 0.02 * np.abs(clean).mean()
    data = clean + deviation * np.random.default_rng(0).standard_normal((5, 14)).view(complex)
    fitter = Fitter(Series(AROUND), data, np.ones((1, 5, 7), complex), 1.0, ContrastInversion(**settings))
    start = fitter.fit([pipe.changed(radius=pipe.bore, wall=0.0)])
    fit, (ends,) = identified(fitter, start, 1, lambda fit: deviation)
    return fit.bodies[0], with_unseen_walls(ends, fitter, fit, 0, deviation)


def test_coated_metal_and_its_derivatives_match_the_series_of_discs():
    pipe = Body("metal", 0.01, -0.1, RADIUS, wall=0.4, wall_eps_r=7.0)
    found, slopes = Series(AROUND).solve([pipe])
    np.testing.assert_allclose(found, echo(pipe), atol=1e-3 * np.abs(found).max())
    for slope, name in zip(slopes, pipe.unknowns, strict=True):
        moved = pipe.changed(**{name: getattr(pipe, name) + 1e-7})
        np.testing.assert_allclose(slope, (echo(moved) - echo(pipe)) / 1e-7, atol=0.01 * np.abs(slope).max())


def test_metal_under_an_unseen_coat_gives_its_own_radius_and_says_so():
    body, ends = fitted(Body("metal", 0, -0.1, RADIUS, wall=0.3, wall_eps_r=2.8))
    assert (body.wall, body.radius) == (0, pytest.approx(0.7 * RADIUS, rel=0.03))
    assert ends["radius"][0] < body.radius < RADIUS < ends["radius"][1]
    assert "that of the metal" in wall_remarks(body, ends)[0]


def test_metal_that_is_known_to_be_bare_has_a_narrow_radius():
    body, ends = fitted(Body("metal", 0, -0.1, RADIUS), usual_wall=(0.001, 0.002))
    assert ends["radius"] == pytest.approx((RADIUS, RADIUS), rel=0.04)
    assert not wall_remarks(body, ends)


def test_water_in_an_unseen_wall_is_given_a_usual_one_and_says_so():
    body, ends = fitted(Body("solid", 0, -0.1, RADIUS, 80.0, 0.08, wall=0.3, wall_eps_r=2.6))
    assert body.wall and body.bore == pytest.approx(0.7 * RADIUS, rel=0.03)
    assert ends["radius"][0] < RADIUS < ends["radius"][1]
    assert "rests on a usual one" in wall_remarks(body, ends)[0]
