"""gprMax's absorber (PML), which damps the echo of a face within it. The fast solver keeps it whole or not at all.

Its conductivity rises with the fourth power of the depth, to 0.8·5/(Z₀·cell·n̄), where n̄ is the mean refractive index
along its inner face. An echo from d of its N cells therefore returns as exp(−1.6·N·(d/N)⁵·n·cos θ / n̄).
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from gprbed.geometries.base import Integers, Reals

from .differences import FALLING, RISING, Cause, Differences
from .domain import Domain
from .staircase import Staircase

_LOSS = 1.6  # nepers there and back, for each cell of the absorber
_USUAL_COSINE = 0.8  # of the angle at which waves meet it
_LEAST = 0.003  # a reflection that is worth a point
_STAND_OFF = 2  # cells before a metal face at which its field is read


def seen_depths(domain: Domain) -> Integers:
    """Return by side and axis the cells of the absorber from within which at least half of an echo returns."""
    thickness = np.maximum(domain.absorber, 1)
    return np.minimum(np.rint(thickness * (np.log(2) / (_LOSS * thickness)) ** 0.2).astype(int), domain.absorber)


def _side(staircase: Staircase, axis: int, side: int, thickness: int, edges: Integers) -> Iterator[Differences]:
    """Yield the differences along one side, whose lines of cells lead outwards from the absorber's inner face."""
    cells = staircase.cells
    size, outwards = cells.shape[axis], 1 if side else -1
    face = size - thickness if side else thickness
    seen = outwards * (edges[side, axis] - face)
    lines = np.arange(*edges[:, 1 - axis])
    depths = face + outwards * np.arange(thickness) - (1 - side)
    numbers, owners = (each.take(depths, axis).swapaxes(0, axis)[:, lines] for each in (cells.material, cells.owner))

    materials, frequency = cells.materials, staircase.frequency
    permeability = np.array([material.mu_r for material in materials])
    permittivity = np.array([material.permittivity(frequency).real for material in materials])
    index, admittance = np.sqrt(permittivity * permeability)[numbers], np.sqrt(permittivity / permeability)[numbers]
    mean_index = np.sqrt(np.array([m.eps_r for m in materials])[numbers[0]].mean() * permeability[numbers[0]].mean())

    # Face d lies behind cell d − 1. The last one is the metal wall that ends the absorber.
    opaque = np.vstack([staircase.opaque[numbers], np.ones(len(lines), dtype=bool)])
    reached = ~np.logical_or.accumulate(opaque[:-1], axis=0)
    behind = np.vstack([admittance[1:], admittance[-1:]])
    reflections = reached * np.where(opaque[1:], -1, (admittance - behind) / (admittance + behind))
    depth = np.arange(1, thickness + 1)[:, None]
    losses = _LOSS * thickness * np.diff((depth / thickness) ** 5, axis=0, prepend=0) * index / mean_index
    returned, kept = np.exp(-_USUAL_COSINE * losses.cumsum(axis=0)), depth < seen
    changes = (returned - kept) * reflections
    change = changes.sum(axis=0)

    strongest, every = np.abs(changes).argmax(axis=0), np.arange(len(lines))
    owner = np.maximum(owners[strongest, every], owners[np.minimum(strongest + 1, thickness - 1), every])
    metal_face = np.where(reached[0], reached.sum(axis=0), 0)
    before_metal = metal_face < seen
    points = np.empty((len(lines), 2))
    points[:, axis] = face + outwards * np.where(before_metal, metal_face - _STAND_OFF, seen - 0.5)
    points[:, 1 - axis] = lines + 0.5
    points *= cells.cell
    # A plane face of reflection Γ adds 2jk·Γ·u₁·u₂ for each length of it, where u is the field that arrives there.
    amounts = 2 * index[0] * change * cells.cell[1 - axis]
    chosen = (np.abs(change) > _LEAST) & ~before_metal
    standing = np.maximum(1 + (kept * reflections).sum(axis=0), 0.2)
    yield Differences.of(points[chosen], RISING, (amounts / standing**2)[chosen], Cause.ABSORBER, owner[chosen])
    chosen = (np.abs(change) > _LEAST) & before_metal
    standing = 2 * index[0] * _STAND_OFF * cells.cell[axis]  # times jk₀
    yield Differences.of(points[chosen], FALLING, (amounts / standing**2)[chosen], Cause.ABSORBER, owner[chosen])


def absorber_differences(staircase: Staircase, absorber: Integers, edges: Integers) -> list[Differences]:
    """Return them for an absorber of these thicknesses, and a scene that ends at these nodes, by side and axis."""
    sides = (_side(staircase, axis, side, absorber[side, axis], edges) for side, axis in product(range(2), repeat=2))
    return [each for side in sides for each in side]


def grazing_echoes(domain: Domain, sources: Integers, receivers: Integers) -> Reals:
    """Return by pair of nodes how much of the direct wave the walls behind the absorber return, relative to it."""
    cell, shape, absorber = map(domain.in_plane, (domain.cell, domain.shape, domain.absorber))
    direct = np.linalg.norm((sources - receivers) * cell, axis=1)
    total = np.zeros(len(direct))
    for side, axis in product(range(2), repeat=2):
        images = sources.copy()
        images[:, axis] = 2 * side * shape[axis] - sources[:, axis]
        paths = np.abs(images - receivers) * cell
        length = np.maximum(np.linalg.norm(paths, axis=1), cell.min())
        total += np.sqrt(direct / length) * np.exp(-_LOSS * absorber[side, axis] * paths[:, axis] / length)
    return total
