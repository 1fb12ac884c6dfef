"""The `[solver]` table."""

from typing import Annotated

from pydantic import Field

from gprbed.geometries.base.table import Count, Flag, Name, Positive, Table

from .external import ExternalSettings
from .gprmax import GprmaxSettings
from .volume import VolumeSettings


class FemSettings(Table):
    """How the finite-element solver is run."""

    order: Annotated[Count, Field(le=4)] = 4
    """Polynomial order of the elements."""
    refinement: Positive = 1.0
    """Factor by which every element is made smaller than the default for its order."""
    tolerance: Positive = 1e-4
    """Relative error allowed to the fast frequency sweep."""
    reuse: Flag = True
    """Solve the guide and the ground once each and join them; if false, mesh each position anew."""


class SolverSettings(Table):
    """Which solver runs, and how."""

    name: Name | None = None
    """`fem`, `gprmax`, `layered`, `volume`, `sphere`, `external` or a plug-in; by the antenna if left out."""
    fem: FemSettings = FemSettings()
    gprmax: GprmaxSettings = GprmaxSettings()
    volume: VolumeSettings = VolumeSettings()
    external: ExternalSettings | None = None
