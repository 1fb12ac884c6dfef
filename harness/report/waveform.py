"""A waveform inversion's maps, its traces beside the data, and its report."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gprbed.harness.data import Estimate
from gprbed.harness.plots.figures import WIDTH, new_figure
from gprbed.harness.plots.rendering import png
from gprbed.harness.scoring.maps import true_maps
from gprbed.scenarios import Scenario

from .page import Picture, Section, render_page
from .waveform_text import waveform_rows

_SCALES = {"eps_r": ("relative permittivity", 1.0, "viridis"), "sigma": ("conductivity (mS/m)", 1e3, "magma")}
_LEAST_SPAN = {"eps_r": 0.05, "sigma": 0.5}  # of a colour scale's top, so that a uniform map does not show its rounding
_VEIL = 0.55  # the opacity of the white over pixels that the data do not constrain
_WIDE = 1.8  # a map's width over its height, from which the panels lie under each other
_RESIDUAL_GAIN = 5
_MOST_TRACES = 150  # that are drawn
_END_QUANTILE = 0.999  # the quantile at which a colour scale ends


def _draw_map(axes: Axes, values: xr.DataArray, **style: Any) -> Any:
    x, y = values["x"].values, values["y"].values
    half = (x[1] - x[0]) / 2
    extent = x[0] - half, x[-1] + half, y[0] - half, y[-1] + half
    return axes.imshow(values.values.T, origin="lower", extent=extent, interpolation="nearest", **style)


def _draw_antennas(axes: Axes, arrays: xr.Dataset) -> None:
    limits = axes.get_xlim(), axes.get_ylim()
    for end, marker, colour in (("receiver", ".", "white"), ("source", "*", "red")):
        points = np.unique([arrays[f"{end}_x"].values, arrays[f"{end}_y"].values], axis=1)
        axes.plot(*points, marker, color=colour, markersize=4, markeredgewidth=0)
    axes.set(xlim=limits[0], ylim=limits[1])


def maps_figure(estimate: Estimate, truth: Scenario | None = None) -> Figure:
    """Return the start, the result and any truth, of both parameters. What the data do not constrain is pale."""
    arrays = estimate.arrays
    starts = arrays[["start_eps_r", "start_sigma"]].rename(start_eps_r="eps_r", start_sigma="sigma")
    shown = {"start": starts, "result": arrays, "truth": true_maps(arrays, truth) if truth else None}
    maps = {title: each for title, each in shown.items() if each is not None}
    aspect = arrays.sizes["y"] / arrays.sizes["x"]
    if aspect < 1 / _WIDE:
        height = 1.2 + len(maps) * (0.3 + 0.44 * WIDTH * aspect)
        figure, panels = new_figure(len(maps), 2, height, sharex=True, sharey=True)
        by_parameter, side = [panels[0::2], panels[1::2]], "bottom"
    else:
        height = 1.0 + 2 * min(0.8 * WIDTH / len(maps) * aspect, 4.0)
        figure, panels = new_figure(2, len(maps), height, sharex=True, sharey=True)
        by_parameter, side = [panels[: len(maps)], panels[len(maps) :]], "right"
    figure.set_layout_engine("compressed")
    across, up = estimate.extra.get("axes", "xy")
    for own, (name, (label, factor, colours)) in zip(by_parameter, _SCALES.items(), strict=True):
        values = [factor * each[name] for each in maps.values()]
        ends = np.array([np.nanquantile(each, [1 - _END_QUANTILE, _END_QUANTILE]) for each in values[1:]])
        highest = ends.max()
        lowest = min(ends.min(), (1 - _LEAST_SPAN[name]) * highest)
        for axes, title, each in zip(own, maps, values, strict=True):
            drawn = _draw_map(axes, each, vmin=lowest, vmax=highest, cmap=colours)
            if title == "result":
                is_loose = arrays[f"{name}_constrained"] == 0
                _draw_map(axes, 0 * each, cmap="Greys", vmin=0, vmax=1, alpha=_VEIL * is_loose.values.T)
            _draw_antennas(axes, arrays)
            axes.set(title=title, xlabel=f"{across} (m)", ylabel=f"{up} (m)")
            axes.label_outer()
        figure.colorbar(drawn, ax=own, label=label, location=side, shrink=0.85)
    return figure


def _traces_figure(estimate: Estimate) -> Figure:
    """Return whole shots from all along the survey, with each trace scaled by its recorded peak."""
    arrays = estimate.arrays
    shots = np.unique([arrays["source_x"].values, arrays["source_y"].values], axis=1, return_inverse=True)[1].ravel()
    step = -(-len(shots) // _MOST_TRACES)
    chosen = arrays.isel(trace=np.flatnonzero(shots % step == min(step // 2, shots.max())))
    recorded, modelled = chosen["recorded"].values, chosen["modelled"].values
    peaks = np.abs(recorded).max(axis=1, keepdims=True) + 1e-30
    figure, panels = new_figure(1, 3, 4.0, sharey=True)
    times = 1e9 * arrays["time"].values
    extent = 0.5, len(peaks) + 0.5, times[-1], times[0]
    shown = {
        "recorded": recorded,
        "modelled": modelled,
        f"residual, times {_RESIDUAL_GAIN}": _RESIDUAL_GAIN * (recorded - modelled),
    }
    for axes, (title, values) in zip(panels, shown.items(), strict=True):
        drawn = axes.imshow((values / peaks).T, extent=extent, aspect="auto", cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set(title=title, xlabel="trace, shot after shot")
    panels[0].set_ylabel("time (ns)")
    figure.colorbar(drawn, ax=panels, label="share of the trace's peak")
    return figure


def _progress_figure(estimate: Estimate) -> Figure:
    arrays = estimate.arrays
    figure, (steps, *others) = new_figure(1, 1 + ("pulse" in arrays), 2.8)
    for number in np.unique(arrays["stage"]):
        own = np.flatnonzero(arrays["stage"] == number)
        steps.plot(own, 100 * arrays["misfit"].values[own], ".-")
    steps.axhline(100 * estimate.extra["noise_share"], color="grey", linestyle=":", label="noise, over all bands")
    steps.set(xlabel="step", ylabel="misfit (% of the band's data)", ylim=(0, None))
    steps.legend(fontsize=8)
    for axes in others:
        axes.plot(1e9 * arrays["lag"], arrays["pulse"])
        axes.set(xlabel="time from its peak (ns)", ylabel="the pulse's current")
    return figure


def _section(estimate: Estimate, draw_maps: Callable[[], Any]) -> Section:
    pictures = [
        Picture(
            "The maps. Pale pixels are those that the data do not constrain. Stars are sources, and dots receivers.",
            draw_maps,
        ),
        Picture("Some shots, in the band that was fitted.", lambda: _traces_figure(estimate)),
        Picture(
            "The misfit, with one colour for each band and any pulse that was found.",
            lambda: _progress_figure(estimate),
        ),
    ]
    return Section("Waveform inversion", table=waveform_rows(estimate), pictures=pictures)


def waveform_sections(estimate: Estimate, truth: Scenario | None) -> list[Section]:
    return [_section(estimate, partial(maps_figure, estimate, truth))] if "constrained" in estimate.arrays else []


def waveform_files(estimate: Estimate, truth: Scenario | None) -> dict[str, Any]:
    """Return the maps, their picture and the report, by their files' names."""
    picture = png(maps_figure(estimate, truth))
    maps = estimate.arrays[[name for name, values in estimate.arrays.items() if values.dims == ("x", "y")]]
    title = truth.name if truth else "Waveform inversion"
    page = render_page(title, "Permittivity and conductivity", [_section(estimate, lambda: picture)], estimate=estimate)
    return {"map.nc": maps.assign_attrs(trusted=int(bool(estimate.trusted))), "map.png": picture, "report.html": page}
