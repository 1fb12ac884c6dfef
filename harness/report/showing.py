"""How values show themselves: as a figure, and in a notebook."""

from functools import singledispatch
from inspect import signature
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, as_path, nearest, public
from gprbed.harness.data import Survey
from gprbed.harness.files import writes
from gprbed.harness.plots.scene import scene_figure
from gprbed.scenarios import Scenario, Scene

from .notebook import as_html
from .pictures import data_figure, save_figure

__all__ = ["as_html", "plot"]


@singledispatch
def figure_of(value: object) -> Figure:
    raise InputError(f"gprbed has no picture of a {type(value).__name__}")


@figure_of.register
def _survey_figure(survey: Survey, clip: float | None = None) -> Figure:
    return data_figure(survey, None, clip)


@figure_of.register
def _scenario_figure(scenario: Scenario) -> Figure:
    return scene_figure(scenario)


@figure_of.register
def _scene_figure(scene: Scene) -> Figure:
    return scene_figure(scene.without_radar(), antenna=False)


@public
@writes("plot")
def plot(value: Any, path: str | Path | None = None, *, overwrite: bool = False, **options: Any) -> Figure:
    """Draw a scene, a scenario, a survey or a result. Each of them also has this as its method `plot`.

    Parameters
    ----------
    value
        What to draw.
    path
        A .png, .svg or .pdf file to write. Left out, the figure is one of pyplot's, which `plt.show()` shows.
    overwrite
        Whether to replace a file that gprbed did not draw.
    **options
        For a survey, `clip`: the percentage of a B-scan's samples that lie beyond its colours.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to change or to save.

    Examples
    --------
    >>> import gprbed as gb
    >>> figure = gb.plot(gb.load_scenario("sandbox-pvc-pipe"), "scene.png")
    >>> figure.axes[0].get_xlabel()
    'x (m)'
    """
    draw = figure_of.dispatch(type(value))
    known = list(signature(draw).parameters)[1:]
    for name in options.keys() - set(known):
        advice = nearest(name, known) if known else "it takes none"
        raise InputError(f"the picture of a {type(value).__name__} has no option {name!r}; {advice}")
    figure = draw(value, **options)
    if path is not None:
        save_figure(figure, as_path(path))
        return figure
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=lambda **_: figure)  # type: ignore[arg-type]
