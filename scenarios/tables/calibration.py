"""The `[calibration]` table."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, Strict

from gprbed.geometries.base import Count, NonNegative, Pair, Positive, Table

from ..sampling import Axis
from .stages import MethodName

PlateMethod = Literal["first-reflection", "metal-water", "metal-metal", "spreading", "equivalent"]


class PlateCalibration(Table):
    """Calibration of a radar on free space and a metal plate."""

    method: PlateMethod | None = None
    """One of the three models of Nakhkash (1999), a beam that spreads inside the ground too, or the antenna's
    equivalent. If left out, it is `equivalent` for an antenna in the air that has one, and else `spreading`."""
    heights: Axis | None = None
    """The antenna's heights over the plate, m. If left out, the scan's own and four more within 15 cm."""
    band: Pair | None = None
    """Lowest and highest frequency to keep, Hz; all if left out."""
    separation: Annotated[NonNegative, Field(le=100)] | None = None
    """Distance between transmitter and receiver, side by side, m; the antenna's, or else 0, if left out.
    An equivalent has its own, so with this key the method is `spreading` unless one is named."""
    height_error: Annotated[NonNegative, Field(le=0.005)] | None = None
    """Standard deviation of the scan's height against the plates', m, for which the layers' intervals allow. If left
    out, it is 1 mm for `equivalent` and 0 for the other methods."""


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


def _names_as_list(steps: Any) -> Any:
    """Take one name, or several with commas, for a list."""
    if not isinstance(steps, str):
        return steps
    return [name for name in steps.split(",") if name.strip().lower() != "none"]


class AntennaCalibration(Table):
    """Calibration of the antenna's Hi, H and Hf against simulated standards."""

    method: Literal["nonlinear", "linear", "none"] = "nonlinear"
    """All three terms by least squares; Hi from a gated free-space sweep, then the others; or no correction."""
    model: Literal["3-D", "2-D"] | None = None
    """The model that a rectangular guide is calibrated to, and that `born` and `contrast` then use: its equivalent, or
    parallel plates as in the thesis. Left out, it is the one that calibrated data name, or else the 3-D one."""
    standard: Literal["plate", "empty", "metal-pipe"] = "plate"
    """A wide metal plate, the scene without its targets, or a metal pipe buried in it."""
    heights: Axis | None = None
    """The antenna's heights over the plate, m; six from 0.12 to 0.55 mid-band wavelengths if left out."""
    x: Axis | None = None
    """Where the standard is measured, m. By default one position over the plate, else eight along the scan."""
    pipe_centre: Pair = (0.02, -0.105)
    """Centre of the metal pipe, m."""
    pipe_radius: Positive = 0.015
    """Radius of the metal pipe, m."""
    wall_distance: Positive = 4.0
    """Distance of the wall that the antenna faces for the free-space sweep, m."""


class CalibrationSettings(Table):
    """How raw data is calibrated."""

    steps: Annotated[tuple[MethodName, ...], BeforeValidator(_names_as_list)] | None = None
    """The calibration methods, in order, such as `["sol", "antenna"]`; `[]` for none. The workflow's if left out."""
    kit: str | None = None
    """Folder of the maker's data for the short, open, load and thru, from the scenario's file; perfect if left out."""
    port: Count | None = None
    """The port that `sol` corrects, of data that have several; 1 if left out."""

    antenna: AntennaCalibration = AntennaCalibration()
    plate: PlateCalibration = PlateCalibration()
    array: ArrayCalibration = ArrayCalibration()
