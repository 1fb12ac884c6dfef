"""Polynomial interpolation as weights on the samples."""

import numpy as np

from gprbed.geometries.base import Reals


def lagrange_weights(nodes: Reals, places: Reals | float) -> Reals:
    """Return the weights of distinct `nodes` at `places`, along a new last axis.

    The nodes run along their last axis. Axes before it give each place its own.
    """
    same = np.eye(nodes.shape[-1], dtype=bool)
    spans = nodes[..., :, None] - nodes[..., None, :] + same
    factors = (np.asarray(places)[..., None, None] - nodes[..., None, :]) / spans
    return np.asarray(np.where(same, 1, factors).prod(axis=-1))
