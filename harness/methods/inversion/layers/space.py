"""The unknowns, their bounds, and the coordinates in which they are searched.

A point holds log(value + shift) by layer and quantity. In these coordinates a layer's delay is constant along straight
lines, which straightens the misfit's narrow valleys.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import C0, EPS0, MU0, Integers, Reals
from gprbed.solvers.layered.kernel import COEFFICIENTS

LOSSES = ("sigma", "resistance", "skin", "conductance", "delta_eps")
_LOW_LOSS_BIAS = 3  # the power on a uniform draw of a loss; a higher one favours low losses more


@dataclass(frozen=True)
class Family:
    """The quantities that describe a section, thickness last, and the kernel's coefficients as products of powers."""

    names: tuple[str, ...]
    products: Mapping[str, tuple[float, Mapping[str, float]]]

    @cached_property
    def factors(self) -> Reals:
        return np.array([self.products.get(name, (0.0, {}))[0] for name in COEFFICIENTS])

    @cached_property
    def exponents(self) -> Reals:
        rows = [self.products.get(name, (0.0, {}))[1] for name in COEFFICIENTS]
        return np.array([[float(row.get(name, 0)) for name in self.names] for row in rows])

    def coefficients(self, values: Reals) -> Reals:
        """Return R, Q, L, G, C and the length for values whose last axis runs over the quantities."""
        return self.factors[:6] * np.prod(values[..., None, :] ** self.exponents[:6], axis=-1)

    def slowness(self, values: Reals) -> Reals:
        """Return the delay per length in s/m, leaving losses aside."""
        coefficients = self.coefficients(values)
        return np.sqrt(coefficients[..., 2] * coefficients[..., 4])


_LENGTH = {"length": (1.0, {"thickness": 1})}
_SERIES_LOSS = {"R": (1.0, {"resistance": 1}), "Q": (1.0, {"skin": 1})}
GROUND = Family(
    ("eps_r", "sigma", "mu_r", "thickness"),
    {"L": (MU0, {"mu_r": 1}), "G": (1.0, {"sigma": 1}), "C": (EPS0, {"eps_r": 1}), **_LENGTH},
)
RELAXING = Family(
    ("eps_r", "sigma", "mu_r", "delta_eps", "tau", "thickness"),
    {**GROUND.products, "D": (EPS0, {"delta_eps": 1}), "T": (1.0, {"tau": 1})},
)
CABLE = Family(
    ("impedance", "eps_r", "sigma", "resistance", "skin", "thickness"),
    {
        "L": (1 / C0, {"impedance": 1, "eps_r": 0.5}),
        "G": (1 / (C0 * EPS0), {"sigma": 1, "impedance": -1, "eps_r": -0.5}),
        "C": (1 / C0, {"impedance": -1, "eps_r": 0.5}),
        **_SERIES_LOSS,
        **_LENGTH,
    },
)
RLGC = Family(
    ("inductance", "capacitance", "conductance", "resistance", "skin", "thickness"),
    {
        "L": (1.0, {"inductance": 1}),
        "G": (1.0, {"conductance": 1}),
        "C": (1.0, {"capacitance": 1}),
        **_SERIES_LOSS,
        **_LENGTH,
    },
)


class CompiledBounds(NamedTuple):
    """A space as compiled code sees it. Points are flat here, and `free` indexes them."""

    lower: Reals
    upper: Reals
    free: Integers
    shift: Reals
    factors: Reals
    exponents: Reals


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """Bounds in SI units by layer and quantity. Equal bounds fix a value; the last layer's thickness is 0."""

    family: Family
    lowest: Reals
    highest: Reals
    thin: float  # a thickness in m that is small against the shortest wavelength

    @property
    def layers(self) -> int:
        return len(self.lowest)

    @cached_property
    def box(self) -> CompiledBounds:
        is_free = self.lowest < self.highest
        span = np.where(is_free, self.highest, 0).max(axis=0)
        shift = np.where(np.isin(self.family.names, LOSSES), np.where(span > 0, span, 1.0), 0.0)
        shift[-1] = self.thin
        lower, upper = (np.log(bound + shift).ravel() for bound in (self.lowest, self.highest))
        return CompiledBounds(lower, upper, np.flatnonzero(is_free), shift, self.family.factors, self.family.exponents)

    def points(self, values: Reals) -> Reals:
        """Return the points, one a row, of values by (candidate,) layer and quantity, moved into the bounds."""
        return np.log(np.clip(values, self.lowest, self.highest) + self.box.shift).reshape(-1, self.lowest.size)

    def values(self, points: Reals) -> Reals:
        shaped = points.reshape(*points.shape[:-1], *self.lowest.shape)
        return np.clip(np.exp(shaped) - self.box.shift, self.lowest, self.highest)

    def at_fractions(self, fractions: Reals) -> Reals:
        """Return the values that lie these fractions of the way between the bounds of each free parameter."""
        shares = np.zeros((*fractions.shape[:-1], self.lowest.size))
        shares[..., self.box.free] = fractions
        return self.lowest + shares.reshape(*fractions.shape[:-1], *self.lowest.shape) * (self.highest - self.lowest)

    def fractions(self, values: Reals) -> Reals:
        free = self.box.free
        return (values - self.lowest).ravel()[free] / (self.highest - self.lowest).ravel()[free]

    def draw(self, count: int, rng: np.random.Generator) -> Reals:
        """Return random values that favour low losses, from which a descent sees deepest."""
        shares = rng.random((count, *self.lowest.shape))
        shares[..., np.isin(self.family.names, LOSSES)] **= _LOW_LOSS_BIAS
        values = self.values(self.box.lower + shares.reshape(count, -1) * (self.box.upper - self.box.lower))
        values[..., -1] = self.lowest[:, -1] + shares[..., -1] * (self.highest - self.lowest)[:, -1]
        return values

    def relaxed(self, layers: int) -> "SearchSpace":
        """Return a space of another number of layers that holds what joining or splitting ours can give."""
        if layers == self.layers:
            return self
        upper_layers = slice(0, max(self.layers - 1, 1))
        lowest = np.tile(self.lowest[upper_layers].min(axis=0), (layers, 1))
        highest = np.tile(self.highest[upper_layers].max(axis=0), (layers, 1))
        highest[:, -1] *= max(self.layers - layers + 1, 1)
        lowest[-1], highest[-1] = self.lowest[-1], self.highest[-1]
        if layers < self.layers and np.any(lowest[-1] < highest[-1]):
            lowest[-1, :-1] = self.lowest.min(axis=0)[:-1]
            highest[-1, :-1] = self.highest.max(axis=0)[:-1]
        return replace(self, lowest=lowest, highest=highest)

    def scalable(self) -> list[int]:
        """Return the layers, from 1, in which nothing that is fixed sets the scale (Nakhkash 1999, section 3.4.2)."""
        sets_scale = (self.lowest == self.highest) & (self.lowest > 0) & (np.array(self.family.names) != "impedance")
        return list((np.flatnonzero(~sets_scale.any(axis=1)) + 1).tolist())

    def longest_delay(self) -> float:
        """Return in s the latest that the bottom's echo can return."""
        corners = np.array([self.lowest, self.highest])
        return float(2 * self.family.slowness(corners).max(axis=0) @ self.highest[:, -1])
