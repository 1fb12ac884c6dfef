"""How an antenna lights flat ground: as a weighted sum of plane waves, whose reflections make its echo."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, Self

import numpy as np
from scipy.special import jv

from gprbed.geometries import Antenna
from gprbed.geometries.base import Complexes, InputError, Mask, Reals, wavenumber
from gprbed.solvers.layered.recursion import Polarisation, admittance, crossings, reflections, vertical_constant
from gprbed.solvers.layered.stack import Stack

_NEGLIGIBLE = 1e-12  # a Gauss-Laguerre node of less weight is dropped
_MOST_NODES = 40  # of that rule, which bounds the cost for low or widely spaced antennas


@cache
def _laguerre(count: int) -> tuple[Reals, Reals]:
    nodes, weights = np.polynomial.laguerre.laggauss(count)
    return nodes[weights > _NEGLIGIBLE, None], weights[weights > _NEGLIGIBLE, None]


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

    @property
    def plate_echo(self) -> Complexes:
        """The echo of a metal plate."""
        return -self.weights.sum(axis=0)

    def normalised(self) -> Self:
        """Return the same waves with such weights that a metal plate echoes −1, as it does a plane wave."""
        return replace(self, weights=-self.weights / self.plate_echo)

    def echo(self, ground: Stack) -> Complexes:
        """Return by frequency the echo of layers under air."""
        return np.sum(self.weights * self.reflections(ground), axis=0)

    def reflections(self, ground: Stack) -> Complexes:
        """Return each wave's reflection from layers under air."""
        series, shunt = ground.series[:, None], ground.shunt[:, None]
        vertical = vertical_constant(series, shunt, self.transverse)
        te = admittance(series, shunt, vertical, "TE")
        tm = admittance(series, shunt, vertical, "TM")
        passes = crossings(vertical, ground.thickness)
        end = -float(ground.on_metal)
        admittances = np.where(self.tm[:, None], tm, te)
        return reflections(admittances, passes, end)[0]


@dataclass(frozen=True)
class Beam:
    """An antenna's wave: plane, or spreading from a pair of level dipoles or of apertures.

    An aperture has a Gaussian taper, and radiates as a Huygens source or as a magnetic current, or between the two.
    """

    kind: Literal["plane", "dipole", "aperture"] = "aperture"
    separation: float = 0.0  # m, between transmitter and receiver
    azimuth: float = 90.0  # degrees between their polarisation and the line that joins them
    centre: float = 0.0  # m: how far the phase centre lies above the antenna's height
    width: float = 0.0  # m: the standard deviation of the taper
    angle: float = 0.0  # of a plane wave, degrees from the vertical
    polarisation: Polarisation = "TE"  # likewise
    magnetic: float = 0.0  # 0 for a Huygens source, such as a horn, and 1 for an opening in a wide flange

    @classmethod
    def of(cls, antenna: Antenna) -> Self:
        if antenna.spreading == "plane":
            angle, polarisation = antenna.incidence
            return cls("plane", angle=angle, polarisation=polarisation)
        if antenna.currents != "point" and antenna.magnetic_share is None:
            advice = '; in the air, calibration.plate.method = "equivalent" takes it' if antenna.has_equivalent else ""
            raise InputError(
                f'layers are measured with a plane wave, a dipole or a bow-tie, not a "{antenna.kind}"{advice}'
            )
        if antenna.reads_magnetic:
            raise InputError("layers are measured with a receiver of the electric field, not of the magnetic one")
        transmit, receive = antenna.directions()
        offset = np.array(antenna.baseline)
        if transmit[2] or offset[2] or not np.allclose(transmit, receive):
            raise InputError("layers are measured with level, parallel dipoles at one height; change the antenna")
        separation = float(np.linalg.norm(offset))
        azimuth = float(np.degrees(np.arctan2(offset[1], offset[0]) - np.arctan2(transmit[1], transmit[0])))
        if antenna.magnetic_share is None:
            return cls("dipole", separation, azimuth)
        return cls("aperture", separation, abs(azimuth), magnetic=antenna.magnetic_share)

    @property
    def spreads(self) -> bool:
        return self.kind != "plane"

    def pattern(self, cosine: Complexes | Reals, sign: int = 1) -> Complexes | Reals:
        """Return an aperture's field without its taper, by the angle's cosine: TE for `sign` 1, and TM for −1."""
        return (1 + cosine - sign * self.magnetic * (1 - cosine)) / 2

    def plane(self, frequencies: Reals) -> Illumination:
        """Return the one plane wave that stands for it."""
        return Illumination.plane_wave(frequencies, self.angle, self.polarisation)

    def illumination(self, frequencies: Reals, height: float) -> Illumination:
        """Return its waves from `height` m. A plane wave's or a dipole's echo is then the solvers' response."""
        if self.spreads:
            return self._spectrum(wavenumber(frequencies), height + self.centre)
        wave = self.plane(frequencies)
        return replace(wave, weights=np.exp(-2j * np.sqrt(wavenumber(frequencies) ** 2 - wave.transverse) * height))

    def _spectrum(self, k0: Reals, distance: float) -> Illumination:
        """Take the Sommerfeld integral along the path of steepest descent, where a few Gauss-Laguerre nodes suffice."""
        focus = distance + 1j * k0 * self.width**2
        slant = (self.separation / distance) ** 2
        # More nodes are needed close to the ground, and the further apart the antennas stand.
        extra_nodes = np.max(10 / (k0 * distance) + (1 + k0 * distance / 2) * slant)
        nodes = int(min(4 + extra_nodes, _MOST_NODES))
        t, rule = _laguerre(nodes)
        fading = t / (2 * focus)
        cosine = 1 + fading / (1j * k0)
        transverse = k0**2 * (1 - cosine**2)
        even, odd = 1.0, 0.0
        if self.separation:
            argument = np.sqrt(transverse) * self.separation
            even = jv(0, argument)
            odd = jv(2, argument) * np.cos(2 * np.radians(self.azimuth))
        common = 3j / (8 * k0 * focus) * np.exp(-2j * k0 * distance - (fading * self.width) ** 2) * rule
        te, tm = (1.0, cosine**2) if self.kind == "dipole" else (self.pattern(cosine, s) ** 2 for s in (1, -1))
        weights = np.vstack([common * (even + odd) * te, common * (even - odd) * tm])
        return Illumination(np.vstack([transverse, transverse]), np.repeat([False, True], len(t)), weights)
