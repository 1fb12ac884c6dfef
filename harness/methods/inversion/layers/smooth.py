"""A profile in which the layers blend into each other.

A radar's band lacks the low frequencies, so its data cannot give a free profile its trend. The trend therefore comes
from the layers, each interface of which becomes a ramp of unknown width. A smooth departure is added to the logarithm
of the permittivity, under a Tikhonov penalty. That is eased until the data are explained (Morozov's principle).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.base import C0, ETA0, Reals
from gprbed.harness.data import doubt
from gprbed.harness.numerics.intervals import fit_covariance, interval
from gprbed.harness.numerics.noise import effective_variance, noise_rms, rms

from .observation import Observation
from .problem import LayerProblem, Minimum
from .space import GROUND, SearchSpace
from .uncertainty import RIVAL_CHI_SQUARED, LayerFit, SmoothProfile

_SLICES = 24  # to the shortest wavelength in the ground
_MOST_SLICES = 400  # it bounds the time that a deep profile takes
_BUMPS = 4  # to the shortest wavelength: the departure is a sum of Gaussian bumps
_DEPARTURES = (0.005, 0.02, 0.06, 0.2)  # the RMS that the penalty allows it, in the order in which they are tried
_LONG_RAMPS = np.arange(0.5, 4.1, 0.125)  # in shortest wavelengths; at first, every fourth is tried
_FIRST_STEPS, _KEPT = 8, 4  # the descent from every start, and how many go on
_EXPLAINED = 1.5  # χ² for each real datum
_ALIKE = 0.05  # RMS in log eps_r, under which two profiles are one
_LEAST_NOISE = 1e-3  # of the data: about the slices' own error
_STEP = 1e-6  # of the finite differences, in the unknowns' units
_LARGEST_BUMP = 3.0  # in log eps_r, either way
_FIT_TOLERANCE = 1e-4  # the relative gain at which a descent ends
_FULL_STEPS = 60  # the most steps for the starts that go on
_METAL_SIGMA = 1e6  # S/m: a layer that conducts better does not set the wavelength
_SHORT_RAMP = 0.1  # in shortest wavelengths: the width from which a sharp interface starts
_LEAST_FACTOR = 0.2  # on the permittivity under a long ramp at its start, which keeps it positive


def _ramp_fractions(edges: Reals, depths: Reals, widths: Reals) -> Reals:
    """Return by interface and slice the mean share of the way through the interface's ramp."""
    half = np.maximum(widths, 1e-9)[:, None] / 2
    below = edges - depths[:, None]
    integral = (np.clip(below, -half, half) + half) ** 2 / (4 * half) + np.maximum(below - half, 0)
    return np.diff(integral) / np.diff(edges)


@dataclass(frozen=True)
class _RampModel:
    """The unknowns are the layers' free coordinates, the ramps' squared widths in wavelengths, and the bumps."""

    space: SearchSpace
    wavelength: float  # the shortest in the ground, m
    depth: float  # of the sliced part, unless the bottom is known: then it ends there

    @cached_property
    def known_bottom(self) -> bool:
        return self.space.layers > 1 and bool(np.all(self.space.lowest[-1] == self.space.highest[-1]))

    @property
    def sizes(self) -> tuple[int, int, int]:
        bumps = int(min(_BUMPS * self.depth / self.wavelength, _MOST_SLICES / 4)) + 2
        return len(self.space.box.free), self.space.layers - 1 - self.known_bottom, bumps

    @property
    def slices(self) -> int:
        return int(min(_SLICES * self.depth / self.wavelength, _MOST_SLICES)) + 1

    @cached_property
    def bumps(self) -> Reals:
        """Each bump's shape, by slice and bump."""
        count = self.sizes[2]
        slice_places = (np.arange(self.slices)[:, None] + 0.5) / self.slices * (count - 1)
        return np.exp(-np.square(slice_places - np.arange(count)))

    def unknowns(self, values: Reals, widths: Reals) -> Reals:
        free = self.space.points(values)[0, self.space.box.free]
        return np.concatenate([free, (widths / self.wavelength) ** 2, np.zeros(self.sizes[2])])

    def parts(self, unknowns: Reals) -> tuple[Reals, Reals, Reals]:
        """Return the layers' values, the ramps' widths in m, and the bumps' heights."""
        free, squares, bumps = np.split(unknowns, np.cumsum(self.sizes[:2]))
        point = self.space.box.lower.copy()
        point[self.space.box.free] = free
        values = np.exp(point).reshape(self.space.lowest.shape) - self.space.box.shift
        return values.clip(0), self.wavelength * np.sqrt(np.abs(squares)), bumps

    def sliced(self, unknowns: Reals) -> Reals:
        """Return the values by slice and quantity, with the bottom half-space last."""
        values, widths, bumps = self.parts(unknowns)
        depths = np.cumsum(values[:-1, -1])
        ramps = len(widths)
        edges = np.linspace(0, depths[-1] if self.known_bottom else self.depth, self.slices + 1)
        rows = values[0] + _ramp_fractions(edges, depths[:ramps], widths).T @ np.diff(values[: ramps + 1], axis=0)
        rows[:, 0] *= np.exp(self.bumps @ bumps)
        rows[:, -1] = np.diff(edges)
        return np.vstack([rows, values[-1] if self.known_bottom else rows[-1] * [1, 1, 1, 0]])


