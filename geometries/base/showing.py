"""The hook by which values show themselves. Drawing lies above the values, so `gprbed` supplies it when imported."""

from collections.abc import Callable
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOADERS: list[Callable[[], ModuleType]] = []


def show_by(load: Callable[[], ModuleType]) -> None:
    """Name the function that loads the module with `plot` and `as_html`."""
    _LOADERS[:] = [load]


class Plotted:
    """A value with a picture."""

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> "Figure":
        """Draw it, and return the Matplotlib figure.

        Parameters
        ----------
        path
            A .png, .svg or .pdf file to write. Left out, the figure is one of pyplot's, which `plt.show()` shows.
        **options
            Those of `gprbed.plot`.
        """
        figure: Figure = _LOADERS[0]().plot(self, path, **options)
        return figure


class Shown(Plotted):
    """A value that Jupyter shows as HTML."""

    def _repr_html_(self) -> str:
        return str(_LOADERS[0]().as_html(self))
