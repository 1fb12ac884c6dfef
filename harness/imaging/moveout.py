"""A hyperbola refitted with waves in place of rays, for line sources in 2-D.

Near the ground, rays miss the lateral wave and the phase turn beyond the critical angle, and so misjudge the velocity.
Here the echo at each frequency is S(ω)·g(transmitter)·g(receiver), with g the exact field in the ground. The
scatterer's own S(ω) is left free, so neither its material, its size nor an error of time zero matters. Data and model
both lose their mean trace, so neither does the part of the echo that background removal took.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.quantities import C0, Complexes, Reals, decaying_root, wavenumber
from gprbed.scenarios.tables.focusing import SLOWEST

from ..survey import Survey
from .hyperbola import Hyperbola
from .travel import Rays

_BAND = np.linspace(0.5, 1.7, 9)  # centre frequencies
_MOST_TRACES = 48


def field_in_ground(across: Reals, depth: float, height: float, outer: float, index: complex) -> Complexes:
    """Return a line source's field, up to a constant, at `depth` and `across` m aside, as a sum of plane waves.

    The source is `height` m over ground of refractive index `index`; `outer` is the wave number in air, in rad/m.
    """
    inner, furthest = outer * index.real, float(np.abs(across).max())
    edges = np.array([0.0, outer, inner, np.hypot(inner, 8 / (depth + height))])
    count = 12 + int(1.2 * (inner * depth + outer * height + np.diff(edges).max() * furthest))
    angles = np.pi * (np.arange(count) + 0.5) / count  # nodes crowd at the branch points, which makes the sum smooth
    kx = (edges[:-1, None] + np.diff(edges)[:, None] * (1 - np.cos(angles)) / 2).ravel()
    widths = (np.diff(edges)[:, None] * np.sin(angles) / count).ravel()
    in_air, in_ground = (decaying_root(k**2 - kx**2) for k in (outer, outer * index))
    waves = np.exp(-1j * (in_air * height + in_ground * depth)) / (in_air + in_ground)
    return np.asarray(np.cos(np.outer(across, kx)) @ (widths * waves))


def _centred(spectra: Complexes) -> Complexes:
    return np.asarray(spectra - spectra.mean(axis=1, keepdims=True))


def _spectra(values: Reals, times: Reals, expected: Reals, frequency: float) -> Complexes:
    """Return the echo by frequency and trace, of unit energy, from the times that its curve spans."""
    outside = np.maximum(expected.min() - times, times - expected.max()) * frequency
    gated = values * np.sin(np.pi / 2 * np.clip(2 - outside, 0, 1)) ** 2
    spectra = _centred(np.exp(-2j * np.pi * frequency * np.outer(_BAND, times)) @ gated.T)
    return np.asarray(spectra / np.linalg.norm(spectra))


def _lead(strengths: Complexes, frequency: float) -> float:
    """Return by how many seconds an echo with the spectrum S(ω) comes before one from the centre."""
    periods = np.linspace(0, 4, 801)
    return float(periods[np.abs(np.exp(-2j * np.pi * np.outer(periods, _BAND)) @ strengths).argmax()]) / frequency


def refit_with_waves(traces: Survey, along: Reals, rays: Rays, start: Hyperbola, radius: float | None) -> Hyperbola:
    """Return the scatterer and velocity that best explain the echo around `start`; the radius too, unless given.

    Its semblance is the share of the energy there that the model explains.
    """
    height, period = max(float(np.median(traces.positions[:, -1])), 0.0), 1 / rays.frequency
    expected = start.times(along, height, rays)
    near = np.abs(along - start.x) <= 1.2 * (start.depth + height) + start.velocity * period
    chosen = np.flatnonzero(near & (expected < traces.times[-1] - period))
    if len(chosen := chosen[:: 1 + len(chosen) // _MOST_TRACES]) < 7:
        return replace(start, semblance=0.0)
    spectra = _spectra(traces.total[chosen], traces.times, expected[chosen], rays.frequency)
    feeds = (along[chosen] + np.array([[-0.5], [0.5]]) * rays.offset[0]).ravel()
    scale = np.array([start.depth, start.depth, start.velocity, 0.1])

    def echoes(scaled: Reals) -> tuple[Complexes, Complexes]:
        """Return the unit echo by frequency and trace, and the multiple of it that fits best."""
        x, depth, velocity, loss_tangent = scaled * scale
        media = zip(wavenumber(rays.frequency * _BAND), np.sqrt(1 - 1j * loss_tangent / _BAND), strict=True)
        fields = [field_in_ground(feeds - x, depth, height, k, lossy * C0 / velocity) for k, lossy in media]
        unit = _centred(np.reshape(fields, (len(_BAND), 2, -1)).prod(axis=1))
        unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-300)
        return unit, np.sum(unit.conj() * spectra, axis=1, keepdims=True)

    def misfit(scaled: Reals) -> Reals:
        return np.asarray((spectra - np.multiply(*echoes(scaled))).view(float).ravel())

    limits = np.array([[along.min(), start.depth / 3, SLOWEST, 0], [along.max(), 3 * start.depth, C0, 1]]) / scale
    first = np.clip(np.array([start.x, start.depth, min(start.velocity, 0.99 * C0), 0.02]) / scale, *limits)
    fit = least_squares(misfit, first, bounds=limits, ftol=1e-5, xtol=1e-5, max_nfev=30)
    x, depth, velocity, _ = (fit.x * scale).tolist()
    if radius is None:  # the echo comes from the top, but curves about the centre
        radius = min(_lead(echoes(fit.x)[1][:, 0], rays.frequency) * velocity / 2, depth)
    return Hyperbola(x, depth, velocity, radius, 1 - 2 * float(fit.cost))
