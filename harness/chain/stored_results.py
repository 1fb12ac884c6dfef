"""Scoring results that lie on disk, whoever made them."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from gprbed.geometries.base import InputError, read_text
from gprbed.harness.data import Estimate, Survey, check_consent, ideal_survey
from gprbed.harness.files import ReadOptions, open_dataset, read_arrays, read_data
from gprbed.harness.methods.conversions import as_estimate, as_image
from gprbed.harness.methods.imaging.image import Image, find_targets
from gprbed.harness.scoring.layers import estimate_metrics
from gprbed.harness.scoring.maps import map_metrics
from gprbed.harness.scoring.metrics import survey_error, target_metrics
from gprbed.harness.scoring.score import Score
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job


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


def _read_image(path: Path) -> xr.DataArray | None:
    """Return the image in a NetCDF file, or None if the file is something else."""
    arrays = read_arrays(path) if path.suffix.lower() == ".nc" else xr.Dataset()
    images = [array for array in arrays.data_vars.values() if array.ndim > 1 and set(array.dims) <= set("xyz")]
    return as_image(images[0]) if images else None


def _ideal(truth: str | Path, scenario: Scenario, job: Job) -> Survey:
    if (Path(truth) / "survey.nc").is_file():
        stored = open_dataset(truth).survey
        if stored.history.ideal:
            return stored
    check_consent(scenario, allowed=False)
    return ideal_survey(scenario, job)


def score_files(
    results: Sequence[Path], truth: str | Path, scenario: Scenario, job: Job, reading: ReadOptions
) -> Score:
    """Score estimates (.json), images (.nc), calibrated data and the folders of runs against a scenario.

    Only the expectations that these results bear on are applied.
    """
    metrics: dict[str, float] = {}
    estimate = Estimate()
    for path in results:
        if is_run(path):  # metrics that need the bench's hidden state stand as the run measured them
            stored = _read_json(path / "score.json")["metrics"]
            metrics |= {name: float("inf") if value is None else value for name, value in stored.items()}
            estimate = _read_estimate(path / "score.json")
            metrics |= (
                target_metrics(estimate, scenario) if {"outline_distance_m", "false_targets"} & set(metrics) else {}
            )
        elif path.suffix.lower() == ".json":
            estimate = _read_estimate(path)
            metrics |= estimate_metrics(estimate, scenario)
        elif path.suffix.lower() == ".nc" and (mapped := map_metrics(read_arrays(path), scenario)):
            metrics |= mapped
        elif (image := _read_image(path)) is not None:
            estimate = replace(estimate, targets=find_targets(Image.of(image), scenario.setup()).targets)
            metrics |= target_metrics(estimate, scenario)
        else:
            metrics["calibration_error"] = survey_error(read_data(path, reading), _ideal(truth, scenario, job))
    if not metrics:
        raise InputError(f"{results[0]} holds nothing that can be scored against {scenario.name}")
    return Score(metrics, {name: bound for name, bound in scenario.expect.items() if name in metrics}, estimate)
