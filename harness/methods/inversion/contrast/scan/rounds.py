"""The search for the ground and the bodies together, in rounds that finite elements correct."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.noise import rms

from ..cells import siemens
from ..surroundings import Region
from .bodies import Body
from .fitting import BodyFit, Fitter
from .ground import GroundFit, ScanModel
from .pursuit import Dictionary, Pursuit
from .series import Series

ROUNDS = 5
_SETTLED = 0.1  # of the cost, which the series' error since the last solve may reach
_STALE = 0.006  # a relative change of the complex permittivity that calls for the ground's fields anew


@dataclass(frozen=True)
class ScanSearchResult:
    """The last round's problem and answer. The fitter's data are for this `ground`."""

    fitter: Fitter
    dictionary: Dictionary
    ground: GroundFit
    fit: BodyFit
    seen: list[BodyFit]  # other minima


def _common_weight(residual: Complexes) -> float:
    """Return the weight that makes the residual's mean over the positions no louder than the rest of it."""
    mean = residual.mean(axis=1, keepdims=True)
    return float(np.clip(rms(residual - mean) / max(2 * rms(mean), 1e-30), 0.1, 1))


def corrected_fitter(
    model: ScanModel, series: Series, ground: GroundFit, bodies: Sequence[Body], data: Complexes, common: float
) -> Fitter:
    """Return the fitter whose series agrees with the model at these bodies, which `ground` was solved with."""
    corrected = data - ground.response + series.solve(bodies)[0]
    return Fitter(series, corrected, ground.slopes, common, model.setup.inversion.contrast)


def ground_under(model: ScanModel, fitter: Fitter, ground: GroundFit, fit: BodyFit) -> Reals:
    """Return the values of the ground that goes with these bodies."""
    return np.asarray(np.clip(ground.values + fitter.ground_change(fit.bodies), model.lower, model.upper))


def is_settled(
    model: ScanModel, fitter: Fitter, ground: GroundFit, solved: Sequence[Body], fit: BodyFit, floor: float
) -> bool:
    """Tell whether a fit lies so near what was last solved that the series' error between them does not count."""
    series = fitter.series
    change = fitter.weighted(series.solve(fit.bodies)[0] - series.solve(solved)[0])
    change = change + (ground_under(model, fitter, ground, fit) - ground.values) @ fitter.ground
    return bool(np.sum(change**2) * model.series_error**2 < _SETTLED * (fit.cost + floor))


def search_scan(
    model: ScanModel, region: Region, ground: GroundFit, data: Complexes, floor: float, done: Callable[[int], None]
) -> ScanSearchResult:
    """Return the bodies that explain a scan by frequency and position. Costs under `floor` count as alike.

    The bodies are sought with their series, and the ground with its slopes. After each round finite-element solves
    of all that was found measure what those two leave out, and the next round allows for it.
    """
    settings, is_line = model.setup.inversion.contrast, data.shape[1] > 4

    def fields(values: Reals) -> tuple[Reals, Dictionary]:
        around = model.surroundings(values, region)
        sent, heard = (each[..., : data.shape[1]] for each in (around.transmitters, around.receivers))
        return values, Dictionary(Series(replace(around, transmitters=sent, receivers=heard)), settings.max_eps_r)

    values, common = ground.values, 0.3 if is_line else 1.0
    used, dictionary = fields(
        np.array([values[0], min(values[1], model.start[1]), values[2]])
    )  # targets look like loss
    bodies: tuple[Body, ...] = ()
    for number in range(ROUNDS):
        fitter = corrected_fitter(model, dictionary.series, ground, bodies, data, common)
        pursuit = Pursuit(fitter, dictionary, floor + model.series_error**2 * fitter.evaluate(bodies).cost)
        fit = pursuit.search(bodies)
        done(number + 1)
        changed = ground_under(model, fitter, ground, fit)
        drift = np.hypot(changed[0] - used[0], (changed[1] - used[1]) / siemens(model.frequencies.mean())) / used[0]
        stale = bool(fit.bodies) and drift > _STALE
        if number == ROUNDS - 1 or (not stale and is_settled(model, fitter, ground, bodies, fit, floor)):
            break
        bodies, values = fit.bodies, changed
        ground = model.moved(ground, values, bodies)
        common = _common_weight(data - ground.response) if is_line and number else common
        used, dictionary = fields(values) if stale else (used, dictionary)
    return ScanSearchResult(fitter, dictionary, ground, fit, pursuit.seen)
