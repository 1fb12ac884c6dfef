"""The seven cases of Table 3.11 in Gómez González (2023), and the default calibration beside them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gprbed.geometries.base.errors import GprbedWarning
from gprbed.harness.data.results import Estimate
from gprbed.harness.data.survey import Survey
from gprbed.harness.instruments.session import measure_over_sockets
from gprbed.harness.methods.imaging.born import born_image, born_targets
from gprbed.harness.scoring.metrics import calibration_metrics, target_metrics
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.jobs.job import Job

from .reflectometer import WORKFLOW

_EIGHT = [-0.18, -0.13, -0.08, -0.03, 0.02, 0.07, 0.12, 0.17]
_SAND = {"standard": "empty", "x": _EIGHT}
_PLATE = {"standard": "plate", "x": _EIGHT, "heights": [0.035]}
# The case, its session, what it calibrates on, and the keys of [calibration.antenna].
_CASES: tuple[tuple[str, int, str, dict[str, Any]], ...] = (
    ("1", 1, "sand", _SAND | {"method": "nonlinear"}),
    ("2", 2, "sand", _SAND | {"method": "nonlinear"}),
    ("3", 2, "sand", _SAND | {"method": "linear"}),
    ("4", 2, "plate at one height", _PLATE | {"method": "nonlinear"}),
    ("5", 2, "plate at one height", _PLATE | {"method": "linear"}),
    ("6", 3, "sand", {"standard": "empty", "x": _EIGHT[1:], "method": "nonlinear"}),
    ("7", 3, "metal pipe", {"standard": "metal-pipe", "x": _EIGHT[1:], "method": "nonlinear"}),
    ("default", 1, "plate at six heights", {"standard": "plate", "method": "nonlinear"}),
)
_THIRD_SESSION_PIPE = [0.05, -0.101]


@dataclass(frozen=True)
class Case:
    """One calibration of the test target's scan, and how it fared."""

    row: Mapping[str, Any]
    ideal: Survey
    calibrated: Survey


def _session(scenario: Scenario, session: int, calibration: dict[str, Any]) -> Scenario:
    """Return the scenario on that day: the bench has errors of its own, and on the third the pipe lies elsewhere."""
    moved = {"targets.pipe.centre": _THIRD_SESSION_PIPE} if session == 3 and "pipe" in scenario.targets else {}
    fresh = load_scenario(scenario, {"calibration.antenna": False})
    return load_scenario(fresh, {"seed": scenario.seed + session - 1, "calibration.antenna": calibration, **moved})


def _run_case(scenario: Scenario, labels: dict[str, Any], job: Job) -> Case:
    ideal, setup = WORKFLOW.simulate(scenario, job), scenario.setup()
    measurement, _ = measure_over_sockets({"scene": ideal, **WORKFLOW.standards(scenario, job)}, scenario)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GprbedWarning)
        calibration = WORKFLOW.calibrate(measurement, setup, job)
    row = labels | {"condition_number": calibration.findings.extra["condition_number"]}
    row |= calibration_metrics(calibration.survey, measurement.raw, ideal)
    if scenario.targets:
        found = Estimate(targets=born_targets(born_image(calibration.survey, setup, job), setup))
        row["position_error_m"] = target_metrics(found, scenario)["position_error_m"]
    cautions = [str(warning.message) for warning in caught if warning.category is GprbedWarning]
    return Case(row | {"warnings": cautions}, ideal, calibration.survey)


def thesis_cases(scenario: Scenario, job: Job) -> list[Case]:
    """Measure and calibrate a sandbox scenario in each of the thesis's ways."""
    return [
        _run_case(
            _session(scenario, session, keys),
            {"case": name, "session": session, "standard": standard, "method": keys["method"]},
            job,
        )
        for name, session, standard, keys in _CASES
    ]


def comparison_table(cases: list[Case]) -> list[list[str]]:
    names = [name for name in cases[0].row if name != "warnings"]
    cells = [[f"{v:.3g}" if isinstance(v := case.row[name], float) else str(v) for name in names] for case in cases]
    flags = [
        ("undetermined" if "cannot" in "".join(c.row["warnings"]) else "poor" if c.row["warnings"] else "")
        for c in cases
    ]
    return [[*names, "warning"], *([*row, flag] for row, flag in zip(cells, flags, strict=True))]
