"""Printing users' text as text: nothing in a title or a file's name is markup, or a command to the terminal."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# The control characters but the tab and the line end, and Unicode's marks that reorder the rest of a line.
_CONTROL = re.compile(r"(?!\r\n)[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LOG_WIDTH = 200  # characters in a table's line where no terminal sets a width, so that few cells wrap
_SPELLED = {
    **{"−": "-", "–": "-", "·": "*", "×": "x", "→": "->", "…": "...", "±": "+/-", "≈": "~", "≥": ">=", "≤": "<="},
    **{"²": "^2", "³": "^3", "°": " deg", "√": "sqrt", "µ": "u", "Ω": "ohm", "ε": "eps", "λ": "lambda"},
    **{"′": "'", "″": "''", "’": "'", "“": '"', "”": '"'},
}


def _escape(found: re.Match[str]) -> str:
    """Return a character's escape. Those beyond ASCII can occur in printed TOML, so they take its form."""
    character = found[0]
    return character.encode("unicode_escape").decode() if character.isascii() else f"\\u{ord(character):04x}"


def printable(text: str) -> str:
    """Return the text with each control character written as its escape, such as \\x1b."""
    return _CONTROL.sub(_escape, text)


class _TextOnly:
    """A standard stream that shows control characters, and that is named when it cannot be written."""

    def __init__(self, stream: TextIO, label: str) -> None:
        self.unfiltered = stream
        self._label = label

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            error.filename = self._label
            raise

    def write(self, text: str) -> int:
        """Write the text. A carriage return before or after it stays, as a progress bar redraws its line by that."""
        inner = text.strip("\r")
        with self._named():
            self.unfiltered.write(text.replace(inner, printable(inner), 1))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        with self._named():
            self.unfiltered.flush()


def _spelled(character: str) -> str:
    if character in _SPELLED:
        return _SPELLED[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


@contextmanager
def printing_text() -> Iterator[None]:
    """Let all that is printed within the block show as text, and spell out what the output's code page lacks.

    JSON is always ASCII and TOML always UTF-8, so they lose nothing.
    """
    codecs.register_error("gprbed", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape", "backslashreplace"):
            stream.reconfigure(errors="gprbed")
    output = sys.stdout and cast(TextIO, _TextOnly(sys.stdout, "standard output"))  # a closed stream is None
    errors = sys.stderr and cast(TextIO, _TextOnly(sys.stderr, "standard error"))
    with redirect_stdout(output), redirect_stderr(errors):
        yield


def _unfiltered_output() -> TextIO:
    return getattr(sys.stdout, "unfiltered", sys.stdout)


def print_toml(text: str) -> None:
    """Print it in UTF-8, as TOML always is."""
    stream = _unfiltered_output()
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", errors=stream.errors)
    print(text, end="", flush=True)


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    """Print a table whose first row is the header. A cell that is too wide wraps, and is never cut."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(value: Any) -> Text:
        return Text(printable(f"{value:.4g}" if isinstance(value, float) else str(value)))

    table = Table(box=None, pad_edge=False)
    for title in rows[0]:
        table.add_column(cell(title), overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(cell, row))
    console = Console(file=_unfiltered_output())  # the header's bold type is an escape sequence
    if console.is_terminal:
        console.print(table)
        return
    text = io.StringIO()
    Console(file=text, width=_LOG_WIDTH).print(table)
    print(text.getvalue(), end="", flush=True)


def is_interactive() -> bool:
    """Tell whether somebody at a terminal can see a question and answer it."""
    return bool(sys.stdin and sys.stderr and sys.stdin.isatty() and sys.stderr.isatty())


def ask(statement: str) -> bool:
    """Ask on standard error whether to go on. Anything but a yes is a no."""
    print(f"{statement}. Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
