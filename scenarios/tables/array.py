"""The `[calibration.array]` table."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from gprbed.geometries.base.table import Positive, Table


class ArrayCalibration(Table):
    """Calibration of a ring of antennas."""

    method: Literal["array", "reference", "incident", "none"] = "array"
    """One gain for each emitter and each receiver; one for each pair, from the reference's scattered field or from
    the incident field; or no correction."""
    rule: Literal["robust", "two-sigma"] = "robust"
    """How faulty antennas are told: by the median and its deviation in dB, or by the mean and standard deviation."""
    threshold: Positive | None = None
    """How many deviations make an antenna faulty; 4 for the robust rule and 2 for the other if left out."""
    neighbours: Annotated[int, Strict(), Field(ge=0)] = 2
    """Receivers on each side of the emitter that are masked, against cross-talk."""
    reference_radius: Positive = 0.045
    """Radius of the reference, a metal cylinder on the ring's axis, m."""
