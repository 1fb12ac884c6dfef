"""Pseudo-3-D imaging: a 2-D image in the upright plane under each line, and interpolation between the planes."""

from dataclasses import replace

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Integers, Reals
from gprbed.solvers.jobs.job import Job

from .ray_svd import Decomposition, decompose
from .rays import RayModel, Voxels

_FEWEST_ON_A_LINE = 3  # positions; a shorter line is left out
_WOBBLE = 0.1  # of the path's extent along the lines: a smaller step back is no turn


def line_axis(positions: Reals) -> int:
    """Return 0 or 1 for lines along x or y: that on which the positions lie closer, or else on which the scan moves."""
    counts = [len(np.unique(column.round(6))) for column in positions.T[:2]]
    if counts[0] * counts[1] <= len(positions) and min(counts) > 1:
        pitches = np.ptp(positions[:, :2], axis=0) / np.subtract(counts, 1)
        if not np.isclose(*pitches):
            return int(np.argmin(pitches))
    return int(np.argmax(np.abs(np.diff(positions[:, :2], axis=0)).sum(axis=0)))


def split_into_lines(positions: Reals, along: int) -> list[Integers]:
    """Return the positions of each line: those with one cross coordinate or, on a path, those between two turns."""
    distinct, line_of = np.unique(positions[:, 1 - along].round(6), return_inverse=True)
    if len(distinct) * _FEWEST_ON_A_LINE > len(positions):
        places = positions[:, along]
        line_of = np.zeros(len(places), dtype=int)
        start = places[0]
        heading = 0.0
        slack = _WOBBLE * np.ptp(places)
        farthest = 0
        for number, place in enumerate(places):
            if not heading and abs(place - start) > slack:
                heading = np.sign(place - start)
            if heading * (place - places[farthest]) >= 0:
                farthest = number
            elif heading * (places[farthest] - place) > slack:
                line_of[farthest + 1 :] += 1
                farthest = number
                heading = -heading
    lines = [np.flatnonzero(line_of == line) for line in range(line_of.max() + 1)]
    return [line for line in lines if len(line) >= _FEWEST_ON_A_LINE]


def pseudo_3d(model: RayModel, voxels: Voxels, data: Complexes, range_db: float, along: int) -> Reals:
    """Return the magnitudes by z, y and x, from lines that run along x (0) or y (1)."""
    across = 1 - along
    lines = split_into_lines(model.positions, along)
    if not lines:
        raise InputError(f"pseudo-3-D imaging finds no lines along {'xy'[along]}; set imaging.tomography.lines")
    places = np.array([model.positions[line, across].mean() for line in lines])
    plane = replace(voxels, **{"xy"[across]: np.zeros(1)})
    known: dict[bytes, Decomposition] = {}
    slices = []
    for line, place in zip(lines, places, strict=True):
        positions = (model.positions[line] - place * np.eye(3)[across]).round(9) + 0.0
        key = positions.tobytes()
        if key not in known:
            known = {key: decompose(replace(model, positions=positions), plane, range_db, Job(1, None))}
        slices.append(np.abs(known[key].invert(data[:, line])).reshape(len(voxels.z), -1))
    order = np.argsort(places)
    wanted = (voxels.x, voxels.y)[across]
    weights = np.array([np.interp(wanted, places[order], unit) for unit in np.eye(len(lines))])
    return np.einsum("lza,lc->zca" if along == 0 else "lza,lc->zac", np.array(slices)[order], weights)
