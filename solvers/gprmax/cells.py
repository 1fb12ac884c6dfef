"""The size of the cells: by the wavelengths, the path and the objects. And whether the objects fit those in force."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gprbed.geometries import Box, Cylinder, Geometry, Part, Plate, Polygon, Slab, Sphere, StoneField
from gprbed.geometries.base import C0, InputError, Reals, wavenumber
from gprbed.scenarios import Scenario

from .domain import indices_along, refractive_index
from .sampler import as_described, extent, thickness

FEWEST_CELLS_PER_WAVELENGTH = 10  # below this a frequency is outside the valid band
_CELLS_PER_WAVELENGTH = (20, 30)  # the fewest and the most that are chosen
_METAL_PERMITTIVITY = 1e4  # a permittivity that reflects within 2% as metal does, with a skin far thinner than a cell
_PHASE_ERROR = 0.02  # rad
_ROUND_SIZES = np.array([1, 1.25, 1.6, 2, 2.5, 10 / 3, 4, 5, 6.25, 8])  # these divide the usual scan steps
_ROUNDING_SLACK = 1.02  # a round size may be this many times the length, which saves falling a whole step
_ADVICE_MARGIN = 0.98  # it undoes that slack in a size that an error suggests
# The cells that a detail asks for. More are more exact, and the cost grows as their third or fourth power.
_CELLS_ACROSS_PART = 8
_CELLS_ACROSS_METAL_WALL = 2
_CELLS_PER_CORRELATION_LENGTH = 3
_MOST_REFINEMENT = {2: 6, 3: 2.5}  # by dimensions: how many times finer than the waves need that details may make them
# The least sizes that are accepted, in cells. Dielectrics are averaged over a cell, so they may be thinner than one.
_LEAST_METAL = 1.5  # a pipe's wall, or the diameter of a round part in 3-D
_LEAST_DIELECTRIC_WALL = 1 / 8
_LEAST_DIELECTRIC_LAYER = 1 / 16
_LEAST_WAVELENGTH = 3  # the grid hardly carries a shorter wave


def round_cell_down(length: float) -> float:
    allowed = length * _ROUNDING_SLACK
    sizes = 10.0 ** np.floor(np.log10(allowed)) * _ROUND_SIZES
    largest = sizes[sizes <= allowed * (1 + 1e-9)].max()
    return float(f"{largest:.9g}")


def shortest_wavelength(parts: Geometry, frequency: float) -> float:
    return C0 / (frequency * max(refractive_index(material, frequency) for material in parts.materials))


def _cell_for_dispersion(scene: Geometry, height: float, offset: float, frequency: float) -> float:
    """Return the cell for which waves lag by the allowed phase: k³h²/24 a metre, to the deepest part and back."""
    ends = [corner[-1] for part in scene.parts for corner in extent(part) if np.isfinite(corner[-1])]
    start, end = (np.eye(scene.dimensions)[-1] * level for level in (height, min([height, *ends])))
    cubes = (wavenumber(frequency) * indices_along(scene, start, end[None], frequency)) ** 3
    lag = cubes.mean() * np.hypot(2 * (height - end[-1]), offset) / 24
    return float(np.sqrt(_PHASE_ERROR / max(lag, 1e-30)))


def _breadth(part: Part) -> float:
    """Return the size that cells must resolve: a part may be thin along one axis, but not along two."""
    part = as_described(part)
    if isinstance(part.shape, Polygon):
        return thickness(replace(part, shape=part.shape.replace(z=None)))
    if isinstance(part.shape, StoneField):
        return 2 * thickness(part)  # stones are averaged over the cells, and need fewer than an object
    lower, upper = part.shape.bounds()
    return float(np.sort(upper - lower)[1])


def _pipe_walls(scene: Geometry) -> list[tuple[Part, float]]:
    """Return each pipe's outer part, and its wall."""
    return [
        (outer, outer.shape.radius - bore.shape.radius)
        for outer, bore in pairwise(scene.parts)
        if bore.name == f"{outer.name}.fill" and isinstance(outer.shape, Cylinder) and isinstance(bore.shape, Cylinder)
    ]


