"""The `[pulse]` table."""

from gprbed.geometries.table import Table


class Pulse(Table):
    """The pulse of a time-domain radar."""
