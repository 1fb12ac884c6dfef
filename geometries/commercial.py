"""The commercial antennas that gprMax has models of."""

from typing import Literal

from .base import Number, Table


class Commercial(Table):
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
