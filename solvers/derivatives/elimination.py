"""Nested dissection of a rectangle of elements, and the derivatives of that elimination.

Each load L is one more unknown, which is never eliminated. Of [[A, L], [Lᵀ, 0]] the elimination then leaves −LᵀA⁻¹L,
the reactions between all loads. A front F leaves S = PᵀFP, where P = [X; I] gives all its unknowns from those that
remain. So a change of F changes S by PᵀδF·P, and weights W on S are the weights PWPᵀ on F. Either pass needs only
the X of each front, and costs less than the elimination, however many sources and receivers there are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals, SolverError

from ..numerics.compiled import in_place

_BATCH_VALUES = 150_000
Extensions = list[list[Complexes]]  # X by level and batch


class _Batch(NamedTuple):
    """Fronts of one shape, which lie one after another. Their pivots come first."""

    fronts: int
    pivots: int
    rows: int


class _Links(NamedTuple):
    """Where the matrices of the level below go in a level's fronts."""

    size: Integers  # by matrix
    start: Integers  # likewise: the first value of its front
    rows: Integers  # likewise: the rows of its front
    place: Integers  # by row of all matrices: its row in the front
    row: Integers  # the same among the rows of all fronts


@dataclass(frozen=True)
class _Level:
    batches: list[_Batch]
    links: _Links

    def fronts(self) -> Complexes:
        return np.zeros(sum(batch.fronts * batch.rows**2 for batch in self.batches), dtype=complex)

    def remainders(self) -> Complexes:
        return np.empty(sum(batch.fronts * (batch.rows - batch.pivots) ** 2 for batch in self.batches), dtype=complex)

    def views(self, fronts: Complexes, remainders: Complexes) -> Iterator[tuple[int, Complexes, Complexes]]:
        """Yield for each batch the number of its pivots, its fronts and what they leave."""
        first = second = 0
        for count, pivots, rows in self.batches:
            left = rows - pivots
            front = fronts[first : first + count * rows**2].reshape(count, rows, rows)
            remainder = remainders[second : second + count * left**2].reshape(count, left, left)
            yield pivots, front, remainder
            first += front.size
            second += remainder.size


@in_place
def _add_to_fronts(fronts: Complexes, matrices: Complexes, links: _Links) -> None:
    source = first = 0
    for number in range(len(links.size)):
        size = links.size[number]
        places = links.place[first : first + size]
        for row in range(size):
            target, values = fronts[links.start[number] + places[row] * links.rows[number] :], matrices[source:]
            for column in range(size):
                target[np.uintp(places[column])] += values[column]
            source += size
        first += size


@in_place
def _take_from_fronts(fronts: Complexes, matrices: Complexes, links: _Links) -> None:
    target = first = 0
    for number in range(len(links.size)):
        size = links.size[number]
        places = links.place[first : first + size]
        for row in range(size):
            source, values = fronts[links.start[number] + places[row] * links.rows[number] :], matrices[target:]
            for column in range(size):
                values[column] = source[np.uintp(places[column])]
            target += size
        first += size


