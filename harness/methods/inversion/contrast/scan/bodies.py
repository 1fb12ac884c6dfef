"""Round bodies, with or without a wall, and how each harmonic scatters from them."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from gprbed.geometries import METAL, DebyePole, Material
from gprbed.geometries.base import Complexes, Reals, decaying_root, wavenumber
from gprbed.geometries.soils import WATER_TAU
from gprbed.solvers.exact.discs import Disc
from gprbed.solvers.exact.harmonics import bessel_table, hankel_table, with_slope

from ..cells import siemens

Kind = Literal["metal", "air", "solid", "water"]
_WATER_FLOOR = 4.9 / 80.1  # water's permittivity at high frequencies over that at low ones


@dataclass(frozen=True)
class Body:
    """Lengths are in m. `eps_r` and `sigma` are the filling's; water relaxes, and its `eps_r` is the static one."""

    kind: Kind
    x: float
    y: float
    radius: float
    eps_r: float = 1.0
    sigma: float = 0.0
    wall: float = 0.0  # as a share of the radius
    wall_eps_r: float = 1.0
    holds_wall: bool = False  # whether a fit leaves that share as it is

    @property
    def unknowns(self) -> tuple[str, ...]:
        fill = ("eps_r", "sigma") if self.kind in ("solid", "water") else ()
        wall = ("wall_eps_r",) if self.holds_wall else ("wall", "wall_eps_r")
        return ("x", "y", "radius", *fill, *(wall if self.wall else ()))

    @property
    def bore(self) -> float:
        """The radius of the filling."""
        return self.radius * (1 - self.wall)

    @property
    def centre(self) -> tuple[float, float]:
        return self.x, self.y

    def changed(self, **values: object) -> Self:
        return replace(self, **values)  # type: ignore[arg-type]

    def fill_shape(self, frequencies: Reals) -> Complexes:
        """Return the filling's permittivity over `eps_r`, conduction aside."""
        relaxing = 1 / (1 + 2j * np.pi * frequencies * WATER_TAU * (self.kind == "water"))
        return np.asarray(_WATER_FLOOR + (1 - _WATER_FLOOR) * relaxing)

    @property
    def fill(self) -> Material:
        if self.kind != "water":
            return METAL if self.kind == "metal" else Material(eps_r=max(self.eps_r, 1.0), sigma=max(self.sigma, 0.0))
        pole = DebyePole(delta_eps=self.eps_r * (1 - _WATER_FLOOR), tau=WATER_TAU)
        return Material(eps_r=self.eps_r * _WATER_FLOOR, sigma=max(self.sigma, 0.0), debye=(pole,))

    def discs(self) -> list[Disc]:
        """Return it as discs, the outer first."""
        inner = Disc(self.centre, self.bore, self.fill)
        return [Disc(self.centre, self.radius, Material(eps_r=self.wall_eps_r)), inner] if self.wall else [inner]


def highest_order(body: Body, k: Complexes) -> int:
    size = body.radius * float(np.abs(k).max())
    return int(size + 2 * np.cbrt(size)) + 1


def _radial(k: Complexes, radius: float, order: int) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """Return J_n(kr), its slope along r, and the same of H_n, by frequency and order."""
    (j, dj), (h, dh) = (with_slope(table(k * radius, order + 1)) for table in (bessel_table, hankel_table))
    return j, k[:, None] * dj, h, k[:, None] * dh


def scattering(body: Body, k: Complexes, frequencies: Reals, order: int) -> tuple[Complexes, dict[str, Complexes]]:
    """Return the diagonal of the T-matrix by frequency and order, and its derivative by each unknown but the centre.

    With u the field in the body under one harmonic, δT = −(jπ/2) ∫ δ(k²) u² r dr, which Lommel's integral gives.
    """
    radius, bore = body.radius, body.bore
    j, dj, h, dh = _radial(k, radius, order)
    is_metal = body.kind == "metal"
    if is_metal and not body.wall:
        return -j / h, {"radius": -2j / (np.pi * radius * h**2)}
    free, shape = wavenumber(frequencies), body.fill_shape(frequencies)
    k_fill = free * decaying_root(body.eps_r * shape - 1j * body.sigma / siemens(frequencies))
    k_wall = free * np.sqrt(body.wall_eps_r) + 0j if body.wall else k_fill
    inner, inner_slope = with_slope(bessel_table(k_fill * bore, order + 1))
    inner_slope = k_fill[:, None] * inner_slope
    if is_metal:
        inner, inner_slope = np.zeros_like(inner), np.ones_like(inner)
    outer, outer_slope = inner, inner_slope
    if body.wall:
        (j0, dj0, h0, dh0), (j1, dj1, h1, dh1) = (_radial(k_wall, at, order) for at in (bore, radius))
        regular, outgoing = (
            0.5j * np.pi * bore * np.array([inner * dh0 - inner_slope * h0, j0 * inner_slope - dj0 * inner])
        )
        outer, outer_slope = regular * j1 + outgoing * h1, regular * dj1 + outgoing * dh1
    mismatch = dh * outer - h * outer_slope
    weight = -0.5j * np.pi * (2j / (np.pi * radius * mismatch)) ** 2
    orders = np.arange(-order, order + 1)

    def lommel(field: Complexes, slope: Complexes, at: float, within: Complexes) -> Complexes:
        return weight * ((at * slope) ** 2 - (orders * field) ** 2 + (at * within[:, None] * field) ** 2) / 2

    by_fill = lommel(inner, inner_slope, bore, k_fill) * ((free / k_fill) ** 2)[:, None]
    by_bore = weight * (k_fill**2 - k_wall**2)[:, None] * inner**2 * bore
    if is_metal:
        by_bore = -weight * inner_slope**2 * bore
    slopes = {
        "radius": weight * (k_wall**2 - k**2)[:, None] * outer**2 * radius + by_bore * (1 - body.wall),
        "eps_r": by_fill * shape[:, None],
        "sigma": by_fill * (-1j / siemens(frequencies))[:, None],
    }
    if body.wall:
        by_wall = lommel(outer, outer_slope, radius, k_wall) - lommel(inner, inner_slope, bore, k_wall)
        slopes |= {"wall": -radius * by_bore, "wall_eps_r": by_wall / body.wall_eps_r}
    return (j * outer_slope - dj * outer) / mismatch, slopes
