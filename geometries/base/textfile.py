"""Reading text as users' editors save it."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 200  # at a file's start, by which UTF-16 without a byte order mark is told

_INPUTS: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)
_READABLE: ContextVar[tuple[Path, ...]] = ContextVar("readable", default=())


@contextmanager
def noting_inputs() -> Iterator[set[Path]]:
    """Give a set that gathers the files which are read within the block, so that no output replaces one."""
    inputs: set[Path] = set()
    token = _INPUTS.set(inputs)
    try:
        yield inputs
    finally:
        _INPUTS.reset(token)


@contextmanager
def reading_under(*folders: Path) -> Iterator[None]:
    """Refuse within the block any file that lies in none of these folders. The message names the first."""
    token = _READABLE.set(tuple(folder.resolve() for folder in folders))
    try:
        yield
    finally:
        _READABLE.reset(token)


def check_readable(path: Path) -> None:
    folders = _READABLE.get()
    if folders and not any(path.resolve().is_relative_to(folder) for folder in folders):
        raise InputError(f"{path} lies outside the folder {folders[0]}; copy it there")


def note_input(path: Path) -> None:
    check_readable(path)
    if (inputs := _INPUTS.get()) is not None:
        inputs.add(path.resolve())


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFFED_BYTES]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > len(head) // 3:  # in Latin text, half of UTF-16's bytes are zero; a third will do
            return encoding
    return "utf-8"


def decode(data: bytes) -> str:
    """Return the text in UTF-8, UTF-16, UTF-32 or a Western code page, with LF line ends and plain spaces."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def read_text(path: Path) -> str:
    """Return a file's text, whatever its encoding and line ends."""
    try:
        note_input(path)
        return decode(path.read_bytes())
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{str(path)!r}: cannot be read: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
