"""From a picture's colours back to the levels of the Matplotlib colour map that drew it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gprbed.geometries.base import Reals

# Those in which no colour stands for two levels. Where two fit alike, the earlier is taken.
_NAMES = (
    *("seismic", "bwr", "RdBu", "coolwarm", "RdGy", "RdYlBu", "RdYlGn", "Spectral", "PuOr", "BrBG", "PiYG", "PRGn"),
    *("viridis", "plasma", "inferno", "magma", "cividis", "jet", "turbo", "rainbow", "hot", "bone", "copper"),
)
_LEVELS = 256
_SAMPLED_PIXELS = 4000  # by which the map is chosen
_MOST_MISFIT = 0.25  # the colours' RMS distance from a map that fits, over their own spread; JPEG needs this much


@dataclass(frozen=True)
class ColourMap:
    name: str
    tree: KDTree  # of its colours, as red, green and blue from 0 to 255

    @classmethod
    def named(cls, name: str) -> "ColourMap":
        from matplotlib import colormaps  # which a grey picture need not wait for

        return cls(name, KDTree(colormaps[name](np.arange(_LEVELS), bytes=True)[:, :3]))

    def nearest(self, colours: NDArray[Any]) -> tuple[Reals, Reals]:
        """Return for 8-bit colours, along the last axis, the nearest level from 0 to 255 and the distance from it."""
        shape = (_LEVELS,) * 3
        codes, places = np.unique(np.ravel_multi_index(tuple(colours.reshape(-1, 3).T), shape), return_inverse=True)
        distances, levels = self.tree.query(np.column_stack(np.unravel_index(codes, shape)))
        places = places.reshape(colours.shape[:-1])
        return np.asarray(levels, dtype=float)[places], np.asarray(distances)[places]


def fitting_map(colours: NDArray[Any]) -> ColourMap | None:
    """Return the map on which these 8-bit colours lie, one a row, if there is one."""
    sample = colours[np.linspace(0, len(colours) - 1, _SAMPLED_PIXELS).astype(int)]
    maps = [ColourMap.named(name) for name in _NAMES]
    misfits = [np.mean(each.nearest(sample)[1] ** 2) for each in maps]
    best = int(np.argmin(misfits))
    return maps[best] if misfits[best] <= _MOST_MISFIT**2 * sample.var(axis=0).sum() else None
