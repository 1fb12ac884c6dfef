"""Pictures of 3-D images: depth slices and upright cuts, with the true outlines."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from gprbed.harness.numerics.peaks import peak_point
from gprbed.scenarios import Scenario

from .figures import TRUTH, new_figure, outline

_ROWS, _COLUMNS = 3, 4
_BRIGHT_SHARE = 0.4  # of the peak: the slices span the depths that reach it
_ROUNDING = 1e-9  # m, so that a cut along a target's face meets it


def _draw_cut(axes: Axes, image: xr.DataArray, name: str, place: float, scenario: Scenario | None) -> QuadMesh:
    """Draw the cut on which coordinate `name` is `place`. Outlines are solid where it meets a target, else dotted."""
    cut = image.sel({name: place}, method="nearest")
    normal = "xyz".index(name)
    across, up = (other for other in "xyz" if other != name)
    values = cut.transpose(up, across).values / (float(image.max()) or 1.0)
    drawn = axes.pcolormesh(_faces(image, across), _faces(image, up), values, cmap="inferno", vmin=0, vmax=1)
    targets = scenario.whole_scene().targets if scenario else ()
    if scenario and scenario.is_extruded:
        targets = tuple(part.extruded() for part in targets)
    for part in targets:
        lower, upper = part.shape.bounds()
        is_cut = lower[normal] - _ROUNDING <= place <= upper[normal] + _ROUNDING
        style = {"linewidth": 1.3} if is_cut else {"linewidth": 0.7, "linestyle": ":"}
        points = outline(part, ("xyz".index(across), "xyz".index(up)))
        axes.plot(*points.T, color=TRUTH, scalex=False, scaley=False, **style)
    axes.set_title(f"{name} = {place:.4g} m".replace("-", "−"), fontsize=10)
    axes.set(xlabel=f"{across} (m)", ylabel=f"{up} (m)", aspect="equal")
    axes.set(xlim=_faces(image, across)[[0, -1]], ylim=_faces(image, up)[[0, -1]])
    return drawn


def _faces(image: xr.DataArray, name: str) -> np.ndarray:
    """Return the voxels' faces along an axis; a single voxel is drawn a tenth of the image's size wide."""
    centres = image[name].values
    if len(centres) > 1:
        step = centres[1] - centres[0]
    else:
        size = max(np.ptp(image[axis].values) for axis in "xyz")
        step = size / 10 or 1.0
    return np.append(centres, centres[-1] + step) - step / 2


def _shown_depths(image: xr.DataArray) -> np.ndarray:
    """Return up to twelve heights from the top down, the peak's among them, that span all that is bright."""
    profile = image.max(["x", "y"]).values
    most = _ROWS * _COLUMNS
    bright = np.flatnonzero(profile >= _BRIGHT_SHARE * profile.max())
    stride = 1 + int(np.ptp(bright)) // most
    levels = np.arange(int(profile.argmax()) % stride, len(profile), stride)
    nearest = np.argsort(np.abs(levels - (bright[0] + bright[-1]) / 2), kind="stable")[:most]
    return np.sort(image["z"].values[levels[nearest]])[::-1]


def slices_figure(image: xr.DataArray, scenario: Scenario | None = None) -> Figure:
    """Return depth slices of an image on x, y and z in m, on one scale that runs from 0 to its peak."""
    depths = _shown_depths(image)
    columns = min(_COLUMNS, len(depths))
    rows = math.ceil(len(depths) / columns)
    aspect = np.ptp(_faces(image, "y")) / np.ptp(_faces(image, "x"))
    row_height = 0.35 + 2.1 * float(np.clip(aspect, 0.3, 1.6))  # inches, with the title
    figure, panels = new_figure(rows, columns, height=0.6 + rows * row_height)
    for panel, depth in zip(panels, depths, strict=False):
        drawn = _draw_cut(panel, image, "z", float(depth), scenario)
        panel.label_outer()
    for panel in panels[len(depths) :]:
        panel.set_axis_off()
    figure.colorbar(drawn, ax=panels, label=f"{image.attrs.get('long_name', 'strength')} over its peak", shrink=0.6)
    return figure


def cuts_figure(image: xr.DataArray, scenario: Scenario | None = None) -> Figure:
    """Return the two upright cuts through an image's peak."""
    figure, panels = new_figure(1, 2, height=2.9)
    x, y, _ = peak_point(image)
    for panel, name, place in zip(panels, "yx", (y, x), strict=True):
        drawn = _draw_cut(panel, image, name, float(place), scenario)
    figure.colorbar(drawn, ax=panels, label="over the peak", shrink=0.8)
    return figure
