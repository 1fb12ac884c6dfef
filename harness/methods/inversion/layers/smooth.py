"""A profile in which the layers blend into each other.

A radar's band lacks the low frequencies, so its data cannot give a free profile its trend. The trend therefore comes
from the layers, each interface of which becomes a ramp of unknown width. A smooth departure is added to the logarithm
of the permittivity, under a Tikhonov penalty. That is eased until the data are explained (Morozov's principle).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.base import C0, Reals
from gprbed.harness.numerics.noise import NORMAL_95, noise_rms, rms

from .observation import Observation
from .problem import LayerProblem, Minimum
from .space import GROUND, SearchSpace
from .uncertainty import LayerFit, SmoothProfile, noise_variance

_SLICES = 24  # to the shortest wavelength in the ground
_MOST_SLICES = 400
_BUMPS = 4  # likewise: the departure is a sum of Gaussian bumps
_DEPARTURES = (0.005, 0.02, 0.06, 0.2)  # the RMS that the penalty allows it, in the order in which they are tried
_LEAST_NOISE = 1e-3  # of the data: about the slices' own error
_STEP = 1e-6


def _passed(edges: Reals, depths: Reals, widths: Reals) -> Reals:
    """Return by interface and slice the mean share of the way through the interface's ramp."""
    half, below = np.maximum(widths, 1e-9)[:, None] / 2, edges - depths[:, None]
    integral = (np.clip(below, -half, half) + half) ** 2 / (4 * half) + np.maximum(below - half, 0)
    return np.diff(integral) / np.diff(edges)


@dataclass(frozen=True)
class _Model:
    """The unknowns are the layers' free coordinates, the ramps' squared widths in wavelengths, and the bumps."""

    space: SearchSpace
    wavelength: float  # the shortest in the ground, m
    depth: float  # of the sliced part, unless the bottom is known: then it ends there

    @property
    def known_bottom(self) -> bool:
        return self.space.layers > 1 and bool(np.all(self.space.lowest[-1] == self.space.highest[-1]))

    @property
    def sizes(self) -> tuple[int, int, int]:
        bumps = int(min(_BUMPS * self.depth / self.wavelength, _MOST_SLICES / 4)) + 2
        return len(self.space.box.free), self.space.layers - 1 - self.known_bottom, bumps

    @property
    def slices(self) -> int:
        return int(min(_SLICES * self.depth / self.wavelength, _MOST_SLICES)) + 1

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
        depths, ramps = np.cumsum(values[:-1, -1]), len(widths)
        edges = np.linspace(0, depths[-1] if self.known_bottom else self.depth, self.slices + 1)
        rows = values[0] + _passed(edges, depths[:ramps], widths).T @ np.diff(values[: ramps + 1], axis=0)
        apart = (np.arange(self.slices)[:, None] + 0.5) / self.slices * (len(bumps) - 1) - np.arange(len(bumps))
        rows[:, 0] *= np.exp(np.exp(-(apart**2)) @ bumps)
        rows[:, -1] = np.diff(edges)
        return np.vstack([rows, values[-1] if self.known_bottom else rows[-1] * [1, 1, 1, 0]])


