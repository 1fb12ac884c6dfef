"""The calibration of a one-port radar from end to end: first the VNA, then the antenna."""

from collections.abc import Mapping

import xarray as xr

from gprbed.geometries.base.errors import InputError
from gprbed.harness.data.results import Calibration, Measurement
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.schema import Setup
from gprbed.solvers.jobs.job import Job

from .antenna import FreeSpace, calibrate_antenna
from .sol import PERFECT, calibrate_sol
from .standards import FREE_SPACE, open_air_scenario, standard_scenario, with_other_mesh


def remaining_standards(standards: Mapping[str, Survey], kit: Mapping[str, Survey] | None = None) -> dict[str, Survey]:
    """Return the antenna's standards, with the VNA's errors removed wherever short, open and load were measured.

    A standard NAME on a sweep of its own has its own three, as NAME-short, NAME-open and NAME-load.
    """

    def corrected(name: str) -> Survey:
        for prefix in (f"{name}-", ""):
            if all(prefix + standard in standards for standard in PERFECT):
                return calibrate_sol(standards[name], {s: standards[prefix + s] for s in PERFECT}, kit).survey
        return standards[name]

    return {name: corrected(name) for name in standards if name.rpartition("-")[2] not in (*PERFECT, "thru")}


def _sweep_of(name: str, standards: Mapping[str, Survey]) -> Survey:
    if name not in standards:
        raise InputError(f"the data hold no sweep of the standard {name!r}; they have {', '.join(standards) or 'none'}")
    return standards[name]


def calibrate_reflectometer(measurement: Measurement, setup: Setup, job: Job) -> Calibration:
    """Apply SOL where it was measured, then the antenna calibration of `[calibration.antenna]`."""
    standards, settings = measurement.standards, setup.calibration.antenna
    has_sol = all(name in standards for name in PERFECT)
    vna = calibrate_sol(measurement.raw, standards) if has_sol else Calibration(measurement.raw)
    if settings.method == "none":
        return vna
    standards = remaining_standards(standards)
    model, measured = with_other_mesh(setup), _sweep_of(settings.standard, standards)
    free_space = None
    if settings.method == "linear":
        simulated = ideal_survey(open_air_scenario(model), job)
        free_space = FreeSpace(_sweep_of(FREE_SPACE, standards), settings.wall_distance, simulated)
    antenna = calibrate_antenna(vna.survey, measured, ideal_survey(standard_scenario(model), job), free_space)
    return Calibration(antenna.survey, xr.merge([vna.terms, antenna.terms], join="inner"), antenna.findings)
