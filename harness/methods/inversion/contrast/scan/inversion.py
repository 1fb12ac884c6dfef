"""The joint fit of the ground, the antenna's height and the bodies to a scan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.intervals import coverage_factor, fit_covariance
from gprbed.harness.numerics.noise import effective_variance, rms

from ..surroundings import Region
from .bodies import Body, scattering
from .fitting import BodyFit, Fitter
from .ground import GroundFit, ScanModel
from .materials import Intervals, identified
from .pursuit import alike, penalised, without
from .rounds import corrected_fitter, ground_under, is_settled, search_scan
from .series import Series
from .walls import with_unseen_walls

_MODEL_ERROR = 1e-3  # of the whole response: what the finite elements get wrong
_SIZE_ERROR = 0.03  # radians: how far the meshes and the last correction of the series may put a radius off
_FAINT = 0.06  # |T| of the monopole: that of a hole of a fifteenth of a wavelength's radius in dry sand
_STANDS_OUT = 8.0  # how many times the clutter's energy a faint target must have


@dataclass(frozen=True)
class ScanFit:
    """The targets among the bodies, and all that judges them."""

    model: ScanModel
    fitter: Fitter
    ground: Reals  # permittivity, conductivity and the antenna's rise
    ground_deviations: Reals  # the standard deviation of each
    fit: BodyFit
    targets: list[int]
    intervals: list[Intervals]
    support: list[float]  # for each body, the cost without it over that of the clutter
    rivals: list[BodyFit]
    residual: Complexes  # by frequency and position
    clutter: float  # the cost that the targets alone leave, with what noise may mimic
    weakest: float  # the cost of a small pipe's echo
    settled: bool  # false if the fit has moved far since the model last checked it


def is_faint(body: Body, series: Series) -> bool:
    return rms(scattering(body, series.k, series.around.frequencies, 1)[0][:, 1]) < _FAINT


def _split_targets_from_clutter(fitter: Fitter, fit: BodyFit, floor: float) -> tuple[list[int], list[float], float]:
    """Return which bodies are targets, each body's support, and the cost of the clutter, faint bodies included."""
    gains = np.array([max(fitter.fit(without(fit.bodies, n), 3).cost - fit.cost, 0) for n in range(len(fit.bodies))])
    faint = np.array([is_faint(body, fitter.series) for body in fit.bodies], dtype=bool)
    stands_out = faint & (gains > _STANDS_OUT * (fit.cost + floor + gains[faint].sum() - gains))
    clutter = fit.cost + floor + gains[faint & ~stands_out].sum()
    return np.flatnonzero(stands_out | (~faint & (gains > clutter))).tolist(), (gains / clutter).tolist(), clutter


def _variances(ground_slopes: Reals, body_slopes: Sequence[Reals] = ()) -> Reals:
    """Return those of the ground's values, for data of unit variance. A value without a slope is not sought."""
    rows = np.vstack([ground_slopes, *body_slopes])
    spreads = np.where(rows.any(axis=1), np.inf, 0.0)
    return fit_covariance(rows, spreads=spreads).deviations()[: len(ground_slopes)] ** 2


def _modelled_empty(model: ScanModel, ground: GroundFit, empty: Complexes) -> Complexes:
    """Return the scan of the ground that is nearest to the empty one, which lies a small step from `ground`."""
    values = np.clip(ground.values + ground.step_to(empty), model.lower, model.upper)
    return np.asarray(ground.response + np.tensordot(values - ground.values, ground.slopes, 1))


def _ground_variances(model: ScanModel, ground: GroundFit, missed: Complexes | None, white: float) -> Reals:
    """Return what the model's own error adds to the ground's variances, with what it `missed` of an empty scan.

    An error of gain or of delay is just what the ground's values mimic, so each interval allows for all of it.
    """
    rows = ground.slopes.reshape(3, -1).view(float)
    variance = model.unseen_cost(model.ground_echo(ground.response)) / coverage_factor() ** 2
    if missed is not None:
        variance += effective_variance(float(np.linalg.norm(missed)) ** 2, white, rows.shape[1])
    return variance * _variances(rows)


