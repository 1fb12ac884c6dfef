"""Pictures of a wave that moves through a scene: a few of its moments side by side, or all of them as a GIF."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from gprbed.scenarios import Scenario

from .figures import WIDTH, draw_truth, new_figure, outline

_COLOUR_PERCENTILE = 99.5  # of the field's magnitude, at which the scale ends, as it is singular at the source
_TITLES = {"total": "whole wave", "scattered": "the targets' echoes"}
_MOMENTS = (0.25, 0.4, 0.6)  # shares of the film's length at which the still picture shows it
_FRAME_MILLISECONDS = 70


def _draw(axes: Axes, field: xr.DataArray, scenario: Scenario, frame: int) -> AxesImage:
    limit = np.percentile(np.abs(field.values), _COLOUR_PERCENTILE) or 1.0
    extent = (*field.x.values[[0, -1]], *field.y.values[[0, -1]])
    image = axes.imshow(field.values[frame].T, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent)
    for part in scenario.background().parts:
        if not part.name.endswith(".stones"):
            axes.plot(*outline(part).T, color="grey", linewidth=0.6, scalex=False, scaley=False)
    draw_truth(axes, scenario, colour="black")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    return image


def _title(field: xr.DataArray, frame: int) -> str:
    return f"{_TITLES[str(field.name)]}, {field.time.values[frame] * 1e9:.2f} ns"


def _panels(arrays: xr.Dataset, rows: int) -> tuple[Figure, list[Axes]]:
    columns = len(arrays.data_vars)
    shape = np.ptp(arrays.y.values) / np.ptp(arrays.x.values)
    row_height = np.clip(0.7 * WIDTH / columns * shape + 0.9, 1.8, 5)  # inches, with the labels
    return new_figure(rows, columns, height=rows * row_height)


def moments_figure(arrays: xr.Dataset, scenario: Scenario) -> Figure:
    """Return each field at a few times, one time a row."""
    figure, axes = _panels(arrays, len(_MOMENTS))
    panels = iter(axes)
    for share in _MOMENTS:
        frame = int(share * arrays.sizes["time"])
        for field in arrays.data_vars.values():
            panel = next(panels)
            figure.colorbar(_draw(panel, field, scenario, frame), label="amplitude", shrink=0.8)
            panel.set_title(_title(field, frame))
    return figure


def write_gif(arrays: xr.Dataset, scenario: Scenario, path: Path) -> None:
    """Write every frame. The axes are drawn once, and only what lies within them and their titles anew."""
    figure, axes = _panels(arrays, 1)
    fields = list(arrays.data_vars.values())
    images = [_draw(panel, field, scenario, 0) for panel, field in zip(axes, fields, strict=True)]
    for panel, image, field in zip(axes, images, fields, strict=True):
        figure.colorbar(image, label="amplitude", shrink=0.8)
        panel.set_title(_title(field, 0))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")
    for panel in axes:
        panel.title.set_text("")
    canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)
    frames = []
    for frame in range(arrays.sizes["time"]):
        canvas.restore_region(still)
        for panel, image, field in zip(axes, images, fields, strict=True):
            image.set_data(field.values[frame].T)
            panel.title.set_text(_title(field, frame))
            for artist in (image, *panel.lines, *panel.spines.values(), panel.title):
                panel.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[len(frames) // 3].quantize()  # the colour bar puts all colours into every frame
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, "GIF", save_all=True, append_images=others, duration=_FRAME_MILLISECONDS, loop=0)
