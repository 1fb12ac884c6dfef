"""Fields in the known background, for imaging and inversion. They take a Setup, so they never meet the targets."""

from functools import partial
from operator import call

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.scenarios import Setup

from ..exact.harmonics import line_source_field
from ..jobs.cache import Arrays
from ..jobs.job import Job
from .direct import LINE_SCALE, solve_lines
from .layouts import NO_POINTS, bands, line_problem
from .scan import scene_of, solve_scan
from .solver import problem_key


def incident_fields(setup: Setup, points: Reals, frequencies: Reals, job: Job) -> Complexes:
    """Return the antenna's fields u by position, rising frequency (Hz), source and point (m).

    The sources are a guide's mode, a ring's antennas, or a line source's transmitter and, if it is apart, its receiver.
    A change of permittivity changes the response by k0² ∫ Δεr u_receiver u_transmitter,total dA.
    """
    scenario = setup.without_irregularities().as_scenario()

    def compute() -> Arrays:
        return {"fields": solve_scan(scenario, frequencies, points, job)[0].fields.astype(np.complex64)}

    return job.cached("fem-fields", [problem_key(scenario), points, frequencies], compute)["fields"]


def reflected_green(setup: Setup, points: Reals, frequencies: Reals, job: Job) -> Complexes:
    """Return by frequency the background's Green's function between the points, less −(j/4)·H0⁽²⁾(kr) of their host.

    The function solves −∇²G − k²G = δ. The points lie in one non-magnetic material, and the antenna is left out.
    """
    scenario = setup.without_irregularities().as_scenario()

    def compute() -> Arrays:
        scene = scene_of(scenario)
        problems = [line_problem(scene, band, points, NO_POINTS) for band in bands(frequencies, scenario.solver.fem)]
        solves = [partial(solve_lines, problem, problem.mesh(), points, NO_POINTS) for problem in problems]
        responses = np.concatenate([r.responses for r in job.map(call, solves, "Green's function", threads=True)])
        host = scene.materials[scene.part_at(points)[0]]
        return {"green": (responses - line_source_field(host.wavenumber(frequencies), points, points)) / LINE_SCALE}

    key = [scenario.background(), scenario.solver.fem, points, frequencies]
    return job.cached("fem-green", key, compute)["green"]
