"""A plate calibration from a dataset folder, or from an operator's own files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np
import xarray as xr

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.messages import nearest
from gprbed.geometries.materials import STOCK
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.dataset import Dataset, fill_dataset, open_dataset
from gprbed.harness.files.folders import whole_folder
from gprbed.harness.files.formats.netcdf import write_arrays
from gprbed.harness.files.surveys import read_survey, with_positions
from gprbed.scenarios.schema import Scenario
from gprbed.scenarios.tables.plate import PlateCalibration, PlateMethod

from .illumination import Beam
from .plate import FREE_SPACE, PLATE, WATER, Band, calibrate_plate, radar_models


@dataclass(frozen=True)
class PlateFiles:
    """Files that replace a dataset's own standards. A height in m is None where the file names it."""

    free_space: Path | None = None
    plates: Sequence[tuple[Path, float | None]] = ()
    water: tuple[Path, float | None] | None = None


def _at_height(survey: Survey, height: float | None) -> Survey:
    if height is None:
        return survey
    return with_positions(
        survey, np.insert(np.nan_to_num(survey.positions[:, :-1]), survey.positions.shape[1] - 1, height, 1)
    )


def _joined(files: Sequence[tuple[Path, float | None]]) -> Survey:
    surveys = [_at_height(read_survey(path), height) for path, height in files]
    try:
        joined = xr.concat([s.data["total"].reset_coords(drop=True) for s in surveys], "position", join="exact")
    except ValueError:
        raise InputError("the plate's files are sampled differently; measure all with the same settings") from None
    heights = np.concatenate([survey.positions[:, -1] for survey in surveys])
    return Survey(joined.to_dataset().assign_coords(x=("position", np.zeros(len(heights))), y=("position", heights)))


def _standards(dataset: Dataset, files: PlateFiles) -> dict[str, Survey]:
    standards = dict(dataset.standards)
    if files.free_space:
        standards[FREE_SPACE] = read_survey(files.free_space)
    if files.plates:
        standards[PLATE] = _joined(files.plates)
    if files.water:
        standards[WATER] = _joined([files.water])
    for name, flag in ((FREE_SPACE, "--background FILE"), (PLATE, "--plate FILE:HEIGHT")):
        if name not in standards:
            raise InputError(f"the data bring no {name} standard; give it with {flag}")
    return standards


def calibrate_files(
    source: Path,
    output: Path,
    files: PlateFiles,
    method: str | None = None,
    height: float | None = None,
    separation: float | None = None,
    band: Band = None,
    scenario: Scenario | None = None,
) -> dict[str, Any]:
    """Write the calibrated dataset, and return how well the model fits the plates. Lengths are in m."""
    inputs = [source, files.free_space, *(path for path, _ in (*files.plates, *filter(None, [files.water])))]
    if any(path and path.resolve().is_relative_to(output.resolve()) for path in inputs):
        raise InputError(f"{output} holds the input; choose another folder for the output")
    dataset = open_dataset(source) if (source / "survey.nc").is_file() else Dataset(read_survey(source))
    if dataset.survey.is_spectral and radar_models(dataset.survey):
        raise InputError(f"{source} is already calibrated on plates; give the raw data")
    scenario = scenario or dataset.scenario
    setup = scenario.setup() if scenario else None
    settings = setup.calibration.plate if setup else PlateCalibration()
    chosen = cast(PlateMethod, method or settings.method)
    if chosen not in get_args(PlateMethod):
        raise InputError(f"there is no plate calibration {chosen!r}; {nearest(chosen, get_args(PlateMethod))}")
    beam = Beam.of(setup.antenna) if setup else Beam()
    beam = beam if separation is None else replace(beam, separation=separation)
    scan, standards = _at_height(dataset.survey, height), _standards(dataset, files)
    water = (setup.palette if setup else STOCK)["water"]
    calibration = calibrate_plate(scan, standards, chosen, beam, band or settings.band, water)
    with whole_folder(output) as staging:
        fill_dataset(staging, calibration.survey, scenario)
        write_arrays(calibration.terms, staging / "terms.nc")
    model = (radar_models(calibration.survey) or [])[0]
    return {
        "method": chosen,
        "height_m": model.height,
        "plate_heights_m": standards[PLATE].positions[:, -1].tolist(),
        "plate_misfit": model.plate_misfit,
        "beam": {f"{name}_m": getattr(model.beam, name) for name in ("separation", "centre", "width")},
        "band_hz": model.frequencies[[0, -1]].tolist(),
        "output": str(output),
    }
