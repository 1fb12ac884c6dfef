"""The field of one position's line source at many points, over the band of its pulse."""

from dataclasses import replace

import numpy as np

from gprbed.geometries.base import MU0, Complexes, Reals
from gprbed.scenarios import Scenario

from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.pairs import antenna_response
from .fields import scattered_fields
from .gating import gate_fields
from .problem import ProbeRequest
from .sweeps import problem_of


def responses_at(scenario: Scenario, points: Reals, job: Job) -> tuple[Complexes, Complexes]:
    """Return by point and frequency what a receiver there would record, with the targets and without them.

    The scenario has one position, and a sweep that follows from its pulse. Both fields come from one mesh, so that its
    errors cancel in their difference.
    """
    assert scenario.pulse and scenario.pulse.window
    request = ProbeRequest(points, np.array([0]), scenario.sweep.points, background_too=True)
    problem = replace(problem_of(scenario), probe_request=request)
    solved = scattered_fields(problem, job, background=True)
    assert solved.probed is not None and solved.probed_background is not None
    damped = problem.accuracy.frequencies
    of_source = np.array([solved.probed[:, 0], solved.probed_background[:, 0]])
    with one_thread():
        fields = gate_fields(-2j * np.pi * damped * MU0 * of_source, damped, scenario.pulse.window)
    total, background = antenna_response(scenario.antenna, fields, scenario.frequencies())
    return total, background
