"""A drawing of a scenario: its scene, its antenna and its scan."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gprbed.geometries import Geometry, Material, Raster, Realisation, electric_weights
from gprbed.geometries.base import Reals
from gprbed.scenarios import Scenario

from .figures import new_figure, outline

_FILLS = ["#e8d3a2", "#a9744f", "#8fb8de", "#b5cf8f", "#c9a7d6", "#e8a38c", "#9fd3c7", "#c4c4c4"]
_ANTENNA, _RECEIVER = "#c62828", "#1565c0"
_HEADROOM = 1.3  # the picture's reach above an antenna, in heights of its body, so that its top shows
_HETEROGENEOUS = LinearSegmentedColormap.from_list("ground", ["#f6ead0", "#c99a5b", "#4e2f16"])
_PIXELS = (900, 600)  # across and up a section
_DARKEST_LOG_EPS_R = 4.5  # ln εr of a graded layer's darkest shade, a little above that of water
_MAX_ASPECT = 5  # a section that is wider than this many heights is stretched upwards
_MOST_LARGE_MARKERS = 300  # more positions would run together, and get small markers
_MIN_SIZE = 0.1  # m: the least depth of irregular ground that is shown, and the least size that a margin follows
_MARGIN_SHARE = 0.08  # of the scene's largest size
_MAX_MARGIN_SHARE, _MIN_MARGIN_LIMIT = 0.4, 0.05  # along a short axis it stops at this share of that, or these m


def _fill_colour(material: Material, number: int) -> str:
    if material.metal:
        return "#444444"
    if material == Material():
        return "#ffffff"
    return _FILLS[number % len(_FILLS)]


def _legend(scenario: Scenario, scene: Geometry) -> dict[Material, tuple[str, str]]:
    """Return each named material's colour and label. Materials of equal values share an entry."""
    plain = [part.material for part in scene.parts if not isinstance(part.shape, Raster)]
    used = [material for material in (scene.medium, *plain) if not material.heterogeneity]
    used += [scenario.palette[name] for name in scenario.antenna.named_materials().values()]
    if scenario.guide and scenario.guide.slab:
        used.append(scenario.palette[scenario.guide.slab.material])
    entries: dict[Material, tuple[str, str]] = {}
    for name, material in (dict.fromkeys(scenario.materials, Material()) | scenario.palette).items():
        if material in used and material not in entries:
            colour = _fill_colour(material, len(entries))
            static = material.eps_r + sum(pole.delta_eps for pole in material.debye)
            values = "" if material.metal else f": εr {static:.5g}, σ {material.sigma:.3g} S/m"
            entries[material] = (colour, name.replace("$", r"\$") + values)
    return entries


def _extent(scenario: Scenario, scene: Geometry) -> tuple[Reals, Reals]:
    positions, antenna = scene.in_own_axes(scenario.positions()), scenario.modelled_antenna()
    corners = [positions, *(np.array(part.shape.bounds()) for part in scene.parts)]
    along, up = np.eye(scene.dimensions)[[0, -1]]
    width, height = antenna.size[0], antenna.size[-1]
    corners.append(positions[0] + np.array([-width * along, width * along, _HEADROOM * height * up]))
    corners.append(scene.in_own_axes(scenario.feed_points()))
    for part in scene.parts:
        if part.is_irregular and np.isinf(part.shape.bounds()[0][-1]):  # bottomless, so show some of its depth
            top = part.shape.bounds()[1][-1]
            corners.append(np.append(positions[0, :-1], top - max(np.ptp(positions) / 4, _MIN_SIZE)))
    points = np.ma.masked_invalid(scene.within_edges(np.vstack(corners)))
    lower, upper = points.min(axis=0).filled(0), points.max(axis=0).filled(0)
    size = upper - lower
    margin_limit = np.maximum(_MAX_MARGIN_SHARE * size, _MIN_MARGIN_LIMIT)
    margin = np.minimum(_MARGIN_SHARE * max(size.max(), _MIN_SIZE), margin_limit)
    widening = np.append(np.maximum(0, size[-1] - size[:-1]) / 2, 0)  # so that it is no taller than wide
    lower, upper = scene.within_edges(np.array([lower - margin - widening, upper + margin + widening]))
    return lower, upper


