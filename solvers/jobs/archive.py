"""Named arrays in one .npz file whose bytes depend on the arrays alone, and in which damage is always noticed."""

import io
import zipfile
from collections.abc import Container, Mapping
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

Arrays = dict[str, Any]
_SMALL_ARRAY_BYTES = 1_000_000  # bytes; for smaller arrays, writing the header takes most of the time


class DamagedArchive(Exception):
    """The file is absent, cut short or changed."""


@lru_cache(maxsize=256)
def _header(dtype: "np.dtype[Any]", shape: tuple[int, ...]) -> bytes:
    buffer = io.BytesIO()
    npy.write_array_header_1_0(buffer, {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape})
    return buffer.getvalue()


def write_archive(file: Path | IO[bytes], arrays: Mapping[str, Any], compressed: Container[str] = ()) -> None:
    """Write a file that `numpy.load` reads. Nothing is pickled."""
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = b"%d arrays" % len(arrays)  # no checksum covers the list of members
        for name, values in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            array = np.asarray(values)
            entry.compress_type = zipfile.ZIP_DEFLATED if name in compressed else zipfile.ZIP_STORED
            if array.nbytes < _SMALL_ARRAY_BYTES and array.flags.c_contiguous and not array.dtype.hasobject:
                archive.writestr(entry, _header(array.dtype, array.shape) + array.tobytes(), compresslevel=1)
                continue
            with archive.open(entry, "w", force_zip64=array.nbytes > 2**30) as member:
                npy.write_array(member, array, allow_pickle=False)


def _read_member(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        array = npy.read_array(member, allow_pickle=False)
        if member.read(1):  # reaching the end is what tests the checksum
            raise ValueError(f"{name} is longer than its header says")
    return array


def read_archive(path: Path | IO[bytes], names: Container[str] | None = None) -> Arrays:
    """Return all the arrays, or those of `names` that the file holds."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {member.removesuffix(".npy"): member for member in archive.namelist()}
            if archive.comment != b"%d arrays" % len(members):
                raise ValueError("its list of arrays is incomplete")
            return {n: _read_member(archive, member) for n, member in members.items() if names is None or n in names}
    except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds between them
        raise DamagedArchive(getattr(error, "strerror", None) or str(error)) from error
