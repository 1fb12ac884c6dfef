"""The commercial antennas that gprMax has models of."""

from typing import Literal

from .table import Name, Number, Table


class Commercial(Table):
    """One of gprMax's own antenna models, in 3-D."""

    kind: Literal["commercial"] = "commercial"
    model: Name
    """The model's name."""
    height: Number = 0.0
    """Height of its skid, m."""
