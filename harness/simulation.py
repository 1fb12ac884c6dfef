"""The first stage: from a scenario to its ideal survey."""

from gprbed.scenarios.schema import Scenario
from gprbed.solvers.job import Job
from gprbed.solvers.registry import find_solver, solver_name

from .survey import Survey


def ideal_survey(scenario: Scenario, job: Job) -> Survey:
    """Return what a perfect instrument would measure, with the background where the scene has targets."""
    name = solver_name(scenario)
    response = find_solver(name).solve(scenario, job)
    survey = Survey.from_spectra(response.total, scenario.positions(), scenario.frequencies(), response.background)
    return survey.noting("simulate", solver=name, **response.notes)
