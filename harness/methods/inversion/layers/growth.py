"""The default global search: layers are grown, split and joined, best first.

The misfit has many minima because an echo can be matched a whole number of cycles early or late. But given the other
interfaces, one more is found by a scan over a single number, its depth. So the search keeps minima of every number of
layers up to one too many. Each round takes the best untried one of each number, splits it at every depth and removes
each of its interfaces in turn, and descends from all of these and from some random starts.
"""

from collections.abc import Sequence

import numpy as np

from gprbed.geometries.base import Reals

from .problem import LayerProblem, Minimum
from .space import SearchSpace

_SPLITS_PER_PERIOD = 5  # along the one-way delay, at the highest frequency
_MOST_SPLITS = 400  # starts from one minimum; it bounds the time spent on thick layers
_RANDOM_STARTS = 8  # for each layer, in each round
_DESCENTS = ((3, 0.2), (8, 0.3), (30, 0.5))  # steps of descent, and the share of the starts that goes on
_FEWEST_KEPT = 4  # starts that go on after each stage of descent
_IDLE_ROUNDS = 4  # rounds without gain, once the residual looks like noise
_MOST_IDLE_ROUNDS = 30  # and while it does not
_SAME_COST = 1e-3  # the relative difference under which two costs count as one
_FEWEST_VALUES = 64  # frequencies that a thinned sweep keeps
_SAME_START = 1e-5  # the relative difference in cost under which two starts of like thicknesses are one
_FINAL_STEPS = 150  # of descent, for the starts that passed every stage
_SAME_POINT = 0.02  # the distance in log coordinates under which two minima are one
_PROGRESS = 0.97  # a round is idle unless it brings the cost under this share of the record


def _split_starts(values: Reals, space: SearchSpace, frequency: float, rng: np.random.Generator) -> Reals:
    """Return the values with one more interface, at depths all through them. `space` has that one more layer."""
    materials = values.copy()
    if not np.any(space.lowest[-1] < space.highest[-1]):  # a known bottom stays; the new layer goes on top of it
        materials[-1] = values[-2] if len(values) > 1 else space.draw(1, rng)[0, 0]
    spans = np.append(values[:-1, -1], space.highest[-2, -1])
    cycles = spans * space.family.slowness(materials) * frequency
    density = min(_SPLITS_PER_PERIOD, _MOST_SPLITS / cycles.sum())
    starts = []
    for layer, (span, count) in enumerate(zip(spans, np.ceil(cycles * density + 1).astype(int), strict=True)):
        split = np.tile(np.insert(values, layer, materials[layer], axis=0), (count, 1, 1))
        split[:, layer, -1] = span * (np.arange(count) + rng.random()) / count
        split[:, layer + 1, -1] = span - split[:, layer, -1]
        starts.append(split)
    return np.concatenate(starts)


def joined_starts(values: Reals, space: SearchSpace) -> Reals:
    """Return the values without one layer, whose delay goes to the one above or below it."""
    slowness = space.family.slowness(values)
    starts = []
    for upper in range(len(values) - 1):
        delay = slowness[upper : upper + 2] @ values[upper : upper + 2, -1]
        for kept in (upper, upper + 1):
            joined = np.delete(values, 2 * upper + 1 - kept, axis=0)
            joined[upper, -1] = delay / slowness[kept]
            starts.append(joined)
    return np.array(starts)


def _redrawn_starts(values: Reals, space: SearchSpace, count: int, rng: np.random.Generator) -> Reals:
    """Return the values drawn anew from a random layer down, with that layer keeping its material."""
    starts = space.draw(count, rng)
    for start, layer in zip(starts, rng.integers(len(values), size=count), strict=True):
        start[:layer] = values[:layer]
        start[layer, :-1] = values[layer, :-1]
    return starts


def _aliased_starts(values: Reals, problem: LayerProblem) -> Reals:
    """Return the values with one layer thicker or thinner by what the sweep's steps cannot tell apart."""
    space = problem.space
    steps = np.diff(np.unique(problem.data.frequencies))
    frequency_step = np.median(steps) if len(steps) else problem.data.frequencies[0]
    periods = 1 / (2 * space.family.slowness(values) * frequency_step)
    starts = np.tile(values, (len(values), 4, 1, 1))
    for layer, period in enumerate(periods):
        starts[layer, :, layer, -1] += period * np.array([-2, -1, 1, 2])
    return starts[np.all((space.lowest <= starts) & (starts <= space.highest), axis=(2, 3))]


