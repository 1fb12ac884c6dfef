"""How gprMax's grid differs from the true shapes, as weights on the field at a few thousand points.

To first order, a small change of the scene changes the field between two antennas by Σ weight · u₁ · u₂, where u₁ and
u₂ are the fields of the two antennas at the change (Born's approximation; Hadamard's formula for a metal face).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gprbed.geometries import electric_weights
from gprbed.geometries.base import Complexes, Integers, Reals, wavenumber


class Cause(IntEnum):
    STAIRCASE = 0
    SMOOTHING = 1
    ABSORBER = 2


# A weight is a sum of amounts times functions of the frequency: 1 for metal, and k₀² times each part of εr.
CONSTANT, PERMITTIVITY = range(2)


@dataclass(frozen=True)
class Differences:
    points: Reals  # m, in the model's own plane
    amounts: Reals  # by point and function of the frequency
    causes: Integers
    owners: Integers  # the number of the item that makes each difference

    @classmethod
    def of(cls, points: Reals, column: int, amounts: Reals, cause: Cause | Integers, owners: Integers) -> "Differences":
        """Return differences with amounts in one column, or in several from that one on."""
        amounts = amounts if amounts.ndim == 2 else amounts[:, None]
        causes = np.broadcast_to(np.asarray(cause, dtype=int), len(points))
        return cls(points, np.pad(amounts, [(0, 0), (column, 0)]), causes, owners)

    @classmethod
    def concatenate(cls, parts: Iterable["Differences"], taus: Sequence[float]) -> "Differences":
        """Return all in one, with the columns for these relaxation times in s."""
        parts = list(parts)
        columns = PERMITTIVITY + 2 + len(taus)
        return cls(
            np.vstack([part.points for part in parts]),
            np.vstack([np.pad(part.amounts, [(0, 0), (0, columns - part.amounts.shape[1])]) for part in parts]),
            np.concatenate([part.causes for part in parts]),
            np.concatenate([part.owners for part in parts]),
        )

    def __getitem__(self, chosen: Integers) -> "Differences":
        return Differences(self.points[chosen], self.amounts[chosen], self.causes[chosen], self.owners[chosen])

    def weights(self, frequencies: Complexes, taus: Sequence[float]) -> Complexes:
        """Return the weights by point and frequency."""
        k = wavenumber(frequencies)
        return self.amounts @ np.vstack([np.ones_like(k), k**2 * electric_weights(taus, frequencies)])
