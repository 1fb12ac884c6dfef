"""The `[inversion.contrast]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gprbed.geometries.base.table import Count, Flag, Number, Pair, Positive, Table


class ContrastInversion(Table):
    """Inversion for a map of permittivity, and the targets in it."""

    enabled: Flag = False
    """Whether the `reflectometer` workflow inverts so, where `inversion.method` is left out."""
    x: Pair | None = None
    """Where to look along x, m; everywhere between or under the antennas if left out."""
    y: Pair | None = None
    """Where to look along y, m."""
    band: Pair | None = None
    """The lowest and highest frequency to use, Hz; all if left out."""
    cells: Annotated[Count, Field(ge=100, le=6000)] = 1100
    """Cells in the final map. Time grows as their cube."""
    smoothing: Positive = 1.0
    """Factor on the weight of the edge-preserving penalty, which otherwise follows the misfit."""
    max_eps_r: Annotated[Number, Field(gt=1)] = 100.0
    """Upper bound on the relative permittivity; the lower is 1."""
    max_targets: Annotated[Count, Field(le=12)] = 5
    """The most cylinders that are fitted."""
    wall_eps_r: Annotated[Number, Field(ge=1)] = 3.0
    """Relative permittivity taken for the wall of a buried hollow, as the data cannot tell it from the thickness."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name in ("x", "y", "band"):
            if (pair := getattr(self, name)) and pair[0] >= pair[1]:
                raise ValueError(f"{name} must be [lowest, highest]")
        return self
