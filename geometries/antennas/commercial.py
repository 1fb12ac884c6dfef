"""The commercial antennas that gprMax has models of."""

from typing import Literal

import numpy as np

from ..base import Number, Reals
from .base import Antenna

_SIZES = {  # m, with the skid, as gprMax builds them
    "gssi-400": (0.3, 0.3, 0.19),
    "gssi-1500": (0.17, 0.108, 0.048),
    "gssi-2000": (0.086, 0.086, 0.068),
    "mala-1200": (0.184, 0.11, 0.046),
}


class Commercial(Antenna):
    """One of gprMax's own antenna models, in 3-D. The response is the receiver's voltage over the generator's.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Commercial(model="gssi-1500").height
    0.0
    """

    kind: Literal["commercial"] = "commercial"
    model: Literal["gssi-400", "gssi-1500", "gssi-2000", "mala-1200"]
    """The model's name: its maker and its nominal frequency in MHz."""
    height: Number = 0.0
    """Height of the underside of its skid, m."""

    is_known_body = True

    @property
    def is_pair(self) -> bool:
        """Each model holds a transmitter and a receiver."""
        return True

    @property
    def size(self) -> Reals:
        """The case's extent along x, y and z, with the skid, m."""
        return np.array(_SIZES[self.model])
