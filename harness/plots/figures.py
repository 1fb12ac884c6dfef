"""What all pictures share: the figure, the scene's outlines, images and complex curves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gprbed.geometries import Cylinder, Part, Plate, Polygon, Sphere
from gprbed.geometries.base import Complexes, Reals
from gprbed.geometries.extrusion import Extrusion
from gprbed.harness.data import Estimate, oblique_line
from gprbed.scenarios import Scenario

WIDTH = 10.0  # inches
TRUTH, FOUND = "#00e5ff", "#19c819"  # the colours of true outlines and of estimates
_FAR = 1e3  # m: where an endless part is cut off, outside any picture
_CIRCLE_POINTS = 97  # enough to look round
_LEAST_MAGNITUDE = 1e-12  # so that a zero has a level in dB


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.6, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure of the report's width, `height` inches high, and its axes row by row."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).ravel())


def outline(part: Part, plane: tuple[int, int] = (0, -1)) -> Reals:
    """Return the closed outline of a finite part as seen in the plane of two axes, as rows of points."""
    shape = part.shape
    lower, upper = (np.clip(corner, -_FAR, _FAR) for corner in shape.bounds())
    axes = [axis % len(lower) for axis in plane]
    if isinstance(shape, Extrusion) and axes == [0, 2]:
        return outline(replace(part, shape=shape.outline))
    lengthwise = isinstance(shape, Cylinder) and len(lower) == 3 and "xyz".index(shape.axis) in axes
    if isinstance(shape, Cylinder | Sphere) and not lengthwise:
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS)
        return np.take(shape.centre, axes) + shape.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    if isinstance(shape, Polygon) and axes == [0, 1]:
        corners = np.array(shape.vertices)
    elif isinstance(shape, Plate) and axes == [0, len(lower) - 1]:
        corners = shape.section()
    else:
        (left, bottom), (right, top) = lower[axes], upper[axes]
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    return np.vstack([corners, corners[:1]])


def draw_truth(axes: Axes, scenario: Scenario, plane: tuple[int, int] = (0, -1), colour: str = TRUTH) -> None:
    """Draw the targets' true outlines over an image whose axes are in m, keeping its limits."""
    for number, part in enumerate(scenario.whole_scene().targets):
        label = None if number else "true outline"
        across, up = outline(part, plane).T
        if line := oblique_line(scenario):
            across = line.distance_at(across)
        axes.plot(across, up, color=colour, linewidth=1.2, scalex=False, scaley=False, label=label)


def draw_image(axes: Axes, image: xr.DataArray, **options: Any) -> None:
    """Draw a real 2-D array whose coordinates are among x, y and z, with its colour scale."""
    across, up = sorted(map(str, image.dims))
    values = image.transpose(up, across).values
    options.setdefault("cmap", "inferno")
    x, y = image[across].values, image[up].values
    hilly = "elevation" in image.coords
    mesh = np.broadcast_arrays(x, y[:, None] + image["elevation"].values) if hilly else (x, y)
    drawn = axes.pcolormesh(*mesh, values, rasterized=True, shading="gouraud" if hilly else "auto", **options)
    axes.set(xlabel=f"{across} (m)", ylabel="elevation (m)" if hilly else f"{up} (m)", aspect="equal")
    axes.figure.colorbar(drawn, ax=axes, label=image.attrs.get("long_name", "strength"), shrink=0.85)


def image_figure(image: xr.DataArray, scenario: Scenario | None = None, estimate: Estimate | None = None) -> Figure:
    """Return a 2-D image with the true outlines and the estimated centres, where they are given."""
    figure, (axes,) = new_figure(height=4.2)
    draw_image(axes, image)
    if scenario is not None:
        draw_truth(axes, scenario)
    if estimate is not None and estimate.targets:
        centres = np.array([target.centre for target in estimate.targets])
        axes.plot(centres[:, 0], centres[:, -1], "+", color=FOUND, markersize=12, mew=2, label="estimated centre")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", fontsize=8)
    return figure


def decibels(values: Complexes) -> Reals:
    return 20 * np.log10(np.maximum(np.abs(values), _LEAST_MAGNITUDE))


def terms_figure(frequencies: Reals, found: Mapping[str, Complexes], true: Sequence[Complexes] | None = None) -> Figure:
    """Return magnitude and phase of named complex terms, one column each, against their true values if given."""
    figure, axes = new_figure(2, len(found), height=4.6, sharex=True)
    for column, (name, values) in enumerate(found.items()):
        magnitude, phase = axes[column], axes[len(found) + column]
        curves: list[tuple[Complexes, str, dict[str, Any]]] = [(values, "C0.", {"label": "recovered", "ms": 4})]
        if true is not None:
            curves.insert(0, (true[column], "k-", {"label": "true", "linewidth": 1}))
        for curve, style, options in curves:
            magnitude.plot(frequencies / 1e9, decibels(curve), style, **options)
            phase.plot(frequencies / 1e9, np.angle(curve, deg=True), style, **options)
        magnitude.set_title(name)
        phase.set_xlabel("frequency (GHz)")
    axes[0].set_ylabel("magnitude (dB)")
    axes[len(found)].set_ylabel("phase (°)")
    axes[0].legend(fontsize=8)
    return figure
