"""Pictures of a field survey: a grid's depth slices with its pipes and points, and a picked horizon."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gprbed.geometries.base import Reals
from gprbed.harness.data import Estimate, Survey
from gprbed.harness.methods.processing.filters import dewow
from gprbed.harness.methods.processing.signals import centre_frequency
from gprbed.harness.plots.figures import FOUND, WIDTH, new_figure
from gprbed.harness.plots.surveys import MOST_COLUMNS, with_gain

_DEFAULT_SLICES = 12
_AT_TARGETS = 6  # of those, at the depths of the strongest targets
_THICKNESS = 0.3  # wavelengths to each side of a slice, within which a target is marked on it
_SATURATED = 99.995  # the percentile at which the colours end, so that one bright spot does not darken the rest
_MOST_LABELS = 30
_MOST_STRETCH = 6  # a longer area is not drawn to scale


def _shown_depths(image: xr.DataArray, estimate: Estimate) -> Reals:
    """Return all depths of a few slices. Of a volume, return the strongest targets' and others evenly between."""
    depths = -image["z"].values[::-1] + 0.0
    if len(depths) <= _DEFAULT_SLICES or "slice_depths_m" in image.attrs:
        return np.asarray(depths)
    chosen: list[float] = []
    for top in estimate.extra.get("tops_m", ()):
        is_new = all(abs(-top[-1] - depth) > _THICKNESS * image.attrs["wavelength_m"] for depth in chosen)
        if is_new and len(chosen) < _AT_TARGETS and -top[-1] <= depths[-1]:
            chosen.append(depths[np.abs(depths + top[-1]).argmin()])
    even = depths[np.linspace(0, len(depths) - 1, _DEFAULT_SLICES + 2)[1:-1].round().astype(int)].tolist()
    for depth in chosen:
        even.remove(min(even, key=lambda other: abs(other - depth)))
    return np.unique([*chosen, *even])


def _mark_targets(axes: Axes, estimate: Estimate, depth: float, reach: float) -> None:
    """Ring the points and dot the pipes whose tops lie within `reach` of this depth."""
    pipes = {pipe["target"]: np.array(pipe["ends_m"]) for pipe in estimate.extra.get("pipes", ())}
    for number, top in enumerate(estimate.extra.get("tops_m", ())):
        ends = pipes.get(number, np.array([top]))
        if not ends[:, 2].min() - reach <= -depth <= ends[:, 2].max() + reach:
            continue
        style = (
            {"linestyle": (0, (2, 4))} if number in pipes else {"marker": "o", "markersize": 13, "fillstyle": "none"}
        )
        axes.plot(ends[:, 0], ends[:, 1], color=FOUND, linewidth=1.2, scalex=False, scaley=False, **style)
        if number < _MOST_LABELS:
            axes.annotate(str(number + 1), top[:2], (8, 4), textcoords="offset points", color=FOUND, fontsize=9)


def _panels(count: int, aspect: float) -> tuple[Figure, list[Axes]]:
    """Return a panel for each of `count` plans that are `aspect` times as high as wide."""
    aspect = float(np.clip(aspect, 1 / _MOST_STRETCH, _MOST_STRETCH))
    columns = min(max(round(math.sqrt(1.2 * count * aspect)), 1), count, 6)
    rows = math.ceil(count / columns)
    height = min(0.8 * WIDTH / columns * aspect, 7.0)
    figure, panels = new_figure(rows, columns, height=0.9 + rows * (height + 0.35))
    for panel in panels[count:]:
        panel.set_axis_off()
    return figure, panels[:count]


def _as_plan(axes: Axes, aspect: float) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal" if 1 / _MOST_STRETCH < aspect < _MOST_STRETCH else "auto")


def grid_figure(image: xr.DataArray, estimate: Estimate) -> Figure:
    """Return a focused grid's slices on one scale, each with the targets at its depth under their numbers."""
    depths = _shown_depths(image, estimate)
    slices = image.sel(z=-depths, method="nearest").transpose("z", "y", "x").values
    limit = float(np.percentile(slices, _SATURATED)) or 1.0
    x, y = image["x"].values, image["y"].values
    aspect = float(np.ptp(y) / np.ptp(x))
    figure, panels = _panels(len(depths), aspect)
    for panel, depth, values in zip(panels, depths, slices, strict=True):
        drawn = panel.pcolormesh(x, y, values / limit, cmap="inferno", vmin=0, vmax=1, rasterized=True)
        _mark_targets(panel, estimate, depth, _THICKNESS * image.attrs["wavelength_m"])
        panel.set_title(f"{depth:.3g} m deep", fontsize=10)
        _as_plan(panel, aspect)
        panel.label_outer()
    figure.colorbar(drawn, ax=panels, label="echo strength", shrink=0.7, aspect=30)
    figure.suptitle(f"{image.attrs['velocity_m_per_s'] / 1e9:.4f} m/ns: {image.attrs['velocity_source']}")
    return figure


def _horizon_plan(horizon: xr.Dataset) -> Figure:
    points = np.column_stack([horizon["x"], horizon["y"]])
    lines, depths = horizon["line"].values, horizon["horizon_depth"].values
    aspect = float(np.ptp(points[:, 1]) / np.ptp(points[:, 0]))
    figure, (axes,) = _panels(1, aspect)
    is_joined = np.diff(lines) == 0
    pieces, values = np.stack([points[:-1], points[1:]], axis=1)[is_joined], depths[:-1][is_joined]
    axes.add_collection(LineCollection(list(pieces), colors="lightgrey", linewidths=0.8, rasterized=True))
    is_picked = np.isfinite(values)
    width = float(np.clip(150 / len(np.unique(lines)), 1, 8))
    drawn = LineCollection(list(pieces[is_picked]), cmap="viridis_r", linewidths=width, antialiased=False)
    drawn.set(array=values[is_picked], rasterized=True)
    axes.add_collection(drawn)
    axes.autoscale()
    _as_plan(axes, aspect)
    axes.set_title("the horizon; where it is lost, the lines are grey")
    if is_picked.any():
        figure.colorbar(drawn, ax=axes, label="depth (m)", shrink=0.7).ax.invert_yaxis()
    return figure


def horizon_figure(estimate: Estimate, traces: Survey) -> Figure:
    """Return a line's horizon over the traces in which it was picked, or a grid's as a plan."""
    horizon = estimate.arrays
    if "y" in horizon.coords:
        return _horizon_plan(horizon)
    shown = np.unique(horizon["x"].values, return_index=True)[1]
    shown = shown[:: 1 + len(shown) // MOST_COLUMNS]
    times = 1e9 * (traces.times - estimate.extra["time_zero_s"])
    window = min(2 / centre_frequency(traces), float(np.ptp(traces.times)))
    values = with_gain(dewow(traces.select(position=shown), window).total)
    limit = float(np.percentile(np.abs(values), 99)) or 1.0
    figure, (axes,) = new_figure(height=4.6)
    axes.pcolormesh(horizon["x"][shown], times, values.T, cmap="Greys", vmin=-limit, vmax=limit, rasterized=True)
    axes.plot(horizon["x"], 1e9 * horizon["horizon_time"], color="red", linewidth=1.3, label="the horizon")
    axes.set(xlabel="x (m)", ylabel="time after zero (ns)", ylim=(times[-1], times[0]))
    axes.legend(loc="lower left", fontsize=8)
    return figure
