"""The `[calibration.array]` table."""

from gprbed.geometries.table import Table


class ArrayCalibration(Table):
    """Calibration of a ring of antennas."""
