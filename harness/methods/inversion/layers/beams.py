"""A calibrated radar's beams in the plane of its scan."""

from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Reals, wavenumber
from gprbed.solvers.equivalent.plane_waves import spectra

from ...calibration.illumination import Beam
from ...calibration.plate_antenna import BenchAntenna
from ...calibration.plate_model import RadarModel

_ALONG_THE_LINE = np.array([0, np.pi])  # azimuths
_SAME_SIGN = np.array([1, -1])  # a wave's unit vector turns round with its azimuth


class BeamSection(NamedTuple):
    """Plane waves with their phase at the antenna's position, and the echo of metal in the same units."""

    waves: Complexes  # by frequency, antenna (transmitter, receiver), way (along +x, along −x) and angle
    plate_echo: Complexes


def _of_beam(beam: Beam, height: float, frequencies: Reals, angles: Reals) -> BeamSection:
    k = wavenumber(frequencies)[:, None, None, None]
    sines, cosines = np.sin(angles), np.cos(angles)
    ahead = beam.separation / 2 * np.outer([-1, 1], [1, -1])[..., None]
    taper = beam.pattern(cosines) * np.exp(-((k * sines * beam.width) ** 2) / 2)
    waves = taper * np.exp(1j * k * (ahead * sines - beam.centre * cosines))
    return BeamSection(waves, beam.illumination(frequencies, height).plate_echo)


def _of_equivalent(antenna: BenchAntenna, frequencies: Reals, angles: Reals) -> BeamSection:
    """Of the two polarisations, take the one in which the antennas are stronger."""
    currents = antenna.nominal.currents
    numbers = np.abs(currents.frequencies - frequencies[:, None]).argmin(axis=1)
    rows = []
    for number, k in zip(numbers, wavenumber(frequencies), strict=True):
        sent = spectra(currents, number, 1j * k * np.cos(angles), k * np.sin(angles), _ALONG_THE_LINE)
        ports = np.array([currents.transmit[number, :, 0], currents.receive[number, :, -1]])
        rows.append(np.einsum("pawm,w,nm->pnwa", sent, _SAME_SIGN, ports))
    waves = max(np.swapaxes(rows, 0, 1), key=lambda each: np.abs(each[:, 0] * each[:, 1]).sum())
    first_bounce = antenna.nominal.response(antenna.height).tangent(0.0)[1]
    return BeamSection(waves, -first_bounce.sum(axis=0)[numbers])


def section_of(radar: RadarModel, frequencies: Reals, angles: Reals) -> BeamSection:
    """Return them at some of its frequencies, and at angles in radians from the vertical."""
    if radar.antenna:
        return _of_equivalent(radar.antenna, frequencies, angles)
    return _of_beam(radar.beam, radar.height, frequencies, angles)
