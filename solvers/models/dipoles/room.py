"""Where a 3-D model's absorber begins, and so which of its solids are endless."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Integers, Mask, Reals
from gprbed.scenarios.imports.gprmax.domain import Domain

from ..scene import seen_nodes
from .solids import TOLERANCE, Cuboid, Frustum, Prism, Solid, grid_axis


@dataclass(frozen=True)
class Room:
    """A domain and the nodes of all its antennas, one a row. Boxes are two corners, in m."""

    domain: Domain
    feeds: Integers

    @cached_property
    def whole(self) -> Reals:
        return np.array([np.zeros(3), self.domain.shape * self.domain.cell])

    @cached_property
    def interior(self) -> Reals:
        """The box within the absorber."""
        low, high = self.domain.absorber
        return np.array([low, self.domain.shape - high]) * self.domain.cell

    @cached_property
    def seen(self) -> Reals:
        """The box from which echoes return, which reaches some way into the absorber."""
        return seen_nodes(self.domain, self.feeds) * self.domain.cell

    @cached_property
    def antennas(self) -> Reals:
        return self.feeds * self.domain.cell

    def depths(self, points: Reals) -> Reals:
        """Return by axis how deep points lie in the absorber, as a share of its thickness; negative before it."""
        thickness = self.domain.absorber * self.domain.cell
        low = (self.interior[0] - points) / thickness[0]
        high = (points - self.interior[1]) / thickness[1]
        return np.asarray(np.maximum(low, high))

    def spanned(self, bounds: Reals) -> Mask:
        """Tell along which axes a box runs into the absorber at both ends."""
        return (bounds[0] < self.interior[0] - TOLERANCE) & (bounds[1] > self.interior[1] + TOLERANCE)

    def _is_crossed_by(self, cylinder: Frustum) -> bool:
        """Tell whether a slanting cylinder's axis runs from the absorber through the interior into the absorber."""
        along = np.linspace(0, 1, 1 + int(cylinder.length / self.domain.cell.min()))
        points = cylinder.ends[0] + np.outer(along, cylinder.ends[1] - cylinder.ends[0])
        depths = self.depths(points).max(axis=1)
        return bool(depths[[0, -1]].min() > TOLERANCE and depths.min() <= 0)

    def endless_directions(self, solid: Solid) -> list[Reals]:
        """Return the unit vectors along which a solid is uniform and runs into the absorber at both ends."""
        axes: list[int] = []
        if isinstance(solid, Cuboid):
            axes = [0, 1, 2]
        elif isinstance(solid, Prism):
            axes = [solid.axis]
        elif isinstance(solid, Frustum) and solid.is_cylinder:
            axis = grid_axis(solid.direction)
            if axis is None:
                return [solid.direction] if self._is_crossed_by(solid) else []
            axes = [axis]
        spanned = self.spanned(solid.bounds)
        return [np.eye(3)[axis] for axis in axes if spanned[axis]]

    def is_layer(self, solid: Solid, up: Reals) -> bool:
        """Tell whether a solid is a box that runs into the absorber on all four sides."""
        if not isinstance(solid, Cuboid) or solid.is_plate:
            return False
        is_level = np.abs(up) < 1 - TOLERANCE
        return bool(self.spanned(solid.bounds)[is_level].all())
