"""The `gprbed` program: it gathers the commands, and turns failures into a message and an exit code."""

import atexit
import gc
import pkgutil
import re
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from gprbed.geometries.base import GprbedError, GprbedWarning, as_write_error, lacks_room

from .app import app
from .terminal import printing_text

# The commands in the order in which data meets them, for the help.
_ORDER = (
    *("run", "workbench", "list", "show", "new", "export", "field", "plan", "simulate", "serve", "acquire"),
    *("antenna", "calibrate", "process", "image", "invert", "pattern", "score", "info", "plot", "convert"),
    *("generate", "sample", "compare", "cache", "verify"),
)
_NO_MEMORY = re.compile("alloc|memory|can't start new thread|failed to map|gstrf", re.IGNORECASE)  # as libraries say it


def _load_commands() -> Any:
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


def _system_failure(error: OSError) -> str:
    """Return the line for an error that no command has explained. Outputs name themselves, so others are temporary."""
    if lacks_room(error):
        return str(as_write_error(error, Path(tempfile.gettempdir())))
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def start() -> None:
    """Run as a program of its own, which ends soon: collecting garbage while libraries load only costs time."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    with printing_text(), warnings.catch_warnings():
        warnings.simplefilter("default", GprbedWarning)
        warnings.showwarning = _show_warning
        try:
            _load_commands()(arguments, prog_name="gprbed")
        except GprbedError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
        except (MemoryError, RuntimeError, SystemError, ImportError) as error:
            if not (isinstance(error, MemoryError) or _NO_MEMORY.search(str(error))):
                raise
            print("error: out of memory; make the job smaller or use fewer --jobs", file=sys.stderr)
            sys.exit(3)
        except OSError as error:
            print(f"error: {_system_failure(error)}", file=sys.stderr)
            sys.exit(2)
