"""Opening HDF5 files, which NetCDF-4 and gprMax both use, so that a damaged one gives a named error."""

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from gprbed.geometries.base import InputError

from .reading import check_file

_HEAP = b"GCOL\x01\0\0\0"  # starts a global heap, where texts of any length are kept
_HEADER = 16  # bytes before a heap's objects, and before each object's data
_SHOWN = 160  # characters of the library's error in a message


def _check_heaps(data: mmap.mmap) -> None:
    """Walk the global heaps. The HDF5 library never returns from one in which an object has no length."""
    start = data.find(_HEAP)
    while start >= 0:
        at = start + _HEADER
        end = start + struct.unpack_from("<Q", data, start + 8)[0]
        while at + _HEADER <= end:
            index, size = struct.unpack_from("<H6xQ", data, at)
            padded = 8 * ((size + 7) // 8)
            length = _HEADER + padded if index else size  # object 0 is the free space, whose size includes its header
            if not 0 < length <= end - at:
                raise ValueError(f"its heap is broken at byte {at}")
            at += length
        start = data.find(_HEAP, at)


@contextmanager
def as_input_error(path: Path, kind: str) -> Iterator[None]:
    """Name the file in whatever the HDF5 libraries raise on a damaged one, which is of almost any type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:_SHOWN]
        raise InputError(f"{path}: is damaged, truncated or not {kind} ({cause})") from None


@contextmanager
def open_hdf5(path: Path, kind: str) -> Iterator[h5py.File]:
    check_file(path)
    with as_input_error(path, kind), h5py.File(path, "r") as file:
        with path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as data:
            _check_heaps(data)
        yield file
