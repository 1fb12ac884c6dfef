"""A hyperbola refitted with waves in place of rays, for line sources in 2-D.

Near the ground, rays miss the lateral wave and the phase turn beyond the critical angle, and so misjudge the velocity.
Here the echo at each frequency is S(ω)·g(transmitter)·g(receiver), with g the exact field in the ground. The
scatterer's own S(ω) is left free, so neither its material, its size nor an error of time zero matters. Data and model
both lose their mean trace, so neither does the part of the echo that background removal took.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.quantities import C0, Complexes, Reals, decaying_root, wavenumber
from gprbed.scenarios.tables.focusing import SLOWEST

from ..survey import Survey
from .hyperbola import Hyperbola
from .travel import Rays

_BAND = np.linspace(0.5, 1.7, 9)  # centre frequencies
_FEWEST_TRACES, _MOST_TRACES = 9, 48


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


def _heard(traces: Survey, along: Reals, rays: Rays, starts: Sequence[Hyperbola], height: float) -> tuple[Reals, Reals]:
    """Return which traces to fit, those within about 50° of a scatterer, and when each scatterer's echo is in them."""
    period, expected = 1 / rays.frequency, np.array([start.times(along, height, rays) for start in starts])
    beyond = np.min([abs(along - s.x) - 1.2 * (s.depth + height) - s.velocity * period for s in starts], axis=0)
    near = beyond <= max(0.0, np.sort(beyond)[:_FEWEST_TRACES].max())
    chosen = np.flatnonzero(near & (expected.min(axis=0) < traces.times[-1] - period))
    chosen = chosen[:: 1 + len(chosen) // _MOST_TRACES]
    return chosen, expected[:, chosen]


def refit_with_waves(
    traces: Survey, along: Reals, rays: Rays, starts: Sequence[Hyperbola], radius: float | None
) -> Hyperbola:
    """Fit one velocity and the places of the scatterers together, and return the strongest scatterer.

    Its radius is fitted unless given. Its semblance is the share of the echoes' energy that the model explains.
    """
    height, first = max(float(np.median(traces.positions[:, -1])), 0.0), starts[0]
    chosen, expected = _heard(traces, along, rays, starts, height)
    if len(chosen) < 4 * len(starts) + 1 or not np.ptp(traces.total[chosen], axis=0).any():
        return replace(first, semblance=0.0)
    spectra = _spectra(traces.total[chosen], traces.times, expected, rays.frequency)
    feeds = (along[chosen] + np.array([[-0.5], [0.5]]) * rays.offset[0]).ravel()
    scale = np.array([first.velocity, 0.1, *np.full(2 * len(starts), first.depth)])

    @lru_cache(maxsize=4 * len(starts))  # a derivative moves one scatterer at a time
    def echo(velocity: float, loss_tangent: float, x: float, depth: float) -> Complexes:
        media = zip(wavenumber(rays.frequency * _BAND), np.sqrt(1 - 1j * loss_tangent / _BAND), strict=True)
        fields = [field_in_ground(feeds - x, depth, height, k, lossy * C0 / velocity) for k, lossy in media]
        shape = _centred(np.reshape(fields, (len(_BAND), 2, -1)).prod(axis=1))
        return np.asarray(shape / np.maximum(np.linalg.norm(shape, axis=1, keepdims=True), 1e-300))

    def echoes(scaled: Reals) -> tuple[Complexes, Complexes]:
        """Return the unit echoes by frequency, trace and scatterer, and the multiples of them that fit best."""
        ground, *places = (scaled * scale).reshape(-1, 2).tolist()
        units = np.stack([echo(*ground, *place) for place in places], axis=-1)
        return units, np.linalg.pinv(units, rcond=1e-2) @ spectra[..., None]

    def misfit(scaled: Reals) -> Reals:
        return np.asarray((spectra - np.matmul(*echoes(scaled))[..., 0]).view(float).ravel())

    lower = np.ravel([(SLOWEST, 0), *((along.min() - s.depth, s.depth / 3) for s in starts)]) / scale
    upper = np.ravel([(C0, 1), *((along.max() + s.depth, 3 * s.depth) for s in starts)]) / scale
    guess = np.ravel([(min(first.velocity, 0.99 * C0), 0.02), *((s.x, s.depth) for s in starts)]) / scale
    fit = least_squares(misfit, np.clip(guess, lower, upper), bounds=(lower, upper), ftol=1e-4, xtol=1e-5, max_nfev=30)
    (velocity, _), *places = (fit.x * scale).reshape(-1, 2).tolist()
    strengths = echoes(fit.x)[1][..., 0].T
    x, depth = places[strongest := int(np.linalg.norm(strengths, axis=1).argmax())]
    if radius is None:  # the echo comes from the top, but curves about the centre
        radius = min(_lead(strengths[strongest], rays.frequency) * velocity / 2, depth)
    return Hyperbola(x, depth, velocity, radius, 1 - 2 * float(fit.cost))
