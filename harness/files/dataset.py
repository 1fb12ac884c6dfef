"""Dataset folders: a survey, the scenario that made it, and the sweeps of the standards."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from gprbed.geometries.base import InputError, Plotted, as_path, public, write_text
from gprbed.harness.data import Survey, SurveyLike, as_survey, as_surveys
from gprbed.harness.plots.rendering import overview_png
from gprbed.scenarios import Scenario, load_scenario, to_toml
from gprbed.solvers.jobs.job import Job

from .formats.netcdf import read_netcdf, write_arrays, write_netcdf
from .jsontext import to_json
from .outputs.folders import whole_folder
from .outputs.writer import writing_survey
from .surveys import write_fields


@dataclass(frozen=True)
class Dataset(Plotted):
    """What a dataset folder holds, as `open_dataset` returns it.

    Parameters
    ----------
    survey
        The data, in m, Hz and s.
    scenario
        The scenario that made them; None for measured data.
    standards
        The sweeps of the calibration standards, by name.

    Examples
    --------
    >>> from gprbed import open_dataset, simulate
    >>> survey = simulate("layered-pavement", "ideal")
    >>> dataset = open_dataset("ideal")
    >>> dataset.scenario.name, dataset.survey.total.shape
    ('layered-pavement', (21, 101, 1, 1))
    """

    survey: Survey
    scenario: Scenario | None = None
    standards: Mapping[str, Survey] = field(default_factory=dict)


def _fill_data(folder: Path, survey: Survey) -> None:
    write_netcdf(survey, folder / "survey.nc")
    if survey.is_spectral and survey.ports == survey.total.shape[3]:
        write_fields(survey, folder / "touchstone", alone=folder / "touchstone" / "total")
    elif survey.is_spectral and survey.total.shape[3] == 1:
        for receiver in range(survey.ports):
            own = folder / "touchstone" / f"receiver-{receiver + 1}"
            write_fields(survey.select(receiver=[receiver]), own, alone=own / "total")


def _fill_dataset(folder: Path, dataset: Dataset, job: Job) -> None:
    _fill_data(folder, dataset.survey)
    if dataset.scenario is not None:
        write_text(folder / "scenario.toml", to_toml(dataset.scenario))
    for name, standard in dataset.standards.items():
        _fill_data(folder / "standards" / name, standard)
    (folder / "bscan.png").write_bytes(overview_png(dataset.survey, dataset.scenario, job))


def write_folder(folder: Path, contents: Mapping[str, Any], job: Job | None = None, checked: bool = False) -> None:
    """Write by name datasets, labelled arrays, bytes, text and JSON values, all or none. What is empty is left out.

    With a job, the datasets' pictures are cached.
    """
    with whole_folder(folder, checked) as staging:
        for name, content in contents.items():
            if content is None:
                continue
            path = staging / name
            if isinstance(content, Dataset):
                _fill_dataset(path, content, job or Job(cache=None))
            elif isinstance(content, xr.DataArray | xr.Dataset):
                if isinstance(content, xr.DataArray) or content:
                    write_arrays(content, path)
            else:
                text = content if isinstance(content, str | bytes) else to_json(content) + "\n"
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(text if isinstance(text, bytes) else text.encode())


@public
def write_dataset(
    folder: str | Path,
    survey: SurveyLike,
    scenario: Scenario | None = None,
    standards: Mapping[str, SurveyLike] | None = None,
    job: Job | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write a dataset folder, whole or not at all.

    Parameters
    ----------
    folder
        Where to write it.
    survey
        The data, as a survey or scikit-rf networks.
    scenario
        The scenario that describes them, if there is one.
    standards
        The sweeps of the calibration standards, by name.
    job
        The workers and the cache, for drawing the folder's picture.
    overwrite
        Whether to replace what gprbed did not write, what has changed since, or another measurement.

    Examples
    --------
    >>> from gprbed import Survey, open_dataset, write_dataset
    >>> scan = Survey.from_spectra([[0.1, 0.2], [0.3, 0.4]], [0.0, 0.1], [1e9, 2e9])
    >>> short = Survey.from_spectra([[-0.9, -0.8]], [0.0], [1e9, 2e9])
    >>> write_dataset("monday", scan, standards={"short": short})
    >>> list(open_dataset("monday").standards)
    ['short']
    """
    dataset = Dataset(as_survey(survey), scenario, as_surveys(standards))
    with writing_survey(dataset.survey, overwrite):
        write_folder(as_path(folder), {".": dataset}, job)


def read_standards(folder: Path, survey: Survey) -> dict[str, Survey]:
    """Return a dataset's standards. In format 1 its survey may hold some, as NAME_total and NAME_background."""
    found = {}
    data = survey.data
    names = [str(key).removesuffix("_total") for key in data if str(key).endswith("_total")]
    for name in names:
        layers = [data[key].values[None] for key in (f"{name}_total", f"{name}_background") if key in data]
        if layers[0].ndim == 4 and survey.is_spectral:
            found[name] = Survey.from_spectra(layers[0], [0.0], survey.frequencies, *layers[1:])
    return found | {path.parent.name: read_netcdf(path) for path in sorted(folder.glob("standards/*/survey.nc"))}


@public
def open_dataset(folder: str | Path) -> Dataset:
    """Read a dataset folder.

    Parameters
    ----------
    folder
        A folder with a survey.nc, such as `simulate` and `write_dataset` write. The output of `run` holds three: ideal,
        raw and calibrated.

    Returns
    -------
    Dataset
        The survey in m, Hz and s, the scenario if there is one, and the standards.

    Examples
    --------
    >>> from gprbed import open_dataset, simulate
    >>> written = simulate("layered-pavement", "ideal")
    >>> survey = open_dataset("ideal").survey
    >>> survey.provenance[0]["step"], bool((survey.total == written.total).all())
    ('simulate', True)
    """
    folder = as_path(folder)
    if not (folder / "survey.nc").is_file():
        inner = sorted(path.parent for path in folder.glob("*/survey.nc"))
        advice = f"; choose one of {', '.join(map(str, inner[:4]))}" if inner else ""
        reason = "has no survey.nc" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {reason}, so it is no dataset{advice}")
    survey = read_netcdf(folder / "survey.nc")
    scenario_file = folder / "scenario.toml"
    scenario = load_scenario(scenario_file) if scenario_file.is_file() else None
    return Dataset(survey, scenario, read_standards(folder, survey))
