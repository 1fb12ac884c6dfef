"""One scatterer, and the fit of its echo to the part of a section around it.

What it sends back is left free, as a short row of pulses. So its material does not matter, nor the pulse's exact shape.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.intervals import fit_covariance

from .model import FREQUENCIES, USUAL_RADIUS, EchoModel, turned
from .section import LEAD, STEP, TAIL, EchoSection, pulse_spectrum

STRETCH_SPREAD = 0.25  # before the data: an uneven pace, an oblique pipe or a large one changes a hyperbola's width
MISFIT_FREEDOM = 12  # what a fit leaves along an echo counts as this many independent values
_DELAYS = np.array([0.0, -0.7, -0.35, 0.35, 0.7, 1.05])  # of the pulses in the row
_RIDGE = np.array([1e-6, 2e-2, 4e-3, 4e-3, 4e-3, 1e-2])  # of each one's energy, which keeps the row short
_ENVELOPE_TIMES = np.arange(-0.6, 0.61, 0.02)  # at which the row's first peak is sought
_FIRST_PEAK = 0.5  # of the highest
_NARROWEST = 4.0  # wavelengths that a patch reaches to each side, at least
_MODEL_ERROR = 0.004  # of an echo's energy: the variance that the model's own faults add in one fit
_ALONG = 0.02  # of an echo's greatest power, from which a sample lies along it
_NUDGE = 2e-3
_LONGEST_STEP = np.array([0.25, 0.2])  # of the place in wavelengths, and of the stretch


@dataclass(frozen=True)
class Scatterer:
    x: float
    time: float  # of its first echo's peak, at the apex
    stretch: float = 0.0  # the logarithm of its hyperbola's width over the model's
    radius: float = USUAL_RADIUS  # in wavelengths in the ground

    def pattern(self, model: EchoModel, along: Reals) -> Complexes:
        return model.pattern((along - self.x) * np.exp(-self.stretch), model.centre_depth(self.time, self.radius))


@dataclass(frozen=True)
class FittedEcho:
    """A scatterer with its echo, by the `traces` and `rows` of its patch. Energies are under the clutter's weights."""

    scatterer: Scatterer
    traces: slice
    rows: slice
    values: Complexes
    signature: Complexes  # the spectrum at its apex, with time counted from the scatterer's
    template: Complexes  # the weighted echo of a single pulse, with an energy of 1
    energy: float  # that this template explains
    height: float  # of the echo's envelope at its apex
    misfit: float  # what was left along it, over its energy
    deviations: Reals  # of the place in wavelengths, and of the stretch


@lru_cache(maxsize=4)
def _pulses(bandwidth: float) -> Complexes:
    """Return the spectra of the row of pulses, each of which has a height of 1."""
    pulse = pulse_spectrum(FREQUENCIES, bandwidth)
    return np.asarray(pulse / pulse.sum() * turned(-2 * np.pi * np.outer(_DELAYS, FREQUENCIES)), np.complex64)


def without_echoes(section: EchoSection, echoes: Iterable[FittedEcho]) -> Complexes:
    """Return a copy of the section's values less these echoes."""
    values = section.values.copy()
    for echo in echoes:
        values[echo.traces, echo.rows] -= echo.values
    return values


class Patch:
    """The values around a scatterer under weights by time, less their mean trace. So is each echo that it makes."""

    def __init__(self, section: EchoSection, traces: slice, rows: slice, time: float, weights: Reals) -> None:
        self.traces, self.rows = traces, rows
        self.along = section.along[traces]
        self.weights = weights[rows].astype(np.float32)
        self.pulses = _pulses(section.bandwidth)
        self._to_time = turned(2 * np.pi * np.outer(FREQUENCIES, section.times[rows] - time))

    @classmethod
    def around(cls, section: EchoSection, model: EchoModel, scatterer: Scatterer, weights: Reals) -> "Patch":
        depth = model.centre_depth(scatterer.time, scatterer.radius)
        reach = max(_NARROWEST * model.wavelength, 1.7 * (depth + model.height)) * np.exp(scatterer.stretch)
        reach = min(reach, 12 * model.wavelength + 2 * model.height)
        first, last = np.searchsorted(section.along, [scatterer.x - reach, scatterer.x + reach]).tolist()
        apex = int(np.clip(round((scatterer.time - section.times[0]) / STEP), LEAD, len(section.times) - TAIL))
        traces = slice(max(min(first, last - 3), 0), max(last, first + 3))
        return cls(section, traces, slice(apex - LEAD, apex + TAIL), scatterer.time, weights)

    @classmethod
    def of(cls, section: EchoSection, echo: FittedEcho, weights: Reals) -> "Patch":
        return cls(section, echo.traces, echo.rows, echo.scatterer.time, weights)

    def weighted(self, values: Complexes) -> Complexes:
        """Return values whose last axes are trace and time as rows, in the form in which they are compared."""
        centred = (values - values.mean(axis=-2, keepdims=True)) * self.weights
        return np.asarray(centred.reshape(*values.shape[:-2], -1))

    def in_time(self, spectra: Complexes) -> Complexes:
        return np.asarray(spectra @ self._to_time)

    def in_frequency(self, values: Complexes) -> Complexes:
        """The adjoint of `in_time`."""
        return np.asarray(values @ self._to_time.conj().T)


