"""What gprMax's absorber (PML) returns of the direct wave: waves that graze it, and the near field, which it delays.

Each side is taken as a plane, with the medium on its face and the next one inwards. The field is a sum of plane waves,
which stand for sources that repeat along the side, too far apart to be heard in time (Bouchon and Aki 1977).
"""

from itertools import product

import numpy as np

from gprbed.geometries.base import C0, MU0, Complexes, Integers

from ..numerics.fourier import ramp
from .strips import DEEPEST_LOSS, GRADING
from .yee import YeeCells

_MOST_DECAY = 4.0  # nepers, on the way to the absorber and back, beyond which a near field is left out
_REACH = 1.0  # shortest wavelengths in air: a side that is further than this and the offset returns nothing
_SPACING = 2.0  # of the repeated sources, in time windows
_MOST_WAVES = 600  # plane waves in the sum; it bounds the time that the estimate takes
_TRAVELLING_RANGE = 1.5  # times the highest wave number: the waves reach this far, and then as far as near fields need
_FADE_PARTS = 3  # the waves fade out over the last of this many parts of their range


def _reflection(decay: Complexes, stretch: Complexes, thickness: int) -> Complexes:
    """Return the reflection of the absorber's cells, for a wave that falls as exp(−decay) over a cell.

    The cells are a ladder of series and shunt parts, each longer by `stretch` times the graded depth.
    """
    shunt = decay**2
    impedance = np.zeros_like(decay)
    for node in reversed(range(thickness)):
        impedance += 1 + stretch * ((node + 0.5) / thickness) ** GRADING
        length = 1 + stretch * (node / thickness) ** GRADING if node else 0.5
        impedance /= 1 + impedance * shunt * length
    matched = impedance * decay * np.sqrt(1 + shunt / 4)
    return np.asarray((matched - 1) / (matched + 1))


def _side_return(
    cells: YeeCells, axis: int, high: bool, thickness: int, pairs: Integers, frequencies: Complexes, window: float
) -> Complexes:
    """Return u by pair and frequency for one side. `pairs` holds nodes by end, pair and axis."""
    materials, cell = cells.materials, cells.cell[axis]
    from_the_wall = np.moveaxis(cells.material, axis, 0)[:: -1 if high else 1]
    inwards = from_the_wall[thickness - 1 :]
    line = inwards[:, min(pairs[0, 0, 1 - axis], inwards.shape[1] - 1)]
    first_other = int(np.argmax(line != line[0]))
    near, far = materials[line[0]], materials[line[first_other]]
    gap = cell * ((first_other or len(line)) - 1)
    across = cells.shape[axis] - pairs[..., axis] if high else pairs[..., axis]
    distances = cell * np.maximum(across - thickness, 0)[..., None, None]
    offsets = cells.cell[1 - axis] * (pairs[0] - pairs[1])[:, 1 - axis]
    reach = max(np.abs(offsets).max(), _REACH * C0 / frequencies[-1].real)
    if near.metal or distances.min() > reach:
        return np.zeros((pairs.shape[1], len(frequencies)), dtype=complex)

    period = np.abs(offsets).max() + _SPACING * C0 * window
    near_field_range = _MOST_DECAY / (2 * max(distances.min(), cell))
    widest = _TRAVELLING_RANGE * abs(near.wavenumber(frequencies[-1])) + near_field_range
    count = min(int(widest * period / (2 * np.pi)) + 2, _MOST_WAVES)
    along = (np.arange(count)[:, None] + 0.5) * 2 * np.pi / period
    decay = np.sqrt(along**2 - near.wavenumber(frequencies) ** 2)
    far_decay = decay if far.metal else np.sqrt(along**2 - far.wavenumber(frequencies) ** 2)
    contrast = far_decay * near.mu_r / (decay * far.mu_r)
    face = -1 if far.metal else (1 - contrast) / (1 + contrast)

    mean_eps_r, mean_mu_r = np.array([[each.eps_r, each.mu_r] for each in materials])[inwards[0]].mean(axis=0)
    stretch = DEEPEST_LOSS * C0 / (2j * np.pi * frequencies * cell * np.sqrt(mean_eps_r * mean_mu_r))
    reflection = _reflection(decay * cell, stretch, thickness)
    reflection /= 1 - reflection * face * np.exp(-2 * decay * gap)
    before, beyond = np.minimum(distances, gap), np.maximum(distances - gap, 0)
    arriving = np.exp(-decay * before) + face * np.exp(-decay * (2 * gap - before))
    arriving *= np.exp(-far_decay * beyond)
    fade = ramp(_FADE_PARTS * (1 - along / along[-1]))
    waves = arriving[0] * arriving[1] * (reflection * near.mu_r / decay * fade)
    return np.asarray(np.einsum("pw,pwf->pf", np.cos(np.outer(offsets, along)), waves) / period)


def returned_fields(
    cells: YeeCells, absorber: Integers, pairs: Integers, frequencies: Complexes, window: float
) -> Complexes:
    """Return the field in V/m for 1 A by pair and damped frequency, as it is heard within a window in s.

    `absorber` holds thicknesses in cells by side and axis, and `pairs` nodes by end, pair and axis.
    """
    returns = [
        _side_return(cells, axis, bool(side), int(absorber[side, axis]), pairs, frequencies, window)
        for side, axis in product(range(2), repeat=2)
    ]
    return np.asarray(-2j * np.pi * frequencies * MU0 * np.sum(returns, axis=0))
