"""The bow-tie radar."""

from typing import Literal

from .table import Number, Table


class Bowtie(Table):
    """A shielded, resistively loaded pair of bow-ties that looks down, in 3-D."""

    kind: Literal["bowtie"] = "bowtie"
    height: Number = 0.2
    """Height of the aperture, m."""
