"""The one type for every kind of data."""

import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.quantities import Reals

if TYPE_CHECKING:
    import xarray as xr

SPECTRA = ("position", "frequency", "receiver", "transmitter")
TRACES = ("position", "time")
_UNITS = {"frequency": "Hz", "time": "s"}
# Variables, coordinates and attributes, each array as (dims, values, attrs).
Parts = tuple[dict[str, Any], dict[str, Any], dict[Any, Any]]


@dataclass(frozen=True, eq=False)
class _Arrays:
    """A survey's content until xarray is asked for, which takes a second to load and 0.3 ms for each dataset."""

    dims: tuple[str, ...]
    values: dict[str, NDArray[Any]]
    points: Reals
    axis: Reals
    attrs: dict[Any, Any]

    def parts(self) -> Parts:
        columns, along = zip("xyz", self.points.T, strict=False), self.dims[1]
        coords = {name: (("position",), column, {"units": "m"}) for name, column in columns}
        coords[along] = ((along,), self.axis, {"units": _UNITS[along]})
        return {name: (self.dims, array, {}) for name, array in self.values.items()}, coords, self.attrs


def dataset_parts(data: "xr.Dataset") -> Parts:
    arrays = {str(name): (array.dims, array.values, array.attrs) for name, array in data.variables.items()}
    coords = {str(name): arrays.pop(str(name)) for name in data.coords}
    return arrays, coords, data.attrs


class Survey:
    """Complex values by position, frequency, receiver and transmitter, or real traces by position and time.

    `data` is an xarray dataset in SI units with the variable `total`, and `background` where the scene was also
    measured without its targets. Positions are the coordinates `x`, `y` and, in 3-D, `z`; the last points up.
    They are NaN where a file did not give them.
    """

    def __init__(self, data: "xr.Dataset | _Arrays") -> None:
        self._content = data

    def __repr__(self) -> str:
        return f"Survey({self.data!r})"

    @property
    def data(self) -> "xr.Dataset":
        if isinstance(content := self._content, _Arrays):
            import xarray as xr

            self._content = content = xr.Dataset(*content.parts())
        return content

    def parts(self) -> Parts:
        """Return what `data` consists of, without building it."""
        return self._content.parts() if isinstance(self._content, _Arrays) else dataset_parts(self._content)

    @classmethod
    def from_spectra(
        cls, values: ArrayLike, positions: ArrayLike, frequencies: ArrayLike, background: ArrayLike | None = None
    ) -> "Survey":
        """Build one from values by position and frequency (and receiver and transmitter), in m and Hz."""
        arrays = {"total": values} if background is None else {"total": values, "background": background}
        spectra = {name: np.asarray(array, dtype=complex) for name, array in arrays.items()}
        shaped = {name: array[..., None, None] if array.ndim == 2 else array for name, array in spectra.items()}
        return cls._build(SPECTRA, shaped, positions, frequencies)

    @classmethod
    def from_traces(
        cls, values: ArrayLike, positions: ArrayLike, times: ArrayLike, background: ArrayLike | None = None
    ) -> "Survey":
        """Build one from real values by position and time, in m and s."""
        arrays = {"total": values} if background is None else {"total": values, "background": background}
        return cls._build(TRACES, {name: np.asarray(a, dtype=float) for name, a in arrays.items()}, positions, times)

    @classmethod
    def _build(
        cls, dims: tuple[str, ...], arrays: dict[str, NDArray[Any]], positions: ArrayLike, axis: ArrayLike
    ) -> "Survey":
        points, samples = np.asarray(positions, dtype=float), np.asarray(axis, dtype=float)
        if points.ndim == 1:  # only x is known: the antenna is taken to be on the ground
            points = np.column_stack([points, np.zeros_like(points)])
        for name, array in arrays.items():
            if array.ndim != len(dims) or array.shape[:2] != (len(points), len(samples)):
                raise InputError(
                    f"{name} has shape {array.shape}, which does not fit {len(points)} positions"
                    f" and {len(samples)} values of {dims[1]}"
                )
        return cls(_Arrays(dims, arrays, points, samples.copy(), {"provenance": "[]"}))

    def _variable(self, name: str) -> NDArray[Any]:
        if isinstance(content := self._content, _Arrays):
            return content.values.get(name, content.axis)
        return content.variables[name].values

    def _with_attrs(self, attrs: dict[Any, Any]) -> "Survey":
        if isinstance(content := self._content, _Arrays):
            return Survey(replace(content, attrs=content.attrs | attrs))
        return Survey(content.assign_attrs(attrs))

    @property
    def is_spectral(self) -> bool:
        """Whether it holds complex values by frequency, not traces by time."""
        return "frequency" in self._content.dims

    @property
    def positions(self) -> Reals:
        """The antenna's points in m, one a row."""
        if isinstance(content := self._content, _Arrays):
            return content.points.copy()
        return np.column_stack([self._variable(name) for name in "xyz" if name in content.coords])

    @property
    def frequencies(self) -> Reals:
        """Frequencies in Hz."""
        if not self.is_spectral:
            raise InputError("this step needs values by frequency, but the data are traces by time")
        return self._variable("frequency")

    @property
    def times(self) -> Reals:
        """Times in s."""
        if self.is_spectral:
            raise InputError("this step needs traces by time, but the data are values by frequency")
        return self._variable("time")

    @property
    def ports(self) -> int:
        return int(self.total.shape[2]) if self.total.ndim == len(SPECTRA) else 1

    @property
    def total(self) -> NDArray[Any]:
        """The values with the targets in place."""
        return self._variable("total")

    @property
    def background(self) -> NDArray[Any] | None:
        """The values without the targets, if they are known."""
        if isinstance(content := self._content, _Arrays):
            return content.values.get("background")
        return self._variable("background") if "background" in content else None

    @property
    def scattered(self) -> NDArray[Any]:
        """The total less the background."""
        if self.background is None:
            raise InputError("this step needs the scene without its targets too, but the data hold no background")
        return np.asarray(self.total - self.background)

    @property
    def provenance(self) -> list[dict[str, Any]]:
        """The steps that made the data, oldest first, each as {"step": name, **parameters}."""
        return list(json.loads(self._content.attrs.get("provenance", "[]")))

    def with_step(self, step: str, **parameters: Any) -> "Survey":
        """Return the same data with one more step, of JSON values, in its provenance."""
        steps = [*self.provenance, {"step": step, **parameters}]
        return self._with_attrs({"provenance": json.dumps(steps, default=lambda value: value.tolist())})

    noting = with_step  # its name in release 0.1

    def with_values(self, total: ArrayLike, background: ArrayLike | None = None) -> "Survey":
        """Return other values on the same positions and axis, with the same provenance."""
        build, axis = (self.from_spectra, self.frequencies) if self.is_spectral else (self.from_traces, self.times)
        return build(total, self.positions, axis, background)._with_attrs(self._content.attrs)
