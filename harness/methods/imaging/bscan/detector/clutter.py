"""Clutter and noise: their power by time, and how much of them passes for an echo near a scatterer."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, map_coordinates, uniform_filter1d

from gprbed.geometries.base import Complexes, Reals

from .scatterer import FittedEcho
from .section import STEP, EchoSection

FLAT_ECHO = 0.09  # of its height, by which the direct wave or a layer's echo varies along a line
FLAT_LENGTH = 12.0  # wavelengths over which a flat echo is taken to stay the same
_SMOOTHING = 0.7  # periods over which the power is averaged
_REACH = (8.0, 1.6)  # the wavelengths aside and the periods around an echo within which its clutter is measured
_OUTLIER = 4.0  # times the usual energy: Gaussian clutter has more at 2% of all places
_CELL = (0.7, 1.0)  # the wavelengths and periods of clutter that count as one independent value
_RIDGE_PLACES = np.array([0.7, 1.0, 1.3, 1.6])  # wavelengths to each side at which a reflector would go on
_RIDGE_DIPS = np.linspace(-1.5, 1.5, 9)  # periods a wavelength; 2 is vertical


def without_flat_echoes(section: EchoSection, values: Complexes, wavelength: float) -> Complexes:
    """Return the values less their running mean along the line."""
    count = round(FLAT_LENGTH * wavelength / section.spacing) | 1
    if count >= len(values):
        return np.asarray(values - values.mean(axis=0))
    means = uniform_filter1d(values, count, axis=0)
    means[: count // 2] = means[count // 2]
    means[len(means) - count // 2 :] = means[-1 - count // 2]
    return np.asarray(values - means)


def whitening_weights(section: EchoSection, residual: Complexes, floor: Reals | float) -> Reals:
    """Return the weights by time under which the residual, with a power of `floor` added, is even throughout."""
    power = np.mean(np.abs(residual) ** 2, axis=0) + floor
    smooth = gaussian_filter1d(power * section.recorded, _SMOOTHING / STEP)
    share = gaussian_filter1d(section.recorded, _SMOOTHING / STEP)
    return np.asarray(section.recorded * np.sqrt(share / (smooth + 1e-20)))


def ridge_mean(energies: Reals, place: tuple[float, float], samples: tuple[float, float]) -> float:
    """Return the greatest mean energy along any straight line from a place, which a reflector keeps as high as there.

    `samples` are those of the array in a wavelength and in a period.
    """
    aside = np.multiply.outer([-1, 1], _RIDGE_PLACES)[:, None, :]
    later = aside * _RIDGE_DIPS[:, None]
    points = np.broadcast_arrays(place[0] + samples[0] * aside, place[1] + samples[1] * later)
    return float(map_coordinates(energies, points, order=1).mean(axis=-1).max())


@dataclass(frozen=True)
class LocalClutter:
    """The energy that an echo's template explains of the residual around it."""

    level: float  # on average
    freedom: float  # the number of independent values in that average
    ridge: float  # along the strongest reflector that runs into it


def local_clutter(section: EchoSection, residual: Complexes, echo: FittedEcho, wavelength: float) -> LocalClutter:
    """Slide the echo's template over the weighted residual."""
    count, length = echo.template.shape
    per_wavelength = wavelength * np.exp(echo.scatterer.stretch) / section.spacing
    aside, later = int(_REACH[0] * per_wavelength) + 1, round(_REACH[1] / STEP)
    corner = np.array([echo.traces.start - aside, echo.rows.start - later])
    size = np.array([count + 2 * aside, length + 2 * later])
    lower, upper = np.maximum(corner, 0), np.minimum(corner + size, residual.shape)
    window = np.zeros([fft.next_fast_len(int(each)) for each in size], np.complex64)
    window[tuple(map(slice, lower - corner, upper - corner))] = residual[tuple(map(slice, lower, upper))]
    products = fft.ifft2(fft.fft2(window) * fft.fft2(echo.template, window.shape).conj())
    energies = np.abs(products[: 2 * aside + 1, : 2 * later + 1]) ** 2

    places = echo.scatterer.x + section.spacing * np.arange(-aside, aside + 1)
    times = echo.scatterer.time + STEP * np.arange(-later, later + 1)
    on_line = (places >= section.along[0]) & (places <= section.along[-1])
    in_traces = np.interp(times, section.times, section.recorded) > 0.5
    inside = energies[np.ix_(on_line, in_traces)]
    if not inside.size:
        return LocalClutter(np.inf, 1.0, 0.0)
    level = np.minimum(inside, _OUTLIER * np.median(inside) / np.log(2)).mean()
    freedom = max(on_line.sum() / per_wavelength / _CELL[0], 1) * max(in_traces.sum() * STEP / _CELL[1], 1)
    ridge = ridge_mean(energies, (aside, later), (per_wavelength, 1 / STEP))
    return LocalClutter(float(level) + 1e-30, float(freedom), ridge)
