"""What every folder builds on: errors, constants, seeds, tables, and reading and writing text."""

from typing import TYPE_CHECKING

from .lazy import on_first_use

if TYPE_CHECKING:
    from .arguments import (
        as_count,
        as_numbers,
        as_path,
        check_range,
        conformed_keywords,
        hint_at_arguments,
        none_unless_given,
        public,
    )
    from .atomic import PARTIAL, WriteError, as_write_error, lacks_room, move_file, whole_file, write_text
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
    from .flags import arguments_of, as_command, flag_of, given, in_command, naming_arguments, warn_unused
    from .messages import TAGS, spelling_advice, tables_in, tag_of, to_builtins, validate_table
    from .quantities import C0, EPS0, ETA0, MU0, Complexes, Integers, Mask, Reals, decaying_root, lattice, wavenumber
    from .seeds import stream
    from .showing import Plotted, Shown
    from .table import OR_FALSE, Count, Flag, Name, NonNegative, Number, Pair, Point, Positive, Table
    from .textfile import check_readable, decode, note_input, noting_inputs, read_text, reading_under
    from .units import ANY, NUMBER, decimal_mark, hint_at_unit, number_and_unit, quantity, stated_unit, unit_of
else:
    __getattr__ = on_first_use(__name__)
