"""The `gprbed` program: it gathers the commands, and turns failures into a message and an exit code."""

import atexit
import gc
import pkgutil
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

from gprbed.geometries.errors import GprbedError, GprbedWarning

from .app import app
from .options import program


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def start() -> None:
    """Run as a program of its own, which ends soon: collecting garbage while libraries load only costs time."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    main()


def main(arguments: list[str] | None = None) -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f".{module.name}", __package__)
    with warnings.catch_warnings():
        warnings.simplefilter("default", GprbedWarning)
        warnings.showwarning = _show_warning
        try:
            program(app)(arguments, prog_name="gprbed")
        except GprbedError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
        except MemoryError:
            print("error: out of memory; make the job smaller or use fewer --jobs", file=sys.stderr)
            sys.exit(3)
        except OSError as error:
            print(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}", file=sys.stderr)
            sys.exit(2)
