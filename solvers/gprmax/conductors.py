"""Metal on the grid.

Every sample within a cell of a metal face becomes metal, and the magnetic sample that joins it to its free neighbour
gets a permeability equal to the neighbour's distance from the face, in cells. The link then has the inductance of the
true gap, so the face lies between nodes at no cost in time step. In 3-D this holds for level faces; others are stepped.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from gprbed.geometries import Box, Cylinder, Part, Plate, Polygon, Sphere
from gprbed.geometries.base import Mask, Reals, lattice

from .grid import Grid
from .sampler import THIN_CELLS, Sampler, extent, has_level_faces, thickness

_SKIN = 1 / 30  # cells: the least thickness, which the rays cannot step over
_RAY = np.arange(1, 97) / 32  # cells
_ROUND_GROWTH = 0.25  # cells by which the edges inside a sphere act smaller than it, found with the Mie series
_CHUNK = 4000  # points whose rays are cast at a time, which bounds the memory
_NUDGE = 1e-4  # cells outwards, so that a box holds the nodes on its sides despite rounding
_BISECTIONS = 8  # of a ray's step, which place a face to about 1e-4 of a cell
_LEAST_GAP = 1 - 1.2 * _SKIN  # cells: a nearer sample becomes metal, but not one a whole cell from a thickened sheet


@dataclass(frozen=True)
class Conductors:
    metal: dict[int, Mask]  # by electric component
    stretch: dict[int, Reals]  # by magnetic component: the factor on its permeability


def _level_box(centre: Reals, size: Reals, grid: Grid) -> Box:
    """Return a box with the same top that rays can find; in 3-D its sides move to the nearest nodes."""
    lower, upper, cell = centre - size / 2, centre + size / 2, np.array(grid.cell)
    lower[-1] = min(lower[-1], upper[-1] - _SKIN * cell[-1])
    if grid.dimensions == 3:
        for corner, outwards in ((lower, -1), (upper, 1)):
            nudge = _NUDGE * outwards
            nodes = np.rint(grid.in_cells(corner) + nudge) + nudge
            corner[:-1] = (grid.origin + nodes * cell)[:-1]
    size = np.maximum(upper - lower, np.append(_SKIN * cell[:-1], 0))
    return Box(centre=tuple(((lower + upper) / 2).tolist()), size=tuple(size.tolist()), material="metal")


def _fit_to_grid(part: Part, grid: Grid) -> Part:
    """Return a metal part in the form that gives the best steps."""
    shape, cell = part.shape, np.array(grid.cell)
    if isinstance(shape, Box) or (isinstance(shape, Plate) and shape.tilt == 0):
        shape = _level_box(np.array(shape.centre), 2 * shape.half_size(), grid)
    elif isinstance(shape, Plate):
        tilt = np.radians(shape.tilt)
        watertight = abs(np.sin(tilt)) * cell[0] + abs(np.cos(tilt)) * cell[-1]
        least = watertight if grid.dimensions == 3 else 2 * _SKIN * cell.max()
        shape = shape.replace(thickness=float(max(shape.thickness, least)))
    elif isinstance(shape, Polygon) and shape.z:
        shape = shape.replace(z=(float(min(shape.z[0], shape.z[1] - _SKIN * cell[-1])), shape.z[1]))
    elif isinstance(shape, Sphere | Cylinder) and grid.dimensions == 3:
        shape = shape.replace(radius=float(shape.radius + _ROUND_GROWTH * cell.mean()))
    return replace(part, shape=shape)


def _distances_to_metal(sampler: Sampler, points: Reals, step: Reals) -> Reals:
    """Return how many steps lie between each point and the first exactly placed metal, up to three."""

    def placed(part: Part) -> bool:
        return sampler.grid.dimensions == 2 or not part.material.metal or has_level_faces(part)

    hits = sampler.is_metal(points[:, None] + _RAY[:, None] * step, placed)
    far = np.where(hits.any(axis=1), _RAY[hits.argmax(axis=1)], _RAY[-1])
    near = far - _RAY[0]
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        inside = sampler.is_metal(points + middle[:, None] * step, placed)
        near, far = np.where(inside, near, middle), np.where(inside, middle, far)
    return far


def _metal_samples(sampler: Sampler, component: int) -> tuple[Mask, Mask]:
    """Return the samples in metal, and the free ones within two cells of it."""
    grid, axes = sampler.grid, sampler.grid.axes(component)
    half_edge = grid.stagger(component) * grid.cell
    solid, thin = (np.zeros([len(axis) for axis in axes], dtype=bool) for _ in range(2))
    for part in sampler.scene.parts:
        if not part.material.metal:
            continue
        endless = part.name == "tank"
        window = tuple(slice(None) for _ in axes) if endless else grid.window(*extent(part), spare=2)
        points = lattice([axis[w] for axis, w in zip(axes, window, strict=True)])
        solid[window] = sampler.is_metal(points)
        if isinstance(part.shape, Sphere | Cylinder):  # edges that stick out would act as spikes
            whole = sampler.is_metal(points - half_edge) & sampler.is_metal(points + half_edge)
            solid[window] &= whole | ~part.shape.contains(points)
        thin[window] |= thickness(part) < THIN_CELLS * max(grid.cell)
    return solid, (ndimage.maximum_filter(solid, 5) | thin) & ~solid


def conductors(sampler: Sampler) -> Conductors:
    """Return the metal samples of the scene, and the permeabilities that put its faces in place."""
    grid = sampler.grid
    sampler = sampler.with_parts([_fit_to_grid(p, grid) if p.material.metal else p for p in sampler.scene.parts])
    found = Conductors({}, {})
    for component in grid.electric:
        axes = grid.axes(component)
        metal, near = _metal_samples(sampler, component)
        found.metal[component] = metal
        index = np.argwhere(near)
        if not len(index) or component == 2:
            continue
        points = np.column_stack([axis[i] for axis, i in zip(axes, index.T, strict=True)])
        chunks = np.array_split(points, 1 + len(points) // _CHUNK)
        rays = {}
        for axis, unit in enumerate(np.eye(grid.dimensions)):
            if grid.dimensions == 3 and axis != 2:  # only level faces are placed exactly
                continue
            for sign in (-1, 1):
                step = sign * unit * grid.cell
                rays[axis, sign] = np.concatenate([_distances_to_metal(sampler, chunk, step) for chunk in chunks])
        too_near = np.min(list(rays.values()), axis=0) < _LEAST_GAP
        free = index[~too_near]
        was_solid = metal.copy()
        metal[tuple(index[too_near].T)] = True
        for (axis, sign), distance in rays.items():
            neighbour = free.copy()
            neighbour[:, axis] = np.clip(free[:, axis] + sign, 0, grid.shape[axis])
            moved = (metal & ~was_solid)[tuple(neighbour.T)]
            magnetic = 3 - component - grid.component(axis)  # the component across both the field and the ray
            stretch = found.stretch.setdefault(magnetic, np.ones(metal.shape, np.float32))
            stretch[tuple(np.minimum(free, neighbour)[moved].T)] = np.maximum(distance[~too_near][moved], 1)
    return found
