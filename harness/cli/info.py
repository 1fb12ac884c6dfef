"""`info`."""

from typing import TYPE_CHECKING

from . import options
from .app import app
from .output import print_json, print_table
from .reading import Data, reads_data

if TYPE_CHECKING:
    from gprbed.harness.files.opening import ReadOptions


@app.command()
@reads_data
def info(data: Data, as_json: options.Json = False, *, reading: "ReadOptions") -> None:
    """Say what a file or folder holds: its sizes, ranges and provenance."""
    from gprbed.harness.files.summary import describe_file, summary_lines

    facts = describe_file(data, reading)
    if as_json:
        print_json(facts)
    else:
        print_table(summary_lines(facts))
