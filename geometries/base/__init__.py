"""What every folder builds on: errors, constants, seeds, tables, and reading and writing text."""

from typing import TYPE_CHECKING

from .lazy import on_first_use

if TYPE_CHECKING:
    from .atomic import PARTIAL, whole_file, write_text
    from .errors import (
        GprbedError,
        GprbedWarning,
        InputError,
        InstrumentError,
        SolverError,
        collecting_warnings,
        warn,
        warn_unread,
    )
    from .messages import TAGS, checked, nearest, tables_in, tag_of
    from .quantities import C0, EPS0, ETA0, MU0, Complexes, Integers, Mask, Reals, decaying_root, lattice, wavenumber
    from .seeds import stream
    from .table import Count, Flag, Name, NonNegative, Number, Pair, Point, Positive, Table
    from .textfile import decode, read_text
else:
    __getattr__ = on_first_use(__name__)
