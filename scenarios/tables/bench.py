"""The `[bench]` table."""

from gprbed.geometries.table import Table


class Bench(Table):
    """The errors of the virtual instruments."""
