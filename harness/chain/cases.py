"""The seven cases of Table 3.11 in Gómez González (2023), and the default calibration beside them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gprbed.geometries.base import Plotted, collecting_warnings
from gprbed.harness.data import Survey
from gprbed.harness.files import write_folder
from gprbed.harness.instruments.session import measure_over_sockets
from gprbed.harness.plots.figures import new_figure
from gprbed.harness.plots.surveys import bscans_figure, echo_times
from gprbed.harness.report.page import Picture, Section, render_page
from gprbed.harness.scoring.metrics import CALIBRATION_METRICS
from gprbed.scenarios import Scenario, load_scenario
from gprbed.solvers.jobs.job import Job

from .chain import chain_of

_STANDARD_X = [-0.18, -0.13, -0.08, -0.03, 0.02, 0.07, 0.12, 0.17]  # m: where the standards are measured
_SAND = {"standard": "empty", "x": _STANDARD_X}
_PLATE = {"standard": "plate", "x": _STANDARD_X, "heights": [0.035]}
# The case, its session, what it calibrates on, and the keys of [calibration.antenna].
_CASES: tuple[tuple[str, int, str, dict[str, Any]], ...] = (
    ("1", 1, "sand", _SAND | {"method": "nonlinear"}),
    ("2", 2, "sand", _SAND | {"method": "nonlinear"}),
    ("3", 2, "sand", _SAND | {"method": "linear"}),
    ("4", 2, "plate at one height", _PLATE | {"method": "nonlinear"}),
    ("5", 2, "plate at one height", _PLATE | {"method": "linear"}),
    ("6", 3, "sand", {"standard": "empty", "x": _STANDARD_X[1:], "method": "nonlinear"}),
    ("7", 3, "metal pipe", {"standard": "metal-pipe", "x": _STANDARD_X[1:], "method": "nonlinear"}),
    ("default", 1, "plate at six heights", {"standard": "plate", "method": "nonlinear"}),
)
_METHODS = {"workflow": "reflectometer", "calibration.steps": ["sol", "antenna"], "inversion.method": "peaks"}
_THIRD_SESSION_PIPE = [0.05, -0.101]  # its centre, m


@dataclass(frozen=True)
class Case:
    """One calibration of the test target's scan, and how it fared."""

    row: Mapping[str, Any]
    ideal: Survey
    calibrated: Survey


@dataclass(frozen=True)
class CalibrationCases(Plotted):
    """The ways of calibrating one scenario, side by side."""

    name: str
    cases: tuple[Case, ...]

    def as_json(self) -> dict[str, Any]:
        return {"cases": [case.row for case in self.cases]}

    def rows(self) -> list[list[str]]:
        """Return a header, and then each case's figures and a word on its warnings."""
        names = [name for name in self.cases[0].row if name != "warnings"]
        rows = [[*(_cell(case.row[name]) for name in names), _warning_word(case)] for case in self.cases]
        return [[*names, "warning"], *rows]


def _cell(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _warning_word(case: Case) -> str:
    if any("cannot" in warning for warning in case.row["warnings"]):
        return "undetermined"
    return "poor" if case.row["warnings"] else ""


def _session_scenario(scenario: Scenario, session: int, calibration: dict[str, Any]) -> Scenario:
    """Return the scenario on that day: the bench has errors of its own, and on the third the pipe lies elsewhere."""
    moved = {"targets.pipe.centre": _THIRD_SESSION_PIPE} if session == 3 and "pipe" in scenario.targets else {}
    if scenario.is_section:  # the thesis calibrates a 3-D guide to a 2-D model
        calibration = calibration | {"model": scenario.calibration.antenna.model or "2-D"}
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


def thesis_cases(scenario: Scenario, job: Job) -> CalibrationCases:
    """Measure and calibrate a sandbox scenario in each of the thesis's ways."""
    cases = []
    for name, session, standard, keys in _CASES:
        labels = {"case": name, "session": session, "standard": standard, "method": keys["method"]}
        cases.append(_run_case(_session_scenario(scenario, session, keys), labels, job))
    return CalibrationCases(scenario.name, tuple(cases))


def cases_figure(compared: CalibrationCases) -> Figure:
    """Return each case's calibration error, beside the condition number that foretells it."""
    figure, panels = new_figure(1, 2, height=3.6, sharey=True)
    labels = ["{case}: {standard}, {method}".format(**case.row) for case in compared.cases]
    for axes, name in zip(panels, ("calibration_error", "condition_number"), strict=True):
        axes.plot([case.row[name] for case in compared.cases], labels, "o")
        axes.set(xlabel=name.replace("_", " "), xscale="log")
        axes.grid(axis="y", color="0.9")
    panels[0].invert_yaxis()
    return figure


def _section(case: Case) -> Section:
    surveys = {"ideal": case.ideal, "calibrated": case.calibrated}
    picture = Picture("Ideal and calibrated B-scans.", partial(bscans_figure, surveys, echo_times(case.ideal)))
    text = "Session {session}, calibrated on {standard} by the {method} method.".format(**case.row)
    return Section(f"Case {case.row['case']}", "\n\n".join([text, *case.row["warnings"]]), pictures=[picture])


def write_cases(compared: CalibrationCases, folder: Path) -> None:
    sections = [Section("Comparison", table=compared.rows()), *map(_section, compared.cases)]
    page = render_page(compared.name, "The cases of Gómez González (2023), Table 3.11", sections)
    write_folder(folder, {"cases.json": compared.as_json(), "report.html": page})
