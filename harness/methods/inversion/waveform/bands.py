"""The way from low to high frequencies. Each band's result is kept in the cache, so a killed job goes on from there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, count
from typing import Any

import numpy as np

from gprbed.geometries.base import Reals, stream
from gprbed.harness.numerics.noise import rms
from gprbed.solvers.jobs.cache import Arrays
from gprbed.solvers.jobs.job import Job

from ..contrast.cells import siemens
from .changes import MapChanges, local_power
from .descent import descend
from .domain import lie_level
from .misfit import WaveformMisfit
from .modelling import BandModel
from .penalty import Penalty
from .problem import StartingGround, WaveformProblem
from .signals import Band

_FIRST_TOP = 0.5  # of the centre frequency, where the first band ends
_MOST_RATIO = 1.8  # between the tops of two bands
_WIDEST = 6.0  # a band's top over its bottom
_WHOLE_BAND_ROUNDS = 2
_STEPS, _FINAL_STEPS = 10, 20  # of a lower band, and of the whole one
# Frequencies a band: reflections need more than transmissions, and few pairs more than many.
_FREQUENCIES, _LEVEL_FREQUENCIES, _MOST_FREQUENCIES = 3, 6, 10
_LEAST_VALUES = 450  # pairs times frequencies
_DETAIL, _FINAL_DETAIL = 2.0, 4.0  # periods of the finest change in the band's shortest wavelength
_PENALTY = 0.3  # times the gradient that the data's errors alone would give
_SETTLED = 0.15  # the change in the last round, as a share of the map's variation, under which no further one follows
UNSETTLED = 0.35  # the same, over which the map is no answer yet
_FURTHER_TURNS = (0.25, 0.75, 0.0)
_LEAST_VARIATION = 0.03  # of ln εr, so that a uniform map can settle
_EDGE = 0.5  # the slope per wavelength from which, in the whole band, a steeper edge costs little more


@dataclass(frozen=True)
class BandStage:
    """One descent."""

    band: Band
    frequencies: int
    turn: float  # the share of their step by which they lie lower, so that a repeated band meets new data
    steps: int
    is_final: bool


def stages_of(problem: WaveformProblem) -> list[BandStage]:
    lowest, highest = problem.signals.band
    first = min(highest, max(_FIRST_TOP * problem.signals.centre, 1.1 * lowest))
    rungs = int(np.ceil(np.log(highest / first) / np.log(_MOST_RATIO)))
    fewest = _LEVEL_FREQUENCIES if lie_level(problem.points) else _FREQUENCIES
    frequencies = int(np.clip(_LEAST_VALUES / len(problem.sources), fewest, _MOST_FREQUENCIES))

    def stage(top: float, turn: float, is_final: bool) -> BandStage:
        steps = max(2, round(problem.settings.effort * (_FINAL_STEPS if is_final else _STEPS)))
        return BandStage((max(lowest, top / _WIDEST), float(top)), frequencies, turn, steps, is_final)

    lower = [stage(top, 0.0, False) for top in np.geomspace(first, highest, rungs + 1)[:-1]]
    return lower + [stage(highest, turn / _WHOLE_BAND_ROUNDS, True) for turn in range(_WHOLE_BAND_ROUNDS)[::-1]]


def _probes(model: BandModel, misfit: WaveformMisfit, ground: Reals) -> Reals:
    """Return gradients by ln εr for white noise in the data, whose squares sum to about the Hessian's diagonal.

    Each frequency gives two, as its gradient by σ is that of the same noise a quarter of a period later.
    """
    noise = stream(0, "waveform probes").normal(size=(*misfit.weights.shape, 2)).view(complex)[..., 0]
    gradients = model.misfit_gradients(ground, partial(misfit.of_noise, noise))[1]
    units = siemens(np.abs(misfit.spectra.frequencies))[:, None, None]
    return np.asarray(ground[0] * np.vstack([gradients[:, 0], units * gradients[:, 1]]) / 2)


def _run(
    problem: WaveformProblem, start: StartingGround, stage: BandStage, values: Reals, stepped: Callable[[], None]
) -> Arrays:
    settings, unknowns = problem.settings, problem.unknowns(start)
    ground = unknowns.ground(values)[0]
    misfit = problem.misfit(problem.signals.spectra(stage.band, stage.frequencies, stage.turn))
    model = problem.antennas.model(start.grid, misfit.spectra.frequencies, ground)

    def objective(trial: Reals) -> tuple[float, Reals]:
        misfits, gradients = model.misfit_gradients(trial, misfit)
        return float(misfits.sum()), gradients.sum(axis=0)

    first, probes = objective(ground), _probes(model, misfit, ground)
    central, shortest = start.wavelength(problem.signals.centre), start.wavelength(stage.band[1])
    power = local_power(probes, central / start.pixel)
    weights = settings.smoothing * _PENALTY * misfit.datum_error(first[0] ** 0.5) * np.sqrt(power)
    prior = unknowns.of(start.ground) if start.is_prior else 0.0
    penalty = Penalty(
        settings.regularisation, weights, central / start.pixel, prior, _EDGE if stage.is_final else np.inf
    )
    finest = shortest / start.pixel / (_FINAL_DETAIL if stage.is_final else _DETAIL)
    free = unknowns.are_free[:, None, None] * np.broadcast_to(start.free, start.grid.shape)
    changes = MapChanges.balanced(probes, power, penalty.curvatures, free, finest)
    found, history = descend(objective, values, first, unknowns, penalty, changes, stage.steps, stepped)
    return {"unknowns": found, "misfits": np.sqrt(history)}


@dataclass(frozen=True)
class BandsResult:
    """The unknowns, and by stage the share of its band that each step left."""

    values: Reals
    misfits: tuple[Reals, ...] = ()
    change: float = np.inf  # of ln εr in the last stage, as a share of how much it varies over the map


def _through(
    problem: WaveformProblem,
    start: StartingGround,
    before: BandsResult,
    stages: list[BandStage],
    key: Any,
    job: Job,
    label: str,
) -> BandsResult:
    total = sum(stage.steps for stage in stages)

    def reporter(first: int, last: int) -> Callable[[], None]:
        steps = count(first)
        return lambda: job.progress(label, min(next(steps), last - 1), total)

    result = before
    for stage, end in zip(stages, accumulate(stage.steps for stage in stages), strict=True):
        work = partial(_run, problem, start, stage, result.values, reporter(end - stage.steps, end))
        found = job.cached("waveform", [key, start.is_prior, start.ground, stage, result.values], work)
        values = found["unknowns"]
        change = rms(values[0] - result.values[0]) / max(float(values[0].std()), _LEAST_VARIATION)
        result = BandsResult(values, (*result.misfits, found["misfits"]), change)
    job.progress(label, total, total)
    return result


def rough_map(problem: WaveformProblem, start: StartingGround, key: Any, job: Job) -> Reals:
    """Return the ground after one short round of each band. `key` stands for the problem in the cache."""
    unknowns = problem.unknowns(start)
    stages = [replace(stage, steps=min(stage.steps, _STEPS), is_final=False) for stage in stages_of(problem)[:-1]]
    found = _through(problem, start, BandsResult(unknowns.of(start.ground)), stages, key, job, "rough map")
    return unknowns.ground(found.values)[0]


def invert_bands(problem: WaveformProblem, start: StartingGround, key: Any, job: Job) -> BandsResult:
    """Go through the bands, and repeat the whole one on other frequencies while the map still changes."""
    stages = stages_of(problem)
    found = BandsResult(problem.unknowns(start).of(start.ground))
    found = _through(problem, start, found, stages, key, job, "waveform inversion")
    for turn in _FURTHER_TURNS[: int(len(_FURTHER_TURNS) * problem.settings.effort)]:
        if found.change > _SETTLED:
            found = _through(problem, start, found, [replace(stages[-1], turn=turn)], key, job, "further round")
    return found
