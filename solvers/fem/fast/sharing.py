"""What an elimination leaves of the subtrees that are the same in the next one, which then skips them.

A scene and its level layers differ only at the targets, so about half of their work is the same.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Integers, Mask, Reals

from ...numerics.compiled import in_place
from .equations import LANES, ElementEquations
from .fronts import Fronts, mark_ancestors, row_start, width_of
from .lanes import aligned_buffer, load, store


class Subtrees(NamedTuple):
    inside: Mask  # by node
    start: Integers  # by node: where the remainder of a subtree's root lies in `values`; −1 for any other node
    values: Reals
    sums: Reals  # their share in the reactions
    is_filled: bool


def subtrees_of(equations: ElementEquations, fronts: Fronts, changed: Mask | None) -> Subtrees:
    """Return room for the largest subtrees that hold no changed element; for none if there is no next elimination."""
    tree = equations.tree
    differs = np.ones(len(tree.element), dtype=bool) if changed is None else changed[tree.element]
    mark_ancestors(tree, fronts, differs)
    differs[-1] = True  # the root's remainder holds the residual
    parents = np.flatnonzero(differs & (tree.element < 0))
    is_root = np.isin(np.arange(len(differs)), [parents - 1, fronts.left[parents]]) & ~differs
    rows = fronts.rows - fronts.pivots
    sizes = is_root * (rows * (rows + 1) // 2 + rows * (fronts.end_load - fronts.first_load))
    start = np.where(is_root, np.cumsum(sizes) - sizes, -1)
    sums = np.zeros(2 * LANES * len(equations.loads.second))
    return Subtrees(~differs, start, aligned_buffer(int(sizes.sum()) + 1), sums, False)


@in_place
def exchange_remainder(values: Reals, base: int, fronts: Fronts, node: int, subtrees: Subtrees) -> None:
    """Keep the rows that a front at `base` has not eliminated, or put them back if they have been kept."""
    pivots, rows, width = fronts.pivots[node], fronts.rows[node], width_of(fronts, node)
    first = base + row_start(pivots, width) + pivots
    shift = subtrees.start[node] - first
    for at in range(first, base + row_start(rows, width) + rows):
        if subtrees.is_filled:
            store(values, at, load(subtrees.values, at + shift))
        else:
            store(subtrees.values, at + shift, load(values, at))


@dataclass(frozen=True)
class Earlier:
    """An elimination whose subtrees the next one takes over."""

    equations: ElementEquations
    signs: Reals
    subtrees: Subtrees

    def hand_on_signs(self, equations: ElementEquations, signs: Reals) -> None:
        """Give the subtrees' unknowns the signs that their check rows hold already."""
        elements = self.equations.tree.element[self.subtrees.inside]
        before, now = (each.unknowns[elements[elements >= 0]] for each in (self.equations, equations))
        signs[now[now >= 0]] = self.signs[before[before >= 0]]
