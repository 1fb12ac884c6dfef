"""Comparing and choosing the samples of an axis, which files round differently."""

import numpy as np

from gprbed.geometries.base import Mask, Reals

ROUNDING = 1e-6  # relative: instruments write seven digits or more


def same_samples(ours: Reals, theirs: Reals) -> bool:
    return ours.shape == theirs.shape and bool(np.allclose(ours, theirs, rtol=ROUNDING, atol=0))


def within(frequencies: Reals, lowest: float, highest: float, rounding: float = 1e-9) -> Mask:
    """Tell which frequencies lie in a band, both ends included."""
    return np.asarray((frequencies >= lowest * (1 - rounding)) & (frequencies <= highest * (1 + rounding)))