def visible_scene(scene: Geometry, frequency: float) -> Geometry:
    """Return the scene with good conductors as metal, and without what is sealed in endless metal pipes."""
    scene = scene.with_conductors_as_metal(_METAL_PERMITTIVITY, frequency)
    endless = [
        outer for outer, _ in _pipe_walls(scene) if scene.dimensions == 2 or np.isinf(outer.shape.bounds()).any()
    ]
    sealed = {f"{outer.name}.fill" for outer in endless if outer.material.metal}
    return replace(scene, parts=tuple(part for part in scene.parts if part.name not in sealed))


def default_cell(scene: Geometry, frequency: float, height: float, offset: float, detail: float = np.inf) -> float:
    """Return the cell size in m for an antenna at `height` whose own `detail` asks for cells of that size."""
    wavelength = shortest_wavelength(scene, frequency)
    fewest, most = _CELLS_PER_WAVELENGTH
    for_waves = np.clip(_cell_for_dispersion(scene, height, offset, frequency), wavelength / most, wavelength / fewest)
    wanted = [detail]
    wanted += [_breadth(part) / _CELLS_ACROSS_PART for part in scene.parts if not part.name.endswith(".fill")]
    wanted += [wall / _CELLS_ACROSS_METAL_WALL for outer, wall in _pipe_walls(scene) if outer.material.metal]
    lengths = [material.heterogeneity.finest for material in scene.materials if material.heterogeneity]
    lengths += [part.roughness.correlation_length for part in scene.parts if part.roughness]
    wanted += [length / _CELLS_PER_CORRELATION_LENGTH for length in lengths]
    return float(np.clip(min(wanted), for_waves / _MOST_REFINEMENT[scene.dimensions], for_waves))


def given_cell(scenario: Scenario) -> tuple[float, ...] | None:
    """Return the user's cell size along each axis, if there is one."""
    cell, dimensions = scenario.solver.gprmax.cell, scenario.dimensions
    if cell and len(cell) not in (1, dimensions):
        raise InputError(f"solver.gprmax.cell needs one length, or {dimensions} in this {dimensions}-D scene")
    return cell * (dimensions // len(cell)) if cell else None


def _size_requirements(scene: Geometry, cell: Reals) -> list[tuple[Part, float, float]]:
    """Return each part with one of its sizes, and the least that this size may be."""
    needs = [(part, _breadth(part), cell.max()) for part in scene.parts if not part.name.endswith(".fill")]
    for outer, wall in _pipe_walls(scene):
        least_cells = _LEAST_METAL if outer.material.metal else _LEAST_DIELECTRIC_WALL
        needs.append((outer, wall, cell.max() * least_cells))
    for part in scene.parts:
        if not part.material.metal and isinstance(as_described(part).shape, Slab | Plate | Box | Polygon):
            needs.append((part, thickness(part), cell[-1] * _LEAST_DIELECTRIC_LAYER))
        elif part.material.metal and isinstance(part.shape, Sphere | Cylinder) and scene.dimensions == 3:
            needs.append((part, 2 * part.shape.radius, _LEAST_METAL * cell.max()))
    return needs


def check_fit(scene: Geometry, cell: tuple[float, ...], frequencies: Reals) -> None:
    """Refuse cells that would lose an object, or that carry no wave of the sweep."""
    size = f"{1000 * max(cell):.3g} mm"
    for part, length, least in _size_requirements(scene, np.array(cell)):
        if length < least * (1 - 1e-6):
            advised = round_cell_down(_ADVICE_MARGIN * max(cell) * length / least)
            raise InputError(
                f"{part.name} measures {1000 * length:.3g} mm, too little to occupy gprMax's cells of {size};"
                f" set solver.gprmax.cell to {advised:.3g} or less"
            )
    wavelength = shortest_wavelength(scene, frequencies[-1])
    if wavelength < _LEAST_WAVELENGTH * cell[-1]:
        advised = round_cell_down(wavelength / FEWEST_CELLS_PER_WAVELENGTH / _ROUNDING_SLACK)
        raise InputError(
            f"cells of {size} cannot carry a wave of {1000 * wavelength:.3g} mm; lower sweep.stop,"
            f" or set solver.gprmax.cell to {advised:.3g} or less"
        )
    if any(material.mu_r < 1 for material in scene.materials):
        raise InputError("gprMax takes no material with mu_r below 1")
