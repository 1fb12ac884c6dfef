"""Local polynomial interpolation along one axis, as indices and weights."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.solvers.numerics.lagrange import lagrange_weights

_WIDTH = 6  # samples, so that the polynomial is of fifth degree
_ROUNDING = 1e-13  # relative: a value this near to a sample is that sample
_LARGEST_GAIN = 4.0  # of the samples' noise; wide stencils on uneven samples exceed it


@dataclass(frozen=True)
class Stencil:
    """Which samples make each wanted value (by row), and their weights."""

    indices: Integers
    weights: Reals

    def apply(self, samples: Complexes) -> Complexes:
        """Interpolate along the first axis."""
        if self.indices.shape[1] == 1 and (self.weights == 1).all():
            return np.asarray(samples[self.indices[:, 0]])
        if len(self.indices) == 1:
            return np.asarray(np.einsum("nk,k...->n...", self.weights, samples[self.indices[0]]))
        spread = (slice(None), *(None,) * (samples.ndim - 1))
        return np.asarray(sum(w[spread] * samples[i] for i, w in zip(self.indices.T, self.weights.T, strict=True)))

    def outer(self, other: "Stencil", length: int) -> "Stencil":
        """Return the stencil on a grid whose faster axis is `other`'s, with `length` samples."""
        rows = len(self.indices)
        return Stencil(
            (self.indices[:, :, None] * length + other.indices[:, None, :]).reshape(rows, -1),
            (self.weights[:, :, None] * other.weights[:, None, :]).reshape(rows, -1),
        )


def _centred(samples: Reals, wanted: Reals, width: int) -> Stencil:
    first = np.minimum(np.maximum(samples.searchsorted(wanted) - (width + 1) // 2, 0), len(samples) - width)
    indices = first[:, None] + np.arange(width)
    return Stencil(indices, lagrange_weights(samples[indices], wanted))


def stencil(samples: Reals, wanted: Reals, low_order: bool = False) -> Stencil:
    """Return the polynomial through the six nearest of the rising `samples`; values beyond them are held.

    The `low_order` one has a lower degree. The difference between the two estimates the error.
    """
    inside = np.minimum(np.maximum(wanted, samples[0]), samples[-1])
    above = samples.searchsorted(inside)
    below = np.maximum(above - 1, 0)
    nearest = np.where(inside - samples[below] < samples[above] - inside, below, above)
    if (np.abs(samples[nearest] - inside) <= _ROUNDING * (1 + np.abs(inside))).all():
        return Stencil(nearest[:, None], np.ones((len(inside), 1)))
    width = min(_WIDTH, len(samples))
    found = _centred(samples, inside, width)
    while np.abs(found.weights).sum(axis=1).max() > _LARGEST_GAIN:
        width -= 1
        found = _centred(samples, inside, width)
    if not low_order:
        return found
    if width == 2:
        return Stencil(nearest[:, None], np.ones((len(inside), 1)))
    return _centred(samples, inside, width - 2 if width == _WIDTH else width - 1)
