"""Surveys as NetCDF-4, the one format that keeps everything.

NetCDF has no complex type, so complex values are stored as the compound {r, i}, which xarray reads as complex.
"""

import io
from pathlib import Path

import numpy as np
import xarray as xr

from gprbed.geometries.base import InputError, whole_file
from gprbed.harness.data import SPECTRA, TRACES, Survey
from gprbed.scenarios import check_limit

from .hdf5 import as_input_error, open_hdf5

FORMAT = 1


def write_arrays(data: xr.Dataset | xr.DataArray, path: Path) -> None:
    """Write any labelled array, whole or not at all. The same array gives the same bytes."""
    dataset = data.to_dataset(name=data.name or "image") if isinstance(data, xr.DataArray) else data
    stamped = dataset.drop_encoding()
    stamped.attrs = dict(sorted({**dataset.attrs, "gprbed_format": FORMAT, "gprbed_recorded": 1}.items()))
    content = io.BytesIO()  # HDF5 itself crashes on a full disk
    stamped.to_netcdf(content, engine="h5netcdf")
    with whole_file(path) as partial:
        partial.write_bytes(content.getbuffer())


def write_netcdf(survey: Survey, path: Path | str) -> None:
    write_arrays(survey.data, Path(path))


def read_arrays(path: Path) -> xr.Dataset:
    """Read any NetCDF-4 file into memory."""
    with open_hdf5(path, "NetCDF-4") as file:
        dict(file.attrs)  # where these are damaged, h5netcdf prints a traceback beside raising
    with as_input_error(path, "NetCDF-4"), xr.open_dataset(path, engine="h5netcdf", decode_cf=False) as raw:
        check_limit("bytes in a data file", raw.nbytes, str(path))
        data = xr.decode_cf(raw, decode_times=False, decode_timedelta=False).load().drop_encoding()
    data.attrs.pop("gprbed_recorded", None)
    version = data.attrs.pop("gprbed_format", FORMAT)
    if not isinstance(version, int | np.integer) or version > FORMAT:
        raise InputError(f"{path} has gprbed_format {version}, and this gprbed reads up to {FORMAT}; upgrade gprbed")
    return data


def read_netcdf(path: Path | str) -> Survey:
    data = read_arrays(Path(path))
    if "total" not in data or data["total"].dims not in (SPECTRA, TRACES):
        raise InputError(
            f"{path} holds no survey: it needs a variable 'total' by {', '.join(SPECTRA)} or by {', '.join(TRACES)}"
        )
    dims = data["total"].dims
    needed = {"total": dims, "x": dims[:1], "y": dims[:1], dims[1]: dims[1:2]}
    optional = {name: over for name, over in (("background", dims), ("z", dims[:1])) if name in data.variables}
    for name, over in (needed | optional).items():
        kinds = "iufc" if over == SPECTRA else "iuf"
        if name not in data.variables or data[name].dims != over or data[name].dtype.kind not in kinds:
            raise InputError(f"{path}: the survey needs numbers named {name!r} by {', '.join(map(str, over))}")
    if not data["total"].size:
        raise InputError(f"{path}: the survey is empty")
    survey = Survey(data.set_coords([name for name in "xyz" if name in data.variables]))
    with as_input_error(Path(path), "NetCDF-4"):
        if not all("step" in step for step in survey.provenance):
            raise ValueError("its provenance is not a list of steps")
    return survey
