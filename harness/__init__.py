"""gprbed's Python interface. Names load on first use, so that importing it is quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gprbed.scenarios.loader import load_scenario

    from .dataset import open_dataset
    from .pipeline import run, simulate
    from .survey import Survey

__all__ = ["Survey", "load_scenario", "open_dataset", "run", "simulate"]

_HOMES = {
    "Survey": ".survey",
    "load_scenario": "gprbed.scenarios.loader",
    "open_dataset": ".dataset",
    "run": ".pipeline",
    "simulate": ".pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