class _Solution(NamedTuple):
    chi_squared: float  # with the penalty
    unknowns: Reals
    slopes: Reals  # of the weighted residual and the penalty, by unknown
    spans: Reals  # between the bounds of each unknown


class _ProfileFitter:
    """The residual and its Jacobian, by way of the compiled model of the slices."""

    def __init__(self, data: Observation, model: _RampModel) -> None:
        rows = model.slices + 1
        bounds = np.array([model.space.lowest, model.space.highest])
        lowest = np.tile([0.1, 0.0, 0.0, 0.0], (rows, 1))
        highest = np.tile([1e7, 0.0, 1e7, 1e7], (rows, 1))
        highest[:, 1] = 1 + 2 * bounds[1, : len(bounds[1]) - model.known_bottom, 1].max()
        if np.ptp(bounds[..., 2]) == 0:
            lowest[:, 2] = highest[:, 2] = bounds[0, 0, 2]
        if model.known_bottom:
            lowest[-1] = highest[-1] = bounds[0, -1]
        self.model = model
        self.problem = LayerProblem(data, SearchSpace(GROUND, lowest, highest, model.space.thin))

    def slopes(self, unknowns: Reals) -> Reals:
        """Return the derivatives of the slices' coordinates, by coordinate and unknown."""
        space, bumps = self.problem.space, self.model.bumps
        nudges = _STEP * np.eye(len(unknowns) - bumps.shape[1] + 1, len(unknowns), -1)
        points = space.points(np.array([self.model.sliced(each) for each in unknowns + nudges]))
        by_bump = np.zeros((*space.lowest.shape, bumps.shape[1]))
        by_bump[:, 0] = np.vstack([bumps, bumps[-1] * (not self.model.known_bottom)])
        return np.hstack([(points[1:] - points[0]).T / _STEP, by_bump.reshape(-1, bumps.shape[1])])

    def solve(self, start: Reals, departure: float, steps: int) -> _Solution:
        _, ramps, bumps = self.model.sizes
        box = self.model.space.box
        problem = self.problem
        lower = np.concatenate([box.lower[box.free], np.zeros(ramps), np.full(bumps, -_LARGEST_BUMP)])
        widest = (2 * self.model.depth / self.model.wavelength) ** 2
        upper = np.concatenate([box.upper[box.free], np.full(ramps, widest), np.full(bumps, _LARGEST_BUMP)])
        penalty = np.eye(len(start))[-bumps:] / departure
        deviation = problem.data.noise / np.sqrt(2)

        def residual(unknowns: Reals) -> Reals:
            return np.append(problem.residual(self.model.sliced(unknowns)).view(float) / deviation, penalty @ unknowns)

        def jacobian(unknowns: Reals) -> Reals:
            by_slice = problem.jacobian(self.model.sliced(unknowns)).view(float).T / deviation
            return np.vstack([by_slice @ self.slopes(unknowns)[problem.space.box.free], penalty])

        found = least_squares(
            residual, start.clip(lower, upper), jacobian, (lower, upper), ftol=_FIT_TOLERANCE, max_nfev=steps
        )
        return _Solution(2 * float(found.cost), found.x, found.jac.T, upper - lower)

    def _solve_from(self, starts: Iterable[Reals], departure: float, steps: int = _FULL_STEPS) -> list[_Solution]:
        return sorted((self.solve(start, departure, steps) for start in starts), key=itemgetter(0))[:_KEPT]

    def best(self, values: Reals) -> tuple[list[_Solution], float]:
        """Return the solutions, best first, under the strictest penalty that explains the data, and that penalty."""
        found = list[_Solution]()
        strictest = _DEPARTURES[0]
        rounds = [(strictest, _LONG_RAMPS[2::4]), (strictest, _LONG_RAMPS), *((d, None) for d in _DEPARTURES[1:])]
        for departure, ramps in rounds:
            if ramps is not None:
                found += self._solve_from(_starts(self.model, values, ramps), departure, _FIRST_STEPS)
            found = self._solve_from((each.unknowns for each in found), departure)
            if found[0].chi_squared < _EXPLAINED * 2 * len(self.problem.data.values):
                break
        if self.problem.data.antennas:  # once more, on the whole model's tangent at the best profile
            self.problem = self.problem.about(self.model.sliced(found[0].unknowns))
            found = self._solve_from((each.unknowns for each in found), departure)
        return found, departure

    def minimum(self, solution: _Solution) -> Minimum:
        slices = self.model.sliced(solution.unknowns)
        return Minimum(slices, float(self.problem.costs(slices)[0]))

    def misfit(self, solution: _Solution) -> float:
        return float(np.sqrt(self.problem.squares(self.minimum(solution))) / np.linalg.norm(self.problem.data.values))


