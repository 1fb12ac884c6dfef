"""The files in which a calibration and an estimate are kept."""

from pathlib import Path

from gprbed.harness.data import Estimate
from gprbed.harness.files import fill_dataset, is_folder, whole_folder, write_arrays, write_json, write_survey
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.plots.rendering import png
from gprbed.scenarios import Scenario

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
