"""Every array in a MATLAB file of any version, by the name that MATLAB gives it, such as `lines(2).data` or `c{1}`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from gprbed.geometries.base import InputError
from gprbed.scenarios import check_limit

from .hdf5 import open_hdf5
from .reading import check_file

Variables = dict[str, NDArray[Any]]  # numbers in MATLAB's shape, or a text as an array of one string
_Named = Iterator[tuple[str, NDArray[Any]]]


def _element(name: str, number: int, count: int) -> str:
    """Return the name of a struct array's element, numbered from 1. A lone struct needs no number."""
    return name if count == 1 else f"{name}({number})"


def _in_version_5(name: str, value: object) -> _Named:
    if not isinstance(value, np.ndarray):  # a sparse matrix, or SciPy's notes on the file
        return
    if value.dtype.names:
        for number, element in enumerate(value.ravel(order="F"), 1):
            for field in value.dtype.names:
                yield from _in_version_5(f"{_element(name, number, value.size)}.{field}", element[field])
    elif value.dtype.kind == "O":
        for number, cell in enumerate(value.ravel(order="F"), 1):
            yield from _in_version_5(f"{name}{{{number}}}", cell)
    else:
        yield name, value


def _class_of(node: h5py.HLObject) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _holds_references(node: h5py.HLObject) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _members(group: h5py.Group) -> Iterator[tuple[str, h5py.HLObject]]:
    """Yield what a group itself holds. MATLAB keeps the contents of cells under names that start with #."""
    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


class _Version73:
    """An HDF5 file, in which arrays lie transposed, and cells and struct arrays refer to their contents."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file = path, file
        self._bytes = 0
        self._entered: set[h5py.HLObject] = set()

    def _values(self, dataset: h5py.Dataset) -> NDArray[Any]:
        self._bytes += dataset.nbytes
        check_limit("bytes in a data file", self._bytes, str(self._path))
        return np.asarray(dataset[()])

    def _referred(self, dataset: h5py.Dataset) -> list[h5py.HLObject]:
        return [self._file[reference] for reference in self._values(dataset).ravel()]

    def _array(self, dataset: h5py.Dataset) -> NDArray[Any]:
        values = self._values(dataset)
        if _class_of(dataset) == "char":
            return np.array([values.T.astype("<u2").tobytes().decode("utf-16-le", "replace")])
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        return np.atleast_2d(values).T

    def _fields(self, name: str, group: h5py.Group) -> _Named:
        for field, member in _members(group):
            if _holds_references(member) and not _class_of(member):  # one field of all elements of a struct array
                for number, element in enumerate(self._referred(member), 1):
                    yield from self.arrays(f"{_element(name, number, member.size)}.{field}", element)
            else:
                yield from self.arrays(f"{name}.{field}", member)

    def arrays(self, name: str, node: h5py.HLObject) -> _Named:
        if {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(node.attrs) or node in self._entered:
            return
        if isinstance(node, h5py.Group):
            self._entered.add(node)
            yield from self._fields(name, node)
        elif _holds_references(node):
            self._entered.add(node)
            for number, cell in enumerate(self._referred(node), 1):
                yield from self.arrays(f"{name}{{{number}}}", cell)
        elif isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual):
            yield name, self._array(node)


def mat_variables(path: Path) -> Variables:
    check_file(path)
    if h5py.is_hdf5(path):
        with open_hdf5(path, "a MATLAB file") as file:
            reader = _Version73(path, file)
            return dict(pair for name, node in _members(file) for pair in reader.arrays(name, node))
    try:
        stored = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
        return dict(pair for name, value in stored.items() for pair in _in_version_5(name, value))
    except Exception as error:  # SciPy's parser raises errors of many kinds
        raise InputError(f"{path}: is truncated, or is no MATLAB file: {str(error)[:80]}") from None
