"""The `gprbed` program: it gathers the commands, and turns failures into a message and an exit code."""

import atexit
import codecs
import gc
import io
import pkgutil
import re
import sys
import unicodedata
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from gprbed.geometries.base import GprbedError, GprbedWarning

from .app import app

# The commands in the order in which data meets them, for the help.
_ORDER = (
    *("run", "list", "show", "new", "export", "field", "plan", "simulate", "serve", "acquire"),
    *("calibrate", "process", "image", "invert", "pattern", "score", "info", "plot", "convert"),
    *("generate", "sample", "compare", "cache", "verify"),
)
_NO_MEMORY = re.compile("alloc|memory|can't start new thread|failed to map|gstrf", re.IGNORECASE)  # as libraries say it
_SPELLED = {
    **{"−": "-", "–": "-", "·": "*", "×": "x", "→": "->", "…": "...", "±": "+/-", "≈": "~", "≥": ">=", "≤": "<="},
    **{"²": "^2", "³": "^3", "°": " deg", "√": "sqrt", "µ": "u", "Ω": "ohm", "ε": "eps", "λ": "lambda"},
    **{"′": "'", "″": "''", "’": "'", "“": '"', "”": '"'},
}


def _gathered() -> Any:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f".{module.name}", __package__)
    root: Any = typer.main.get_command(app)
    root.commands = {name: root.commands[name] for name in _ORDER} | root.commands
    for group in (root, *root.commands.values()):
        for command in getattr(group, "commands", {}).values():
            command.short_help = " ".join(command.help.split()).split(". ")[0].rstrip(".") + "."  # whole, not cut
    return root


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _spelled(character: str) -> str:
    if character in _SPELLED:
        return _SPELLED[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def _allow_any_text() -> None:
    """Spell out what the output's code page lacks. JSON is always ASCII and TOML always UTF-8, so they lose nothing."""
    codecs.register_error("gprbed", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape", "backslashreplace"):
            stream.reconfigure(errors="gprbed")


def start() -> None:
    """Run as a program of its own, which ends soon: collecting garbage while libraries load only costs time."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    _allow_any_text()
    with warnings.catch_warnings():
        warnings.simplefilter("default", GprbedWarning)
        warnings.showwarning = _show_warning
        try:
            _gathered()(arguments, prog_name="gprbed")
        except GprbedError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
        except (MemoryError, RuntimeError, SystemError, ImportError) as error:
            if not (isinstance(error, MemoryError) or _NO_MEMORY.search(str(error))):
                raise
            print("error: out of memory; make the job smaller or use fewer --jobs", file=sys.stderr)
            sys.exit(3)
        except OSError as error:
            print(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}", file=sys.stderr)
            sys.exit(2)
