"""The ground and what holds it: layers, a box, a tank."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from .base import Mask, Number, Pair, Positive, Reals, Table
from .irregularities import Roughness
from .materials import MaterialOrName
from .shapes import Bounds

_EDGE_INSET = 1e-10  # m, so that a point moved onto an edge still lies in a part that ends there


class Stones(Table):
    """Seeded round stones that lie wholly in a layer, and may touch. In 2-D each is a disc.

    Examples
    --------
    >>> import gprbed as gb
    >>> gravel = gb.Stones(material=gb.Material(eps_r=8.0), radius=(0.01, 0.03))
    >>> gb.Layer("sand", 0.5, stones=gravel).stones.fraction
    0.05
    """

    material: MaterialOrName
    """Their material or its name, which cannot be metal."""
    radius: tuple[Positive, Positive]
    """The least and the largest radius, m. Radii are uniform between them."""
    fraction: Annotated[Positive, Field(le=0.5)] = 0.05
    """Share of the layer that they fill, away from its faces."""

    @model_validator(mode="after")
    def _check_radii(self) -> Self:
        if self.radius[0] > self.radius[1]:
            raise ValueError("radius must be [least, largest]")
        return self


class Layer(Table):
    """One layer of the ground. Layers lie in order from the top.

    Examples
    --------
    >>> import gprbed as gb
    >>> road = gb.Scene(ground=[gb.Layer(gb.Material(eps_r=5.0), 0.08), gb.Layer("sand")])
    >>> [layer.thickness for layer in road.ground.values()]
    [0.08, None]
    """

    material: MaterialOrName = Field(kw_only=False)
    """Its material, or the name of one."""
    thickness: Positive | None = Field(default=None, kw_only=False)
    """Thickness, m. Left out, the layer is the bottom half-space."""
    variation: tuple[Pair, ...] = ()
    """Points [x, change of thickness] in m, joined by straight lines and held beyond the ends."""
    grade_to: MaterialOrName | None = None
    """A material into which the layer turns linearly, from its top to its bottom."""
    roughness: Roughness | None = None
    """Seeded roughness of its top."""
    stones: Stones | None = None
    """Seeded stones in it."""

    @model_validator(mode="after")
    def _check_thickness(self) -> Self:
        if self.thickness is None and (self.variation or self.grade_to):
            raise ValueError("a half-space can neither vary nor be graded; give the layer a thickness")
        if np.any(np.diff([x for x, _ in self.variation]) <= 0):
            raise ValueError("variation must list its points by rising x")
        if self.thickness and any(self.thickness + change <= 0 for _, change in self.variation):
            raise ValueError("variation takes away the whole thickness; reduce it or thicken the layer")
        return self

    def thickness_at(self, x: Reals | float) -> Reals:
        """Return the thickness in m under each `x`: infinite for the half-space."""
        knots, changes = np.transpose(self.variation or [(0.0, 0.0)])
        return np.asarray((self.thickness or np.inf) + np.interp(x, knots, changes))


class GroundBox(Table):
    """An open-topped box that holds the layers, centred on x = 0.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Scene(ground=[gb.Layer("sand", 0.2)], box=gb.GroundBox(width=0.8, wall=0.02)).box.material
    'wood'
    """

    width: Positive
    """Inner width along x, m."""
    length: Positive | None = None
    """In 3-D, the inner length along y in m; endless if left out."""
    wall: Positive
    """Thickness of the sides and the bottom, m."""
    material: MaterialOrName = "wood"
    """The material of the sides and the bottom, or its name."""


class Edges(Table):
    """In 2-D, where the scene's description ends. Beyond an edge, all goes on without end as it is at that edge.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Scene(ground="sand", edges=gb.Edges(left=-1.0, right=1.0)).edges.right
    1.0
    """

    left: Number | None = None
    """Its x, m."""
    right: Number | None = None
    """Its x, m."""
    bottom: Number | None = None
    """Its height, m."""
    top: Number | None = None
    """Its height, m."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if np.any(np.subtract(*self.bounds()) >= 0):
            raise ValueError("left must lie before right, and bottom under top")
        return self

    def bounds(self) -> Bounds:
        """Return the corners of the rectangle just inside them: infinite where there is no edge."""
        lower, upper = np.array([[self.left, self.bottom], [self.right, self.top]], dtype=float)
        lower = np.nan_to_num(lower, nan=-np.inf)
        upper = np.nan_to_num(upper, nan=np.inf)
        return lower + _EDGE_INSET, upper - _EDGE_INSET


class Tank(Table):
    """A circular metal casing around the origin, in 2-D.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Scene(medium="water", tank=gb.Tank(radius=0.3)).tank.radius
    0.3
    """

    radius: Positive
    """Inner radius, m."""

    def bounds(self) -> Bounds:
        """Return the corners of the square around it."""
        return np.full(2, -self.radius), np.full(2, self.radius)

    def contains(self, points: Reals) -> Mask:
        """Tell which points lie in the metal, which is all that is outside."""
        return np.linalg.norm(points, axis=-1) >= self.radius


@dataclass(frozen=True)
class Slab:
    """The region between two surfaces that are straight between the knots `x`, and level beyond them."""

    x: tuple[float, ...]
    top: tuple[float, ...]
    bottom: tuple[float, ...]  # -inf for a half-space
    half_span: tuple[float, ...]  # along each horizontal axis; inf where it is endless

    def top_at(self, x: Reals) -> Reals:
        return np.interp(x, self.x, self.top)

    def bottom_at(self, x: Reals) -> Reals:
        return np.full(np.shape(x), -np.inf) if np.isinf(self.bottom[0]) else np.interp(x, self.x, self.bottom)

    def bounds(self) -> Bounds:
        return np.append(np.negative(self.half_span), min(self.bottom)), np.append(self.half_span, max(self.top))

    def contains(self, points: Reals) -> Mask:
        x, height = points[..., 0], points[..., -1]
        beside = np.any(np.abs(points[..., :-1]) > self.half_span, axis=-1)
        return ~beside & (height <= self.top_at(x)) & (height >= self.bottom_at(x))
