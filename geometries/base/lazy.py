"""A folder's interface: the names that its `__init__` imports for type checkers, each loaded when first used."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


def on_first_use(name: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of the module `name`. Importing it stays quick, however much it offers."""
    module = sys.modules[name]

    @cache
    def homes() -> dict[str, str]:
        nodes = ast.walk(ast.parse(Path(str(module.__file__)).read_text(encoding="utf-8")))
        return {a.name: "." * n.level + str(n.module) for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names}

    def load(attribute: str) -> Any:
        if attribute not in homes():
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        setattr(module, attribute, getattr(import_module(homes()[attribute], module.__package__), attribute))
        return getattr(module, attribute)

    return load
