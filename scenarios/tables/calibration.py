"""The `[calibration]` table."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from gprbed.geometries.base.table import Count, Pair, Positive, Table

from ..sampling import Axis
from .array import ArrayCalibration
from .plate import PlateCalibration
from .stages import MethodName


def _listed(steps: Any) -> Any:
    """Take one name, or several with commas, for a list."""
    return [name for name in steps.split(",") if name.strip().lower() != "none"] if isinstance(steps, str) else steps


class AntennaCalibration(Table):
    """Calibration of the antenna's Hi, H and Hf against simulated standards."""

    method: Literal["nonlinear", "linear", "none"] = "nonlinear"
    """All three terms by least squares; Hi from a gated free-space sweep, then the others; or no correction."""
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

    steps: Annotated[tuple[MethodName, ...], BeforeValidator(_listed)] | None = None
    """The calibration methods, in order, such as `["sol", "antenna"]`; `[]` for none. The workflow's if left out."""
    kit: str | None = None
    """Folder of the maker's data for the short, open, load and thru, from the scenario's file; perfect if left out."""
    port: Count | None = None
    """The port that `sol` corrects, of data that have several; 1 if left out."""

    antenna: AntennaCalibration = AntennaCalibration()
    plate: PlateCalibration = PlateCalibration()
    array: ArrayCalibration = ArrayCalibration()
