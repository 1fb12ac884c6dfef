"""What a problem costs, without meshing it."""

import numpy as np

from gprbed.geometries import Geometry, Slab

from ...interface import Cost
from .equations import LANES
from .problem import Problem

# Rates of one core, on an AMD EPYC.
_START_SECONDS = 1.0  # to load Gmsh, Numba and the compiled code
_START_BYTES = 8e7
_ELIMINATION_SECONDS = 1.6e-7  # s for each unknown to the power below, at `LANES` frequencies together
_FILL_POWER = 1.35  # between 1 and the 1.5 of nested dissection on large plane meshes
_MESHING_SECONDS = 4e-6  # s for each unknown, with its elements' matrices
_INTEGRATION_SECONDS = 8e-6  # s more for each unknown and column of a texture
_SAMPLING_SECONDS = 2e-6  # s for each cell of a texture
_BYTES_PER_UNKNOWN = 5e3
_BYTES_PER_CELL = 300  # of a texture
_LEAST_ORDERS = 0.3  # the share of the unknowns that the lowest orders keep, at any frequency
_EDGE_UNKNOWNS, _EDGE_WORK, _TE_WORK = 3, 7, 3  # of edge elements, over those of nodal ones
_USUAL_WAVENUMBERS, _FEWEST_MODES = 8, 4
_TERMS_PER_RADIAN = 0.8  # of an axial offset, or of a body's radius


def _is_level(scene: Geometry) -> bool:
    """Tell whether the ground is nothing but endless, level layers."""
    shapes = [part.shape for part in scene.without_targets().parts]
    level = all(isinstance(shape, Slab) and len(shape.x) == 1 and np.isinf(shape.half_span[0]) for shape in shapes)
    return level and not scene.irregularity


def _eliminating_seconds(problem: Problem, unknowns: float) -> float:
    """Return the time for all groups of frequencies, of which the lower take lower orders."""
    scene, frequencies = problem.scene, np.abs(problem.accuracy.frequencies)
    shares = _LEAST_ORDERS + (1 - _LEAST_ORDERS) * frequencies[::-LANES] / frequencies.max()
    counts = unknowns * shares * np.sqrt(problem.accuracy.refinement)  # refining raises the orders too
    fillings = sum([True, bool(scene.targets), not _is_level(scene)])  # the level layers, and what differs from them
    return float(fillings * _ELIMINATION_SECONDS * np.sum(counts**_FILL_POWER))


def _texture_cells(problem: Problem) -> float:
    ground = problem.scene.without_targets()
    if not ground.medium.heterogeneity and not any(part.is_irregular for part in ground.parts):
        return 0.0
    return float(np.prod([len(problem.texture.cells(axis)[0]) for axis in range(2)], dtype=float))


def _terms(problem: Problem, axial_offset: float) -> float:
    """Return roughly how many wave numbers or modes are solved."""
    if problem.waves in ("TM", "TE"):
        return 1.0
    frequency = float(np.abs(problem.accuracy.frequencies).mean())
    media = [material for material in problem.scene.materials if not material.metal]
    wavenumber = float(np.median([abs(material.wavenumber(frequency)) for material in media]))
    if problem.waves == "drawn out":
        return _USUAL_WAVENUMBERS + _TERMS_PER_RADIAN * wavenumber * axial_offset
    radii = [part.shape.bounds()[1][0] for part in problem.scene.parts if not part.is_level_layer]
    radius = min(max(radii, default=0.0), problem.feeds[:, 0].max())
    return float(_FEWEST_MODES + _TERMS_PER_RADIAN * wavenumber * radius)


def problem_cost(problem: Problem, axial_offset: float = 0.0) -> Cost:
    """Return the cost, for pairs that lie up to `axial_offset` m apart along a level axis."""
    unknowns, cells = problem.unknowns(), _texture_cells(problem)
    has_edges = problem.waves != "TM"
    eliminating = _eliminating_seconds(problem, unknowns) * _terms(problem, axial_offset)
    preparing = _MESHING_SECONDS * unknowns
    if cells:
        columns = 2 + len(problem.scene.taus)  # permittivity, conductivity and each relaxation
        preparing += _INTEGRATION_SECONDS * unknowns * columns
    if has_edges:
        eliminating *= _TE_WORK if problem.waves == "TE" else _EDGE_WORK
        preparing *= _EDGE_WORK
    seconds = _START_SECONDS + _SAMPLING_SECONDS * cells + preparing + eliminating
    memory = _START_BYTES + _BYTES_PER_UNKNOWN * unknowns * (_EDGE_WORK if has_edges else 1) + _BYTES_PER_CELL * cells
    count = unknowns * (_EDGE_UNKNOWNS if has_edges else 1)
    return Cost(f"{round(count, -2):,.0f} unknowns", seconds, memory)
