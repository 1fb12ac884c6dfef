"""One picture of a collection's first samples: each one's scene beside its data."""

from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import Survey, analytic_signal, to_traces
from gprbed.harness.plots.figures import TRUTH, decibels
from gprbed.harness.plots.rendering import png
from gprbed.harness.plots.surveys import echo_times
from gprbed.solvers.jobs.archive import Arrays, read_archive

from .bscans import sample_picture
from .layout import SHOWN, sample_file
from .sample import Sample
from .storage import read_sample, reading

_COLUMNS = 3
_ROW_INCHES, _MARGIN_INCHES = 1.9, 0.6
_TRACE_PERCENTILE = 99.5  # where a B-scan's colours saturate, so that one strong echo does not hide the rest
_MAP_QUANTILE = 0.97  # the same for the maps, so that a small patch of water does not darken the ground
_LEAST_TOP_EPS_R = 1.5  # at the top of the maps' scale, which begins at 1


def _section(arrays: Arrays) -> Reals:
    """Return the permittivity, NaN in metal; in 3-D, along the vertical plane that cuts most of the targets."""
    values = np.where(arrays["metal"], np.nan, arrays["permittivity"])
    if values.ndim == 2:
        return values
    cut = (arrays["target_mask"] > 0).sum(axis=(0, 2))
    return values[:, int(cut.argmax()) if cut.any() else len(cut) // 2]


def _draw_map(axes: Axes, arrays: Arrays, scale: Normalize) -> AxesImage:
    up = "z" if "map_z" in arrays else "y"
    x, height = arrays["map_x"], arrays[f"map_{up}"]
    axes.set(xlabel="x (m)", ylabel=f"{up} (m)")
    colours = colormaps["viridis"].with_extremes(bad="#d62728")
    extent = (x[0], x[-1] + 1e-9, height[0], height[-1] + 1e-9)
    aspect: Any = 1.0 if np.ptp(x) < 4 * np.ptp(height) else "auto"
    return axes.imshow(
        _section(arrays), colours, scale, aspect=aspect, origin="lower", extent=extent, interpolation="none"
    )


def _draw_bscan(axes: Axes, sample: Sample, survey: Survey) -> None:
    """Draw the traces, or their envelope if the band is so narrow that its cycles would merge in a small picture."""
    pulse, band = sample.scenario.pulse, sample.scenario.frequencies()
    if survey.is_spectral and not pulse and band[-1] < 2 * band[0]:
        times = echo_times(sample.ideal)
        values = np.abs(analytic_signal(survey.total[..., 0, 0], survey.frequencies, times))
        colours: dict[str, Any] = {"cmap": "inferno", "vmin": 0}
        axes.set_title(f"{axes.get_title()}, envelope", fontsize=8)
    else:
        spectrum = pulse.spectrum(band) if pulse else None
        traces = to_traces(survey, echo_times(sample.ideal), spectrum) if survey.is_spectral else survey
        values, times = traces.total, traces.times
        limit = float(np.percentile(np.abs(values), _TRACE_PERCENTILE)) or 1.0
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    extent = (-0.5, len(values) - 0.5, times[-1] * 1e9, times[0] * 1e9)
    axes.imshow(values.T, aspect="auto", extent=extent, interpolation="none", **colours)
    axes.set(xlabel="trace", ylabel="time (ns)")


def _draw_recorded(axes: Axes, arrays: Arrays) -> None:
    """Draw a pulse radar's traces as the exports have them, with the echoes' boxes: dotted where one is faint."""
    x, times = arrays["x"], arrays["time"] * 1e9
    axes.imshow(
        sample_picture(arrays), "gray", aspect="auto", vmin=0, vmax=255, extent=(x[0], x[-1], times[-1], times[0])
    )
    for (left, right, top, bottom), seen in zip(
        arrays.get("target_box", ()), arrays.get("target_visible", ()), strict=True
    ):
        corners = [left, right, right, left, left], np.array([top, top, bottom, bottom, top]) * 1e9
        axes.plot(*corners, "-" if seen else ":", color=TRUTH, linewidth=0.7)
    axes.set(xlabel="x (m)", ylabel="time (ns)", xlim=x[[0, -1]], ylim=times[[-1, 0]])
    axes.set_title("as recorded" if "picture_step" in arrays else "as recorded, less the median trace", fontsize=8)


def _draw_data(axes: Axes, sample: Sample) -> None:
    ideal = sample.ideal
    survey = ideal if ideal.background is None else ideal.with_values(ideal.scattered)
    axes.set_title("ideal, total" if ideal.background is None else "ideal, scattered", fontsize=8)
    if ideal.ports > 1:
        axes.imshow(np.abs(survey.total[0, len(ideal.frequencies) // 2]), origin="lower", aspect="auto")
        axes.set(xlabel="transmitter", ylabel="receiver")
    elif ideal.is_spectral and min(survey.total.shape[:2]) == 1:
        swept = len(ideal.frequencies) > 1
        axes.plot(ideal.frequencies / 1e9 if swept else np.arange(len(ideal.total)), decibels(survey.total.ravel()))
        axes.set(xlabel="frequency (GHz)" if swept else "trace", ylabel="magnitude (dB)")
    else:
        _draw_bscan(axes, sample, survey)


def contact_sheet(folder: Path, count: int) -> bytes:
    """Return the PNG. The maps share one colour scale; each panel of data has its own."""
    stored = (number for number in range(count) if (folder / sample_file(number)).exists())
    paths = {number: folder / sample_file(number) for number in islice(stored, SHOWN)}
    maps = {}
    for number, path in paths.items():
        with reading(path):
            maps[number] = read_archive(path)
    tops = [float(np.quantile(arrays["permittivity"], _MAP_QUANTILE)) for arrays in maps.values()]
    scale = Normalize(1.0, max(_LEAST_TOP_EPS_R, *tops))
    rows = -(-len(paths) // _COLUMNS)
    height = rows * _ROW_INCHES + _MARGIN_INCHES
    figure = Figure(figsize=(15, height))
    margins = {"left": 0.045, "right": 0.93, "bottom": 0.45 / height, "top": 1 - 0.3 / height}
    grid = figure.add_gridspec(rows, 2 * _COLUMNS, hspace=0.6, wspace=0.36, **margins)
    for place, (number, path) in enumerate(paths.items()):
        scene, data = figure.add_subplot(grid[2 * place]), figure.add_subplot(grid[2 * place + 1])
        drawn = _draw_map(scene, maps[number], scale)
        scene.set_title(f"sample {number}", fontsize=8, fontweight="bold")
        sample = read_sample(path)
        if sample.scenario.pulse and "bscan" in maps[number] and len(maps[number]["x"]) > 2:
            _draw_recorded(data, maps[number])
        else:
            with suppress(InputError):  # data that make no B-scan leave their panel empty
                _draw_data(data, sample)
        for axes in (scene, data):
            axes.locator_params(nbins=3)
            axes.tick_params(labelsize=7)
            for axis in (axes.xaxis, axes.yaxis):
                axis.label.set_fontsize(7)
                axis.labelpad = 1
    figure.colorbar(drawn, cax=figure.add_axes((0.945, 0.15, 0.01, 0.7)), label="εr (metal is red)")
    return png(figure)
