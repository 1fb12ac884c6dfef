"""The `[stages]` table."""

from gprbed.geometries.table import Table


class Stages(Table):
    """Users' own functions in place of the stages of `run`."""
