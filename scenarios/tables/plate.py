"""The `[calibration.plate]` table."""

from gprbed.geometries.table import Table


class PlateCalibration(Table):
    """Calibration of a radar on metal plates."""
