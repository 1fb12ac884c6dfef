"""Dataset folders: a survey, the scenario that made it, and the sweeps of the standards."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gprbed.geometries.base.atomic import whole_file, write_text
from gprbed.geometries.base.errors import InputError
from gprbed.harness.data.survey import Survey
from gprbed.harness.plots.rendering import overview_png
from gprbed.scenarios.loader import load_scenario, to_toml
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.jobs.job import Job

from .folders import whole_folder
from .formats.netcdf import read_netcdf, write_netcdf
from .formats.touchstone import write_touchstone_folder


@dataclass(frozen=True)
class Dataset:
    """What a dataset folder holds. Measured data has no scenario."""

    survey: Survey
    scenario: Scenario | None = None
    standards: Mapping[str, Survey] = field(default_factory=dict)


def _fill_data(folder: Path, survey: Survey) -> None:
    write_netcdf(survey, folder / "survey.nc")
    if survey.is_spectral:
        write_touchstone_folder(survey, folder / "touchstone" / "total")
        if survey.background is not None:
            write_touchstone_folder(survey.with_values(survey.background), folder / "touchstone" / "background")


def fill_dataset(
    folder: Path,
    survey: Survey,
    scenario: Scenario | None = None,
    standards: Mapping[str, Survey] | None = None,
    job: Job | None = None,
) -> None:
    """Write a dataset's files into a folder that the caller guards. With a job, the picture is cached."""
    _fill_data(folder, survey)
    if scenario is not None:
        write_text(folder / "scenario.toml", to_toml(scenario))
    for name, standard in (standards or {}).items():
        _fill_data(folder / "standards" / name, standard)
    with whole_file(folder / "bscan.png") as partial:
        partial.write_bytes(overview_png(survey, scenario, job or Job(cache=None)))


def write_dataset(
    folder: str | Path,
    survey: Survey,
    scenario: Scenario | None = None,
    standards: Mapping[str, Survey] | None = None,
    job: Job | None = None,
) -> None:
    """Write a dataset folder, whole or not at all. A folder that holds someone else's files is refused."""
    with whole_folder(Path(folder)) as staging:
        fill_dataset(staging, survey, scenario, standards, job)


def open_dataset(folder: str | Path) -> Dataset:
    """Return the survey (in m, Hz and s), the scenario and the standards of a dataset folder."""
    folder = Path(folder)
    if not (folder / "survey.nc").is_file():
        inner = sorted(path.parent for path in folder.glob("*/survey.nc"))
        advice = f"; choose one of {', '.join(map(str, inner[:4]))}" if inner else ""
        reason = "has no survey.nc" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {reason}, so it is no dataset{advice}")
    truth = folder / "scenario.toml"
    return Dataset(
        read_netcdf(folder / "survey.nc"),
        load_scenario(truth) if truth.is_file() else None,
        {path.parent.name: read_netcdf(path) for path in sorted(folder.glob("standards/*/survey.nc"))},
    )
