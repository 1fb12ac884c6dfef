"""The guide alone, as a scatterer of plane waves: solved once, it serves every position, height and ground."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import block_diag

from gprbed.geometries import Mesh
from gprbed.geometries.base import Complexes, Reals

from ..jobs.cache import Arrays
from .helmholtz import assemble, factorise, port_loads, stretch_coordinate
from .layouts import FemProblem
from .plane_waves import Spectrum
from .space import FunctionSpace
from .sweep import leading_span

_ON_EDGE = 1e-9  # m: a node this near the guide's outline counts as on it, despite rounding
_WAVE_FLOOR = 1e-6  # of the strongest wave: weaker combinations of the waves on the guide get no solve of their own
_CHEBYSHEV_INTERVALS = (4, 8, 16)  # tried in turn; each set of nodes holds the one before, so no solve is lost
_LEAST_SAVING = 5  # frequencies beyond the number of intervals; with no more, interpolation saves too few solves
_MOST_UNSPLIT = 60  # frequencies: a longer band that does not interpolate is halved, and a shorter one solved at each
_PATTERN_SAMPLES = 6  # about so many frequencies across the band give the patterns, which keeps that step quick
_PATTERN_FLOOR = 1e-10  # of the largest squared singular value; a lower floor keeps more patterns to couple


def _reactions_at(
    problem: FemProblem, mesh: Mesh, spectrum: Spectrum, port_scale: float
) -> Callable[[float], Complexes]:
    """Return the function that gives, at a frequency, the reactions among the port's mode and the rising waves.

    Each wave has amplitude 1 on the sheet. The unknown is the total field in and on the guide and the scattered field
    outside, so a wave acts only through the elements that touch the guide from outside.
    """
    assert problem.port is not None
    space = FunctionSpace(mesh, problem.band.settings.order)
    medium = problem.layout.scene.medium
    system = assemble(space, problem)
    port = port_loads(space, problem)[:, :1] * np.sqrt(port_scale)
    x, y = space.basis.doflocs
    dofs = space.basis.element_dofs
    inside = (np.abs(x) < problem.port.width / 2 + _ON_EDGE) & (y > -_ON_EDGE)
    touches_guide = inside[dofs].any(axis=0) & ~inside[dofs].all(axis=0)
    near = np.unique(dofs[:, touches_guide])
    x = x[near]
    y = stretch_coordinate(problem.layout.frame, y[near], 1)[0]
    within = inside[near, None]
    free = system.free

    def reactions(frequency: float) -> Complexes:
        kx, ky, _ = spectrum.waves(float(medium.wavenumber(frequency).real))
        waves = np.exp(1j * np.outer(x, kx) - 1j * np.outer(y + spectrum.gap, ky))
        span = leading_span(waves, _WAVE_FLOOR * np.linalg.norm(waves, axis=0).max())
        matrix = system.at(frequency)
        coupling = matrix[near][:, near]
        loads = np.hstack([port, np.zeros((space.size, span.shape[1]))], dtype=complex)
        loads[near, 1:] = coupling @ (within * span) - within * (coupling @ span)
        found = loads[free].T @ factorise(matrix[free][:, free]).solve(loads[free])
        found[1:, 1:] -= loads[near, 1:].T @ (within * span)
        expansion = block_diag(1, span.conj().T @ waves)
        return expansion.T @ found @ expansion

    return reactions


def _chebyshev_samples(
    function: Callable[[float], Complexes], frequencies: Reals, tolerance: float
) -> tuple[Reals, Complexes]:
    """Return the matrix that takes samples of `function` to its values at `frequencies`, and those samples.

    The samples are at nested Chebyshev points where those converge soon enough.
    """
    low, high = frequencies[[0, -1]]
    cached_function = cache(function)
    for intervals in _CHEBYSHEV_INTERVALS:
        if len(frequencies) <= intervals + _LEAST_SAVING:
            break
        nodes = (low + high) / 2 - (high - low) / 2 * np.cos(np.pi * np.arange(intervals + 1) / intervals)
        values = np.array([cached_function(node) for node in nodes])
        weights = (-1.0) ** np.arange(intervals + 1) * np.r_[0.5, np.ones(intervals - 1), 0.5]
        last_coefficient = np.abs(np.tensordot(weights, values, 1)).max() / intervals
        if last_coefficient < tolerance * np.abs(values).max():
            return BarycentricInterpolator(nodes, np.eye(len(nodes)), wi=weights)(frequencies), values
    if len(frequencies) <= _MOST_UNSPLIT:
        return np.eye(len(frequencies)), np.array([function(frequency) for frequency in frequencies])
    by_half = [_chebyshev_samples(function, half, tolerance) for half in np.array_split(frequencies, 2)]
    matrices, halves = zip(*by_half, strict=True)
    return block_diag(*matrices), np.concatenate(halves)


def solve_aperture(problem: FemProblem, mesh: Mesh, spectrum: Spectrum) -> Arrays:
    """Return `patterns`, a few combinations of the waves, and by frequency the `reactions` among mode and patterns.

    The problem is the guide in its medium, with the aperture's middle at the origin.
    """
    band, port = problem.band, problem.port
    assert port is not None
    port_scale = float(2 * abs(port.admittance(band.frequencies[-1])))  # makes the port's reaction about S11 + 1
    reactions_at = _reactions_at(problem, mesh, spectrum, port_scale)
    interpolation, samples = _chebyshev_samples(reactions_at, band.frequencies, band.settings.tolerance)
    stride = 1 + len(samples) // _PATTERN_SAMPLES
    columns = np.hstack([*samples[::stride, 1:], samples[-1, 1:]])
    squares, directions = np.linalg.eigh(columns @ columns.conj().T)
    patterns = directions[:, squares > _PATTERN_FLOOR * squares[-1]]
    onto = block_diag(1, patterns.conj())
    scale = np.ones((len(band.frequencies), onto.shape[1]), dtype=complex)
    scale[:, 0] = np.sqrt(2j * port.admittance(band.frequencies) / port_scale)
    reactions = np.tensordot(interpolation, onto.T @ samples @ onto, 1)
    return {"patterns": patterns, "reactions": scale[:, :, None] * reactions * scale[:, None, :]}
