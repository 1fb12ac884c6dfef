"""Pairs of dipoles, or of TE line sources, as the antennas of a section."""

from dataclasses import dataclass

import numpy as np
import scipy

from gprbed.geometries.base import ETA0, Complexes, Reals, wavenumber

from .axial_sum import Term
from .dipole_loads import PlanePairs
from .loads import Mixture
from .problem import Problem
from .section_fields import Readings

# On an upright axis, (∇u + βe)/ρ is 0/0. A dipole that lies nearer to it than this share of its element's size is
# interpolated between two at that distance, which errs by at most 0.4% at the highest frequency.
_OFF_AXIS = 0.015
_NO_ECHO = 1e-7  # of a dipole's own radiation resistance


@dataclass(frozen=True)
class SectionPairs:
    """Pairs in a section's plane, each with its receiver's offset along the axis in m, or around it in rad."""

    plane: PlanePairs
    offsets: Reals

    def _off_axis(self, at_source: bool, radius: float) -> tuple["SectionPairs", Mixture]:
        plane = self.plane
        points, directions = (plane.sources, plane.transmit) if at_source else (plane.receivers, plane.receive)
        near = np.flatnonzero(points[:, 0] < radius)
        rows = np.append(np.arange(len(points)), near)
        is_opposite = np.arange(len(rows)) >= len(points)
        inwards = np.minimum(points[rows, 0] / radius, 1)
        shares = (1 + np.where(is_opposite, -inwards, inwards)) / 2
        moved = np.maximum(points[rows], [radius, -np.inf])
        turned = directions[rows] * np.where(is_opposite[:, None], [-1, -1, 1], 1)
        if at_source:
            plane = PlanePairs(moved, plane.receivers[rows], turned, plane.receive[rows], plane.magnetic[rows])
        else:
            plane = PlanePairs(plane.sources[rows], moved, plane.transmit[rows], turned, plane.magnetic[rows])
        mixture = Mixture((shares, (rows, np.arange(len(rows)))))
        return SectionPairs(plane, self.offsets[rows] + np.pi * is_opposite), mixture

    def off_axis(self, radius: float) -> tuple["SectionPairs", Mixture]:
        """Return pairs that keep this far from an upright axis, and each of these as a mixture of them."""
        pairs, of_sources = self._off_axis(True, radius)
        pairs, of_receivers = pairs._off_axis(False, radius)
        return pairs, of_sources @ of_receivers

    def readings(self, problem: Problem) -> Readings:
        """Return the field at each pair's receiver as what is read."""
        solved, mixture = self, Mixture(scipy.sparse.eye_array(len(self.offsets)))
        if problem.waves == "revolved":
            solved, mixture = self.off_axis(_OFF_AXIS * problem.sizes_at_feeds[1].min())

        def term(even: Complexes, odd: Complexes, axial: Complexes, frequencies: slice) -> Term:
            phase = solved.offsets[:, None] * axial
            values = even * np.cos(phase) + odd * np.sin(phase)
            return Term(mixture @ values, mixture @ ((np.abs(even) + np.abs(odd)) * np.cosh(phase.imag)))

        radiated = np.abs(wavenumber(problem.accuracy.frequencies)) ** 2 / (6 * np.pi)
        floor = _NO_ECHO * np.outer(np.where(self.plane.magnetic, 1, ETA0), radiated)
        offset = float(np.abs(solved.offsets).max())
        return Readings(solved.plane, offset, len(self.offsets), term, self.plane.magnetic, floor)
