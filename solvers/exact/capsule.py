"""Scattering by a metal sphere or a round-ended wire in a uniform medium, by auxiliary sources.

Dipoles inside the body are fitted so that the tangential electric field vanishes on its surface. Any incident field
will do, and no series is involved.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq

from gprbed.geometries.base import Complexes, Reals

from ..layered.greens import uniform_dyads

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_CAP_OVERHANG = 0.6  # radii by which a wire's sources pass the ends of its segment
_SOURCES_PER_RADIUS = 3  # sources along a wire
_SPARE_ORDERS = 4  # multipole orders beyond ka, of which a sphere gets about the square as sources
_SOURCE_RADIUS_PER_KA = 0.15  # a sphere's sources lie at this share of its radius for each unit of ka
_SOURCE_RADIUS_RANGE = (0.03, 0.45)  # and within these shares
_POINTS_PER_SOURCE = 3  # on the surface, which gives the fit twice as many equations as unknowns
_RANK_CUTOFF = 1e-12  # of the largest singular value; the dipoles' fields are nearly dependent


@dataclass(frozen=True)
class Capsule:
    """All points within `radius` of a level segment, in m. It is a sphere if the segment has no length."""

    centre: tuple[float, ...]
    radius: float
    half_length: float = 0.0  # of the segment
    azimuth: float = 0.0  # of the segment, rad

    @property
    def frame(self) -> Reals:
        """Its own axes as rows, the segment's first."""
        cos, sin = np.cos(self.azimuth), np.sin(self.azimuth)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    def surface(self, count: int) -> tuple[Reals, Reals]:
        """Return points spread evenly over the surface on a spiral, and their normals."""
        along = (self.half_length + self.radius) * ((2 * np.arange(count) + 1) / count - 1)
        core = np.clip(along, -self.half_length, self.half_length)
        turn = _GOLDEN_ANGLE * np.arange(count)
        axial = (along - core) / self.radius
        radial = np.sqrt(1 - axial**2)
        normals = np.column_stack([axial, radial * np.cos(turn), radial * np.sin(turn)]) @ self.frame
        return self.centre + core[:, None] * self.frame[0] + self.radius * normals, normals

    def source_count(self, wavenumber: float) -> int:
        if self.half_length:
            return int(_SOURCES_PER_RADIUS * 2 * (self.half_length / self.radius + _CAP_OVERHANG)) + 2
        return int((wavenumber * self.radius + _SPARE_ORDERS) ** 2)

    def sources(self, wavenumber: float) -> Reals:
        """Return the dipoles' places: on a smaller sphere, or in a row on a wire's axis, to carry its current."""
        count = self.source_count(wavenumber)
        if self.half_length:
            reach = self.half_length + _CAP_OVERHANG * self.radius
            return self.centre + np.linspace(-reach, reach, count)[:, None] * self.frame[0]
        # A small sphere's magnetic moment needs loops of dipoles, so tight that their own near field stays inside.
        # In a large one, tight sources would need huge moments, which magnify any error of the incident field.
        share = np.clip(
            _SOURCE_RADIUS_PER_KA * wavenumber * self.radius, _SOURCE_RADIUS_RANGE[0], _SOURCE_RADIUS_RANGE[1]
        )
        return self.centre + share * self.radius * self.surface(count)[1]


@dataclass(frozen=True, eq=False)
class AuxiliarySources:
    """The dipoles' places, and the points on the surface with two tangents each."""

    sources: Reals
    surface: Reals
    tangents: Reals

    @classmethod
    def of(cls, body: Capsule, wavenumber: float) -> "AuxiliarySources":
        """Return enough points for wave numbers up to `wavenumber`, in rad/m."""
        surface, normals = body.surface(_POINTS_PER_SOURCE * body.source_count(wavenumber))
        tangents = np.linalg.svd(normals[:, None, :])[2][:, 1:]
        return cls(body.sources(wavenumber), surface, tangents)

    @property
    def points(self) -> Reals:
        """Where the antennas' fields are needed: on the surface, and then at the dipoles."""
        return np.vstack([self.surface, self.sources])

    def moments(self, incident: Complexes, wavenumber: complex, series: complex) -> Complexes:
        """Return the dipoles in A·m by case, source and axis, for fields in V/m by case, surface point and axis.

        `series` is the medium's jωμ in Ω/m.
        """
        offsets = self.surface[:, None] - self.sources
        matrix = np.einsum("pti,psij->ptsj", self.tangents, uniform_dyads(offsets, wavenumber))
        matrix = matrix.reshape(2 * len(self.surface), -1)
        wanted = np.einsum("pti,cpi->ptc", self.tangents, incident).reshape(len(matrix), -1) / series
        moments = lstsq(matrix, wanted, cond=_RANK_CUTOFF, lapack_driver="gelsy")[0]
        return moments.T.reshape(len(incident), -1, 3)
