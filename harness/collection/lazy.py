"""A collection as one xarray dataset that reads only the samples which are asked for."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gprbed.solvers.jobs.archive import Arrays

Reader = Callable[[int, list[str]], Arrays]  # gives a sample's arrays of these names


class _Stacked(BackendArray):
    """One array of every sample. Where a sample's is smaller than the largest, the rest is NaN, zero or empty."""

    def __init__(self, read: Reader, numbers: Sequence[int], name: str, entry: Mapping[str, Any]) -> None:
        self.read, self.numbers, self.name = read, np.asarray(numbers), name
        self.shape, self.dtype = (len(numbers), *entry["shape"]), np.dtype(entry["dtype"])

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _blank(self) -> Any:
        fill = np.nan if self.dtype.kind in "fc" else self.dtype.type()
        return np.full(self.shape[1:], fill, self.dtype)

    def one(self, number: int) -> Any:
        padded = self._blank()
        if (values := self.read(number, [self.name]).get(self.name)) is not None:
            padded[tuple(map(slice, values.shape))] = values
        return padded

    def _read(self, key: tuple[Any, ...]) -> Any:
        def within(values: Any) -> Any:
            for axis, chosen in reversed(list(enumerate(key[1:]))):
                values = np.asarray(values)[(slice(None),) * axis + (chosen,)]
            return values

        numbers = self.numbers[key[0]]
        stacked = np.empty((*np.shape(numbers), *np.shape(within(self._blank()))), self.dtype)
        for place, number in np.ndenumerate(numbers):
            stacked[place] = within(self.one(int(number)))
        return stacked


def lazy_dataset(read: Reader, rows: pd.DataFrame, variables: Mapping[str, Mapping[str, Any]]) -> xr.Dataset:
    numbers = rows.index.to_numpy()
    columns = rows.drop(columns=["status", "file", "message"], errors="ignore")
    coords: dict[str, Any] = {"sample": numbers}
    for name, column in columns.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        coords[str(name)] = (
            "sample",
            column.to_numpy() if numeric else np.array(column.fillna("").tolist(), dtype=str),
        )
    data = {}
    for name, entry in variables.items():
        stacked, attrs = _Stacked(read, numbers, name, entry), {"units": entry["units"]} if entry["units"] else {}
        if entry["shared"] and len(numbers):
            coords[name] = (entry["dims"], stacked.one(numbers[0]), attrs)
        else:
            own_name = f"sample_{name}" if name in entry["dims"] else name
            data[own_name] = xr.Variable(("sample", *entry["dims"]), indexing.LazilyIndexedArray(stacked), attrs)
    return xr.Dataset(data, coords)
