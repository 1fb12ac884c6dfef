"""`invert contrast` on a file or a dataset."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gprbed.geometries.base.atomic import whole_file, write_text
from gprbed.geometries.base.errors import InputError
from gprbed.harness.chain.stages import find_workflow
from gprbed.harness.data.results import Estimate, Measurement
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.dataset import open_dataset
from gprbed.harness.files.folders import check_output, whole_folder
from gprbed.harness.files.formats.fresnel import antennas_of
from gprbed.harness.files.formats.netcdf import write_arrays
from gprbed.harness.files.jsontext import to_json
from gprbed.harness.files.surveys import read_survey
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.jobs.job import Job

from .invert import invert_contrast


def _scenario(source: Path, survey: Survey, named: str | None, settings: Mapping[str, Any]) -> Scenario | None:
    if named or (source / "scenario.toml").is_file():
        return load_scenario(named or source, settings)
    if antennas_of(survey) is None:
        raise InputError(f"{source} carries no set-up, and is no Institut Fresnel file; name one with --scenario")
    if other := [key for key in settings if not key.startswith("inversion")]:
        raise InputError(f"{other[0]} has no effect on {source}; only the keys of inversion.contrast have")
    if not settings:
        return None
    # Such a file needs no set-up, so this one only carries the settings.
    bare = {"antenna": {"kind": "line"}, "sweep": {"start": 1e9, "stop": 1e9, "points": 1}, "name": source.name[:80]}
    return load_scenario(Scenario.model_validate(bare), settings)


def _write(output: Path, estimate: Estimate, truth: Scenario | None) -> None:
    from gprbed.harness.plots.rendering import png
    from gprbed.harness.report.contrast import contrast_figure

    with whole_folder(output) as folder:
        write_text(folder / "estimate.json", to_json(estimate.as_json()) + "\n")
        if estimate.arrays:
            write_arrays(estimate.arrays, folder / "estimate.nc")
            with whole_file(folder / "map.png") as partial:
                partial.write_bytes(png(contrast_figure(estimate, truth)))


def invert_contrast_file(
    source: Path, scenario: str | None, settings: Mapping[str, Any], output: Path | None, job: Job
) -> Estimate:
    """Invert, and write the results if `output` names a folder. A raw dataset is calibrated first."""
    survey = read_survey(source)
    described, found = _scenario(source, survey, scenario, settings), Estimate()
    if output is not None:
        if source.resolve().is_relative_to(output.resolve()) or any(output.rglob("survey.nc")):
            raise InputError(f"{output} holds data; choose another folder")
        check_output(output)
    setup = described.setup() if described else None
    if setup and survey.provenance and survey.provenance[-1]["step"] == "acquire" and (source / "standards").is_dir():
        calibration = find_workflow(setup).calibrate(Measurement(survey, open_dataset(source).standards), setup, job)
        survey, found = calibration.survey, calibration.findings
    estimate = invert_contrast(survey, setup, job)
    estimate = replace(
        estimate, faulty_tx=found.faulty_tx, faulty_rx=found.faulty_rx, extra={**found.extra, **estimate.extra}
    )
    if output is not None:
        _write(output, estimate, described if scenario is None else None)
    return estimate
