"""Scoring results on disk or in memory, whoever made them."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from gprbed.geometries.base import InputError, read_text
from gprbed.harness.data import Estimate, Survey, check_consent, ideal_survey, pair_response
from gprbed.harness.files import ReadOptions, open_dataset, read_arrays, read_data
from gprbed.harness.methods.conversions import as_estimate, as_image
from gprbed.harness.methods.imaging.image import Image, find_targets
from gprbed.harness.scoring.layers import estimate_metrics
from gprbed.harness.scoring.maps import map_metrics
from gprbed.harness.scoring.metrics import survey_error, target_metrics
from gprbed.harness.scoring.score import Score
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .chain import chain_of

Scorable: TypeAlias = Path | Estimate | xr.DataArray | Survey


def is_run(path: Path) -> bool:
    return (path / "score.json").is_file() and (path / "ideal" / "scenario.toml").is_file()


def _read_json(path: Path) -> dict:
    try:
        document = json.loads(read_text(path))
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f'{path}: an estimate is an object such as {{"targets": [{{"centre": [0.1, -0.08]}}]}}')
    return document


def _read_estimate(path: Path) -> Estimate:
    document = _read_json(path)
    return as_estimate(document.get("estimate", document))


def _image_in(arrays: xr.Dataset) -> xr.DataArray | None:
    return next(
        (array for array in arrays.data_vars.values() if array.ndim > 1 and set(array.dims) <= set("xyz")), None
    )


def _ideal_survey(truth: Path | None, scenario: Scenario, job: Job) -> Survey:
    if (aim := chain_of(scenario).calibration_aim(scenario)) is not None:
        check_consent(aim, allowed=False)
        return ideal_survey(aim, job)
    if truth and (truth / "survey.nc").is_file():
        stored = open_dataset(truth).survey
        if stored.history.ideal:
            return stored
    check_consent(scenario, allowed=False)
    return ideal_survey(scenario, job)


def _metrics_of_run(folder: Path) -> dict[str, float]:
    """Return them as the run measured them, since some need the bench's hidden state."""
    stored = _read_json(folder / "score.json")["metrics"]
    return {name: float("inf") if value is None else value for name, value in stored.items()}


def _read(path: Path, scenario: Scenario) -> Scorable | dict[str, float]:
    """Return a file's estimate or image, or the metrics of its map. Of other data, the path stays."""
    if path.suffix.lower() == ".json":
        return _read_estimate(path)
    if path.suffix.lower() != ".nc":
        return path
    arrays = read_arrays(path)
    if metrics := map_metrics(arrays, scenario):
        return dict(metrics)
    image = _image_in(arrays)
    return path if image is None else image


def score_stored(
    results: Sequence[Scorable], truth: Path | None, scenario: Scenario, job: Job, reading: ReadOptions
) -> Score:
    """Score estimates, images, calibrated data, their files and the folders of runs against a scenario.

    Only the expectations that these results bear on are applied. `truth` may be a dataset with the ideal survey.
    """
    metrics: dict[str, float] = {}
    estimate = Estimate()
    for result in results:
        if isinstance(result, Path) and is_run(result):
            metrics |= _metrics_of_run(result)
            estimate = _read_estimate(result / "score.json")
            if {"outline_distance_m", "false_targets"} & set(metrics):
                metrics |= target_metrics(estimate, scenario)
            continue
        found = _read(result, scenario) if isinstance(result, Path) else result
        if isinstance(found, dict):
            metrics |= found
        elif isinstance(found, Estimate):
            estimate = found
            metrics |= estimate_metrics(estimate, scenario)
            metrics |= map_metrics(estimate.arrays, scenario)
        elif isinstance(found, xr.DataArray):
            estimate = replace(estimate, targets=find_targets(Image.of(as_image(found)), scenario.setup()).targets)
            metrics |= target_metrics(estimate, scenario)
        else:
            surveys = read_data(found, reading), _ideal_survey(truth, scenario, job)
            metrics["calibration_error"] = survey_error(*(pair_response(survey, scenario) for survey in surveys))
    if not metrics:
        name = results[0] if isinstance(results[0], Path) else "the result"
        raise InputError(f"{name} holds nothing that can be scored against {scenario.name}")
    return Score(metrics, {name: bound for name, bound in scenario.expect.items() if name in metrics}, estimate)
