"""A whole scan over one band, by whichever route suits the antenna."""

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
from .joined import Sheet, find_sheet, ground_problem, join, solve_ground, unopposed
from .layouts import NOWHERE, Band, FemProblem, bands, closed_guide_problem, guide_problem, line_problem
from .scope import antenna_refusal, scene_refusal

_POSITIONS_A_MESH = 48
_AS_GOOD_AS_METAL = 5000**2  # a permittivity at which the skin moves a reflection by less than 1e-3
_FAINT = 0.02  # two meshes differ by about 1e-5, which would show in a scattered field much weaker than this


@dataclass(frozen=True)
class Scanned:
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
    finish: Callable[[list[Any]], list[Scanned]]


def _concatenate(parts: Sequence[Scanned], axis: int) -> Scanned:
    return Scanned(np.concatenate([p.responses for p in parts], axis), np.concatenate([p.fields for p in parts], axis))


def scene_of(scenario: Scenario) -> Geometry:
    """Return the scene as this solver sees it, or refuse it."""
    if refusal := antenna_refusal(scenario.antenna):
        raise InputError(
            f"{scenario.name}: {refusal}; change the antenna, or choose another solver, such as --solver gprmax"
        )
    if refusal := scene_refusal(scenario):
        raise InputError(f"{scenario.name}: {refusal}")
    return scenario.whole_scene().with_conductors_as_metal(_AS_GOOD_AS_METAL, scenario.sweep.stop)


def feeds_at(antenna: Antenna, positions: Reals) -> tuple[Reals, Reals, Reals]:
    """Return the distinct points of the line sources, and by position the indices of receivers and transmitters."""
    if antenna.ports > 1:
        return antenna.sources(), np.arange(antenna.ports)[None], np.arange(antenna.ports)[None]
    feeds, index = np.unique(np.round(np.vstack(antenna.feeds(positions)), 9), axis=0, return_inverse=True)
    transmitters, receivers = index.reshape(2, -1, 1)
    return feeds, receivers, transmitters


def whole_problem(scenario: Scenario, band: Band, positions: Reals, probes: Reals = NOWHERE) -> FemProblem:
    """Return the antenna and the scene in one layout: a guide at the first position, line sources at all."""
    antenna, scene = scenario.antenna, scene_of(scenario)
    if antenna.currents == "line":
        feeds = feeds_at(antenna, positions)[0]
        if antenna.ports == 1:  # the absorber is weak on waves that graze it from transmitter to receiver
            clearance = np.array([0, abs(antenna.baseline[0]) / 3])
            probes = np.vstack([probes, feeds + clearance, feeds - clearance])
        return line_problem(scene, band, feeds, probes)
    assert isinstance(antenna, Waveguide)
    if scenario.guide:
        return closed_guide_problem(band, antenna, scenario.guide, scenario.palette)
    return guide_problem(scene, band, antenna, scenario.palette[antenna.fill], positions[0], probes)


def position_groups(scenario: Scenario) -> list[Reals]:
    """Return the positions in the groups that share a mesh with their scene."""
    positions = scenario.positions()
    return np.array_split(positions, -(-len(positions) // (1 if scenario.antenna.has_body else _POSITIONS_A_MESH)))


def _by_position(radiation: Radiation, antenna: Antenna, positions: Reals) -> Scanned:
    receivers = transmitters = sources = np.zeros((1, 1), dtype=int)
    if not isinstance(antenna, Waveguide):
        _, receivers, transmitters = feeds_at(antenna, positions)
        sources = transmitters if np.array_equal(receivers, transmitters) else np.hstack([transmitters, receivers])
    responses = radiation.responses[:, receivers[:, :, None], transmitters[:, None, :]]
    return Scanned(responses.swapaxes(0, 1), radiation.fields[:, sources].swapaxes(0, 1))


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

    def finish(results: list[Radiation]) -> list[Scanned]:
        variants = len(results) // len(groups)
        pieces = [_by_position(result, antenna, groups[n // variants]) for n, result in enumerate(results)]
        return [_concatenate(pieces[variant::variants], axis=0) for variant in range(variants)]

    return BandSolves(steps, finish)


def _ground_step(problem: FemProblem, sheet: Sheet, probes: Reals, guess: bool) -> FemSolve:
    reusable = not guess and not problem.layout.scene.targets and not len(probes)
    key = [problem, sheet] if reusable else None
    return FemSolve(lambda: partial(solve_ground, problem, problem.mesh(), sheet, probes), key)


def _joined_plan(
    scenario: Scenario, band: Band, sheet: Sheet, probes: Reals, one_mesh: bool, guess: bool
) -> BandSolves:
    antenna, scene, positions = scenario.antenna, scene_of(scenario), scenario.positions()
    assert isinstance(antenna, Waveguide)
    grounds = [] if sheet.bare else ground_problem(scene, band, sheet, probes).variants()
    if len(grounds) == 2 and not one_mesh:  # on a mesh of its own, the background serves any targets
        grounds[1] = replace(grounds[0], layout=replace(grounds[0].layout, scene=scene.without_targets()))
    alone = guide_problem(Geometry(2, scene.medium, ()), band, antenna, scenario.palette[antenna.fill], (0, 0), NOWHERE)
    guide = FemSolve(lambda: partial(solve_aperture, alone, alone.mesh(), sheet.spectrum), [alone, sheet.spectrum])

    def finish(results: list[Arrays]) -> list[Scanned]:
        wavenumbers = scene.medium.wavenumber(band.frequencies).real
        echoes: list[Arrays | None] = [*results[:-1]] or [None]
        joined = [
            join(results[-1], echo, sheet, wavenumbers, positions)
            if scene.parts
            else unopposed(results[-1], len(positions))
            for echo in echoes
        ]
        return [Scanned(r.responses.T[..., None, None], r.fields.swapaxes(0, 1)[:, :, None]) for r in joined]

    return BandSolves([*(_ground_step(ground, sheet, probes, guess) for ground in grounds), guide], finish)


def sheet_for(scenario: Scenario, band: Band, probes: Reals = NOWHERE) -> Sheet | None:
    """Return the sheet on which the guide joins the ground, or None if antenna and scene are meshed together."""
    antenna = scenario.antenna
    if not isinstance(antenna, Waveguide) or scenario.guide or not band.settings.reuse:
        return None
    return find_sheet(scene_of(scenario), band, scenario.positions(), antenna.width, probes)


def _take(steps: list[FemSolve], job: Job) -> list[Any]:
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
) -> list[Scanned]:
    """Return the scan at rising frequencies, with the targets and, if there are any, without them.

    The ground of a `guess` will not come again, and is not cached.
    """
    sheets = [(band, sheet_for(scenario, band, probes)) for band in bands(frequencies, scenario.solver.fem)]
    plans = [
        _joined_plan(scenario, band, sheet, probes, one_mesh, guess) if sheet else _direct_plan(scenario, band, probes)
        for band, sheet in sheets
    ]
    results = iter(_take([step for plan in plans for step in plan.steps], job))
    with one_thread():  # the same numbers whatever the number of cores
        by_band = [plan.finish([next(results) for _ in plan.steps]) for plan in plans]
    scans = [_concatenate(parts, axis=1) for parts in zip(*by_band, strict=True)]
    faint = len(scans) == 2 and np.abs(scans[0].responses - scans[1].responses).max() < _FAINT
    if faint and not one_mesh and any(sheet for _, sheet in sheets):
        return solve_scan(scenario, frequencies, probes, job, one_mesh=True)
    return scans
