"""The `[calibration.plate]` table."""

from typing import Annotated, Literal

from pydantic import Field

from gprbed.geometries.base.table import NonNegative, Pair, Table

from ..sampling import Axis

PlateMethod = Literal["first-reflection", "metal-water", "metal-metal", "spreading"]


class PlateCalibration(Table):
    """Calibration of a radar on free space and a metal plate."""

    method: PlateMethod = "spreading"
    """One of the three models of Nakhkash (1999), or the one that lets the wave spread inside the ground too."""
    heights: Axis | None = None
    """The antenna's heights over the plate, m. If left out, the scan's own and four more within 15 cm."""
    band: Pair | None = None
    """Lowest and highest frequency to keep, Hz; all if left out."""
    separation: Annotated[NonNegative, Field(le=100)] | None = None
    """Distance between transmitter and receiver, side by side, m; the antenna's, or else 0, if left out."""
