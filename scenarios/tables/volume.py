"""The `[solver.volume]` table."""

from typing import Annotated

from pydantic import Field

from gprbed.geometries.base.table import Positive, Table


class VolumeSettings(Table):
    """How the volume-integral solver is run."""

    cell: tuple[Positive, Positive, Positive] | None = None
    """Edges of a cell along x, y and z in m, which are fitted to the targets; by wavelength and size if left out."""
    refinement: Annotated[Positive, Field(le=100)] = 1.0
    """Factor by which every edge is made smaller. Time grows with up to its ninth power."""
