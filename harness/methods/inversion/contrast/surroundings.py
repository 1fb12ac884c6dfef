"""The known part of a scattering problem, written as line sources that stand outside the region searched.

The open range, the tank and the ground all take this one form, so the map and the shape fit need not know which it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries import Material, Ring
from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.solvers.exact.discs import Disc, Expansion
from gprbed.solvers.exact.harmonics import line_source_coefficients, line_source_field
from gprbed.solvers.exact.tank import echo_factors, echo_order

_REACH = 0.9  # the share of the antennas' radius that is searched
_POLE_RCOND = 1e-7  # singular values under this share of the largest are dropped in the fit of poles
_OVERHANG = 0.08  # of the searched radius, by which a fitted shape may reach beyond it
_SPARE_POLES = 60  # beyond the two for each angular order that propagates at the casing
_POLE_RADIUS = 1.1  # of the casing's radius
_MOST_INSET = 0.2  # of the searched radius: how far inside its rim a second circle of samples lies,
_INSET_PHASE = 1.5  # or this many radians of the shortest wave, if that is less


@dataclass(frozen=True)
class Region:
    """Where targets may lie: in a rectangle, and within `radius` of the origin; all in m."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    radius: float = np.inf
    overhang: float = 0.0  # how far a fitted shape may reach beyond it

    def within(self, lower: Reals, upper: Reals) -> "Region":
        """Return its part between two corners."""
        return replace(self, lower=tuple(np.maximum(self.lower, lower)), upper=tuple(np.minimum(self.upper, upper)))

    def clearance(self, points: Reals) -> Reals:
        """Return each point's distance from the edge; it is negative outside."""
        sides = np.minimum(points - self.lower, self.upper - points).min(axis=-1)
        return np.asarray(np.minimum(sides, self.radius - np.linalg.norm(points, axis=-1)))


@dataclass(frozen=True)
class BackgroundField:
    """A uniform host, and the strengths of poles H0⁽²⁾(kr) that make up each antenna's field in it.

    In TM, a weak contrast Δε on an area dA adds −(j/4)·k0²·Δε·dA times the receiver's and the transmitter's field.
    """

    host: Material
    frequencies: Reals
    region: Region
    poles: Reals
    transmitters: Complexes  # by frequency, pole and transmitter
    receivers: Complexes  # by frequency, pole and receiver
    echo: Complexes | None = None  # by frequency, pole and pole: what comes back of a line source in the region
    fading: float = 0.0  # S/m that the waves meet beyond the host's own, which stands for their spreading along y
    is_te: bool = False  # whether the field along the targets' axes is the magnetic one; only without an echo

    @property
    def k(self) -> Complexes:
        return self.host.replace(sigma=self.host.sigma + self.fading).wavenumber(self.frequencies)

    def at(self, steps: Integers | Sequence[int]) -> "BackgroundField":
        """Return the same at some of its frequencies."""
        return replace(
            self,
            frequencies=self.frequencies[steps],
            transmitters=self.transmitters[steps],
            receivers=self.receivers[steps],
            echo=None if self.echo is None else self.echo[steps],
        )

    def expand(self, disc: Disc, order: int) -> Expansion:
        """Return the fields as harmonics about a disc's centre."""
        poles = line_source_coefficients(self.k, self.poles, np.array(disc.centre), order)
        echo = None if self.echo is None else (poles @ self.echo, poles)
        return Expansion(poles @ self.transmitters, poles @ self.receivers, echo)


@dataclass(frozen=True)
class Scattering:
    """Scattered fields by frequency, receiver and transmitter, and the surroundings in which they were measured."""

    surroundings: BackgroundField
    values: Complexes  # 0 where nothing was measured
    weights: Reals  # 0 where nothing was measured; they make the weighted values' norm 1
    gain_slack: float = 0.0  # the share of each frequency's best-fitting gain that a fit of shapes may take up

    @classmethod
    def of(cls, surroundings: BackgroundField, values: Complexes, gain_slack: float = 0.0) -> "Scattering":
        """Build one in which each frequency weighs the same, from values that are NaN where there are none."""
        measured = np.isfinite(values)
        values = np.where(measured, values, 0)
        weights = measured / np.linalg.norm(values, axis=(1, 2), keepdims=True) / np.sqrt(len(values))
        return cls(surroundings, values, weights, gain_slack)

    def weighted(self, factors: Reals) -> "Scattering":
        """Return the same with one more factor on each frequency's weights."""
        weights = self.weights * factors[:, None, None]
        return replace(self, weights=weights / np.linalg.norm(weights * self.values))

    def at(self, steps: Integers) -> "Scattering":
        """Return the same at some of its frequencies."""
        part = Scattering(self.surroundings.at(steps), self.values[steps], self.weights[steps], self.gain_slack)
        return part.weighted(np.ones(len(steps)))


def pole_fit(k: Complexes, poles: Reals, points: Reals) -> Complexes:
    """Return the matrices that take a field's values at `points` to the strengths of poles that reproduce it."""
    return np.linalg.pinv(line_source_field(k, points, poles), rcond=_POLE_RCOND)


def open_surroundings(host: Material, frequencies: Reals, transmitters: Reals, receivers: Reals) -> BackgroundField:
    """Return line sources around the origin in an endless host."""
    poles, which = np.unique(np.vstack([transmitters, receivers]), axis=0, return_inverse=True)
    strengths = np.broadcast_to(
        np.eye(len(poles), dtype=complex)[:, which.ravel()], (len(frequencies), len(poles), len(which))
    )
    reach = _REACH * float(np.hypot(*poles.T).min())
    region = Region((-reach, -reach), (reach, reach), reach, _OVERHANG * reach)
    sent, heard = np.split(strengths, [len(transmitters)], axis=-1)
    return BackgroundField(host, frequencies, region, poles, sent, heard)


def tank_surroundings(host: Material, frequencies: Reals, antennas: Reals, radius: float) -> BackgroundField:
    """Return line sources in a metal casing. A circle of poles beyond the casing stands for its echo."""
    direct = open_surroundings(host, frequencies, antennas, antennas)
    k = direct.k
    reach = direct.region.radius
    count = 2 * int(np.abs(k).max() * radius) + _SPARE_POLES
    poles = Ring(count=count, radius=_POLE_RADIUS * radius).points()
    rim = Ring(count=count, radius=reach).points()
    inset = min(_MOST_INSET, _INSET_PHASE / np.abs(k).max() / reach)
    samples = np.vstack([rim, rim * (1 - inset)])
    order = echo_order(k, radius, reach)
    wall = pole_fit(k, poles, samples) @ echo_factors(k, radius, samples, order)
    returned = wall @ echo_factors(k, radius, antennas, order).swapaxes(1, 2)
    strengths = np.concatenate([direct.transmitters, returned], axis=1)
    echo = np.pad(wall @ wall.swapaxes(1, 2), [(0, 0), *[(len(direct.poles), 0)] * 2])
    return BackgroundField(
        host, frequencies, direct.region, np.vstack([direct.poles, poles]), strengths, strengths, echo
    )