class _Fitting:
    """The residual and its Jacobian, by way of the compiled model of the slices."""

    def __init__(self, data: Observation, model: _Model) -> None:
        rows, bounds = model.slices + 1, np.array([model.space.lowest, model.space.highest])
        lowest, highest = np.tile([0.1, 0.0, 0.0, 0.0], (rows, 1)), np.tile([1e7, 0.0, 1e7, 1e7], (rows, 1))
        highest[:, 1] = 1 + 2 * bounds[1, : len(bounds[1]) - model.known_bottom, 1].max()
        if np.ptp(bounds[..., 2]) == 0:
            lowest[:, 2] = highest[:, 2] = bounds[0, 0, 2]
        if model.known_bottom:
            lowest[-1] = highest[-1] = bounds[0, -1]
        self.model, self.problem = model, LayerProblem(data, SearchSpace(GROUND, lowest, highest, model.space.thin))

    def slopes(self, unknowns: Reals) -> Reals:
        """Return the derivatives of the slices' coordinates, by coordinate and unknown."""
        nudged = unknowns + np.vstack([np.zeros(len(unknowns)), _STEP * np.eye(len(unknowns))])
        points = self.problem.space.points(np.array([self.model.sliced(each) for each in nudged]))
        return np.asarray((points[1:] - points[0]).T / _STEP)

    def solved(self, start: Reals, deviation: float, departure: float) -> tuple[Reals, Reals, float]:
        """Return the best unknowns, their covariance and the cost, for real data with this standard deviation."""
        (_, ramps, bumps), box, problem = self.model.sizes, self.model.space.box, self.problem
        lower = np.concatenate([box.lower[box.free], np.zeros(ramps), np.full(bumps, -3.0)])
        widest = (2 * self.model.depth / self.model.wavelength) ** 2
        upper = np.concatenate([box.upper[box.free], np.full(ramps, widest), np.full(bumps, 3.0)])
        penalty = np.eye(len(start))[-bumps:] / departure

        def residual(unknowns: Reals) -> Reals:
            return np.append(problem.residual(self.model.sliced(unknowns)).view(float) / deviation, penalty @ unknowns)

        def jacobian(unknowns: Reals) -> Reals:
            by_slice = problem.jacobian(self.model.sliced(unknowns)).view(float).T / deviation
            return np.vstack([by_slice @ self.slopes(unknowns)[problem.space.box.free], penalty])

        found = least_squares(residual, start.clip(lower, upper), jacobian, (lower, upper), ftol=1e-4, max_nfev=60)
        covariance = np.linalg.inv(found.jac.T @ found.jac + np.diag((upper - lower) ** -2.0))
        return found.x, covariance, float(found.cost)


def _model(fit: LayerFit, data: Observation) -> _Model:
    dielectric = fit.values[fit.values[:, 1] < 1e6]
    wavelength = float(C0 / data.frequencies.max() / np.sqrt(np.max(dielectric[:, 0] * dielectric[:, 2])))
    model = _Model(fit.space, wavelength, float(fit.values[:, -1].sum()))
    return model if model.known_bottom else replace(model, depth=1.25 * model.depth + 1.5 * wavelength)


def smoothed(fit: LayerFit, data: Observation) -> LayerFit:
    """Return the fit with a smooth profile. Its layers then meet in the middle of each ramp."""
    model, free = _model(fit, data), fit.space.box.free
    fitting, (_, ramps, bumps) = _Fitting(data, model), model.sizes
    stepped = LayerProblem(data, fit.space).residual(fit.values)
    noise = data.noise or max(noise_rms(stepped), _LEAST_NOISE * rms(data.values))
    fitting.problem.data = data._replace(noise=noise)
    starts = [
        np.concatenate([fit.space.points(fit.values)[0, free], np.full(ramps, width**2), np.zeros(bumps)])
        for width in (0.1, 0.5)
    ]
    for departure in _DEPARTURES:
        tried = [fitting.solved(start, noise / np.sqrt(2), departure) for start in starts]
        unknowns, covariance, _ = min(tried, key=lambda found: found[2])
        slices, starts = model.sliced(unknowns), [unknowns]
        best = Minimum(slices, float(fitting.problem.costs(slices)[0]))
        if not (correlation := fitting.problem.correlation(best)):
            break
    if correlation:  # the errors are then larger than was assumed
        covariance = covariance * max(1, noise_variance(LayerProblem(data, fit.space), best) / noise**2)
    reach, slopes = NORMAL_95 * np.sqrt(np.diag(covariance)), fitting.slopes(unknowns)[:: slices.shape[1]]
    factor = np.exp(NORMAL_95 * np.sqrt(np.einsum("si,ij,sj->s", slopes, covariance, slopes)).clip(max=10))
    bounds = fit.space.lowest, fit.space.highest
    values, lower, upper = (model.parts(unknowns + sign * reach)[0].clip(*bounds) for sign in (0, -1, 1))
    (depth, eps_r, sigma), inside = (np.cumsum(slices[:, -1]) - slices[:, -1] / 2, *slices.T[:2]), np.s_[:-1]
    ends = np.array([np.maximum(eps_r / factor, 1), eps_r * factor])
    widths = np.append(model.parts(unknowns)[1], [0.0] * model.known_bottom)
    squares = fitting.problem.squares(best)
    return replace(
        fit,
        values=values,
        lower=lower,
        upper=upper,
        misfit=float(np.sqrt(squares / np.sum(np.abs(data.values) ** 2))),
        mse=squares / (2 * len(data.values)),
        correlation=correlation,
        rivals=(),
        smooth=SmoothProfile(depth[inside], eps_r[inside], ends[:, inside], sigma[inside], widths, departure),
    )
