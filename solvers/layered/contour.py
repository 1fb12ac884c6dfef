"""Quadrature for Sommerfeld integrals, on a path that keeps clear of every pole and branch point.

With exp(+jωt) they all lie on or under the real axis of the horizontal wave number. The path climbs at 45° until
the Bessel functions would start to grow, and then runs level. Where the integrand decays too slowly for that, it ends
in two vertical rays, one for each Hankel function.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gprbed.geometries.base import Complexes, Integers, Reals

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_DECAY = 40.0  # e-foldings after which the integrand is dropped
_GROWTH = 1.6  # ratio of neighbouring panels on the climb
# Along a ray the integrand falls as exp(−distance·t), which suits Gauss–Laguerre. The rule is scaled for the middle of
# the octave of distances that may share the path.
_RAY_NODES, _RAY_WEIGHTS = np.polynomial.laguerre.laggauss(24)
_MID_OCTAVE = 0.7  # times the largest distance
_BESSEL_GROWTH = 2  # e-foldings by which the Bessel functions may grow off the real axis, which sets the path's height
# The first panel is short beside the nearest branch point and beside the fastest oscillation.
_FIRST_PANEL_SHARE = 0.2  # of the least wave number
_FIRST_PANEL_PHASE = 0.5  # rad over the longest wave's way
# The rays start clear of every pole and branch point.
_RAY_START_FACTOR = 1.2  # times the largest wave number
_RAY_START_PANELS = 3  # and so many panels further


@dataclass(frozen=True)
class Contour:
    """Nodes in rad/m and their weights. `ray` is +1 on the rising ray, −1 on the falling one and 0 elsewhere."""

    nodes: Complexes
    weights: Complexes
    ray: Integers

    def bessels(self, distance: float) -> Complexes:
        """Return J0, J1 and J2 at each node, or the half of each that decays along the node's ray."""
        values = np.zeros((3, len(self.nodes)), dtype=complex)
        if distance == 0:
            values[0] = 1
            return values
        argument = self.nodes * distance
        for ray, function, share in ((0, special.jv, 1), (1, special.hankel1, 0.5), (-1, special.hankel2, 0.5)):
            on_ray = self.ray == ray
            values[:2, on_ray] = share * function([[0], [1]], argument[on_ray])
        values[2] = 2 * values[1] / argument - values[0]
        return values

    def cosine(self, distance: Reals | float) -> Complexes:
        """Return the cosine at each node, or the half of it that decays along the node's ray."""
        phase = self.nodes * distance
        return np.where(self.ray == 0, np.cos(phase), np.exp(1j * self.ray * phase) / 2)

    def sine(self, distance: Reals | float) -> Complexes:
        """Return the sine at each node, or the half of it that decays along the node's ray."""
        phase = self.nodes * distance
        return np.where(self.ray == 0, np.sin(phase), self.ray * np.exp(1j * self.ray * phase) / 2j)

    def pieces(self, most: int) -> list["Contour"]:
        """Return the path in equal parts of at most so many nodes."""
        parts = np.array_split(np.arange(len(self.nodes)), -(-len(self.nodes) // most))
        return [Contour(self.nodes[part], self.weights[part], self.ray[part]) for part in parts]


def _panels(corners: Complexes) -> Contour:
    half = np.diff(corners)[:, None] / 2
    nodes = (corners[:-1, None] + half * (1 + _NODES)).ravel()
    return Contour(nodes, (half * _WEIGHTS).ravel(), np.zeros(len(nodes), dtype=int))


def _ray(start: complex, ceiling: float, ray: int) -> Contour:
    step = 1j * ray * ceiling / (_BESSEL_GROWTH * _MID_OCTAVE)
    return Contour(start + step * _RAY_NODES, step * _RAY_WEIGHTS * np.exp(_RAY_NODES), np.full(len(_RAY_NODES), ray))


def concatenate_contours(parts: list[Contour]) -> Contour:
    return Contour(*(np.concatenate([getattr(p, name) for p in parts]) for name in ("nodes", "weights", "ray")))


@dataclass(frozen=True)
class ContourPlan:
    """The corners of a path, from which its nodes can be counted before they are made."""

    climb: Complexes  # rad/m
    ceiling: float  # the height at which it runs level, and the length of each later panel, rad/m
    level_panels: int = 0
    has_rays: bool = False

    @property
    def node_count(self) -> int:
        on_rays = 2 * len(_RAY_NODES) if self.has_rays else 0
        return len(_NODES) * (len(self.climb) - 1 + self.level_panels) + on_rays

    def contour(self) -> Contour:
        corners = np.append(self.climb, self.climb[-1] + self.ceiling * np.arange(1, self.level_panels + 1))
        if not self.has_rays:
            return _panels(corners)
        return concatenate_contours([_panels(corners), *(_ray(corners[-1], self.ceiling, ray) for ray in (1, -1))])


def plan_contour(wavenumbers: Complexes, crossed: float, distance: float, gap: float, extent: float) -> ContourPlan:
    """Return the path for media of these wave numbers, and points a horizontal `distance` apart.

    The shortest wave between them travels `gap` vertically, through wave numbers up to `crossed`; the longest that
    matters travels `extent`. Lengths are in m.
    """
    faded = crossed + _DECAY / gap if gap else np.inf
    ceiling = min(_BESSEL_GROWTH / distance if distance else np.inf, faded)
    first = min(_FIRST_PANEL_SHARE * np.abs(wavenumbers).min(), _FIRST_PANEL_PHASE / extent, ceiling / 2)
    count = int(np.log(ceiling / first) / np.log(_GROWTH)) + 2
    climb = (1 + 1j) * np.append(0, first * (ceiling / first) ** (np.arange(count) / (count - 1)))
    if ceiling == faded:
        return ContourPlan(climb, ceiling)
    # A medium that absorbs the wave long before `distance` has its branch point beyond the falling ray's end.
    in_the_way = wavenumbers[-wavenumbers.imag * distance < 2 * _DECAY]
    clear = _RAY_START_FACTOR * np.abs(in_the_way).max(initial=0) + _RAY_START_PANELS * ceiling
    needs_rays = gap < distance and clear < faded
    end = clear if needs_rays else faded
    return ContourPlan(climb, ceiling, int(np.ceil(end / ceiling)), bool(needs_rays))
