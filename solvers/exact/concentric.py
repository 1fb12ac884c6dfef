"""The reflection of cylindrical or spherical waves by concentric shells.

Bessel functions of high order overflow, so only their ratios and logarithms appear here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import hankel2e, jve

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, InputError, Reals

NEPERS = 28.0  # by which the terms of a series, or an integrand, have fallen where it ends
_FALL_OFF_WIDTHS = 4  # the terms begin to fall within so many times ∛(ka) orders beyond ka
_MOST_ORDERS = 2000  # which bounds the memory
_RUN_IN = 20  # orders in which the downward recurrence forgets a rough start
_ON_THE_RIM = 1e-12  # share of the radius by which a point may lie inside and still count as on the surface


@dataclass(frozen=True)
class Concentric:
    """A sphere, or a cylinder along y, about [x, y, z]. Each material fills its radius in m, outermost first."""

    centre: tuple[float, float, float]
    radii: tuple[float, ...]
    materials: tuple[Material, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.radii) == len(self.materials) or any(a <= b for a, b in pairwise([*self.radii, 0])):
            raise InputError(f"the series needs a positive radius for each material, in falling order: {self.radii}")

    def highest_order(self, k: complex, sources: Reals, receivers: Reals) -> int:
        """Return the order at which the series ends, for pairs at these distances in m from the centre or the axis."""
        radius = self.radii[0]
        if min(sources.min(), receivers.min()) < radius * (1 - _ON_THE_RIM):
            raise InputError(f"the series needs the antennas outside the body at {list(self.centre)}")
        fall = np.log(sources * receivers / radius**2).min()  # nepers an order
        if fall * _MOST_ORDERS < NEPERS:
            raise InputError(f"the series needs one antenna of each pair further from the body at {list(self.centre)}")
        size = abs(k) * radius
        return int(size + _FALL_OFF_WIDTHS * np.cbrt(size) + NEPERS / fall) + 2


@dataclass(frozen=True)
class Outgoing:
    """H⁽²⁾ of some arguments, with its order on a new last axis."""

    logarithm: Complexes
    slope: Complexes  # H′/H

    @classmethod
    def of(cls, argument: Complexes, orders: Reals) -> "Outgoing":
        """Build it for orders that rise by 1."""
        first = hankel2e(orders[0], argument)
        ratios = [hankel2e(orders[0] + 1, argument) / first]
        for order in orders[1:]:
            ratios.append(2 * order / argument - 1 / ratios[-1])
        steps = np.stack([np.log(first) - 1j * argument, *np.log(ratios[:-1])], axis=-1)
        return cls(np.cumsum(steps, axis=-1), orders / argument[..., None] - np.stack(ratios, axis=-1))


def _regular_slope(argument: Complexes, orders: Reals) -> Complexes:
    """Return J′/J, with the order on a new last axis."""
    top = orders[-1] + _RUN_IN
    lower, upper = jve(top, argument), jve(top + 1, argument)
    underflows = upper == 0
    ratios = [np.where(underflows, argument / (2 * top + 2), upper / np.where(underflows, 1, lower))]
    for order in np.arange(top, orders[0], -1):
        ratios.append(1 / (2 * order / argument - ratios[-1]))
    return np.asarray(orders / argument[..., None] - np.stack(ratios[: _RUN_IN - 1 : -1], axis=-1))


@dataclass(frozen=True)
class Rim:
    """The regular and the outgoing waves of one medium at one radius, each by order on the last axis."""

    outgoing: Outgoing
    regular_slope: Complexes  # J′/J
    product: Complexes  # J·H⁽²⁾

    @classmethod
    def of(cls, argument: Complexes, orders: Reals) -> "Rim":
        outgoing, slope = Outgoing.of(argument, orders), _regular_slope(argument, orders)
        wronskian = -2j / (np.pi * argument[..., None])
        return cls(outgoing, slope, wronskian / (outgoing.slope - slope))


@dataclass(frozen=True)
class Face:
    """A rim with its two kinds of wave, whose amplitudes are a tangential E and a tangential H.

    Each 2 × 2 matrix, on the last axes, takes those amplitudes to the other two tangential fields.
    """

    rim: Rim
    regular: Complexes
    outgoing: Complexes
    on_metal: Complexes  # the reflection of the second kind of wave by metal; that of the first is −1


def matrices(*entries: Complexes | float) -> Complexes:
    """Return 2 × 2 matrices on two new last axes, from their four entries row by row."""
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return stacked.reshape(*stacked.shape[:-1], 2, 2)


def reflection(body: Concentric, medium: Material, face: Callable[[Material, float], Face]) -> tuple[Rim, Complexes]:
    """Return the waves on the body's surface, and the matrices that take regular amplitudes there to outgoing ones."""

    def at(shell: int) -> tuple[Rim, Complexes]:
        radius, material = body.radii[shell], body.materials[shell]
        outside = face(body.materials[shell - 1] if shell else medium, radius)
        if material.metal:
            return outside.rim, matrices(-1.0, 0.0, 0.0, outside.on_metal)
        inside = face(material, radius)
        load = inside.regular
        if shell + 1 < len(body.radii):
            core, echo = at(shell + 1)
            outwards = np.exp(inside.rim.outgoing.logarithm - core.outgoing.logarithm)
            echo = echo * (core.product / inside.rim.product * outwards**2)[..., None, None]
            load = (inside.regular + inside.outgoing @ echo) @ np.linalg.inv(np.eye(2) + echo)
        return outside.rim, np.linalg.solve(load - outside.outgoing, outside.regular - load)

    return at(0)
