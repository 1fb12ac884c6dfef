"""Level layers that fit a line's data, as the start of its map.

Reflections tell little of the ground's level under them, and a map would rather draw an interface as a thin sheet. So a
rough map serves only to take the bodies out of the data. Interfaces are then added one at a time, each where it
explains most, for as long as they explain much.
"""

from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.harness.numerics.noise import effective_variance
from gprbed.solvers.derivatives.pixels import PixelGrid
from gprbed.solvers.jobs.cache import Arrays
from gprbed.solvers.jobs.job import Job

from ...judge import Rival
from ..contrast.cells import siemens
from ..contrast.hopping import spread
from .bands import rough_map
from .descent import Unknowns
from .misfit import WaveformMisfit
from .modelling import BandModel, PointAntennas
from .problem import StartingGround, WaveformProblem

_MOST_OFFSETS = 24
_MOST_INTERFACES = 5
_FREQUENCIES = 6
_THINNEST = 0.4  # wavelengths
_WORTH_A_LAYER = 0.75  # the share of the misfit that a further interface may leave
_LEAST_STEP = 0.04  # in ln εr, that makes an interface
_EVALUATIONS = 5  # of each fit
_USUAL_STEP = 0.3  # of either unknown at an interface; one that large costs this share of the misfit:
_STEP_COST = 0.01
_RIVAL_ADVICE = "lower frequencies or less noise would tell them apart"


def _by_offset(problem: WaveformProblem, pixel: float) -> tuple[WaveformProblem, PointAntennas, Integers]:
    """Return the pairs of some offsets, one pair at x = 0 for each of those, and which of them each pair is like."""
    offsets, first, which = np.unique(np.round(10 * problem.distances / pixel), return_index=True, return_inverse=True)
    chosen = spread(len(offsets), _MOST_OFFSETS)
    is_used = np.isin(which, chosen)
    assert isinstance(problem.antennas, PointAntennas)
    antennas = problem.antennas.rows(first[chosen])
    sources, receivers = antennas.pairs.sources.copy(), antennas.pairs.receivers.copy()
    receivers[:, 0] = np.abs(receivers[:, 0] - sources[:, 0])
    sources[:, 0] = 0
    folded = replace(antennas, pairs=replace(antennas.pairs, sources=sources, receivers=receivers))
    return problem.rows(is_used), folded, np.searchsorted(chosen, which[is_used])


@dataclass(frozen=True)
class _LayerFit:
    """A row of `layers` has a height in pixels from the grid's bottom, and the steps of both unknowns under it."""

    model: BandModel
    misfit: WaveformMisfit
    which: Integers
    unknowns: Unknowns
    count: int  # of the pixels in a column

    def covers(self, heights: Reals) -> Reals:
        """Return by height and pixel the share of the pixel that lies under it."""
        return np.asarray(np.clip(heights[:, None] - np.arange(self.count), 0, 1))

    def ground(self, layers: Reals, columns: int = 2) -> tuple[Reals, Reals]:
        profile = layers[:, 1:].T @ self.covers(layers[:, 0])
        return self.unknowns.ground(np.repeat(profile[:, None], columns, axis=1))

    def residuals(self, layers: Reals) -> Reals:
        return self.misfit.residuals(self.model.fields(self.ground(layers)[0])[self.which]).ravel().view(float)

    def by_pixel(self, layers: Reals) -> Reals:
        """Return the residuals' slopes by unknown, pixel and residual."""
        ground, slopes = self.ground(layers)
        fields = self.model.fields(ground)[self.which]
        found: list[Complexes] = []
        for number, frequency in enumerate(self.misfit.spectra.frequencies):
            rows = np.hstack([rows.sum(axis=0) for _, rows in self.model.sensitivities(ground, number)])
            rows = self.misfit.weighted_slopes(number, fields[:, number], rows[:, self.which])
            found.append(np.array([rows, rows / (1j * siemens(frequency))]) * slopes[:, 0, :, None])
        return np.stack(found, axis=-1).reshape(2, self.count, -1).view(float)

    def by_layer(self, layers: Reals, by_pixel: Reals) -> Reals:
        """Return the slopes by the layers' values, in their order. The top layer's height stays."""
        cut = layers[1:, 0].astype(int).clip(0, self.count - 1)
        slopes = np.zeros((len(layers), 3, by_pixel.shape[2]))
        slopes[1:, 0] = np.einsum("lp,plr->lr", layers[1:, 1:], by_pixel[:, cut])
        slopes[:, 1:] = (self.covers(layers[:, 0]) @ by_pixel).swapaxes(0, 1)
        return slopes.reshape(layers.size, -1)

    def refined(self, layers: Reals, wavelength: float) -> tuple[Reals, float]:
        """Return the layers that fit best near these, and their misfit. The wavelength is counted in pixels."""
        pull = np.zeros(layers.shape)
        pull[1:, 1:] = np.sqrt(_STEP_COST) * np.linalg.norm(self.residuals(layers)) / _USUAL_STEP
        scales = np.tile([wavelength / 6, 0.25, 0.25], len(layers))

        def changed(change: Reals) -> Reals:
            return layers + (scales * change).reshape(layers.shape)

        def residuals(change: Reals) -> Reals:
            return np.append(self.residuals(changed(change)), pull * changed(change))

        def slopes(change: Reals) -> Reals:
            own = self.by_layer(changed(change), self.by_pixel(changed(change)))
            return np.hstack([own, np.diag(pull.ravel())]).T * scales

        found = least_squares(residuals, np.zeros(layers.size), slopes, ftol=3e-3, max_nfev=_EVALUATIONS)
        return changed(found.x), 2 * float(found.cost)

    def with_interface(self, layers: Reals, wavelength: float) -> list[Reals]:
        """Return the layers with the further interface that explains most to first order, once for each sign."""
        heights = np.arange(1.0, self.count, 0.5)
        heights = heights[np.abs(heights[:, None] - layers[:, 0]).min(axis=1) > _THINNEST * wavelength]
        if not len(heights):
            return []
        by_pixel, left = self.by_pixel(layers), self.residuals(layers)
        known = self.by_layer(layers, by_pixel)
        steps = self.covers(heights) @ by_pixel[0]
        steps -= np.linalg.lstsq(known.T, steps.T)[0].T @ known
        curvatures = np.sum(steps**2, axis=1) + _STEP_COST * (left @ left) / _USUAL_STEP**2
        sizes = -(steps @ left) / curvatures
        gains = sizes * np.sqrt(curvatures)
        return [np.vstack([layers, [heights[best], sizes[best], 0.0]]) for best in (gains.argmin(), gains.argmax())]


