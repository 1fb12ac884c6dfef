"""The answer against all of the data: what it leaves beside the noise, the traces that are a cycle off, the pulse."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Complexes, Mask, Reals
from gprbed.harness.numerics.noise import Misfit
from gprbed.solvers.numerics.fourier import band_taper, to_time

from ...judge import Belief, Evidence, FittedValue, Residual
from ..contrast.hopping import spread
from .misfit import WaveformMisfit
from .problem import StartingGround, WaveformProblem
from .resolution import constrained

_TOLERATED = 0.2  # of what a uniform ground leaves, that the map may leave beyond the noise
_MOST_LEFT = 0.12  # of data with their direct waves, however much a uniform ground leaves
_MODEL_FLOOR = 0.06  # of the data, that it may leave in any case: gprMax's usual cells are that far off
_LAGS = np.linspace(-2.5, 2.5, 81)  # periods, by which a modelled trace is moved against the recorded one
_SKIPPED_LAG = 0.5  # periods
_CLEARLY_BETTER = 0.15  # the gain in correlation, from which the moved trace fits better
_HEARD = 3.0  # times its noise that a trace must be, to tell its lag
_MOST_SKIPPED = 0.02  # of those traces
_LEAST_CONSTRAINED = 0.05  # of the pixels
_FEWEST_PLACES = 3
_MOST_ON_BOUND = 0.01  # of the constrained pixels
_FAR_FROM_MAP, _FAR_FROM_FIRST_WAVES = 1.15, 1.2  # factors by which a given start may differ from their permittivity
_NEAR_BOUND = 0.02
_SAMPLES_PER_PERIOD = 6  # of the traces that are drawn, at the band's top
_PULSE_PERIODS = 3.0  # around its peak, over which the pulse is given


@dataclass(frozen=True)
class Assessment:
    """The data over their whole band, most of whose frequencies no step has fitted, and the map's fields there."""

    misfit: WaveformMisfit
    fields: Complexes
    uniform_share: float  # of the data, that a uniform ground leaves
    centre: float  # Hz

    @cached_property
    def modelled(self) -> Complexes:
        return self.misfit.pulses(self.fields) * self.fields

    @cached_property
    def left(self) -> Misfit:
        """As shares of the data."""
        share = self.misfit.share_left(self.fields)
        noise = min(self.misfit.noise_share, share)
        return Misfit(share, noise, float(np.sqrt(max(self.uniform_share**2 - noise**2, 0))))

    @cached_property
    def is_heard(self) -> Mask:
        spectra, weights = self.misfit.spectra, self.misfit.weights
        signal, noise = (np.linalg.norm(weights * each, axis=1) for each in (spectra.values, spectra.noise))
        return np.asarray((signal > _HEARD * noise) & (spectra.cut_off < 0.3))

    @cached_property
    def is_skipped(self) -> Mask:
        """By pair, whether the modelled trace fits clearly better when it is moved by half a period or more."""
        spectra, weights = self.misfit.spectra, self.misfit.weights
        recorded, modelled = weights * spectra.values, weights * self.modelled
        norms = np.linalg.norm(recorded, axis=1) * np.linalg.norm(modelled, axis=1)
        products = to_time(recorded * modelled.conj(), spectra.frequencies.real, _LAGS / self.centre).real
        correlations = products / np.maximum(norms, 1e-300)[:, None]
        is_far = np.abs(_LAGS) >= _SKIPPED_LAG
        gain = correlations[:, is_far].max(axis=1) - correlations[:, ~is_far].max(axis=1)
        is_opposed = correlations[:, len(_LAGS) // 2] < 0
        return np.asarray(self.is_heard & ((gain > _CLEARLY_BETTER) | is_opposed))

    @property
    def skipped_share(self) -> float:
        return float(self.is_skipped.sum() / max(self.is_heard.sum(), 1))

    @property
    def _period(self) -> float:
        """The time over which the frequencies give a trace, s."""
        frequencies = self.misfit.spectra.frequencies.real
        return float(1 / np.diff(frequencies).max()) if len(frequencies) > 1 else 2 / self.centre

    def _in_time(self, spectra: Complexes, times: Reals) -> Complexes:
        frequencies = self.misfit.spectra.frequencies
        taper = band_taper(frequencies.real) ** 0.25 if len(frequencies) > 1 else 1.0
        return to_time(spectra * taper, frequencies, times)

    def traces(self, duration: float) -> tuple[Reals, Reals, Reals]:
        """Return times from the signals' start, and the recorded and the modelled traces, with a peak of 1."""
        spectra = self.misfit.spectra
        step = 1 / (_SAMPLES_PER_PERIOD * spectra.frequencies.real.max())
        times = np.arange(0, min(duration, self._period), step)
        recorded, modelled = (self._in_time(each, times).real for each in (spectra.values, self.modelled))
        peak = np.abs(recorded).max()
        return times, recorded / peak, modelled / peak

    def pulse(self) -> tuple[Reals, Reals]:
        """Return times from its peak, and the middle shot's current in the band, with a peak of 1."""
        frequencies = self.misfit.spectra.frequencies.real
        spectrum = self.misfit.pulses(self.fields)[len(self.fields) // 2]
        step = 1 / (4 * _SAMPLES_PER_PERIOD * frequencies.max())
        period = np.arange(0, self._period, step) - self._period / 2
        peak = period[np.abs(to_time(spectrum, frequencies, period)).argmax()]
        times = np.arange(-_PULSE_PERIODS / 2, _PULSE_PERIODS / 2, step * self.centre) / self.centre
        values = self._in_time(spectrum, peak + times).real
        return times, values / np.abs(values).max()


def assess(problem: WaveformProblem, start: StartingGround, ground: Reals) -> Assessment:
    signals = problem.signals
    misfit = problem.misfit(signals.whole())
    fields = problem.antennas.fields(start.grid, misfit.spectra.frequencies, ground)
    uniform_share = 1.0  # of echoes without their background
    if problem.shots is not None:
        some = problem.misfit(misfit.spectra.columns(spread(fields.shape[1], 7)[1:-1] if fields.shape[1] > 2 else [0]))
        uniform = np.broadcast_to(np.median(ground, axis=(1, 2), keepdims=True), ground.shape)
        uniform_share = some.share_left(problem.antennas.fields(start.grid, some.spectra.frequencies, uniform))
    return Assessment(misfit, fields, uniform_share, signals.centre)


def _bound_evidence(problem: WaveformProblem, ground: Reals, is_constrained: Mask) -> Iterator[Evidence]:
    """A bound counts only where it is not nature's own, and does not fix its parameter."""
    settings = problem.settings
    parameters = [("permittivity", "eps_r", settings.eps_r, 1.0), ("conductivity", "sigma", settings.sigma, 0.0)]
    for values, (name, key, (lowest, highest), natural) in zip(ground, parameters, strict=True):
        is_low = (values < (1 + _NEAR_BOUND) * lowest) & (lowest > natural)
        is_on_bound = (is_low | (values > (1 - _NEAR_BOUND) * highest))[is_constrained]
        on_bound = lowest < highest and is_on_bound.sum() > _MOST_ON_BOUND * is_on_bound.size
        yield FittedValue(f"the {name}", on_bound=bool(on_bound), advice=f"widen inversion.waveform.{key}")


def _start_evidence(given: float, of_first_waves: float, of_map: float) -> Belief:
    """A map that is stuck near a wrong start agrees with it, so the first waves are asked too."""
    found, factor = of_map, _FAR_FROM_MAP
    if abs(np.log(given / of_map)) < np.log(_FAR_FROM_MAP):
        found, factor = of_first_waves, _FAR_FROM_FIRST_WAVES
    advice = "a start that far off leaves its mark on the map, so leave it out"
    return Belief("the ground's permittivity", given, found, (found / factor, found * factor), advice=advice)


def evidence(
    problem: WaveformProblem, start: StartingGround, ground: Reals, fit: Assessment, resolved: Reals
) -> Iterator[Evidence]:
    advice = "check the antennas' places and direction, the surface, and whether each shot needs its own pulse"
    tolerated = min(_TOLERATED, _MOST_LEFT / max(fit.left.signal, _MOST_LEFT))
    if problem.shots is None:
        tolerated = _TOLERATED
        advice = "check the set-up and the calibration; `invert contrast` also fits metal"
    yield Residual("the map", fit.left, tolerated, advice, _MODEL_FLOOR)
    if fit.skipped_share > _MOST_SKIPPED:
        yield (
            f"the inversion has skipped a cycle: {fit.skipped_share:.0%} of the modelled traces are half a period or"
            " more off the recorded ones; give a better start, or data with lower frequencies"
        )
    if problem.has_loose_gain:
        yield (
            "the antennas' gain is fitted with the map, and a wrong one passes for another permittivity;"
            " `invert contrast` tells the two apart by fitting cylinders"
        )
    if min(len(np.unique(ends, axis=0)) for ends in (problem.sources, problem.receivers)) < _FEWEST_PLACES:
        yield f"with fewer than {_FEWEST_PLACES} places of the source or of the receiver, many maps fit alike"
    if fit.left.noise > 0.5:
        yield "the noise is nearly as strong as the signal, so the map is uncertain"
    is_constrained = constrained(resolved)
    if is_constrained.sum() < _LEAST_CONSTRAINED * np.broadcast_to(start.free, is_constrained.shape).sum():
        yield "the data constrain hardly any of the map; more shots or offsets are needed"
    if start.own_eps_r and (given := problem.settings.start_eps_r):
        yield _start_evidence(given, start.own_eps_r, float(np.median(ground[0])))
    yield from start.rivals
    yield from _bound_evidence(problem, ground, is_constrained)
