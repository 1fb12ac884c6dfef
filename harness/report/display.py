"""How values show themselves: as a figure, and in a notebook."""

from collections.abc import Callable, Mapping
from functools import singledispatch
from inspect import signature
from pathlib import Path
from typing import Any, Unpack

from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, arguments_of, as_path, public, spelling_advice, warn_unused
from gprbed.harness import report
from gprbed.harness.data import Estimate, Survey
from gprbed.harness.files import (
    Data,
    Dataset,
    ReadKeywords,
    ReadOptions,
    ScenarioSource,
    check_replaceable,
    open_data,
    path_of,
    writes,
)
from gprbed.harness.files.summary import non_survey_arrays
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.imaging.image import Image
from gprbed.harness.plots.scene import scene_figure
from gprbed.harness.scoring.score import Score
from gprbed.scenarios import Scenario, Scene, load_scenario

from .notebook import as_html
from .pictures import check_picture, data_figure, figure_of_image, save_figure, stored_image_figure

__all__ = ["as_html", "plot"]


@singledispatch
def figure_of(value: object) -> Figure:
    """Return a value's picture. The later parts of the harness register those of their own values."""
    raise InputError(f"value: gprbed has no picture of a {type(value).__name__}")


@figure_of.register(Survey)
@figure_of.register(Dataset)
@figure_of.register(Path)
@public
def _data_figure(
    data: Data,
    clip: float | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    **reading: Unpack[ReadKeywords],
) -> Figure:
    path = path_of(data)
    options = ReadOptions.of(**reading)
    arrays = non_survey_arrays(path, options) if path else None
    if path and arrays is not None:
        warn_unused(f"{path} holds an image", clip=clip, scenario=scenario, set=settings or None)
        return stored_image_figure(arrays, path)
    opened = open_data(data, options, scenario, settings, "value")
    opened.warn_of_methods()
    described = opened.given_setup.as_scenario() if opened.given_setup else opened.scenario
    return data_figure(opened.survey, described, clip)


@figure_of.register
def _scenario_figure(scenario: Scenario) -> Figure:
    return scene_figure(scenario)


@figure_of.register
def _scene_figure(scene: Scene) -> Figure:
    return scene_figure(scene.without_radar(), antenna=False)


def _truth(truth: str | Path | Scenario | Scene | None) -> Scenario | None:
    if isinstance(truth, Scene):
        return truth.without_radar()
    return None if truth is None else load_scenario(truth)


@figure_of.register(Estimate)
@public
def _estimate_figure(estimate: Estimate, truth: str | Path | Scenario | Scene | None = None) -> Figure:
    return report.estimate_figure(estimate, _truth(truth))


@figure_of.register(Image)
@public
def _image_figure(image: Image, truth: str | Path | Scenario | Scene | None = None) -> Figure:
    return figure_of_image(image, image.found or Estimate(), _truth(truth))


@figure_of.register
def _calibration_figure(calibration: Calibration) -> Figure:
    return report.calibration_figure(calibration)


@figure_of.register
def _score_figure(score: Score) -> Figure:
    return report.score_figure(score)


def _check_options(draw: Callable[..., Figure], value: object, options: Mapping[str, Any]) -> None:
    _, *parameters = signature(draw).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):  # it checks them itself
        return
    known = [parameter.name for parameter in parameters]
    if unknown := options.keys() - set(known):
        name = unknown.pop()
        advice = spelling_advice(name, known) if known else "it takes none"
        raise InputError(f"the picture of a {type(value).__name__} has no option {name!r}; {advice}")


@public
@writes("plot")
def plot(value: Any, path: str | Path | None = None, *, overwrite: bool = False, **options: Any) -> Figure:
    """Draw a scene, a scenario, data or a result. Each of them also has this as its method `plot`.

    Parameters
    ----------
    value
        What to draw. It may be the path of any supported file or folder, or of an image.
    path
        A .png, .svg or .pdf file to write. Left out, the figure is one of pyplot's, which `plt.show()` shows.
    overwrite
        Whether to replace a file that gprbed did not draw.
    **options
        Data take `clip`, the percentage of a B-scan's samples that lie beyond its colours, and `scenario`, `settings`
        and the keywords of `read_survey`. An estimate or an image takes `truth`, a scene or a scenario to draw over it.
        A comparison takes `against`, a varied key.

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
    source = path_of(value)
    file = None if path is None else as_path(path)
    shown = source or value
    draw = figure_of.dispatch(type(shown))
    _check_options(draw, shown, options)
    if file:
        check_picture(file)
        check_replaceable(file, source)
    with arguments_of(draw):
        figure: Figure = draw(shown, **options)
    if file:
        save_figure(figure, file)
        return figure
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=lambda **_: figure)  # type: ignore[arg-type]
