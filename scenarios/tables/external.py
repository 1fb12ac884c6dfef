"""The `[solver.external]` table."""

from gprbed.geometries.table import Table


class ExternalSettings(Table):
    """A user's own solver command."""
