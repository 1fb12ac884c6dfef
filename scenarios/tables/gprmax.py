"""The `[solver.gprmax]` table."""

from gprbed.geometries.table import Table


class GprmaxSettings(Table):
    """How gprMax is run."""
