"""The seven cases of Table 3.11 in Gómez González (2023), and the default calibration beside them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gprbed.geometries.base import collecting_warnings
from gprbed.harness.data import Survey
from gprbed.harness.files import write_folder
from gprbed.harness.instruments.session import measure_over_sockets
from gprbed.harness.plots.surveys import bscans_figure, echo_times
from gprbed.harness.report.page import Picture, Section, render_page
from gprbed.harness.scoring.metrics import CALIBRATION_METRICS
from gprbed.scenarios import Scenario, load_scenario
from gprbed.solvers.jobs.job import Job

from .chain import chain_of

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
_METHODS = {"workflow": "reflectometer", "calibration.steps": ["sol", "antenna"], "inversion.method": "peaks"}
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
    fresh = load_scenario(scenario, {"calibration.antenna": False, **_METHODS})
    return load_scenario(fresh, {"seed": scenario.seed + session - 1, "calibration.antenna": calibration, **moved})


def _run_case(scenario: Scenario, labels: dict[str, Any], job: Job) -> Case:
    chain = chain_of(scenario)
    ideal = chain.simulate(scenario, job)
    measured = chain.measure({"scene": ideal, **chain.standards(scenario, job)}, scenario, measure_over_sockets)
    with collecting_warnings() as cautions:
        outcome = chain.interpret(scenario, ideal, measured, job)
    metrics, calibration = chain.score(outcome, job), outcome.calibration
    row = labels | {"condition_number": calibration.findings.extra["condition_number"]}
    row |= {name: metrics[name] for name in (*CALIBRATION_METRICS, "position_error_m") if name in metrics}
    return Case(row | {"warnings": cautions}, outcome.ideal, calibration.survey)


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


def _section(case: Case) -> Section:
    surveys = {"ideal": case.ideal, "calibrated": case.calibrated}
    picture = Picture("Ideal and calibrated B-scans.", partial(bscans_figure, surveys, echo_times(case.ideal)))
    text = "Session {session}, calibrated on {standard} by the {method} method.".format(**case.row)
    return Section(f"Case {case.row['case']}", "\n\n".join([text, *case.row["warnings"]]), pictures=[picture])


def write_cases(cases: list[Case], name: str, folder: Path) -> None:
    sections = [Section("Comparison", table=comparison_table(cases)), *map(_section, cases)]
    page = render_page(name, "The cases of Gómez González (2023), Table 3.11", sections)
    write_folder(folder, {"cases.json": {"cases": [case.row for case in cases]}, "report.html": page})
