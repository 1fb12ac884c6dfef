"""The `[imaging.focusing]` table."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from gprbed.geometries.base.quantities import C0
from gprbed.geometries.base.table import NonNegative, Number, Pair, Positive, Table

SLOWEST = C0 / 10  # water's velocity is a little more


class Focusing(Table):
    """Synthetic-aperture focusing and migration."""

    method: Literal["saft", "fk"] = "saft"
    """Synthetic-aperture focusing in time, or f-k (Stolt) migration, where the workflow focuses and `imaging.method` is
    left out."""
    velocity: Positive | None = None
    """The ground's velocity, m/s. If left out, that of the known top layer, or else from a hyperbola."""
    apex: Pair | None = None
    """Near which x (m) and time (s) the hyperbola's apex lies; the clearest hyperbola is taken if left out."""
    radius: NonNegative | None = None
    """Radius of what causes the hyperbola, m. If left out it is fitted for line sources, and else taken as 0."""
    depth: Positive | None = None
    """Depth of the image, m; as deep as the traces reach if left out."""
    pixel: Positive | None = None
    """Pixel size, m; a sixteenth of the centre wavelength in the ground if left out, and the traces' spacing along."""
    aperture: Annotated[Number, Field(gt=0, le=90)] = 60.0
    """The angle from the vertical up to which `saft` sums the traces, degrees."""
    pattern: str | None = None
    """Path of a measured antenna pattern, by which `saft` weights the traces in place of `aperture`."""

    @field_validator("velocity")
    @classmethod
    def _possible(cls, velocity: float | None) -> float | None:
        if velocity is not None and not SLOWEST / 3 <= velocity <= 1.001 * C0:
            raise ValueError(f"must lie between 1e7 and 3e8 m/s (0.1 m/ns is 1e8), not {velocity:g}")
        return velocity
