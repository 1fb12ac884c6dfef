"""The hook by which Jupyter shows a value."""

from collections.abc import Callable
from typing import Any, ClassVar


class Shown:
    """A value with a form in HTML. The report lies above the data, so `gprbed.harness` supplies the drawing."""

    _as_html: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Shown._as_html(self)


def show_by(as_html: Callable[[Any], str]) -> None:
    """Name the function that turns such values into HTML."""
    Shown._as_html = as_html
