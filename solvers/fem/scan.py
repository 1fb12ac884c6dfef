"""A whole scan over one band, by whichever route suits the antenna."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import call
from typing import Any

import numpy as np

from gprbed.geometries import Antenna, Geometry, Waveguide
from gprbed.geometries.base import Complexes, InputError, Reals
from gprbed.scenarios import Scenario

from ..jobs.cache import Arrays
from ..jobs.job import Job
from ..jobs.keys import cache_key
from ..jobs.tasks import one_thread
from .aperture import solve_aperture
from .direct import Radiation, solve_guide, solve_lines
from .domain_coupling import Sheet, couple_domains, find_sheet, free_space_s11, ground_problem, solve_ground
from .layouts import NO_POINTS, Band, FemProblem, bands, closed_guide_problem, guide_problem, line_problem
from .scope import antenna_refusal, scene_refusal

_POSITIONS_PER_MESH = 48  # line sources on one mesh share its factors, but each adds a load and refines the mesh
_METAL_PERMITTIVITY = 5000**2  # a permittivity at which the skin moves a reflection by less than 1e-3
_WEAK_SCATTERING = 0.02  # two meshes differ by about 1e-5, which would show in a scattered field much weaker than this
_CLEARANCE_DIVISOR = 3  # the absorber keeps a pair's offset over this from it, being weak on waves that graze it


@dataclass(frozen=True)
class ScanResult:
    """Responses by position, frequency, receiver and transmitter; fields by position, frequency, source and probe."""

    responses: Complexes
    fields: Complexes


@dataclass(frozen=True)
class FemSolve:
    """One solve. `prepare` meshes it and returns the work; one with a key is shared with other scenarios."""

    prepare: Callable[[], Callable[[], Any]]
    key: Any = None


@dataclass(frozen=True)
class BandSolves:
    """The solves of one band, and how their results become the scan with and then without the targets."""

    steps: list[FemSolve]
    finish: Callable[[list[Any]], list[ScanResult]]


def _concatenate(parts: Sequence[ScanResult], axis: int) -> ScanResult:
    return ScanResult(
        np.concatenate([p.responses for p in parts], axis), np.concatenate([p.fields for p in parts], axis)
    )


def scene_of(scenario: Scenario) -> Geometry:
    """Return the scene as this solver sees it, or refuse it."""
    if refusal := antenna_refusal(scenario.antenna):
        raise InputError(
            f"{scenario.name}: {refusal}; change the antenna, or choose another solver, such as --solver gprmax"
        )
    if refusal := scene_refusal(scenario):
        raise InputError(f"{scenario.name}: {refusal}")
    return scenario.whole_scene().with_conductors_as_metal(_METAL_PERMITTIVITY, scenario.sweep.stop)


def feeds_at(antenna: Antenna, positions: Reals) -> tuple[Reals, Reals, Reals]:
    """Return the distinct points of the line sources, and by position the indices of receivers and transmitters."""
    if antenna.ports > 1:
        return antenna.sources(), np.arange(antenna.ports)[None], np.arange(antenna.ports)[None]
    feeds, index = np.unique(np.round(np.vstack(antenna.feeds(positions)), 9), axis=0, return_inverse=True)
    transmitters, receivers = index.reshape(2, -1, 1)
    return feeds, receivers, transmitters


def whole_problem(scenario: Scenario, band: Band, positions: Reals, probes: Reals = NO_POINTS) -> FemProblem:
    """Return the antenna and the scene in one layout: a guide at the first position, line sources at all."""
    antenna, scene = scenario.antenna, scene_of(scenario)
    if antenna.currents == "line":
        feeds = feeds_at(antenna, positions)[0]
        if antenna.ports == 1:
            clearance = np.array([0, abs(antenna.baseline[0]) / _CLEARANCE_DIVISOR])
            probes = np.vstack([probes, feeds + clearance, feeds - clearance])
        return line_problem(scene, band, feeds, probes)
    assert isinstance(antenna, Waveguide)
    if scenario.guide:
        return closed_guide_problem(band, antenna, scenario.guide, scenario.palette)
    return guide_problem(scene, band, antenna, scenario.palette[antenna.fill], positions[0], probes)


def position_groups(scenario: Scenario) -> list[Reals]:
    """Return the positions in the groups that share a mesh with their scene."""
    positions = scenario.positions()
    per_mesh = 1 if scenario.antenna.has_body else _POSITIONS_PER_MESH
    return np.array_split(positions, math.ceil(len(positions) / per_mesh))


def _by_position(radiation: Radiation, antenna: Antenna, positions: Reals) -> ScanResult:
    receivers = transmitters = sources = np.zeros((1, 1), dtype=int)
    if not isinstance(antenna, Waveguide):
        _, receivers, transmitters = feeds_at(antenna, positions)
        sources = transmitters if np.array_equal(receivers, transmitters) else np.hstack([transmitters, receivers])
    responses = radiation.responses[:, receivers[:, :, None], transmitters[:, None, :]]
    return ScanResult(responses.swapaxes(0, 1), radiation.fields[:, sources].swapaxes(0, 1))


def _direct_steps(scenario: Scenario, band: Band, positions: Reals, probes: Reals) -> list[FemSolve]:
    problem = whole_problem(scenario, band, positions, probes)
    mesh = cache(problem.mesh)

    def prepare(variant: FemProblem) -> Callable[[], Radiation]:
        if problem.port:
            return partial(solve_guide, variant, mesh(), probes)
        return partial(solve_lines, variant, mesh(), feeds_at(scenario.antenna, positions)[0], probes)

    return [FemSolve(partial(prepare, variant)) for variant in problem.variants()]


def _direct_plan(scenario: Scenario, band: Band, probes: Reals) -> BandSolves:
    antenna, groups = scenario.antenna, position_groups(scenario)
    steps = [step for positions in groups for step in _direct_steps(scenario, band, positions, probes)]

    def finish(results: list[Radiation]) -> list[ScanResult]:
        variants = len(results) // len(groups)
        pieces = [_by_position(result, antenna, groups[n // variants]) for n, result in enumerate(results)]
        return [_concatenate(pieces[variant::variants], axis=0) for variant in range(variants)]

    return BandSolves(steps, finish)


def _ground_step(problem: FemProblem, sheet: Sheet, probes: Reals, guess: bool) -> FemSolve:
    reusable = not guess and not problem.layout.scene.targets and not len(probes)
    key = [problem, sheet] if reusable else None
    return FemSolve(lambda: partial(solve_ground, problem, problem.mesh(), sheet, probes), key)


def _coupled_plan(
    scenario: Scenario, band: Band, sheet: Sheet, probes: Reals, one_mesh: bool, guess: bool
) -> BandSolves:
    antenna = scenario.antenna
    scene = scene_of(scenario)
    positions = scenario.positions()
    assert isinstance(antenna, Waveguide)
    grounds = [] if sheet.bare else ground_problem(scene, band, sheet, probes).variants()
    if len(grounds) == 2 and not one_mesh:  # on a mesh of its own, the background serves any targets
        grounds[1] = replace(grounds[0], layout=replace(grounds[0].layout, scene=scene.without_targets()))
    alone = guide_problem(
        Geometry(2, scene.medium, ()), band, antenna, scenario.palette[antenna.fill], (0, 0), NO_POINTS
    )
    guide = FemSolve(lambda: partial(solve_aperture, alone, alone.mesh(), sheet.spectrum), [alone, sheet.spectrum])

    def finish(results: list[Arrays]) -> list[ScanResult]:
        wavenumbers = scene.medium.wavenumber(band.frequencies).real
        *ground_results, guide_result = results
        if not scene.parts:
            coupled = [free_space_s11(guide_result, len(positions))]
        elif not ground_results:  # bare metal
            coupled = [couple_domains(guide_result, None, sheet, wavenumbers, positions)]
        else:
            coupled = [couple_domains(guide_result, ground, sheet, wavenumbers, positions) for ground in ground_results]
        return [ScanResult(r.responses.T[..., None, None], r.fields.swapaxes(0, 1)[:, :, None]) for r in coupled]

    return BandSolves([*(_ground_step(ground, sheet, probes, guess) for ground in grounds), guide], finish)


def sheet_for(scenario: Scenario, band: Band, probes: Reals = NO_POINTS) -> Sheet | None:
    """Return the sheet on which the guide joins the ground, or None if antenna and scene are meshed together."""
    antenna = scenario.antenna
    if not isinstance(antenna, Waveguide) or scenario.guide or not band.settings.reuse:
        return None
    return find_sheet(scene_of(scenario), band, scenario.positions(), antenna.width, probes)


def _run_solves(steps: list[FemSolve], job: Job) -> list[Any]:
    """Return each step's result: from the cache, or meshed here and solved on the workers."""
    keys = [step.key and cache_key(solve_scan, step.key) for step in steps]
    results = [job.cache.load("fem-parts", key) if job.cache and key else None for key in keys]
    missing = [number for number, result in enumerate(results) if result is None]
    solved = job.map(call, [steps[number].prepare() for number in missing], "finite elements", threads=True)
    for number, result in zip(missing, solved, strict=True):
        results[number] = result
        if job.cache and keys[number]:
            job.cache.store("fem-parts", keys[number], result)
    return results


def solve_scan(
    scenario: Scenario, frequencies: Reals, probes: Reals, job: Job, one_mesh: bool = False, guess: bool = False
) -> list[ScanResult]:
    """Return the scan at rising frequencies, with the targets and, if there are any, without them.

    The ground of a `guess` will not come again, and is not cached.
    """
    sheets = [(band, sheet_for(scenario, band, probes)) for band in bands(frequencies, scenario.solver.fem)]
    plans = [
        _coupled_plan(scenario, band, sheet, probes, one_mesh, guess) if sheet else _direct_plan(scenario, band, probes)
        for band, sheet in sheets
    ]
    results = iter(_run_solves([step for plan in plans for step in plan.steps], job))
    with one_thread():  # the same numbers whatever the number of cores
        by_band = [plan.finish([next(results) for _ in plan.steps]) for plan in plans]
    scans = [_concatenate(parts, axis=1) for parts in zip(*by_band, strict=True)]
    is_weak = len(scans) == 2 and np.abs(scans[0].responses - scans[1].responses).max() < _WEAK_SCATTERING
    if is_weak and not one_mesh and any(sheet for _, sheet in sheets):
        return solve_scan(scenario, frequencies, probes, job, one_mesh=True)
    return scans
