"""The files in which a calibration and an estimate are kept."""

from pathlib import Path

from gprbed.harness.data.results import Estimate
from gprbed.harness.files.dataset import fill_dataset
from gprbed.harness.files.folders import whole_folder
from gprbed.harness.files.formats.netcdf import write_arrays
from gprbed.harness.files.jsontext import write_json
from gprbed.harness.files.replacing import is_folder
from gprbed.harness.files.surveys import write_survey
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.plots.rendering import png
from gprbed.scenarios.schema import Scenario

from .contrast import contrast_figure


def write_calibration(calibration: Calibration, output: Path, scenario: Scenario | None, folder: bool = False) -> None:
    """Write a dataset with the error terms in terms.nc or, if `output` is no folder by its name, only that file."""
    if not (folder or is_folder(output)):
        write_survey(calibration.survey, output)
        return
    with whole_folder(output) as staging:
        fill_dataset(staging, calibration.survey, scenario, calibration.standards)
        write_arrays(calibration.terms, staging / "terms.nc")


def write_estimate(estimate: Estimate, output: Path, truth: Scenario | None) -> None:
    """Write estimate.json, the estimate's arrays as estimate.nc, and a permittivity map as map.png."""
    with whole_folder(output) as folder:
        write_json(folder / "estimate.json", estimate.as_json())
        if estimate.arrays:
            write_arrays(estimate.arrays, folder / "estimate.nc")
        if "map_misfit" in estimate.extra:
            (folder / "map.png").write_bytes(png(contrast_figure(estimate, truth)))
