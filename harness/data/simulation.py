"""The first stage: from a scenario to its ideal survey."""

from collections.abc import Callable

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.scenarios import Scenario, Setup
from gprbed.solvers.interface import Response
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solve, solver_name

from .gathers import with_feeds
from .layout import AntennaLayout, point_antenna, with_layout
from .pairs import as_two_port
from .survey import Survey


def check_consent(scenario: Scenario, allowed: bool) -> None:
    """Refuse to start a command that a scenario file names, unless the user has said so."""
    if solver_name(scenario) == "external" and not allowed:
        raise InputError(f"{scenario.name} names a solver command of its own; to run it, add --allow-code")


def refuse_gather(setup: Scenario | Setup | None, reason: str) -> None:
    if setup and setup.gather:
        raise InputError(f"{setup.name} is a gather, but {reason}")


def _as_survey(response: Response, scenario: Scenario) -> Survey:
    survey = Survey.from_spectra(response.total, scenario.positions(), scenario.frequencies(), response.background)
    survey = with_feeds(survey, *scenario.feeds())
    if scenario.gather or scenario.ports > 1 or scenario.antenna.is_te or scenario.antenna.is_dipole_pair:
        survey = with_layout(survey, AntennaLayout(antenna=point_antenna(scenario.antenna)))
    return survey.with_step("simulate", solver=solver_name(scenario), **response.notes)


def ideal_survey(scenario: Scenario, job: Job) -> Survey:
    """Return what a perfect instrument would measure, with the background where the scene has targets."""
    return _as_survey(solve(scenario, job), scenario)


def _two_port_survey(scenario: Scenario, job: Job) -> Survey:
    """Return a pair's S-matrices. S11 and S22 are 0 unless the solver knows them."""
    response = solve(scenario, job)
    survey = _as_survey(response, scenario)
    return as_two_port(survey) if response.network is None else survey.with_values(*response.network)


def wired_simulation(scenario: Scenario) -> Callable[[Scenario, Job], Survey]:
    """Return the function that simulates a scenario's scan and its standards as its VNA is wired."""
    return _two_port_survey if scenario.is_two_port else ideal_survey


def blank_survey(scenario: Scenario) -> Survey:
    """Return zeros in the shape of the scenario's survey, on which a method's demands are tried before any solving."""
    zeros = np.broadcast_to(0j, scenario.response_shape)
    background = zeros if scenario.targets else None
    return Survey.from_spectra(zeros, scenario.positions(), scenario.frequencies(), background)
