"""The `[inversion.layers]` table."""

from gprbed.geometries.table import Table


class LayerInversion(Table):
    """Inversion for layers."""
