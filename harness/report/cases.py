"""The report that compares calibration cases."""

from functools import partial
from pathlib import Path

from gprbed.geometries.base.atomic import write_text
from gprbed.harness.chain.cases import Case, comparison_table
from gprbed.harness.files.folders import whole_folder
from gprbed.harness.files.jsontext import to_json
from gprbed.harness.plots.surveys import bscans_figure, echo_times

from .page import render_page
from .section import Picture, Section


def _section(case: Case) -> Section:
    surveys = {"ideal": case.ideal, "calibrated": case.calibrated}
    picture = Picture("Ideal and calibrated B-scans.", partial(bscans_figure, surveys, echo_times(case.ideal)))
    text = "Session {session}, calibrated on {standard} by the {method} method.".format(**case.row)
    return Section(f"Case {case.row['case']}", "\n\n".join([text, *case.row["warnings"]]), pictures=[picture])


def write_cases(cases: list[Case], name: str, folder: Path) -> None:
    sections = [Section("Comparison", table=comparison_table(cases)), *map(_section, cases)]
    with whole_folder(folder) as staging:
        write_text(staging / "cases.json", to_json({"cases": [case.row for case in cases]}) + "\n")
        write_text(
            staging / "report.html", render_page(name, "The cases of Gómez González (2023), Table 3.11", sections)
        )
