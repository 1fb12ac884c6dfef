"""A sample's truth as arrays: maps of the scene, and tables of its targets and layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gprbed.geometries import Material, Part, Plate, Realisation, electric_weights
from gprbed.geometries.base import EPS0, InputError, Reals
from gprbed.scenarios import Scenario, check_limit

Labelled = tuple[tuple[str, ...], Any, str]  # dimensions, values, units
_CELLS = {2: (128, 64), 3: (48, 24)}  # along the longest side, and at least
_MARGIN = 0.1


@dataclass(frozen=True)
class MapGrid:
    """The cells of the maps, the same in every sample. Corners are in m."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    cells: tuple[int, ...]

    @property
    def spacing(self) -> Reals:
        return np.subtract(self.upper, self.lower) / self.cells

    def axes(self) -> list[Reals]:
        """Return the cells' centres along each axis."""
        return [
            low + step * (np.arange(n) + 0.5) for low, step, n in zip(self.lower, self.spacing, self.cells, strict=True)
        ]


def finite_corners(scenario: Scenario) -> Reals:
    """Return the corners of the scan and of every part, with what is endless masked."""
    antenna = scenario.antenna
    points = antenna.sources() if antenna.ports > 1 else scenario.positions()
    scene = scenario.whole_scene()
    points = scene.in_own_axes(points)
    corners = [corner for part in scene.parts for corner in part.shape.bounds()]
    return np.ma.masked_invalid([points.min(axis=0), points.max(axis=0), *corners])


def map_grid(scenarios: Sequence[Scenario], cells: Sequence[int] | None = None) -> MapGrid:
    """Return a grid over all that is finite in these scenarios, with a margin."""
    dimensions = scenarios[0].scene_dimensions
    if len({(scenario.scene_dimensions, scenario.dimensions) for scenario in scenarios}) > 1:
        raise InputError("[vary] mixes 2-D and 3-D scenes or antennas; make a collection of each")
    corners = np.ma.concatenate([finite_corners(scenario) for scenario in scenarios])
    lower, upper = np.array(corners.min(axis=0)), np.array(corners.max(axis=0))
    margin = np.where(upper > lower, _MARGIN * (upper - lower), max(np.max(upper - lower) / 2, 0.05))
    lower, upper = np.floor(1000 * (lower - margin)) / 1000, np.ceil(1000 * (upper + margin)) / 1000
    if cells is None:
        most, least = _CELLS[dimensions]
        cells = [max(least, 8 * round(most / 8 * side / np.max(upper - lower))) for side in upper - lower]
    if len(cells) != dimensions or min(cells) < 1:
        raise InputError(f"the maps need {dimensions} numbers of cells, such as --map {'x'.join(['64'] * dimensions)}")
    check_limit("voxels", np.prod(cells, dtype=float), "each map")
    return MapGrid(tuple(lower.tolist()), tuple(upper.tolist()), tuple(map(int, cells)))


def _visible(part: Part, grid: MapGrid) -> Part:
    """Give a metal sheet the thickness of one cell, or it would fall between the cells."""
    if not (isinstance(part.shape, Plate) and part.material.metal):
        return part
    tilt = np.radians(part.shape.tilt)
    least = float(np.max(np.abs([np.sin(tilt), np.cos(tilt)]) * grid.spacing[[0, -1]]))
    return replace(part, shape=part.shape.replace(thickness=max(part.shape.thickness, least)))


def _properties(materials: Sequence[Material], frequency: float) -> tuple[Reals, Reals, Reals]:
    """Return εr, σ in S/m and whether each is metal. Metal has εr = 1 and σ = 0, so that all stays finite."""
    values = np.array([1 if material.metal else material.permittivity(frequency) for material in materials], complex)
    metal = np.array([material.metal for material in materials], dtype=bool)
    return values.real, np.abs(values.imag) * 2 * np.pi * frequency * EPS0, metal


def _maps(scenario: Scenario, grid: MapGrid, frequency: float) -> dict[str, Labelled]:
    scene = scenario.whole_scene()
    scene = replace(scene, parts=tuple(_visible(part, grid) for part in scene.parts))
    parts, rows = Realisation(scene, scenario.seed, grid.axes()[:-1]).sample(grid.axes())
    metal = np.array([material.metal for material in scene.materials])[parts]
    weights = electric_weights(scene.taus, np.array(frequency))
    eps_r = np.where(metal, 1, rows @ weights.real)
    sigma = np.where(metal, 0, rows @ -weights.imag * 2 * np.pi * frequency * EPS0)
    numbers = {f"targets.{name}{end}": n for end in (".fill", "") for n, name in enumerate(scenario.targets, start=1)}
    owners = np.array([0, *(numbers.get(part.name, 0) for part in scene.parts)], dtype=np.int16)
    names = [f"map_{axis}" for axis in "xyz"[: scene.dimensions]]
    dims = tuple(reversed(names))
    return {
        **{name: ((name,), centres, "m") for name, centres in zip(names, grid.axes(), strict=True)},
        "permittivity": (dims, np.ascontiguousarray(eps_r.T, np.float32), ""),
        "conductivity": (dims, np.ascontiguousarray(sigma.T, np.float32), "S/m"),
        "metal": (dims, np.ascontiguousarray(metal.T), ""),
        "target_mask": (dims, np.ascontiguousarray(owners[parts].T), ""),
    }


def _targets(scenario: Scenario, frequency: float) -> dict[str, Labelled]:
    shapes = list(scenario.targets.values())
    palette, dimensions = scenario.palette, scenario.scene_dimensions
    eps_r, sigma, _ = _properties([palette[getattr(shape, "fill", shape.material)] for shape in shapes], frequency)
    bounds = np.reshape([shape.bounds() for shape in shapes], (-1, 2, dimensions))
    return {
        "target_shape": (("target",), np.array([shape.shape for shape in shapes], dtype="U8"), ""),
        "target_centre": (("target", "axis"), np.reshape([shape.centre for shape in shapes], (-1, dimensions)), "m"),
        "target_radius": (("target",), np.array([getattr(shape, "radius", 0.0) for shape in shapes]), "m"),
        "target_bounds": (("target", "corner", "axis"), bounds, "m"),
        "target_eps_r": (("target",), eps_r, ""),
        "target_sigma": (("target",), sigma, "S/m"),
        "target_metal": (("target",), np.array([palette[shape.material].metal for shape in shapes], dtype=bool), ""),
    }


def _layers(scenario: Scenario, frequency: float) -> dict[str, Labelled]:
    layers = list(scenario.layers.values())
    palette = scenario.palette
    x = scenario.positions()[:, 0]
    eps_r, sigma, _ = _properties([palette[layer.material] for layer in layers], frequency)
    return {
        "layer_thickness": (("position", "layer"), np.column_stack([layer.thickness_at(x) for layer in layers]), "m"),
        "layer_eps_r": (("layer",), eps_r, ""),
        "layer_sigma": (("layer",), sigma, "S/m"),
    }


def labels(scenario: Scenario, grid: MapGrid, with_targets: bool) -> dict[str, Labelled]:
    """Return the truth at the middle of the band. `with_targets` keeps the targets' table even if it is empty."""
    frequency = float(scenario.frequencies().mean())
    return {
        **_maps(scenario, grid, frequency),
        **(_targets(scenario, frequency) if with_targets or scenario.targets else {}),
        **(_layers(scenario, frequency) if scenario.layers else {}),
    }