def _boxes(shape: tuple[int, int]) -> list[Integers]:
    """Return each element's box on each level, from the elements themselves up to the whole rectangle."""
    cuts = [np.array([0, count]) for count in shape]
    levels = []
    while True:
        across, up = (np.repeat(np.arange(len(each) - 1), np.diff(each)) for each in cuts)
        levels.append(np.add.outer(across * (up[-1] + 1), up).ravel())
        widths = [np.diff(each).max() for each in cuts]
        if max(widths) == 1:
            return levels[::-1]
        axis = int(np.argmax(widths))
        cuts[axis] = np.union1d(cuts[axis], (cuts[axis][1:] + cuts[axis][:-1]) // 2)


def _batches(counts: Integers, pivots: Integers, rows: Integers) -> Iterator[_Batch]:
    """Yield the fronts of each shape in batches that stay in the processor's cache."""
    for count, own_pivots, own_rows in zip(counts.tolist(), pivots.tolist(), rows.tolist(), strict=True):
        most = max(1, _BATCH_VALUES // own_rows**2)
        for first in range(0, count, most):
            yield _Batch(min(most, count - first), own_pivots, own_rows)


def _starts(sizes: Integers) -> Integers:
    return np.cumsum(sizes) - sizes


class Condensation:
    """The plan by which a rectangle's element matrices are reduced to the reactions between its loads.

    `unknowns` holds their numbers by element along x, element along y and slot. Each load lies in one element, and has
    a value for each of its slots.
    """

    def __init__(self, unknowns: Integers, loaded: Integers, loads: Reals) -> None:
        across, up, slots = unknowns.shape
        self.shape = across * up, slots, slots
        self.loads = loads
        self.levels: list[_Level] = []
        count = int(unknowns.max()) + 1
        total = count + len(loaded)
        needed = np.append(np.bincount(unknowns.ravel()), np.zeros(len(loaded)))  # elements that share each unknown

        # An entry is one row of a matrix of the level below. Each names one element of that matrix's box.
        element = np.append(np.repeat(np.arange(across * up), slots), loaded)
        unknown = np.append(unknowns, np.arange(count, total))
        met: Reals = np.ones(len(unknown))  # how many of its unknown's elements lie in that box
        sizes = np.full(across * up, slots)
        for box in _boxes((across, up)):
            keys, first, merged = np.unique(box[element] * total + unknown, return_index=True, return_inverse=True)
            owner, unknown = np.divmod(keys, total)
            met = np.bincount(merged, met)
            remains = met != needed[unknown]

            # Fronts are sorted by their shape, and their rows with the pivots first.
            rows = np.bincount(owner)
            pivots = np.bincount(owner[~remains], minlength=len(rows))
            shapes, kind, counts = np.unique(pivots * total + rows, return_inverse=True, return_counts=True)
            by_shape = np.argsort(kind, kind="stable")
            rank = np.argsort(by_shape)
            order = np.lexsort((remains, rank[owner]))
            row = np.argsort(order)[merged]
            parent = owner[merged]
            place = row - _starts(rows[by_shape])[rank[parent]]
            start = _starts(rows[by_shape] ** 2)[rank[parent]]

            heads, own = _starts(sizes), slice(sizes.sum())
            links = _Links(sizes, start[heads], rows[parent[heads]], place[own], row[own])
            if not self.levels:
                slot_places = place[own].reshape(-1, slots)[loaded]
                base, width, column = (each[own.stop :, None] for each in (start, rows[parent], place))
                self._load_places = np.array([base + slot_places * width + column, base + column * width + slot_places])
            batches = list(_batches(counts, *np.divmod(shapes, total)))
            self.levels.append(_Level(batches, links))

            kept = order[remains[order]]
            element, unknown, met = element[first][kept], unknown[kept], met[kept]
            sizes = (rows - pivots)[by_shape]

    def _upwards(self, matrices: Complexes, reduce: Callable[..., None], with_loads: bool) -> Complexes:
        below = matrices.ravel()
        for number, level in enumerate(self.levels):
            fronts = level.fronts()
            _add_to_fronts(fronts, below, level.links)
            if with_loads and number == 0:
                fronts[self._load_places] = self.loads
            below = level.remainders()
            for batch, views in enumerate(level.views(fronts, below)):
                reduce(number, batch, *views)
        return below.reshape(len(self.loads), -1)

    def eliminate(self, matrices: Complexes, keep: bool) -> tuple[Complexes, Extensions]:
        """Return −LᵀA⁻¹L for these matrices by element and, if they are to be kept, the factors."""
        extensions: Extensions = [[] for _ in self.levels]

        def reduce(level: int, batch: int, pivots: int, front: Complexes, remainder: Complexes) -> None:
            extension = np.linalg.solve(front[:, :pivots, :pivots], -front[:, :pivots, pivots:])
            np.matmul(front[:, pivots:, :pivots], extension, out=remainder)
            remainder += front[:, pivots:, pivots:]
            if keep:
                extensions[level].append(extension)

        try:
            return self._upwards(matrices, reduce, with_loads=True), extensions
        except np.linalg.LinAlgError:
            raise SolverError("the forward model's equations have no solution; check eps_r and sigma") from None

    def tangent(self, extensions: Extensions, changes: Complexes) -> Complexes:
        """Return the reactions' change for a small change of the elements' matrices."""

        def reduce(level: int, batch: int, pivots: int, front: Complexes, remainder: Complexes) -> None:
            extension = extensions[level][batch]
            product = front[:, :, :pivots] @ extension
            product += front[:, :, pivots:]
            np.matmul(extension.mT, product[:, :pivots], out=remainder)
            remainder += product[:, pivots:]

        return self._upwards(changes, reduce, with_loads=False)

    def transposed(self, extensions: Extensions, weights: Complexes) -> Complexes:
        """Return the weights on the elements' matrices that stand for these symmetric weights on the reactions."""
        above = weights.ravel()
        for level, own in zip(self.levels[::-1], extensions[::-1], strict=True):
            fronts = level.fronts()
            for (pivots, front, remainder), extension in zip(level.views(fronts, above), own, strict=True):
                mixed = extension @ remainder
                front[:, :pivots, :pivots] = mixed @ extension.mT
                front[:, :pivots, pivots:] = mixed
                front[:, pivots:, :pivots] = mixed.mT
                front[:, pivots:, pivots:] = remainder
            above = np.empty((level.links.size**2).sum(), dtype=complex)
            _take_from_fronts(fronts, above, level.links)
        return above.reshape(self.shape)

    def solutions(self, extensions: Extensions) -> Complexes:
        """Return −A⁻¹L by element, slot and load."""
        loads = len(self.loads)
        known = np.eye(loads, dtype=complex)
        for level, own in zip(self.levels[::-1], extensions[::-1], strict=True):
            ends = np.cumsum([batch.fronts * (batch.rows - batch.pivots) for batch in level.batches])
            rows = []
            for part, extension in zip(np.split(known, ends[:-1]), own, strict=True):
                remaining = part.reshape(len(extension), -1, loads)
                rows.append(np.concatenate([extension @ remaining, remaining], axis=1).reshape(-1, loads))
            known = np.concatenate(rows)[level.links.row]
        return known.reshape(*self.shape[:2], loads)
