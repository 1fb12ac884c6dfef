"""Exact series for line sources among dielectric, layered or metal cylinders, in a uniform medium or in the tank."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from math import dist, hypot

import numpy as np

from gprbed.geometries import Cylinder, Material
from gprbed.geometries.base import Complexes, InputError, Reals
from gprbed.scenarios import Scenario

from ..interface import Response
from .discs import Disc, Expansion, scattered_response
from .harmonics import bessel_table, line_source_coefficients, line_source_field
from .tank import echo_factors, echo_order

_SPARE_ORDERS = 14  # orders beyond those that radiate; more are more exact where cylinders are close, and slower
_TOUCHING = 1e-9  # m by which two rims may overlap and still count as touching


def _harmonic_analysis(k: Complexes, disc: Disc, order: int) -> tuple[Reals, Complexes]:
    """Return points on the disc, and the matrix that takes a regular field's values there to its coefficients."""
    angles = np.linspace(0, 2 * np.pi, 4 * order, endpoint=False)
    # Two circles a quarter wave apart, so that no order vanishes on both.
    radii = disc.radius - np.array([0, min(disc.radius / 4, np.pi / 2 / np.abs(k).max())])
    points = disc.centre + radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    radial = bessel_table(np.multiply.outer(k, radii), order).swapaxes(-1, -2)
    radial = radial.conj() / np.sum(np.abs(radial) ** 2, axis=-1, keepdims=True)
    turns = np.exp(-1j * np.outer(np.arange(-order, order + 1), angles)) / len(angles)
    return points.reshape(-1, 2), (radial[..., None] * turns[:, None]).reshape(len(k), 2 * order + 1, -1)


def _at_one_frequency(
    discs: Sequence[Disc], medium: Material, frequency: Reals, feeds: tuple[Reals, Reals], tank: float | None
) -> tuple[Complexes, Complexes]:
    k = medium.wavenumber(frequency)
    background = line_source_field(k, feeds[1], feeds[0])
    if tank:
        reach = max([np.hypot(*np.vstack(feeds).T).max(), *(hypot(*d.centre) + d.radius for d in discs)])
        terms = echo_order(k, tank, reach)
        walls = [echo_factors(k, tank, points, terms).swapaxes(-1, -2) for points in feeds]
        background = background + walls[1].swapaxes(-1, -2) @ walls[0]

    def expand(disc: Disc, order: int) -> Expansion:
        direct = [line_source_coefficients(k, points, np.array(disc.centre), order) for points in feeds]
        if not tank:
            return Expansion(direct[0], direct[1])
        points, analysis = _harmonic_analysis(k, disc, order)
        echo = analysis @ echo_factors(k, tank, points, terms)
        return Expansion(direct[0] + echo @ walls[0], direct[1] + echo @ walls[1], (echo, echo))

    scattered = scattered_response(discs, medium, frequency, expand, _SPARE_ORDERS) if discs else 0
    return medium.mu_r * (background + scattered)[0], medium.mu_r * background[0]


def line_source_response(
    discs: Sequence[Disc],
    medium: Material,
    frequencies: Reals,
    transmitters: Reals,
    receivers: Reals,
    tank_radius: float | None = None,
) -> tuple[Complexes, Complexes]:
    """Return the response with and without the discs, each by frequency, receiver and transmitter.

    Points are rows [x, y] in m, outside the discs; frequencies are in Hz; the tank stands around the origin.
    """
    feeds = (np.atleast_2d(transmitters), np.atleast_2d(receivers))
    for disc in discs:
        if np.linalg.norm(np.vstack(feeds) - disc.centre, axis=-1).min() <= disc.radius:
            raise InputError(f"the series needs the antennas outside the cylinder at {list(disc.centre)}")
    for one, other in combinations(discs, 2):
        gap = dist(one.centre, other.centre)
        if abs(one.radius - other.radius) + _TOUCHING < gap < one.radius + other.radius - _TOUCHING:
            raise InputError(f"the series cannot take the cylinders at {one.centre} and {other.centre}, which cross")
    pairs = [_at_one_frequency(discs, medium, one, feeds, tank_radius) for one in np.reshape(frequencies, (-1, 1))]
    return np.array([total for total, _ in pairs]), np.array([background for _, background in pairs])


def exact_response(scenario: Scenario) -> Response:
    """Return the response of a ring or a line source among cylinders and pipes, as a solver would."""
    scene, antenna = scenario.whole_scene(), scenario.antenna
    parts = [part for part in scene.parts if part.name != "tank"]
    shapes = [part.shape for part in parts if isinstance(part.shape, Cylinder)]
    if len(shapes) < len(parts) or antenna.currents != "line" or antenna.is_te:
        raise InputError("the series takes only TM line sources or a ring, cylinders and pipes, and no ground")
    discs = [Disc(shape.centre, shape.radius, part.material) for shape, part in zip(shapes, parts, strict=True)]
    known = [disc for disc, part in zip(discs, parts, strict=True) if part.role != "target"]

    def response_with(present: list[Disc]) -> Complexes:
        tank = scenario.tank.radius if scenario.tank else None
        feeds: Iterable[tuple[Reals, Reals]]
        if antenna.ports > 1:
            feeds = [(antenna.sources(), antenna.sources())]
        else:
            feeds = zip(*antenna.feeds(scenario.positions()), strict=True)
        return np.array(
            [line_source_response(present, scene.medium, scenario.frequencies(), tx, rx, tank)[0] for tx, rx in feeds]
        )

    return Response(response_with(discs), response_with(known) if scenario.targets else None)
