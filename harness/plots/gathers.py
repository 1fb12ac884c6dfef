"""Pictures of gathers: where the antennas were, and some of the shots or of the sections at one offset."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gprbed.geometries.base import Integers, Reals
from gprbed.harness.data import GatherGeometry, Survey, layout_of, moves_with_source, shots_of

from .figures import new_figure

_MOST_PANELS = 3
_COLOUR_PERCENTILE = 99.5  # of the magnitudes, at which the colour scale ends
_EXPONENT = 0.5  # of the magnitudes over the ground, so that echoes show beside the direct wave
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
    """Draw them in the two coordinates in which they spread most. A single one is shown with the height."""
    spread = np.ptp(np.vstack([shots.sources, shots.receivers]), axis=0)
    spread[-1] += _SAME_PLACE
    plane = sorted(np.argsort(spread)[-2:])
    for points, style, label in ((shots.receivers, "C0v", "receivers"), (shots.sources, "C3*", "sources")):
        axes.plot(*np.unique(points[:, plane], axis=0).T, style, markersize=4, label=label)
    axes.set(xlabel=f"{names[plane[0]]} (m)", ylabel=f"{names[plane[1]]} (m)", title="antennas")
    axes.margins(0.1)
    axes.legend(fontsize=8, loc="best")


def _draw_panel(axes: Axes, panel: _Panel, times: Reals, values: Reals) -> None:
    """Draw values from -1 to 1, with time downwards."""
    style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "rasterized": True, "shading": "nearest"}
    axes.pcolormesh(panel.places, times * 1e9, values.T, **style)  # type: ignore[arg-type]
    axes.set(xlabel=panel.label, ylim=(times[-1] * 1e9, times[0] * 1e9))


def gathers_figure(fields: Mapping[str, tuple[Survey, Reals]]) -> Figure:
    """Return a row, with its own colour scale, for each name. It has traces of one gather, and values on them."""
    traces = next(iter(fields.values()))[0]
    shots = shots_of(traces)
    assert shots is not None
    names = layout_of(traces).axes or "xyz"
    panels = _panels(shots, names)
    is_level = np.ptp(np.append(shots.sources[:, -1], shots.receivers[:, -1])) < _SAME_PLACE
    figure, axes = new_figure(len(fields), 1 + len(panels), height=3.2 * len(fields) + 0.8)
    grid = np.array(axes).reshape(len(fields), -1)
    _draw_antennas(grid[0, 0], shots, names)
    for idle in grid[1:, 0]:
        idle.set_axis_off()
    for row, (name, (traces, values)) in zip(grid[:, 1:], fields.items(), strict=True):
        limit = float(np.percentile(np.abs(values), _COLOUR_PERCENTILE)) or 1.0
        for each, panel in zip(row, panels, strict=True):
            shares = values[panel.rows] / limit
            _draw_panel(each, panel, traces.times, np.sign(shares) * np.abs(shares) ** (_EXPONENT if is_level else 1))
            each.set_title(f"{name}, {panel.title}")
        row[0].set_ylabel("time (ns)")
        scale = f"amplitude / {limit:.2g}"
        figure.colorbar(row[-1].collections[0], ax=list(row), label=f"root of {scale}" if is_level else scale)
    return figure
