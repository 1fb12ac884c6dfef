"""A hyperbola refitted to the echoes' waveforms, with rays or with the exact waves of line sources.

Near the ground, rays miss the lateral wave and the phase turn beyond the critical angle, and so misjudge the velocity.
The echo at each frequency is S(ω)·g(transmitter)·g(receiver), with g the field at the scatterer. Its own S(ω) is left
free, so neither its material, its size nor an error of time zero matters. Data and model both lose their mean trace,
so neither does the part of the echo that background removal took.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.base import C0, Complexes, Reals, decaying_root, wavenumber
from gprbed.harness.data import Survey, sample_interval
from gprbed.harness.numerics.gates import window
from gprbed.scenarios import SLOWEST
from gprbed.solvers.numerics.fourier import to_frequency, to_time

from .hyperbola import Hyperbola
from .travel import Rays

_BAND = np.linspace(0.5, 1.7, 9)  # centre frequencies
_FLAT = 0.1  # share of an echo's energy in its mean trace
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


def _fields(scatterer: Hyperbola, across: Reals, band: Reals, height: float, rays: Rays) -> Complexes:
    """Return the antenna's field at the scatterer by frequency, in centre frequencies, and by distance aside."""
    depth, velocity, loss = scatterer.depth, scatterer.velocity, scatterer.loss
    if scatterer.waves:
        media = zip(wavenumber(rays.frequency * band), np.sqrt(1 - 1j * loss / band), strict=True)
        return np.array([field_in_ground(across, depth, height, k, lossy * C0 / velocity) for k, lossy in media])
    times = rays.one_way(np.hypot(across, rays.offset[1] / 2), np.asarray(depth), height, velocity)
    fading = (times.min() / times) ** (8 * loss)  # which stands for the antenna's beam too
    return np.asarray(np.exp(-2j * np.pi * rays.frequency * np.outer(band, times)) * fading)


def _echo(scatterer: Hyperbola, along: Reals, band: Reals, height: float, rays: Rays) -> Complexes:
    """Return g(transmitter)·g(receiver) by frequency and trace, with unit energy at each frequency."""
    feeds = (along + np.array([[-0.5], [0.5]]) * rays.offset[0]).ravel()
    echo = _fields(scatterer, feeds - scatterer.x, band, height, rays).reshape(len(band), 2, -1).prod(axis=1)
    return _unit(echo)


def _unit(spectra: Complexes) -> Complexes:
    return np.asarray(spectra / np.maximum(np.linalg.norm(spectra, axis=1, keepdims=True), 1e-300))


def _height(traces: Survey) -> float:
    return max(float(np.median(traces.positions[:, -1])), 0.0)


def _gate(times: Reals, expected: Reals, frequency: float) -> Reals:
    """Return a window over the times that an echo's curve spans."""
    return window(times, expected.min() - 2 / frequency, expected.max() + 2 / frequency, 1 / frequency)


def _centred(spectra: Complexes) -> Complexes:
    return np.asarray(spectra - spectra.mean(axis=1, keepdims=True))


def _spectra(values: Reals, times: Reals, expected: Reals, frequency: float) -> Complexes:
    """Return the echo by frequency and trace, of unit energy, from the times that its curve spans."""
    gated = values * _gate(times, expected, frequency)
    spectra = _centred(to_frequency(gated, times, frequency * _BAND).T)
    return np.asarray(spectra / np.linalg.norm(spectra))


def _lead(strengths: Complexes, frequency: float) -> float:
    """Return by how many seconds an echo with the spectrum S(ω) comes before one from the centre."""
    periods = np.linspace(0, 4, 801)
    return float(periods[np.abs(to_time(strengths, _BAND, -periods)).argmax()]) / frequency


def _heard(traces: Survey, along: Reals, rays: Rays, starts: Sequence[Hyperbola], height: float) -> tuple[Reals, Reals]:
    """Return which traces to fit, those within about 50° of a scatterer, and when each scatterer's echo is in them."""
    period, expected = 1 / rays.frequency, np.array([start.times(along, height, rays) for start in starts])
    beyond = np.min([abs(along - s.x) - 1.2 * (s.depth + height) - s.velocity * period for s in starts], axis=0)
    near = beyond <= max(0.0, np.sort(beyond)[:_FEWEST_TRACES].max())
    chosen = np.flatnonzero(near & (expected.min(axis=0) < traces.times[-1] - period))
    chosen = chosen[:: 1 + len(chosen) // _MOST_TRACES]
    return chosen, expected[:, chosen]


def refit(
    traces: Survey, along: Reals, rays: Rays, starts: Sequence[Hyperbola], radius: float | None, waves: bool
) -> Hyperbola:
    """Fit one velocity and the places of the scatterers together, and return the strongest scatterer.

    Its radius is fitted unless given. Its semblance is the share of the echoes' energy that the model explains.
    """
    height, first = _height(traces), starts[0]
    chosen, expected = _heard(traces, along, rays, starts, height)
    if len(chosen) < 4 * len(starts) + 1 or not np.ptp(traces.total[chosen], axis=0).any():
        return replace(first, semblance=0.0)
    spectra = _spectra(traces.total[chosen], traces.times, expected, rays.frequency)
    scale = np.array([first.velocity, 0.1, *np.full(2 * len(starts), first.depth)])

    @lru_cache(maxsize=4 * len(starts))  # a derivative moves one scatterer at a time
    def echo(velocity: float, loss: float, x: float, depth: float) -> Complexes:
        scatterer = Hyperbola(x, depth, velocity, 0.0, 0.0, loss, waves)
        return _unit(_centred(_echo(scatterer, along[chosen], _BAND, height, rays)))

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
    (velocity, loss), *places = (fit.x * scale).reshape(-1, 2).tolist()
    strengths = echoes(fit.x)[1][..., 0].T
    x, depth = places[strongest := int(np.linalg.norm(strengths, axis=1).argmax())]
    if radius is None:  # the echo comes from the top, but curves about the centre
        radius = min(_lead(strengths[strongest], rays.frequency) * velocity / 2, depth)
    return Hyperbola(x, depth, velocity, radius, 1 - 2 * float(fit.cost), loss, waves)


def with_flat_part(traces: Survey, along: Reals, rays: Rays, scatterer: Hyperbola) -> Survey:
    """Give back the part of a fitted echo that all traces share, which went with the mean or the median trace.

    A short scan sees only the flat top of a hyperbola, and so loses most of it. Other scans are left as they are.
    """
    height, times = _height(traces), traces.times
    if len(along) * np.mean(np.abs(_echo(scatterer, along, _BAND[:5], height, rays).mean(axis=1)) ** 2) < _FLAT:
        return traces
    taper = _gate(times, scatterer.times(along, height, rays), rays.frequency)
    length = 2 * len(times)
    band = np.fft.rfftfreq(length, sample_interval(traces)) / rays.frequency
    used = (band > 0.2) & (band < 3)
    echo = _echo(scatterer, along, band[used], height, rays)
    seen, heard = _centred(echo), _centred(np.fft.rfft(traces.total * taper, length).T[used])
    strengths = np.sum(seen.conj() * heard, axis=1) / (np.sum(np.abs(seen) ** 2, axis=1) + 1e-3)
    flat = np.zeros(len(band), complex)
    flat[used] = strengths * echo.mean(axis=1)
    change = taper * (np.fft.irfft(flat, length)[: len(times)] - traces.total.mean(axis=0))
    return traces.with_values(traces.total + change).with_step("flat_part", x_m=scatterer.x, depth_m=scatterer.depth)
