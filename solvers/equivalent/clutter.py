"""What weakly irregular ground adds to an equivalent's ports, to first order."""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..fem.fast.born import MovingPair, PairEnd, alike_but_for_x, born_reactions
from ..fem.fast.weak_ground import WeakGround
from ..jobs.job import Job
from .model import Currents


def clutter_ports(
    currents: Currents, level: Complexes, ground: WeakGround, positions: Reals, wanted: list[tuple[int, int]], job: Job
) -> Complexes:
    """Return the change of the ports' matrix by position and frequency, for the wanted rows and columns.

    It is the echo between the currents that the two ports drive over the level layers, whose reactions are `level`.
    """
    change = np.zeros((len(positions), *currents.own.shape), dtype=complex)
    for rows in alike_but_for_x(positions[:, 2:]):
        points = currents.points + positions[rows[0]] * [0, 0, 1]
        sent, read = (
            (currents.patterns @ currents.driven(level[rows[0]], patterns))[..., None] * currents.directions[:, None]
            for patterns in (currents.transmit, currents.receive)
        )
        for receiving, sending in wanted:
            ends = PairEnd(points, sent[:, :, sending]), PairEnd(points, read[:, :, receiving])
            pair = MovingPair(*ends, positions[rows, 0])
            change[rows, :, receiving, sending] = born_reactions(ground, [pair], currents.frequencies.real, job)
    return change
