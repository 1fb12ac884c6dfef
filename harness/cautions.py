"""Warnings as part of a result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from gprbed.geometries.base.errors import GprbedWarning


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collect gprbed's warnings for the report, and pass each on once."""
    noted: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GprbedWarning)
            yield noted
    finally:
        for message, warning in {str(warning.message): warning for warning in caught}.items():
            noted += [message] if issubclass(warning.category, GprbedWarning) else []
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
