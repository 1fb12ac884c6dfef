"""How an antenna lights flat ground: as a weighted sum of plane waves, whose reflections make its echo."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gprbed.geometries.antennas import Antenna
from gprbed.geometries.errors import InputError
from gprbed.geometries.quantities import Complexes, Mask, Reals, wavenumber
from gprbed.solvers.layered.recursion import Polarisation, admittance, crossings, reflections, vertical_constant
from gprbed.solvers.layered.stack import Stack

_NEGLIGIBLE = 1e-12
_MOST_NODES = 40


@dataclass(frozen=True)
class Illumination:
    """Plane waves in air, by wave and frequency."""

    transverse: Complexes  # squared horizontal wave number, 1/m²
    tm: Mask  # by wave: TM, not TE
    weights: Complexes

    @classmethod
    def plane_wave(cls, frequencies: Reals, angle: float = 0.0, polarisation: Polarisation = "TE") -> Self:
        """Return one wave, at `angle` degrees from the vertical, whose echo is the surface's reflection coefficient."""
        transverse = (wavenumber(frequencies) * np.sin(np.radians(angle))) ** 2 + 0j
        return cls(transverse[None], np.array([polarisation == "TM"]), np.ones_like(transverse)[None])

    @classmethod
    def dipoles(cls, frequencies: Reals, distance: Complexes | float, separation: float, azimuth: float = 90.0) -> Self:
        """Return the waves between parallel, level dipoles `distance` m over the ground and `separation` m apart.

        The line between them makes `azimuth` degrees with their direction. An imaginary part of the distance narrows
        the beam. The echo is in the solvers' convention. The Sommerfeld integral is taken along the path of steepest
        descent, u = jk + t/(2·distance), where a few Gauss-Laguerre nodes suffice.
        """
        k0 = wavenumber(frequencies)
        reach = np.abs(distance)
        nodes = int(min(4 + np.max(10 / (k0 * reach) + (1 + k0 * reach / 2) * (separation / reach) ** 2), _MOST_NODES))
        t, rule = (values[:, None] for values in np.polynomial.laguerre.laggauss(nodes))
        t, rule = t[rule[:, 0] > _NEGLIGIBLE], rule[rule[:, 0] > _NEGLIGIBLE]
        vertical = 1j * k0 + t / (2 * distance)
        transverse = vertical**2 + k0**2
        even, odd = 1.0, 0.0
        if separation:
            from scipy.special import jv

            argument = np.sqrt(transverse) * separation
            even, odd = jv(0, argument), jv(2, argument) * np.cos(2 * np.radians(azimuth))
        common = 3j / (8 * k0 * distance) * np.exp(-2j * k0 * distance.real) * rule
        weights = np.vstack([common * (even + odd), -common * (even - odd) * (vertical / k0) ** 2])
        return cls(np.vstack([transverse, transverse]), np.repeat([False, True], len(t)), weights)

    @property
    def plate_echo(self) -> Complexes:
        """The echo of a metal plate."""
        return -self.weights.sum(axis=0)

    def normalised(self) -> Self:
        """Return the same waves with such weights that a metal plate echoes −1, as it does a plane wave."""
        return replace(self, weights=-self.weights / self.plate_echo)

    def echo(self, ground: Stack) -> Complexes:
        """Return by frequency the echo of layers under air."""
        series, shunt = ground.series[:, None], ground.shunt[:, None]
        vertical = vertical_constant(series, shunt, self.transverse)
        te, tm = admittance(series, shunt, vertical, "TE"), admittance(series, shunt, vertical, "TM")
        passes, end = crossings(vertical, ground.thickness), -float(ground.on_metal)
        return np.sum(self.weights * reflections(np.where(self.tm[:, None], tm, te), passes, end)[0], axis=0)


@dataclass(frozen=True)
class Beam:
    """What an operator knows of an antenna's wave: it is plane, or it spreads from a pair of points."""

    spreads: bool = True
    separation: float = 0.0  # m, between transmitter and receiver
    azimuth: float = 90.0  # degrees between their polarisation and the line that joins them
    angle: float = 0.0  # of a plane wave, degrees from the vertical
    polarisation: Polarisation = "TE"  # likewise

    @classmethod
    def of(cls, antenna: Antenna) -> Self:
        if antenna.kind == "plane-wave":
            return cls(False, angle=antenna.angle, polarisation=antenna.polarisation)
        if antenna.kind != "dipole" and antenna.kind != "bowtie":
            raise InputError(f'layers are measured with a plane wave, a dipole or a bow-tie, not a "{antenna.kind}"')
        (transmit, receive), offset = antenna.directions(), np.array(antenna.offset)
        if transmit[2] or offset[2] or not np.allclose(transmit, receive):
            raise InputError("layers are measured with level, parallel dipoles at one height; change the antenna")
        azimuth = np.degrees(np.arctan2(offset[1], offset[0]) - np.arctan2(transmit[1], transmit[0]))
        return cls(True, float(np.linalg.norm(offset)), float(azimuth))

    def plane(self, frequencies: Reals) -> Illumination:
        """Return the one plane wave that stands for it."""
        return Illumination.plane_wave(frequencies, self.angle, self.polarisation)

    def light(self, frequencies: Reals, distance: Complexes | float) -> Illumination:
        """Return its waves from `distance` m over the ground, weighted to give the solvers' response."""
        if self.spreads:
            return Illumination.dipoles(frequencies, distance, self.separation, self.azimuth)
        wave = self.plane(frequencies)
        return replace(wave, weights=np.exp(-2j * np.sqrt(wavenumber(frequencies) ** 2 - wave.transverse) * distance))
