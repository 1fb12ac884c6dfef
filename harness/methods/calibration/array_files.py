"""`calibrate array` on a dataset or on a user's own three Touchstone files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gprbed.geometries.base.errors import InputError
from gprbed.harness.data.results import Calibration, Measurement
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.folders import check_output
from gprbed.harness.files.surveys import read_survey
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job

from .array import calibrate_array
from .files import check_not_input, write_calibration


def _with_empty(survey: Survey, empty: Path | None) -> Survey:
    if empty is None:
        return survey
    other = read_survey(empty)
    if other.total.shape != survey.total.shape or abs(other.frequencies / survey.frequencies - 1).max() > 1e-7:
        raise InputError(f"{empty}: its frequencies or ports differ from the unknown's")
    return survey.with_values(survey.total, other.total)


def calibrate_array_files(
    source: Path,
    empty: Path | None,
    reference: Path | None,
    scenario: str | None,
    settings: Mapping[str, Any],
    output: Path | None,
    job: Job,
) -> Calibration:
    """Calibrate, and write the dataset with `terms.nc` if `output` names a folder."""
    raw = _with_empty(read_survey(source), empty)
    if scenario is None and not (source / "scenario.toml").is_file():
        raise InputError(f"{source} carries no set-up; describe the ring with --scenario, such as ring-scanner")
    described = load_scenario(scenario or source, settings)
    if raw.background is None:
        raise InputError(f"{source} holds no matrix of the empty ring; name one with --empty")
    reference = reference or source / "standards" / "reference"
    if not reference.exists() and reference.is_relative_to(source):
        raise InputError(f"{source} holds no matrix of the reference; name one with --reference")
    if output is not None:
        check_not_input(output, source, reference, empty)
        check_output(output)
    found = calibrate_array(Measurement(raw, {"reference": read_survey(reference)}), described.setup(), job)
    if output is not None:
        write_calibration(found, output, described)
    return found
