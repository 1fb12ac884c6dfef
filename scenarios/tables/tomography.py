"""The `[imaging.tomography]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gprbed.geometries.base.table import Number, Positive, Table

from ..sampling import Range, Sweep


class Tomography(Table):
    """Ray-based 3-D tomography of a survey made above the ground."""

    x: Range | None = None
    """The voxels' centres along x, m; under the scan, up to a quarter wavelength in air apart, if left out."""
    y: Range | None = None
    """The same along y."""
    z: Range | None = None
    """The voxels' centres along z, m, at or below 0; down to five wavelengths of the highest frequency if left out."""
    band: Sweep | None = None
    """The frequencies that are inverted; a sweep that is not gated gives its nearest. If left out, as many of the
    data's as the image's depth calls for."""
    eps_r: Annotated[Number, Field(ge=1)] | None = None
    """The ground's relative permittivity; the top layer's if left out."""
    time_zero: Number = 0.0
    """The recorded time that becomes zero, s."""
    clutter: Literal["gate", "measured", "mean", "none"] | None = None
    """How the direct wave and the surface's echo go: by a time gate, with the scene measured without targets, with the
    mean trace, or not at all. If left out, `measured` where the data hold a background and `gate` is not set.
    It follows the steps of `[processing]`, whose gate or background take the place of the default gate."""
    gate: Positive | None = None
    """How long after the surface's echo the gate opens, s; two periods of the band's middle if left out."""
    method: Literal["auto", "tsvd", "iterative", "pseudo-3d"] = "auto"
    """Truncated SVD; the same filter without a matrix; or a 2-D image under each line. `auto` goes by size."""
    dynamic_range_db: Annotated[Positive, Field(le=60)] = 20.0
    """Singular values further than this below the largest are dropped."""
    weighting: Literal["equal", "physical"] = "equal"
    """Whether all frequencies weigh the same, or as k³, like the field of a dipole of constant current."""
    lines: Literal["x", "y"] | None = None
    """For `pseudo-3d`, the axis along which the lines run; the one that the scan moves along most if left out."""

    @model_validator(mode="after")
    def _lies_in_the_ground(self) -> Self:
        if self.z and self.z.stop > 0:
            raise ValueError("z points up, so the voxels need z at or below 0, such as { start = -1, stop = 0 }")
        return self
