"""The joint fit of the ground, the antenna's height and the bodies to a scan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.noise import NORMAL_95, effective_variance, rms
from gprbed.scenarios import Setup
from gprbed.solvers.jobs.job import Job

from .bodies import Body, scattering
from .buried import host_region
from .fitting import BodyFit, Fitter
from .ground import ScanModel
from .materials import Intervals, identified
from .pursuit import alike, penalised, without
from .rounds import search_scan
from .series import Series

_MODEL_ERROR = 1e-3  # of the whole response: what the finite elements get wrong
_FAINT = 0.06  # |T| of the monopole: that of a hole of a fifteenth of a wavelength's radius in dry sand
_STANDS_OUT = 8.0  # how many times the clutter's energy a faint target must have
CLEAR = 6.0  # the same for any other to be trusted


@dataclass(frozen=True)
class ScanFit:
    """The targets among the bodies, and all that judges them."""

    model: ScanModel
    fitter: Fitter
    ground: Reals  # permittivity, conductivity and the antenna's rise
    ground_reach: Reals  # half the width of each one's 95% interval
    fit: BodyFit
    targets: list[int]
    intervals: list[Intervals]
    support: list[float]  # for each body, the cost without it over that of the clutter
    rivals: list[BodyFit]
    residual: Complexes  # by frequency and position
    clutter: float  # the cost that the targets alone leave, with what noise may mimic
    weakest: float  # the cost of a small pipe's echo


def is_faint(body: Body, series: Series) -> bool:
    return rms(scattering(body, series.k, series.around.frequencies, 1)[0][:, 1]) < _FAINT


def _split_targets_from_clutter(fitter: Fitter, fit: BodyFit, floor: float) -> tuple[list[int], list[float], float]:
    """Return which bodies are targets, each body's support, and the cost of the clutter, faint bodies included."""
    gains = np.array([max(fitter.fit(without(fit.bodies, n), 3).cost - fit.cost, 0) for n in range(len(fit.bodies))])
    faint = np.array([is_faint(body, fitter.series) for body in fit.bodies], dtype=bool)
    stands_out = faint & (gains > _STANDS_OUT * (fit.cost + floor + gains[faint].sum() - gains))
    clutter = fit.cost + floor + gains[faint & ~stands_out].sum()
    return np.flatnonzero(stands_out | (~faint & (gains > clutter))).tolist(), (gains / clutter).tolist(), clutter


def fit_scan(
    total: Complexes,
    empty: Complexes | None,
    noise: float,
    setup: Setup,
    frequencies: Reals,
    image: xr.DataArray,
    job: Job,
    done: Callable[[int], None],
) -> ScanFit:
    """Fit a scan by frequency and position. What the model misses of an `empty` scan is taken off it first."""
    layer, region = host_region(setup, image, float(frequencies[-1]))
    model = ScanModel(setup, layer, frequencies, job)
    ground = model.fit(total if empty is None else empty)
    total = total if empty is None else total - (empty - ground.response)
    floor = (0.1 * noise**2 + (_MODEL_ERROR * rms(total)) ** 2 * (1 if empty is None else 0.05)) * total.size
    found = search_scan(model, region, ground, total, floor, done)
    fitter, series, fit = found.fitter, found.fitter.series, found.fit
    white = noise**2 * total.size

    def deviation(fit: BodyFit) -> float:
        return float(np.sqrt(effective_variance(fit.cost + floor, white, 2 * total.size)))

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
    kept, support, clutter = split(fit)
    targets = [number for number in kept if number < len(targets)]
    change = fitter.ground_change(fit.bodies)
    rows = np.vstack([fitter.ground, *map(fitter.weighted, series.solve(fit.bodies)[1])])
    sizes = np.maximum(np.linalg.norm(rows, axis=1), 1e-30)
    variances = np.diag(np.linalg.pinv((rows @ rows.T) / np.outer(sizes, sizes), 1e-6)) / sizes**2
    return ScanFit(
        model,
        fitter,
        np.clip(found.values + change, model.lower, model.upper),
        NORMAL_95 * deviation(fit) * np.sqrt(variances[:3]),
        fit,
        targets,
        [intervals[number] for number in targets],
        support,
        [other for other in found.seen if not alike(other.bodies, fit.bodies, fitter.length)],
        fitter.data - series.solve(fit.bodies)[0] - np.tensordot(change, ground.slopes, 1),
        clutter,
        found.dictionary.weakest(fitter, model.setup.positions()[:, 0]),
    )