class Projection:
    """The row of pulses by which a pattern best fits the `data` of a patch."""

    def __init__(self, patch: Patch, pattern: Complexes, data: Complexes) -> None:
        self.patch, self.pattern = patch, pattern
        self.columns = patch.weighted(patch.in_time(pattern * patch.pulses[:, None]))
        gram = (self.columns.conj() @ self.columns.T).astype(complex)
        ridge = _RIDGE * gram.diagonal().real.max() + 1e-30
        self._inverse = np.linalg.inv(gram + np.diag(ridge))
        amounts = (self._inverse @ (self.columns.conj() @ data)).astype(np.complex64)
        self.signature = amounts @ patch.pulses
        self.echo = amounts @ self.columns
        self.residual = data - self.echo

    def slopes(self, changes: Complexes) -> Complexes:
        """Return how these changes of the pattern change the echo, less what the row of pulses takes up."""
        rows = self.patch.weighted(self.patch.in_time(changes * self.signature))
        amounts = (rows @ self.columns.conj().T) @ self._inverse.T
        return np.asarray(rows - amounts.astype(np.complex64) @ self.columns)

    def misfit(self) -> tuple[float, float]:
        """Return the echo's energy, and how much more is left along it than beside it."""
        power, left = np.abs([self.echo, self.residual]).reshape(2, len(self.pattern), -1) ** 2
        is_along = power > _ALONG * power.max()
        beside = np.sum(left * ~is_along, axis=0) / np.maximum(np.sum(~is_along, axis=0), 1)
        excess = np.sum((left - beside) * is_along)
        return float(power.sum()) + 1e-30, max(float(excess), 0.0)

    def first_peak(self) -> tuple[float, float]:
        """Return when the signature's envelope first peaks, from the scatterer's time, and its greatest height."""
        envelope = np.abs(_TO_ENVELOPE @ self.signature)
        is_peak = (envelope >= _FIRST_PEAK * envelope.max()) & (envelope >= np.append(envelope[1:], 0))
        return float(_ENVELOPE_TIMES[is_peak.argmax()]), float(envelope.max()) + 1e-30


_TO_ENVELOPE = np.exp(2j * np.pi * np.outer(_ENVELOPE_TIMES, FREQUENCIES))


def energy_of(values: Complexes) -> float:
    return float(np.vdot(values, values).real)


def fit_echo(
    section: EchoSection, model: EchoModel, start: Scatterer, values: Complexes, weights: Reals, clutter: float
) -> FittedEcho:
    """Return a scatterer's echo in `values`, after one Gauss-Newton step of its place and its stretch.

    `clutter` is the energy that a template explains where there is no scatterer.
    """
    patch = Patch.around(section, model, start, weights)
    data = patch.weighted(values[patch.traces, patch.rows])
    before = Projection(patch, start.pattern(model, patch.along), data)
    nudged = replace(start, x=start.x + _NUDGE * model.wavelength).pattern(model, patch.along)
    by_place = (nudged - before.pattern) / _NUDGE
    by_stretch = by_place * ((patch.along - start.x) / model.wavelength)[:, None].astype(np.float32)
    slopes = before.slopes(np.array([by_place, by_stretch]))
    energy, misfit = before.misfit()
    variance = (clutter + _MODEL_ERROR * energy + misfit / MISFIT_FREEDOM) / 2
    covariance = fit_covariance(slopes, variance, [1.0, STRETCH_SPREAD])
    pull = (slopes.conj() @ before.residual).real / variance - [0, start.stretch / STRETCH_SPREAD**2]
    aside, wider = np.clip(covariance.matrix @ pull, -_LONGEST_STEP, _LONGEST_STEP).tolist()
    moved = replace(start, x=start.x + aside * model.wavelength, stretch=start.stretch + wider)
    after = Projection(patch, moved.pattern(model, patch.along), data)
    delay, height = after.first_peak()
    template = after.columns[0] / np.sqrt(energy_of(after.columns[0]) + 1e-30)
    return FittedEcho(
        scatterer=replace(moved, time=moved.time + delay),
        traces=patch.traces,
        rows=patch.rows,
        values=patch.in_time(after.pattern * after.signature),
        signature=after.signature * np.exp(2j * np.pi * FREQUENCIES * delay),
        template=template.reshape(len(patch.along), -1),
        energy=abs(np.vdot(template, data)) ** 2,
        height=height,
        misfit=misfit / energy,
        deviations=covariance.deviations(),
    )
