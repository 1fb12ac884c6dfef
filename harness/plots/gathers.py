"""Pictures of gathers: where the antennas were, and some of the shots or of the sections at one offset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gprbed.geometries.base import Integers, Reals
from gprbed.harness.data import GatherGeometry, Survey, layout_of, moves_with_source, shots_of

from .figures import new_figure

_MOST_PANELS = 3
_COLOUR_PERCENTILE = 99.5  # of the magnitudes, at which the colour scale ends
_SAME_PLACE = 1e-6  # m


@dataclass(frozen=True)
class _Panel:
    title: str
    rows: Integers  # of the survey, in the order of `places`
    places: Reals
    label: str


def _spread_over(count: int) -> Integers:
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_PANELS)).round().astype(int))


def _panel(title: str, rows: Integers, points: Reals, names: str) -> _Panel:
    """Return traces along the coordinate in which their points spread most, or by number if that does not part them."""
    axis = int(np.ptp(points, axis=0).argmax())
    order = np.argsort(points[:, axis])
    if len(np.unique(points[:, axis])) < len(rows):
        return _Panel(title, rows, 1.0 + np.arange(len(rows)), "trace")
    return _Panel(title, rows[order], points[order, axis], f"{names[axis]} (m)")


def _panels(shots: GatherGeometry, names: str) -> list[_Panel]:
    """Return the first, the middle and the last shot; or receiver, where a few of them move along with the source."""
    members = [np.flatnonzero(shots.numbers == number) for number in np.unique(shots.numbers)]
    if len(members) > len(members[0]) and moves_with_source(shots):
        middles, offsets = (shots.sources + shots.receivers) / 2, shots.receivers - shots.sources
        chosen = np.array(members).T[_spread_over(len(members[0]))]
        titles = [f"offset {np.linalg.norm(offsets[rows[0]]):.3g} m" for rows in chosen]
        return [_panel(title, rows, middles[rows], names) for title, rows in zip(titles, chosen, strict=True)]
    panels = []
    for rows in (members[index] for index in _spread_over(len(members))):
        title = f"shot {shots.numbers[rows[0]]}"
        panels.append(_panel(title, rows, shots.receivers[rows], names))
    return panels


def _draw_antennas(axes: Axes, shots: GatherGeometry, names: str) -> None:
    """Draw them in the two coordinates in which they spread most. Those on one line are drawn shot by shot."""
    spread = np.ptp(np.vstack([shots.sources, shots.receivers]), axis=0)
    plane = np.sort(np.argsort(spread)[-2:])
    is_line = spread[plane].min() < _SAME_PLACE
    for points, style, label in ((shots.receivers, "C0v", "receivers"), (shots.sources, "C3*", "sources")):
        shown = np.column_stack([points[:, spread.argmax()], shots.numbers]) if is_line else points[:, plane]
        axes.plot(*np.unique(shown, axis=0).T, style, markersize=4, label=label)
    if is_line:
        axes.set(xlabel=f"{names[spread.argmax()]} (m)", ylabel="shot")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        axes.set(xlabel=f"{names[plane[0]]} (m)", ylabel=f"{names[plane[1]]} (m)")
    axes.margins(0.1)
    axes.legend(fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, columnspacing=0.5)


def _draw_row(row: Sequence[Axes], panels: Sequence[_Panel], name: str, times: Reals, values: Reals) -> QuadMesh:
    """Draw the panels on one colour scale, with time downwards, and return the strongest."""
    limit = float(np.percentile(np.abs(values), _COLOUR_PERCENTILE)) or 1.0
    scale = Normalize(-limit, limit)
    meshes = []
    for axes, panel in zip(row, panels, strict=True):
        shown = values[panel.rows].T
        meshes.append(axes.pcolormesh(panel.places, times * 1e9, shown, cmap="RdBu_r", norm=scale, rasterized=True))
        axes.set(xlabel=panel.label, ylim=(times[-1] * 1e9, times[0] * 1e9))
        axes.set_title(f"{name}, {panel.title}", fontsize="medium")
    row[0].set_ylabel("time (ns)")
    return meshes[int(np.argmax([np.abs(values[panel.rows]).max() for panel in panels]))]


def gathers_figure(fields: Mapping[str, tuple[Survey, Reals]]) -> Figure:
    """Return a row for each name, which has traces of one gather and values on them.

    Along the ground the values' roots are drawn, so that echoes show beside the direct wave.
    """
    first = next(iter(fields.values()))[0]
    shots = shots_of(first)
    assert shots is not None
    names = layout_of(first).axes or "xyz"
    panels = _panels(shots, names)
    is_level = np.ptp(np.append(shots.sources[:, -1], shots.receivers[:, -1])) < _SAME_PLACE
    figure, axes = new_figure(len(fields), 1 + len(panels), height=3.2 * len(fields) + 0.8)
    rows = [axes[start : start + 1 + len(panels)] for start in range(0, len(axes), 1 + len(panels))]
    _draw_antennas(rows[0][0], shots, names)
    for row in rows[1:]:
        row[0].set_axis_off()
    for (_, *row), (name, (traces, values)) in zip(rows, fields.items(), strict=True):
        shown = np.sign(values) * np.sqrt(np.abs(values)) if is_level else values
        drawn = _draw_row(row, panels, name, traces.times, shown)
        figure.colorbar(drawn, ax=row, label="signed root of the amplitude" if is_level else "amplitude")
    return figure