class _MinimaPool:
    """The minima found so far with one number of layers, best first."""

    def __init__(self, problem: LayerProblem) -> None:
        self.problem = problem
        self.minima: list[Minimum] = []
        self._tried: list[float] = []

    def descend_from(self, starts: Reals) -> None:
        """Descend from all starts, dropping the worst after each stage, and keep the new minima."""
        for steps, share in _DESCENTS:
            starts, costs = self.problem.descend(starts, steps)
            order = np.argsort(costs)
            apart = np.abs(np.diff(starts[order, :, -1], axis=0)).max(axis=1) > self.problem.space.thin
            cost_differs = np.diff(costs[order]) > _SAME_START * costs[order[1:]]
            distinct = order[np.append(True, apart | cost_differs)]
            starts = starts[distinct[: max(_FEWEST_KEPT, int(share * len(costs)))]]
        for values, cost in zip(*self.problem.descend(starts, _FINAL_STEPS), strict=True):
            self.add(Minimum(values, float(cost)))

    def add(self, new: Minimum) -> None:
        twins = [old for old in self.minima if self._is_same_minimum(old, new)]
        others = [old for old in self.minima if old not in twins]
        best = min([*twins, new], key=lambda m: m.cost)
        self.minima = sorted([*others, best], key=lambda m: m.cost)

    def _is_same_minimum(self, one: Minimum, other: Minimum) -> bool:
        if abs(one.cost - other.cost) > _SAME_COST * one.cost + 100 * self.problem.exact:
            return False
        points = self.problem.space.points(np.array([one.values, other.values]))
        return bool(np.abs(points[0] - points[1]).max() < _SAME_POINT)

    def next_untried(self) -> Reals | None:
        for found in self.minima:
            if all(abs(found.cost - cost) > _SAME_COST * cost for cost in self._tried):
                self._tried.append(found.cost)
                return found.values
        return None


def _run_round(levels: list[_MinimaPool], wanted: int, rng: np.random.Generator) -> None:
    frequency = levels[0].problem.data.frequencies.max()
    parent = None
    for number, level in enumerate(levels):
        space = level.problem.space
        if parent is not None:
            level.descend_from(_split_starts(parent, space, frequency, rng))
        if number < wanted:
            count = _RANDOM_STARTS * space.layers
            redrawn = [_redrawn_starts(level.minima[0].values, space, count, rng)] if level.minima and number else []
            level.descend_from(np.concatenate([space.draw(count, rng), *redrawn]))
        parent = level.next_untried()
        if number and parent is not None:
            levels[number - 1].descend_from(joined_starts(parent, space))
        if number == wanted - 1 and level.minima[0].cost < level.problem.exact:
            return


def _search(problem: LayerProblem, rng: np.random.Generator, seeds: Sequence[Reals], effort: float) -> list[Minimum]:
    wanted = problem.space.layers
    counts = range(1, wanted + 2) if wanted > 1 else [1]
    levels = [
        _MinimaPool(problem if n == wanted else LayerProblem(problem.data, problem.space.relaxed(n))) for n in counts
    ]
    for seed in (seed for seed in seeds if len(seed) <= len(levels)):
        levels[len(seed) - 1].descend_from(seed[None])
    goal = levels[wanted - 1]
    record = np.inf
    idle = 0
    while True:
        _run_round(levels, wanted, rng)
        best = goal.minima[0]
        if best.cost < _PROGRESS * record:
            record = best.cost
            idle = 0
        else:
            idle += 1
        allowed = _MOST_IDLE_ROUNDS if wanted > 1 and not problem.is_explained(best) else _IDLE_ROUNDS
        if best.cost < problem.exact or idle >= effort * allowed:
            for alias in _aliased_starts(best.values, problem):
                goal.add(problem.minimum_from(alias))
            problem.scratch.evaluations[0] += sum(level.problem.evaluations for level in levels if level is not goal)
            return goal.minima


def grow(
    problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0, seeds: Sequence[Reals] = ()
) -> list[Minimum]:
    """Return minima, best first. `seeds` are starts with any number of layers.

    A dense sweep is first searched on as few of its frequencies as leave the latest echo unambiguous.
    """
    data = problem.data
    spacing = np.abs(np.diff(data.frequencies)).max(initial=0.0) * problem.space.longest_delay()
    stride = int(min(len(data.values) / _FEWEST_VALUES, 1 / max(spacing, 1e-9)))
    if stride < 2:
        return _search(problem, rng, seeds, effort)
    sparse = LayerProblem(data.every(stride), problem.space)
    dense = _MinimaPool(problem)
    minima = _search(sparse, rng, seeds, effort)
    problem.scratch.evaluations[0] += sparse.evaluations
    starts = [found.values for found in minima[: 2 * _FEWEST_KEPT]]
    is_noise = minima[0].cost > 100 * sparse.exact and not sparse.correlation(minima[0])
    if is_noise or data.noise:  # it, or the calibration's errors, may hide a faint echo
        return _search(problem, rng, [*seeds, *starts], 0)
    dense.descend_from(np.array(starts))
    return dense.minima
