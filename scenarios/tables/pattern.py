"""The `[pattern]` table."""

from gprbed.geometries.table import Table


class PatternSettings(Table):
    """Measurement of an antenna's pattern on a buried sphere."""
