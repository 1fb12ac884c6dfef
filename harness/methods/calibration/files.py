"""Calibration of users' own files: finding the standards, and writing the result."""

from collections.abc import Mapping
from pathlib import Path

from gprbed.geometries.base.errors import InputError
from gprbed.harness.data.results import Calibration
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.dataset import Dataset, fill_dataset, open_dataset
from gprbed.harness.files.folders import whole_folder
from gprbed.harness.files.formats.netcdf import write_arrays
from gprbed.harness.files.replacing import check_replaceable
from gprbed.harness.files.surveys import read_survey, write_survey
from gprbed.scenarios.schema import Scenario

from .sol import PERFECT

_ALIASES = {"load": ("load", "match")}


def open_data(path: Path) -> Dataset:
    """Return a dataset folder whole, and any other supported file or folder as a dataset without a scenario."""
    return open_dataset(path) if (path / "survey.nc").is_file() else Dataset(read_survey(path))


def find_sol(folder: Path) -> dict[str, Path]:
    """Return the files or folders in `folder` that are named short, open and load, in any case."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; it should hold files named short, open and load")
    found = {}
    for name in PERFECT:
        matches = [path for path in sorted(folder.iterdir()) if path.stem.lower() in _ALIASES.get(name, (name,))]
        if len(matches) > 1:
            raise InputError(f"{folder} holds both {matches[0].name} and {matches[1].name}; name one with --{name}")
        if matches:
            found[name] = matches[0]
    return found


def read_sol(folder: Path | None, named: Mapping[str, Path | None]) -> dict[str, Survey]:
    """Return the standards that are named one by one, and the others from `folder`."""
    paths = (find_sol(folder) if folder and not all(named.values()) else {}) | {n: p for n, p in named.items() if p}
    if folder and not paths:
        raise InputError(f"{folder} holds no file named short, open or load")
    return {name: read_survey(path) for name, path in paths.items()}


def check_not_input(output: Path, *inputs: Path | None, overwrite: bool = False) -> None:
    """Refuse an output that would replace the measurements, or someone else's files."""
    for path in filter(None, inputs):
        check_replaceable(output, path, overwrite)


def write_calibration(
    calibration: Calibration, output: Path, scenario: Scenario | None, standards: Mapping[str, Survey] | None = None
) -> None:
    """Write a dataset with the error terms in terms.nc or, if `output` has an extension, only that file."""
    if output.suffix and not output.is_dir():
        write_survey(calibration.survey, output)
        return
    with whole_folder(output) as staging:
        fill_dataset(staging, calibration.survey, scenario, standards)
        write_arrays(calibration.terms, staging / "terms.nc")
