"""Raw and ideal sweeps with the raw standards, stacked by sample, as a calibration learns from them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from gprbed.geometries.base import InputError
from gprbed.solvers.jobs.archive import Arrays

_SURVEYS = ("raw", "raw_background", "ideal", "ideal_background")
_AXES = ("frequency", "x", "y", "z")
_STANDARD = "standard_"


def paired_names(variables: Iterable[str]) -> list[str]:
    """Return those of a collection's arrays that belong to its pairs."""
    return [name for name in variables if name in (*_SURVEYS, *_AXES) or name.startswith(_STANDARD)]


def _shape_text(arrays: Arrays, name: str) -> str:
    return f"the shape {arrays[name].shape}" if name in arrays else "no such array"


def alike_pairs(
    read: Callable[[int, list[str]], Arrays], numbers: Sequence[int], variables: Mapping[str, Any]
) -> Iterator[Arrays]:
    """Yield the paired arrays of these samples. Refuse samples that could be stacked only with padding."""
    names = paired_names(variables)
    first = None
    for number in numbers:
        arrays = {name: values for name, values in read(number, names).items() if name in ("sample", *names)}
        first = first or arrays
        for name in names:
            if _shape_text(arrays, name) != _shape_text(first, name):
                raise InputError(
                    f"the samples cannot be stacked as pairs: for {name}, sample {numbers[0]} has"
                    f" {_shape_text(first, name)} and sample {number} has {_shape_text(arrays, name)}; let [vary] keep"
                    " the numbers of frequencies, positions and standards, or read the samples one by one"
                )
        yield arrays


def stacked(pairs: Iterable[Arrays], count: int) -> Arrays:
    """Return each array of `count` samples along a first axis."""
    stacks: Arrays = {}
    for place, arrays in enumerate(pairs):
        for name, values in arrays.items():
            if name not in stacks:
                stacks[name] = np.empty((count, *values.shape), values.dtype)
            stacks[name][place] = values
    return stacks


def write_stacked(folder: Path, pairs: Iterable[Arrays], count: int) -> None:
    """Write what `stacked` returns as one .npy file an array, holding one sample at a time."""
    folder.mkdir()
    with ExitStack() as opened:
        files = {}
        for arrays in pairs:
            for name, values in arrays.items():
                if name not in files:
                    files[name] = opened.enter_context((folder / f"{name}.npy").open("wb"))
                    layout = {"descr": values.dtype.str, "fortran_order": False, "shape": (count, *values.shape)}
                    npy.write_array_header_1_0(files[name], layout)
                files[name].write(values.tobytes())
