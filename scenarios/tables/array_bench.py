"""The `[bench.array]` table."""

from gprbed.geometries.table import Table


class ArrayBench(Table):
    """The errors of the switch and its antennas."""