def _draw_section(axes: Axes, scenario: Scenario, plane: tuple[int, int]) -> None:
    """Fill a cut through the first target with the materials' colours, and outline all that is finite."""
    scene = scenario.whole_scene()
    lower, upper = _extent(scenario, scene)
    legend = _legend(scenario, scene)
    shade = colormaps["YlOrBr"]  # for the steps of a graded layer
    colours = np.array(
        [to_rgba(legend[m][0]) if m in legend else shade(np.log(m.eps_r) / _DARKEST_LOG_EPS_R) for m in scene.materials]
    )
    across, up = (np.linspace(lower[axis], upper[axis], count) for axis, count in zip(plane, _PIXELS, strict=True))
    centres = [target.centre for target in scenario.targets.values()]
    through = centres[0] if centres else [0.0] * scene.dimensions
    cut = [np.array([value]) for value in through]
    cut[plane[0]], cut[plane[1]] = across, up
    realisation = Realisation(scene, scenario.seed, [np.append(axis, axis[-1] + 1) for axis in cut[:-1]])
    parts, rows = realisation.sample(cut)
    parts = parts.squeeze().T
    extent = (across[0], across[-1], up[0], up[-1])
    uneven = np.array([realisation.varies(number) for number in range(len(colours))])[parts]
    axes.imshow(np.where(uneven[..., None], 1.0, colours[parts]), origin="lower", extent=extent)
    weights = electric_weights(scene.taus, np.array(scenario.frequencies().mean())).real
    permittivity = (rows @ weights).squeeze().T
    if uneven.any():
        mapped = np.ma.array(permittivity, mask=~uneven | (permittivity == 1))
        axes.figure.colorbar(
            axes.imshow(mapped, cmap=_HETEROGENEOUS, origin="lower", extent=extent),
            ax=axes,
            label="εr at mid-band",
            shrink=0.6,
        )
    axes.set_aspect("auto" if np.ptp(across) > _MAX_ASPECT * np.ptp(up) else "equal")
    for part in scene.parts:
        if part.role != "ground" and part.name != "tank" and not isinstance(part.shape, Raster):
            axes.plot(*outline(part, plane).T, color="black", linewidth=2 if part.material.metal else 0.6)
    names = "xyz"[: scenario.dimensions]
    axes.set(xlabel=f"{names[plane[0]]} (m)", ylabel=f"{names[plane[1]]} (m)", xlim=extent[:2], ylim=extent[2:])
    axes.locator_params(nbins=6)


def _draw_endless_plan(axes: Axes, scenario: Scenario) -> None:
    """Draw from above the objects of a 2-D scene, which run on along y, over the area of the scan."""
    scene = scenario.whole_scene()
    for part in scene.parts:
        if part.role != "ground" and not isinstance(part.shape, Raster):
            lower, upper = part.shape.bounds()
            colour, _ = _legend(scenario, scene).get(part.material, ("#ffffff", ""))
            axes.axvspan(lower[0], upper[0], facecolor=colour, edgecolor="black", linewidth=0.6)
    axes.update_datalim(scenario.feed_points()[:, :2])
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")


def _draw_positions(axes: Axes, scenario: Scenario, plane: tuple[int, int]) -> None:
    shown = scenario.antenna.sources() if scenario.ports > 1 else scenario.positions()
    marker_size = 4 if len(shown) < _MOST_LARGE_MARKERS else 1.5
    axes.plot(*shown[:, plane].T, ".", color=_ANTENNA, markersize=marker_size, label="antenna")
    if scenario.gather:
        axes.plot(
            *scenario.line_feeds()[1][len(shown) // 2][:, plane].T,
            "v",
            color=_RECEIVER,
            markersize=3,
            label="receivers of one shot",
        )


def _draw_antenna(axes: Axes, scenario: Scenario) -> None:
    """Draw its body at the first position."""
    legend = _legend(scenario, scenario.whole_scene())
    position = scenario.positions()[0, [0, -1]]
    top = axes.get_ylim()[1]
    for each in scenario.antenna.drawing(scenario.guide):
        x, heights = np.transpose(position + each.points)
        heights = np.minimum(heights, top)
        if each.style == "area":
            colour, _ = legend.get(scenario.palette[each.material], ("#ffffff", ""))
            axes.fill(x, heights, color=colour, linewidth=0)
        elif each.style == "port":
            axes.plot(x, heights, "--", color=_ANTENNA, linewidth=1, label="port")
        else:
            axes.plot(x, heights, color="black", linewidth=2)


def scene_figure(scenario: Scenario, antenna: bool = True) -> Figure:
    """Return a vertical cut through the scene and, in 3-D, a level one beside it."""
    has_plan = scenario.dimensions == 3 and bool(scenario.targets or scenario.structures or scenario.scan.y)
    if scenario.is_extruded:  # only where the antennas leave the section
        has_plan = bool(np.ptp(scenario.feed_points()[:, 1]))
    planes = [(0, -1), (0, 1)] if has_plan else [(0, -1)]
    figure, axes = new_figure(1, len(planes), height=4.8)
    for panel, plane in zip(axes, planes, strict=True):
        if scenario.is_extruded and plane == (0, 1):
            _draw_endless_plan(panel, scenario)
        else:
            _draw_section(panel, scenario, plane)
        if antenna:
            _draw_positions(panel, scenario, plane)
    _draw_antenna(axes[0], scenario)
    entries = _legend(scenario, scenario.whole_scene()).values()
    patches = [Patch(facecolor=colour, edgecolor="grey", label=label) for colour, label in entries]
    handles = [*patches, *axes[0].get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, fontsize=8, frameon=False)
    return figure
