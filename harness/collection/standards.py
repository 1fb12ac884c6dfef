"""Standards that a worker solves once for many samples. The solver of equivalents caches nothing of level layers."""

from functools import partial

from gprbed.geometries.base import warn
from gprbed.harness.data import Survey, ideal_survey
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.cache import digest
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import Reply, with_warnings
from gprbed.solvers.registry import solver_name

_MOST_KEPT = 8  # more than the standards of any one sample
_solved: dict[str, Reply] = {}  # the least recently used first


def _key(scenario: Scenario) -> str:
    scene = scenario.whole_scene()
    antenna = scenario.antenna.with_materials(scenario.palette)
    seed = scenario.seed if scene.is_seeded else None
    return digest([scene, seed, antenna, scenario.positions(), scenario.frequencies(), scenario.pulse, scenario.solver])


def shared_standard(scenario: Scenario, job: Job) -> Survey:
    """Return a standard's ideal survey, and give its warnings, whether or not an earlier sample has solved it."""
    if not scenario.antenna.has_equivalent or solver_name(scenario) != "fem":
        return ideal_survey(scenario, job)
    key = _key(scenario)
    reply = _solved.pop(key, None) or with_warnings(partial(ideal_survey, job=job), scenario)
    _solved[key] = reply
    for oldest in list(_solved)[:-_MOST_KEPT]:
        del _solved[oldest]
    for caution in reply.cautions:
        warn(caution)
    survey: Survey = reply.result
    return survey
