"""Printing results on standard output."""

from collections.abc import Sequence
from typing import Any

from . import library


def print_json(result: Any) -> None:
    print(library.to_json(result), flush=True)


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    """Print rows in aligned columns; the first row is the header."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*(str(title) for title in rows[0]), box=None, pad_edge=False)
    for row in rows[1:]:
        table.add_row(*(Text(f"{cell:.4g}" if isinstance(cell, float) else str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table)


def print_result(as_json: bool, result: Any, *lines: str | Sequence[Sequence[Any]]) -> None:
    """Print the result as JSON, or else these lines and tables."""
    if as_json:
        print_json(result)
    for line in () if as_json else lines:
        if isinstance(line, str):
            print(line)
        elif line:
            print_table(line)
