"""The `[imaging.focusing]` table."""

from gprbed.geometries.table import Table


class Focusing(Table):
    """Synthetic-aperture focusing and migration."""