def _ramp_model(fit: LayerFit, data: Observation) -> _RampModel:
    dielectric = fit.values[fit.values[:, 1] < _METAL_SIGMA]
    wavelength = float(C0 / data.frequencies.max() / np.sqrt(np.max(dielectric[:, 0] * dielectric[:, 2])))
    model = _RampModel(fit.space, wavelength, float(fit.values[:, -1].sum()))
    return model if model.known_bottom else replace(model, depth=model.depth + (_LONG_RAMPS[-1] + 1) * wavelength)


def _starts(model: _RampModel, values: Reals, ramps: Reals) -> Iterator[Reals]:
    """Yield short ramps, and then each interface as the top or the foot of a long one.

    Only a long ramp's ends echo, each as a step in conductivity does: Δσ stands for a change of 2·η·Δσ in the slope
    of log eps_r, for the wave impedance η.
    """
    short = np.full(model.sizes[1], _SHORT_RAMP * model.wavelength)
    yield from (model.unknowns(values, widths) for widths in (short, 5 * short, 10 * short))
    for number, share, side in product(range(len(short)), ramps, (-0.5, 0.5)):
        moved, widths = values.copy(), short.copy()
        widths[number] = share * model.wavelength
        moved[number : number + 2, -1] += side * widths[number] * np.array([1, -1])
        slope = 2 * ETA0 / np.sqrt(values[number, 0]) * (values[number + 1, 1] - values[number, 1])
        moved[number + 1 :, 0] *= max(1 + np.sign(side) * slope * widths[number], _LEAST_FACTOR)
        moved[number + 1, 1] = values[number, 1]
        if moved[number, -1] > widths[number] / 2:
            yield model.unknowns(moved, widths)


def fit_smooth_profile(fit: LayerFit, data: Observation) -> LayerFit:
    """Return the fit with a smooth profile. Its layers then meet in the middle of each ramp."""
    stepped = LayerProblem(data, fit.space).residual(fit.values)
    model = _ramp_model(fit, data)
    count = 2 * len(data.values)
    noise = data.noise or max(noise_rms(stepped), _LEAST_NOISE * rms(data.values))
    fitter = _ProfileFitter(data._replace(noise=noise), model)
    bounds = (fit.space.lowest, fit.space.highest)
    (best, *others), departure = fitter.best(fit.values)
    if departure > _DEPARTURES[0]:
        doubt("layers and ramps alone do not explain the data, so the profile's trend may be wrong; try more layers")
    found = fitter.minimum(best)
    slices, variance = found.values, 1.0
    if correlation := fitter.problem.correlation(found):  # the errors are larger than was assumed
        variance = max(1, 2 * effective_variance(found.cost, count * noise**2 / 2, count) / noise**2)
    covariance = fit_covariance(best.slopes, variance, best.spans)
    unknowns = (best.unknowns, *interval(best.unknowns, covariance.deviations()))
    values, lower, upper = (model.parts(each)[0].clip(*bounds) for each in unknowns)
    slopes = fitter.slopes(best.unknowns)[:: slices.shape[1]]
    log_factors = interval(0.0, covariance.deviations(slopes)[:-1], bounds=(-10, 10))  # on each slice's eps_r
    eps_r, sigma, _, thickness = slices[:-1].T
    ends = np.maximum(eps_r * np.exp(log_factors), 1)
    widths = model.parts(best.unknowns)[1]
    if model.known_bottom:
        widths = np.append(widths, 0.0)
    rivals = [
        (model.parts(other.unknowns)[0].clip(*bounds), fitter.misfit(other))
        for other in others
        if other.chi_squared < best.chi_squared + RIVAL_CHI_SQUARED
        and rms(np.log(model.sliced(other.unknowns)[:-1, 0] / eps_r)) > max(rms(log_factors), _ALIKE)
    ]
    return replace(
        fit,
        values=values,
        lower=lower,
        upper=upper,
        misfit=fitter.misfit(best),
        mse=fitter.problem.squares(found) / count,
        correlation=correlation,
        rivals=tuple(rivals[:1]),
        smooth=SmoothProfile(np.cumsum(thickness) - thickness / 2, eps_r, ends, sigma, widths, departure),
    )
