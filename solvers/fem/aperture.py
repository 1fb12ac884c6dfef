"""The guide alone, as a scatterer of plane waves: solved once, it serves every position, height and ground."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from gprbed.geometries.mesh import Mesh
from gprbed.geometries.quantities import Complexes, Reals

from ..cache import Arrays
from .helmholtz import assemble, factorise, port_loads, stretched
from .layouts import Problem
from .plane_waves import Spectrum
from .space import Space
from .sweep import leading_span


@dataclass(frozen=True)
class ApertureTask:
    problem: Problem  # the guide in its medium, with the aperture's middle at the origin
    mesh: Mesh
    spectrum: Spectrum


def _reactions_at(task: ApertureTask) -> Callable[[float], Complexes]:
    """Return the function that gives, at a frequency, the reactions among the port's mode and the rising waves.

    Each wave has amplitude 1 on the sheet. The unknown is the total field in and on the guide and the scattered field
    outside, so a wave acts only through the elements that touch the guide from outside.
    """
    problem, gap = task.problem, task.spectrum.gap
    assert problem.port is not None
    space, medium = Space(task.mesh, problem.band.settings.order), problem.layout.scene.medium
    system, port = assemble(space, problem), port_loads(space, problem)[:, :1]
    (x, y), dofs = space.basis.doflocs, space.basis.element_dofs
    inside = (np.abs(x) < problem.port.width / 2 + 1e-9) & (y > -1e-9)
    near = np.unique(dofs[:, inside[dofs].any(axis=0) & ~inside[dofs].all(axis=0)])
    x, y = x[near], stretched(problem.layout.frame, y[near], 1)[0]
    within, free = inside[near, None], system.free

    def reactions(frequency: float) -> Complexes:
        kx, ky, _ = task.spectrum.waves(float(medium.wavenumber(frequency).real))
        waves = np.exp(1j * np.outer(x, kx) - 1j * np.outer(y + gap, ky))
        span = leading_span(waves, 1e-6 * np.linalg.norm(waves, axis=0).max())
        matrix = system.at(frequency)
        coupling = matrix[near][:, near]
        loads = np.hstack([port, np.zeros((space.size, span.shape[1]))], dtype=complex)
        loads[near, 1:] = coupling @ (within * span) - within * (coupling @ span)
        found = loads[free].T @ factorise(matrix[free][:, free]).solve(loads[free])
        found[1:, 1:] -= loads[near, 1:].T @ (within * span)
        expansion = np.zeros((1 + span.shape[1], 1 + len(kx)), dtype=complex)
        expansion[0, 0], expansion[1:, 1:] = 1, span.conj().T @ waves
        return expansion.T @ found @ expansion

    return reactions


def _interpolated(function: Callable[[float], Complexes], frequencies: Reals, tolerance: float) -> Complexes:
    """Return `function` at each frequency, from nested Chebyshev samples where they converge soon enough."""
    low, high = frequencies[[0, -1]]
    samples: dict[float, Complexes] = {}
    for intervals in (4, 8, 16):
        if len(frequencies) <= intervals + 5:
            break
        nodes = (low + high) / 2 - (high - low) / 2 * np.cos(np.pi * np.arange(intervals + 1) / intervals)
        values = np.array([samples[f] if f in samples else samples.setdefault(f, function(f)) for f in nodes])
        weights = (-1.0) ** np.arange(intervals + 1) * np.r_[0.5, np.ones(intervals - 1), 0.5]
        last_coefficient = np.abs(np.tensordot(weights, values, 1)).max() / intervals
        if last_coefficient < tolerance * np.abs(values).max():
            return np.tensordot(BarycentricInterpolator(nodes, np.eye(len(nodes)), wi=weights)(frequencies), values, 1)
    if len(frequencies) > 60:
        return np.concatenate([_interpolated(function, half, tolerance) for half in np.array_split(frequencies, 2)])
    return np.array([function(frequency) for frequency in frequencies])


def solve_aperture(task: ApertureTask) -> Arrays:
    """Return `patterns`, a few combinations of the waves, and by frequency the `reactions` among mode and patterns."""
    band, port = task.problem.band, task.problem.port
    assert port is not None
    unscaled = _reactions_at(task)

    def reactions(frequency: float) -> Complexes:
        found = unscaled(frequency)
        scale = np.r_[np.sqrt(2j * port.admittance(frequency)), np.ones(len(found) - 1)]
        return found * np.outer(scale, scale)

    matrices = _interpolated(reactions, band.frequencies, band.settings.tolerance)
    columns = np.hstack([*matrices[:: 1 + len(matrices) // 12, 1:], matrices[-1, 1:]])
    squares, directions = np.linalg.eigh(columns @ columns.conj().T)
    patterns = directions[:, squares > 1e-10 * squares[-1]]
    onto = np.zeros((1 + len(patterns), 1 + patterns.shape[1]), dtype=complex)
    onto[0, 0], onto[1:, 1:] = 1, patterns.conj()
    return {"patterns": patterns, "reactions": onto.T @ matrices @ onto}
