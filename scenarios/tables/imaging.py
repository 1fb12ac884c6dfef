"""The `[imaging]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from gprbed.geometries.base import C0, NonNegative, Number, Pair, Positive, Table

from ..sampling import Range, Sweep
from .stages import MethodName

SLOWEST = C0 / 10  # m/s; water's velocity is a little more
_MIN_VELOCITY = SLOWEST / 3  # m/s; a lower one is taken for a mistake of unit
_MAX_VELOCITY = 1.001 * C0  # m/s, so that 3e8 passes


class Focusing(Table):
    """Synthetic-aperture focusing and migration.

    These are the settings of `focus_bscan`, and the table `[imaging.focusing]` of a scenario.

    Parameters
    ----------
    method
        "saft" sums along hyperbolas in time; "fk" is Stolt's migration.
    velocity
        The ground's velocity in m/s. The data may contradict it. Left out, it comes from the hyperbolas, or from the
        known top layer where they agree with that.
    apex
        The x in m and the time in s near the apex of the hyperbola that is to give it. Left out, the clearest ones do.
    radius
        The targets' radius in m, if it is known.
    depth
        The image's depth in m; as deep as the traces reach if left out.
    depths
        The depths in m of a grid's slices, in place of its whole volume.
    pixel
        The pixel's size in m. Left out, it is a sixteenth of the centre wavelength in the ground, and the traces'
        spacing along the line.
    aperture
        The angle from the vertical, in degrees, up to which "saft" sums the traces.
    pattern
        The path of a measured antenna pattern, by which "saft" weights the traces in place of `aperture`.
    level
        The share of cases in which the intervals of the velocity and the targets are to hold the truth.

    Examples
    --------
    >>> from gprbed.harness import Focusing
    >>> settings = Focusing(method="fk", velocity=1.2e8)
    >>> settings.replace(depth=0.8).model_dump(exclude_defaults=True)
    {'method': 'fk', 'velocity': 120000000.0, 'depth': 0.8}
    """

    method: Literal["saft", "fk"] = "saft"
    """Synthetic-aperture focusing in time, or f-k (Stolt) migration, where the workflow focuses and `imaging.method` is
    left out."""
    velocity: Positive | None = None
    """The ground's velocity, m/s. If left out, that of the hyperbolas, or of the known top layer where they agree."""
    apex: Pair | None = None
    """Near which x (m) and time (s) the apex lies whose hyperbola gives the velocity; the clearest ones if left out."""
    radius: NonNegative | None = None
    """The targets' radius, m, if it is known."""
    depth: Positive | None = None
    """Depth of the image, m; as deep as the traces reach if left out."""
    depths: tuple[NonNegative, ...] | None = Field(default=None, min_length=1)
    """Depths of a grid's slices, m; its whole volume if left out."""
    pixel: Positive | None = None
    """Pixel size, m; a sixteenth of the centre wavelength in the ground if left out, and the traces' spacing along."""
    aperture: Annotated[Number, Field(gt=0, le=90)] = 60.0
    """The angle from the vertical up to which `saft` sums the traces, degrees."""
    pattern: str | None = None
    """Path of a measured antenna pattern, by which `saft` weights the traces in place of `aperture`."""
    level: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    """The share of cases in which the intervals of the velocity and the targets are to hold the truth."""

    @field_validator("velocity")
    @classmethod
    def _check_velocity(cls, velocity: float | None) -> float | None:
        if velocity is not None and not _MIN_VELOCITY <= velocity <= _MAX_VELOCITY:
            raise ValueError(f"must lie between 1e7 and 3e8 m/s (0.1 m/ns is 1e8), not {velocity:g}")
        return velocity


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
    def _check_depths(self) -> Self:
        if self.z and self.z.stop > 0:
            raise ValueError("z points up, so the voxels need z at or below 0, such as { start = -1, stop = 0 }")
        return self


class BornImaging(Table):
    """Linearised imaging with the solver's own incident fields."""

    x: Pair | None = None
    """The image's extent along x, m; somewhat more than the scan if left out."""
    y: Pair | None = None
    """The image's extent along y, m; the ground's depth if left out."""
    pixel: Positive | None = None
    """Pixel size, m; a twelfth of the shortest wavelength in the ground if left out."""
    dynamic_range_db: Positive = 26.0
    """Singular values further than this below the largest are dropped."""


class ImagingSettings(Table):
    """How images are formed."""

    method: MethodName | None = None
    """`born`, `saft`, `fk`, `tomography`, `none` or a plug-in; the workflow's if left out."""

    born: BornImaging = BornImaging()
    focusing: Focusing = Focusing()
    tomography: Tomography = Tomography()
