"""The `[imaging.tomography]` table."""

from gprbed.geometries.table import Table


class Tomography(Table):
    """Ray-based 3-D tomography."""
