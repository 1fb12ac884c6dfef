"""The `[processing]` table."""

from gprbed.geometries.table import Table


class Processing(Table):
    """The steps applied to a B-scan before imaging."""
