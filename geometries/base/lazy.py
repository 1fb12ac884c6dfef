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
    def source_modules() -> dict[str, str]:
        """Return for each imported name the module that it comes from."""
        tree = ast.parse(Path(str(module.__file__)).read_text(encoding="utf-8"))
        sources = {}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    sources[alias.name] = "." * node.level + str(node.module)
        return sources

    def load(attribute: str) -> Any:
        if attribute not in source_modules():
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        source = import_module(source_modules()[attribute], module.__package__)
        value = getattr(source, attribute)
        setattr(module, attribute, value)
        return value

    return load