def _with_depth_reach(ends: Intervals, body: Body, ground: Reals, reach: Reals) -> Intervals:
    """Widen a body's interval in depth by what this reach of the ground's values does to its echo's delay."""
    shift = np.hypot(body.y * reach[0] / (2 * ground[0]), reach[2] / np.sqrt(ground[0]))
    below, above = np.hypot(np.subtract(ends["y"], body.y), shift).tolist()
    return ends | {"y": (body.y - below, body.y + above)}


def _with_size_error(ends: Intervals, body: Body, fitter: Fitter) -> Intervals:
    """Widen a body's interval of the radius by the model's own error, which leaves no residual."""
    below, above = np.hypot(np.subtract(ends["radius"], body.radius), _SIZE_ERROR * fitter.length).tolist()
    return ends | {"radius": (max(body.radius - below, 0.0), body.radius + above)}


def fit_scan(
    model: ScanModel,
    region: Region,
    total: Complexes,
    empty: Complexes | None,
    noise: float,
    done: Callable[[int], None],
) -> ScanFit:
    """Fit a scan by frequency and position. What the model misses of an `empty` scan is taken off it first."""
    ground = model.fit(total if empty is None else empty)
    white = noise**2 * total.size
    missed = None if empty is None else empty - _modelled_empty(model, ground, empty)
    total = total if missed is None else total - missed
    ground_variances = _ground_variances(model, ground, missed, white)
    floor = (0.1 * noise**2 + (_MODEL_ERROR * rms(total)) ** 2 * (1 if empty is None else 0.05)) * total.size
    found = search_scan(model, region, ground, total, floor, done)
    fitter, series, fit = found.fitter, found.fitter.series, found.fit
    unseen = model.unseen_cost(series.solve(fit.bodies)[0])

    def deviation(fit: BodyFit) -> float:
        return float(
            np.sqrt(effective_variance(fit.cost + floor + unseen, min(white, fit.cost + floor), 2 * total.size))
        )

    def split(fit: BodyFit) -> tuple[list[int], list[float], float]:
        return _split_targets_from_clutter(fitter, fit, floor - 0.9 * min(white, fit.cost))

    clear = split(fit)[0]
    targets = [number for number, body in enumerate(fit.bodies) if number in clear or not is_faint(body, series)]
    specks = [body for number, body in enumerate(fit.bodies) if number not in targets]
    fit, intervals = identified(fitter, fitter.fit([fit.bodies[n] for n in targets]), len(targets), deviation)
    for speck in specks:  # which may only have stood in for a wall
        if penalised(more := fitter.fit([*fit.bodies, speck]), floor) < penalised(fit, floor):
            fit = more
    if len(fit.bodies) > len(targets):
        fit, intervals = identified(fitter, fit, len(targets), deviation)
    ground, settled = found.ground, True
    for _ in range(model.confirmations):
        solved = fit.bodies
        ground = model.moved(ground, ground_under(model, fitter, ground, fit), solved)
        fitter = corrected_fitter(model, series, ground, solved, total, fitter.common)
        fit, intervals = identified(fitter, fitter.fit(solved), len(targets), deviation)
        if settled := is_settled(model, fitter, ground, solved, fit, floor + unseen):
            break
    kept, support, clutter = split(fit)
    targets = [number for number in kept if number < len(targets)]
    change = fitter.ground_change(fit.bodies)
    body_slopes = [fitter.weighted(slope) for slope in series.solve(fit.bodies)[1]]
    values = ground_under(model, fitter, ground, fit)
    deviations = np.sqrt(deviation(fit) ** 2 * _variances(fitter.ground, body_slopes) + ground_variances)
    model_reach = coverage_factor() * np.sqrt(ground_variances)

    def widened(number: int) -> Intervals:
        body = fit.bodies[number]
        ends = with_unseen_walls(intervals[number], fitter, fit, number, deviation(fit))
        return _with_depth_reach(_with_size_error(ends, body, fitter), body, values, model_reach)

    return ScanFit(
        model,
        fitter,
        values,
        deviations,
        fit,
        targets,
        [widened(number) for number in targets],
        support,
        [other for other in found.seen if not alike(other.bodies, fit.bodies, fitter.length)],
        fitter.data - series.solve(fit.bodies)[0] - np.tensordot(change, ground.slopes, 1),
        clutter,
        found.dictionary.weakest(fitter, model.setup.positions()[:, 0]),
        settled,
    )
