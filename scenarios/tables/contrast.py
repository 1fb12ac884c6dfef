"""The `[inversion.contrast]` table."""

from gprbed.geometries.table import Table


class ContrastInversion(Table):
    """Inversion for a map of permittivity."""
