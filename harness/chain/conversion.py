"""What `convert` writes of a user's data."""

from pathlib import Path

from gprbed.harness.data import Survey, holds_pair, listed_gather
from gprbed.harness.files import OpenedData
from gprbed.harness.files.surveys import holds_only_traces
from gprbed.harness.methods.processing.steps import antenna_facts, as_bscan
from gprbed.solvers.jobs.job import Job

from .stages import calibrate_if_raw


def _is_pulse_profile(opened: OpenedData) -> bool:
    setup = opened.setup
    if setup is None or setup.pulse is None or setup.gather:
        return False
    return opened.survey.ports == 1 or holds_pair(opened.survey, setup)


def as_converted(opened: OpenedData, output: Path, field: str | None) -> Survey:
    """Return the data for this output. A pulse radar's sweeps become the traces that `image` works on."""
    survey, setup = opened.survey, opened.setup
    is_pulse_profile = _is_pulse_profile(opened)
    is_table = output.suffix.lower() == ".csv"
    needs_traces = survey.is_spectral and (holds_only_traces(output) or (is_table and is_pulse_profile))
    if needs_traces and is_pulse_profile:
        survey = calibrate_if_raw(opened, Job())[0].survey
    if field:
        survey = survey.one_field(field).with_step("field", kept=field)
    if needs_traces:
        return as_bscan(listed_gather(survey, setup) if setup and setup.gather else survey, setup)
    if setup and not survey.is_spectral:
        return survey.with_header(**antenna_facts(setup) | survey.data.attrs)
    return survey