def _as_if_level(problem: WaveformProblem, start: StartingGround, rough: Reals) -> tuple[WaveformMisfit, Reals]:
    """Return the data less what a rough map's departures from its median column add to them, and that column."""
    midpoints = (problem.sources + problem.receivers)[:, 0] / 2
    reach = max(np.ptp(midpoints) / 2, start.pixel)
    is_under = np.abs(start.grid.x - (midpoints.min() + midpoints.max()) / 2) <= reach
    column = np.median(rough[:, is_under], axis=1, keepdims=True)
    misfit = problem.misfit(problem.signals.spectra(problem.signals.band, _FREQUENCIES))
    spectra = misfit.spectra
    model = problem.antennas.model(start.grid, spectra.frequencies, rough)
    fields, level = model.fields(rough), model.fields(np.broadcast_to(column, rough.shape))
    values = spectra.values - misfit.pulses(fields) * (fields - level)
    return replace(misfit, spectra=replace(spectra, values=values)), column


def _layered_ground(problem: WaveformProblem, start: StartingGround, rough: Reals) -> Arrays:
    """Return the `ground` of level layers that fits best beside the bodies of a rough map, if there is one.

    Each interface has one of the `heights` in m, and the log `odds` against one whose step has the other sign.
    """
    some, antennas, which = _by_offset(problem, start.pixel)
    misfit, column = _as_if_level(some, start, rough)
    grid = PixelGrid(np.array([0.25, 0.75]) * some.distances.max(), start.grid.y, start.grid.medium)
    unknowns, count = problem.unknowns(start), len(grid.y)
    wavelength = start.wavelength(problem.signals.centre) / start.pixel

    def fit_near(ground: Reals) -> _LayerFit:
        model = antennas.model(grid, misfit.spectra.frequencies, np.repeat(ground[:, :1], 2, axis=1))
        return _LayerFit(model, misfit, which, unknowns, count)

    fit = fit_near(column)
    layers = np.array([[count, *unknowns.of(column[:, 0, -max(1, round(wavelength / 2)) :].mean(axis=1))]])
    cost = float(np.sum(fit.residuals(layers) ** 2))
    odds = []
    while len(layers) <= _MOST_INTERFACES and (trials := fit.with_interface(layers, wavelength)):
        (more, left), (other, rival) = sorted((fit.refined(each, wavelength) for each in trials), key=itemgetter(1))
        noise = min(misfit.noise_share**2, left) / 2
        if left - noise > _WORTH_A_LAYER * (cost - noise) or abs(more[-1, 1]) < _LEAST_STEP:
            break
        layers, cost = more, left
        is_opposed = other[-1, 1] * more[-1, 1] < 0 and abs(other[-1, 0] - more[-1, 0]) < wavelength
        variance = effective_variance(left, misfit.noise_share**2, 2 * misfit.weights.size)
        odds.append((rival - left) / (2 * variance) if is_opposed else np.inf)
        fit = fit_near(fit.ground(layers)[0])
    if not odds:
        return {}
    heights = grid.bounds[0, 1] + start.pixel * layers[1:, 0]
    return {"ground": fit.ground(layers, len(start.grid.x))[0], "heights": heights, "odds": np.array(odds)}


def with_layers(problem: WaveformProblem, start: StartingGround, key: Any, job: Job) -> StartingGround:
    """Return a line's start with the layers that a rough map shows. `key` stands for the problem in the cache."""

    def find() -> Arrays:
        return _layered_ground(problem, start, rough_map(problem, start, key, job))

    if not (found := job.cached("waveform", [key, start.ground, "layers"], find)):
        return start
    rivals = tuple(
        Rival(f"in which the permittivity steps the other way near y = {height:.3g} m", odds, _RIVAL_ADVICE)
        for height, odds in zip(found["heights"], found["odds"].tolist(), strict=True)
    )
    return replace(start, ground=found["ground"], origin="level layers", is_prior=True, rivals=rivals)
