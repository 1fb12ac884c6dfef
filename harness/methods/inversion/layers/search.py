"""From an observation to a fit: the choice of method, and of the number of layers."""

from collections.abc import Iterable, Sequence

import numpy as np

from gprbed.geometries.base import InputError, Reals
from gprbed.scenarios import LayerInversion, LineInversion

from .annealing import anneal, anneal_adaptively
from .bounds import ExtendedInversion, Settings, fewest_layers, ground_space, layer_count, line_space
from .growth import grow
from .linkage import linkage_with_random_search, single_linkage
from .observation import Observation
from .problem import CALIBRATION_ERROR, LayerProblem, Solution, settled
from .stripping import strip_layers
from .uncertainty import LayerFit, assess_fit, noise_variance

_THESIS_METHODS = {
    "stripping": strip_layers,
    "annealing": anneal,
    "adaptive-annealing": anneal_adaptively,
    "mlsl": single_linkage,
    "mlsl-ars": linkage_with_random_search,
}
_TRIAL_EFFORT = 0.03  # the effort spent on each number of layers before one is chosen
_DEPTH_SCAN = 2.0  # added to the Bayesian penalty on a parameter, as noise can mimic an echo at any depth
_EXPLAINED = {
    LayerInversion: 1e-10,
    ExtendedInversion: 1e-10,
    LineInversion: 1e-4,
}  # a misfit that calls for no more layers
_RESTART_RATIO = 1.5  # a misfit this many times its neighbours' calls for a new search
_POLISHED_MINIMA = 3  # how many of the best minima get a final, tight descent
_LAYER_GAIN = 3  # times the best cost: a layer that removes this much counts, however faint its echo
_RETRY_EFFORT = 5 * _TRIAL_EFFORT  # spent on one layer fewer than the number that was chosen
_NEIGHBOURS = 9  # the last positions, whose median misfit counts as usual


def build_problem(data: Observation, settings: Settings, layers: int) -> LayerProblem:
    """Return the problem of finding this many layers."""
    if layers < (fewest := fewest_layers(settings)):
        raise InputError(
            f"the bottom half-space or the load counts as a layer, and has no thickness, so ask for at least {fewest}"
        )
    if isinstance(settings, LayerInversion):
        return LayerProblem(data, ground_space(settings, layers, data))
    return LayerProblem(data, line_space(settings, layers, data))


def _degrees_of_freedom(problem: LayerProblem) -> int:
    return 2 * len(problem.data.values) - len(problem.space.box.free)


def _solve(
    problem: LayerProblem, settings: Settings, rng: np.random.Generator, share: float = 1.0, seeds: Sequence[Reals] = ()
) -> Solution:
    if _degrees_of_freedom(problem) < 1:
        raise InputError(
            f"{len(problem.data.values)} complex value(s) cannot determine {len(problem.space.box.free)} unknowns and"
            " the noise; add frequencies, or seek fewer layers"
        )
    if not len(problem.space.box.free):
        return settled(problem, [problem.minimum_from(problem.space.lowest, steps=0)], descends=False)
    if settings.method == "growth":
        minima = grow(problem, rng, share * settings.effort, seeds)
    else:
        minima = _THESIS_METHODS[settings.method](problem, rng, settings.effort)
    if settings.polish:
        minima = [
            *(problem.minimum_from(found.values) for found in minima[:_POLISHED_MINIMA]),
            *minima[_POLISHED_MINIMA:],
        ]
    return settled(problem, minima, settings.polish)


def select_model(solved: Iterable[Solution]) -> Solution:
    """Return the solution with the least misfit plus a penalty for each unknown, layer and relaxation.

    The penalty is that of the Bayesian information criterion. No calibration is perfect, so a layer whose echo is
    fainter than its errors must also remove most of the residual, unless those errors are discounted already.
    """
    every = list(solved)
    problem, (best, *_) = min(every, key=lambda pair: pair[1][0].cost)
    values = problem.data.values
    per_parameter = noise_variance(problem, best) * (np.log(2 * len(values)) + _DEPTH_SCAN)
    per_layer = 0.0
    if not problem.data.noise:
        per_layer = min(np.sum(np.abs(CALIBRATION_ERROR * values) ** 2), _LAYER_GAIN * best.cost)

    def penalised(candidate: Solution) -> float:
        space = candidate[0].space
        relaxations = np.count_nonzero(space.highest[:, 3]) if "tau" in space.family.names else 0
        parts = space.layers + relaxations
        return float(candidate[1][0].cost + per_parameter * len(space.box.free) + per_layer * parts)

    return min(every, key=penalised)


def _count_layers(data: Observation, settings: Settings, rng: np.random.Generator) -> list[Solution]:
    """Add layers until one brings nothing and the residual is noise (compare Nakhkash 1999, section 3.4.3)."""
    solved: dict[int, Solution] = {}

    def attempt(layers: int, share: float) -> None:
        seeds = [minima[0].values for _, minima in solved.values()]
        solved[layers] = _solve(build_problem(data, settings, layers), settings, rng, share, seeds)

    def chosen() -> int:
        return select_model(solved.values())[0].space.layers

    fewest = fewest_layers(settings)
    enough = np.sum(np.abs(_EXPLAINED[type(settings)] * data.values) ** 2) + 1e-300
    for layers in range(fewest, max(settings.max_count, fewest) + 1):
        if solved and _degrees_of_freedom(build_problem(data, settings, layers)) < len(data.values):
            break
        attempt(layers, _TRIAL_EFFORT)
        problem, (best, *_) = solved[layers]
        if best.cost < enough or (chosen() < layers and problem.is_explained(best)):
            break
    if settings.method == "growth":
        for layers, share in ((max(chosen() - 1, fewest), _RETRY_EFFORT), (chosen(), 1.0)):
            attempt(layers, share)
    return list(solved.values())


def search_solutions(data: Observation, settings: Settings, rng: np.random.Generator) -> list[Solution]:
    """Search the whole space, with no start given, for each number of layers that comes into question."""
    layers = layer_count(settings)
    if not layers:
        return _count_layers(data, settings, rng)
    return [_solve(build_problem(data, settings, layers), settings, rng)]


def best_fit(data: Observation, settings: Settings, rng: np.random.Generator) -> LayerFit:
    return assess_fit(*select_model(search_solutions(data, settings, rng)))


def fits_along(
    first: Solution, further: Sequence[Observation], settings: Settings, rng: np.random.Generator
) -> list[LayerFit]:
    """Fit positions in turn, each with the first one's model and number of layers.

    The default method starts from the neighbour's minima, and searches afresh where that fits markedly worse.
    """
    fits = [assess_fit(*first)]
    for data in further:
        problem = LayerProblem(data, fits[0].space)
        last = fits[-1]
        starts = [last.values, *(values for values, _ in last.rivals)]
        followed = assess_fit(*settled(problem, [problem.minimum_from(start) for start in starts]))
        usual = max(np.median([fit.misfit for fit in fits[-_NEIGHBOURS:]]), 1e-12)
        kept = settings.method == "growth" and followed.misfit < _RESTART_RATIO * usual
        fits.append(followed if kept else assess_fit(*_solve(problem, settings, rng, seeds=starts)))
    return fits
