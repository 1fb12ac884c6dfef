"""A sample as one .npz file: plain named arrays, and a few members of JSON that tell how they belong together."""

import io
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import InputError
from gprbed.harness.data import Measurement, Survey, dataset_parts
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.archive import Arrays, DamagedArchive, read_archive, write_archive

from .labels import Labelled
from .sample import Sample

TEXTS = ("record.json", "layout.json", "scenario.json", "datasets.json")
RECORD, LAYOUT, _SCENARIO, _DATASETS = TEXTS
_COMPRESSED = ("permittivity", "conductivity", "metal", "target_mask")  # noisy data would not shrink
_STANDARD = "standard_"


def _text(value: Any) -> Any:
    text = value if isinstance(value, str) else json.dumps(value, default=lambda array: array.tolist())
    return np.frombuffer(text.encode(), np.uint8)


class _Packer:
    """Gathers datasets as flat arrays. A coordinate that several of them share is stored once."""

    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self.layout: dict[str, dict[str, Any]] = {}
        self.sizes: dict[Any, int] = {}
        self.datasets: dict[str, Any] = {}

    def add(self, name: str, dims: tuple[str, ...], values: Any, units: str, coordinate: bool = False) -> None:
        self.arrays[name] = values
        self.sizes.update(zip(dims, values.shape, strict=True))
        self.layout[name] = {"dims": dims, "shape": values.shape, "dtype": values.dtype.str, "units": units}
        if coordinate:
            self.layout[name]["checksum"] = zlib.crc32(values.tobytes())

    def _differs(self, name: str, values: Any) -> bool:
        return name in self.arrays and self.arrays[name].tobytes() != values.tobytes()

    def _own_dims(self, prefix: str, entries: Mapping[str, Any]) -> set[str]:
        """Return the dimensions that are not the scan's, though they have the same names."""
        own = {"position"} if prefix.startswith(_STANDARD) else set()
        for name, (dims, values, _) in entries.items():
            own |= {dim for dim, size in zip(dims, values.shape, strict=True) if self.sizes.get(dim, size) != size}
            own |= {name} if dims == (name,) and self._differs(name, values) else set()
        return own

    def add_dataset(self, prefix: str, variables: dict[str, Any], coords: dict[str, Any], attrs: Any) -> None:
        own, listed = self._own_dims(prefix, variables | coords), {}
        for name, (dims, values, notes) in (variables | coords).items():
            shared = name in coords and own.isdisjoint(dims) and not self._differs(name, values)
            if shared:
                member = name
            elif name == "total":
                member = prefix
            else:
                member = f"{prefix}_{name.removeprefix(f'{prefix}_')}"
            if member not in self.arrays:
                named = tuple(f"{prefix}_{dim}" if dim in own else dim for dim in dims)
                self.add(member, named, values, notes.get("units", ""), name in coords)
            elif not shared:
                raise InputError(f"two arrays of a sample would both be named {member}; rename a standard")
            listed[name] = [member, dims, notes, name in coords]
        self.datasets[prefix] = {"variables": listed, "attrs": attrs}


def pack(sample: Sample, labels: Mapping[str, Labelled], record: Mapping[str, Any]) -> tuple[bytes, str]:
    """Return the file's bytes, and the JSON that lists its arrays."""
    packer = _Packer()
    packer.add_dataset("ideal", *sample.ideal.parts())
    packer.add_dataset("raw", *sample.measurement.raw.parts())
    for name, (dims, values, units) in labels.items():
        packer.add(name, dims, values, units, coordinate=dims == (name,))
    packer.add_dataset("true", *dataset_parts(sample.true_terms))
    for name, standard in sample.measurement.standards.items():
        packer.add_dataset(f"{_STANDARD}{name}", *standard.parts())
    layout = json.dumps(packer.layout)
    texts = (record, layout, sample.scenario.model_dump_json(exclude_none=True), packer.datasets)
    buffer = io.BytesIO()
    write_archive(buffer, packer.arrays | dict(zip(TEXTS, map(_text, texts), strict=True)), _COMPRESSED)
    return buffer.getvalue(), layout


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name a sample file that cannot be read, and its remedy."""
    try:
        yield
    except (DamagedArchive, KeyError, TypeError, ValueError) as error:
        state = "is damaged" if path.exists() else "is missing"
        raise InputError(f"{path} {state} ({error}); run `gprbed generate` again to remake it") from None


def read_summary(path: Path) -> tuple[dict[str, Any], str] | None:
    """Return a sample's record and layout if every byte of its file is sound, else None."""
    try:
        arrays = read_archive(path)
        return json.loads(arrays[RECORD].tobytes()), arrays[LAYOUT].tobytes().decode()
    except (DamagedArchive, KeyError, ValueError):
        return None


def _dataset(entry: Mapping[str, Any], arrays: Arrays) -> xr.Dataset:
    groups: tuple[dict[str, Any], dict[str, Any]] = ({}, {})
    for name, (member, dims, attrs, coordinate) in entry["variables"].items():
        groups[coordinate][name] = (dims, arrays[member], attrs)
    return xr.Dataset(*groups, entry["attrs"])


def read_sample(path: Path) -> Sample:
    with reading(path):
        arrays = read_archive(path)
        data = {name: _dataset(entry, arrays) for name, entry in json.loads(arrays[_DATASETS].tobytes()).items()}
        standards = {n.removeprefix(_STANDARD): Survey(d) for n, d in data.items() if n.startswith(_STANDARD)}
        scenario = Scenario.model_validate(json.loads(arrays[_SCENARIO].tobytes()))
        return Sample(scenario, Survey(data["ideal"]), Measurement(Survey(data["raw"]), standards), data["true"])
