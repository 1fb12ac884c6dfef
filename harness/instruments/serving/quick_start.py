"""Getting a lab's data without xarray and the workflows, whose import alone takes longer than all else together."""

import json
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

import gprbed.geometries
import gprbed.scenarios
import gprbed.solvers
from gprbed.harness.data.survey import SPECTRA, Survey
from gprbed.scenarios.limits import check_limit
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.jobs.cache import Arrays, source_digest
from gprbed.solvers.jobs.job import Job

_PARTS = ("total", "positions", "frequencies", "background")


def _noted(survey: Survey, provenance: str) -> Survey:
    for step in json.loads(provenance):
        survey = survey.with_step(**step)
    return survey


def read_spectra(path: Path) -> Survey:
    """Read a survey.nc. Anything but plain spectra, as gprbed writes them, is left to the full reader."""
    import h5py

    with suppress(Exception), h5py.File(path, "r") as file:
        arrays = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        check_limit("bytes in a data file", sum(item.nbytes for item in arrays.values()), str(path))
        names = tuple(scales[0].name.lstrip("/") for scales in arrays["total"].dims)
        packed = any({"scale_factor", "add_offset"} & set(item.attrs) for item in arrays.values())
        if file.attrs["gprbed_format"] == 1 and names == SPECTRA and arrays["total"].size and not packed:
            points = np.column_stack([arrays[name][()] for name in "xyz" if name in arrays])
            background = arrays["background"][()] if "background" in arrays else None
            survey = Survey.from_spectra(arrays["total"][()], points, arrays["frequency"][()], background)
            return _noted(survey, file.attrs["provenance"])
    from gprbed.harness.files.formats.netcdf import read_netcdf

    return read_netcdf(path)


def _versions() -> list[str]:
    tops = [Path(package.__file__ or "").parent for package in (gprbed.geometries, gprbed.scenarios, gprbed.solvers)]
    folders = {file.parent for top in (*tops, Path(__file__).parents[2]) for file in top.rglob("__init__.py")}
    found = [source_digest(*sorted(folders))]
    for package in ("gmsh", "gprMax", "numpy", "scikit-fem", "scipy"):
        with suppress(PackageNotFoundError):
            found.append(version(package))
    return found


def remembered(what: str, scenario: Scenario, job: Job, make: Callable[[], dict[str, Survey]]) -> dict[str, Survey]:
    """Return the surveys that `make` gives for this scenario, from the cache if this very code has made them."""

    def flattened() -> Arrays:
        surveys = make()
        arrays = {f"{n}.{part}": getattr(survey, part) for n, survey in enumerate(surveys.values()) for part in _PARTS}
        index = json.dumps({name: json.dumps(survey.provenance) for name, survey in surveys.items()}).encode()
        arrays["index"] = np.frombuffer(index, np.uint8)
        return {key: array for key, array in arrays.items() if array is not None}

    arrays = job.cached("lab", [what, scenario.model_dump(mode="json", exclude={"expect"}), _versions()], flattened)
    return {
        name: _noted(Survey.from_spectra(*(arrays[key] for part in _PARTS if (key := f"{n}.{part}") in arrays)), steps)
        for n, (name, steps) in enumerate(json.loads(arrays["index"].tobytes()).items())
    }
