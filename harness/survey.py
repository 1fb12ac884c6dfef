"""The one type for every kind of data."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gprbed.geometries.errors import InputError
from gprbed.geometries.quantities import Reals

SPECTRA = ("position", "frequency", "receiver", "transmitter")
TRACES = ("position", "time")
_UNITS = {"frequency": "Hz", "time": "s"}


@dataclass(frozen=True, eq=False)
class Survey:
    """Complex values by position, frequency, receiver and transmitter, or real traces by position and time.

    `data` is an xarray dataset in SI units with the variable `total`, and `background` where the scene was also
    measured without its targets. Positions are the coordinates `x`, `y` and, in 3-D, `z`; the last points up.
    They are NaN where a file did not give them.
    """

    data: xr.Dataset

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
        coords = {name: ("position", column, {"units": "m"}) for name, column in zip("xyz", points.T, strict=False)}
        coords[dims[1]] = (dims[1], samples, {"units": _UNITS[dims[1]]})
        return cls(xr.Dataset({name: (dims, array) for name, array in arrays.items()}, coords, {"provenance": "[]"}))

    @property
    def is_spectral(self) -> bool:
        """Whether it holds complex values by frequency, not traces by time."""
        return "frequency" in self.data.dims

    @property
    def positions(self) -> Reals:
        """The antenna's points in m, one a row."""
        return np.column_stack([self.data[name].values for name in "xyz" if name in self.data.coords])

    @property
    def frequencies(self) -> Reals:
        """Frequencies in Hz."""
        if not self.is_spectral:
            raise InputError("this step needs values by frequency, but the data are traces by time")
        return self.data["frequency"].values

    @property
    def times(self) -> Reals:
        """Times in s."""
        if self.is_spectral:
            raise InputError("this step needs traces by time, but the data are values by frequency")
        return self.data["time"].values

    @property
    def ports(self) -> int:
        return self.data.sizes.get("receiver", 1)

    @property
    def total(self) -> NDArray[Any]:
        """The values with the targets in place."""
        return self.data["total"].values

    @property
    def background(self) -> NDArray[Any] | None:
        """The values without the targets, if they are known."""
        return self.data["background"].values if "background" in self.data else None

    @property
    def scattered(self) -> NDArray[Any]:
        """The total less the background."""
        if self.background is None:
            raise InputError("this step needs the scene without its targets too, but the data hold no background")
        return np.asarray(self.total - self.background)

    @property
    def provenance(self) -> list[dict[str, Any]]:
        """The steps that made the data, oldest first, each as {"step": name, **parameters}."""
        return list(json.loads(self.data.attrs.get("provenance", "[]")))

    def noting(self, step: str, **parameters: Any) -> "Survey":
        """Return the same data with one more step, of JSON values, in its provenance."""
        steps = [*self.provenance, {"step": step, **parameters}]
        return Survey(self.data.assign_attrs(provenance=json.dumps(steps, default=lambda value: value.tolist())))

    def with_values(self, total: ArrayLike, background: ArrayLike | None = None) -> "Survey":
        """Return other values on the same positions and axis, with the same provenance."""
        build, axis = (self.from_spectra, self.frequencies) if self.is_spectral else (self.from_traces, self.times)
        return Survey(build(total, self.positions, axis, background).data.assign_attrs(self.data.attrs))
