"""The `[solver.volume]` table."""

from gprbed.geometries.table import Table


class VolumeSettings(Table):
    """How the volume-integral solver is run."""
