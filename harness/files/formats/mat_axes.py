"""The axes that lie beside a matrix in a MATLAB file, under the names of matGPR, ImpDAR, GPRPy and users' scripts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Reals, unit_of, warn
from gprbed.harness.data import MapPoints

from .mat_variables import Variables

# Names are in lower case and without underscores. A unit may follow, as in t_ns.
TIMES = r"(t|tt|time|times|twt|twtt|tt2w|traveltime)(axis|vec|vector)?"
FREQUENCIES = r"(f|freq|freqs|frequency|frequencies)(axis|vec|vector)?"
POSITIONS = r"(x|xpos|pos|position|positions|profilepos|dist|distance)(axis|vec|vector)?"
_INTERVAL = r"dt|deltat|timestep|sampl(e|ing)interval"
_STEP = r"dx|deltax|step|stepsize|(trace)?spacing"
_OFFSET = r"txrx|antsep|antennaseparation"
_IN_NANOSECONDS = ("tt2w", "twtt")  # as matGPR and GPRPy have them
_IMPDAR_UNITS = {"traveltime": 1e-6, "dist": 1e3}  # µs and km
_LONGEST_INTERVAL = 1e-6  # s between a radar's samples; a greater number is in another unit
_SHORTEST_INTERVAL = 1e-3  # ns, likewise
_LOWEST_BAND = 1e5  # Hz: no radar's sweep ends lower
_WIDEST_STEP = 2.0  # m: the traces of even a 25 MHz radar lie closer
_UNEVEN_SHARE = 0.05  # of a step, by which a rounded value may be off


@dataclass(frozen=True)
class _Numbers:
    name: str  # in full, as MATLAB has it
    word: str  # its last part, as the patterns have it
    values: Reals
    unit: float | None  # in SI units, if the name or the program that wrote it says so


@dataclass(frozen=True)
class Neighbours:
    """The variables in a matrix's own struct, and then in those around it."""

    path: Path
    variables: Variables
    matrix: str

    def _scopes(self) -> Iterator[str]:
        parts = self.matrix.split(".")[:-1]
        for count in range(len(parts), -1, -1):
            yield "".join(f"{part}." for part in parts[:count])

    def find(self, pattern: str, size: int, si: str = "") -> _Numbers | None:
        """Return the nearest vector of `size` finite numbers whose name fits, with or without a unit of kind `si`."""
        for scope in self._scopes():
            is_impdar = f"{scope}tnum" in self.variables and f"{scope}snum" in self.variables
            for name, values in self.variables.items():
                is_vector = values.dtype.kind in "iuf" and values.size == size and size in values.shape
                if name == self.matrix or not (is_vector and name.startswith(scope) and np.isfinite(values).all()):
                    continue
                field = name.removeprefix(scope).lower()
                stem, _, ending = field.rpartition("_")
                named = unit_of(ending) if stem else None
                unit = float(named[1]) if named and named[0] == si else None
                word = (stem if unit else field).replace("_", "")
                if re.fullmatch(pattern, word):
                    usual = _IMPDAR_UNITS.get(word) if is_impdar else None
                    return _Numbers(name, word, values.ravel().astype(float), unit or usual)
        return None

    def _even_step(self, axis: _Numbers, flag: str) -> float:
        steps = np.diff(axis.values)
        step = float(steps.mean())
        if not (np.abs(steps - step) < _UNEVEN_SHARE * step).all():
            raise InputError(f"{self.path}: {axis.name} does not rise evenly; give {flag} in its place")
        return step

    def _time_unit(self, axis: _Numbers, step: float) -> float:
        if axis.unit:
            return axis.unit
        if step <= _LONGEST_INTERVAL:
            return 1.0
        if step < _SHORTEST_INTERVAL:
            raise InputError(f"{self.path}: {axis.name} is neither in s nor in ns; give --interval, in s")
        if axis.word not in _IN_NANOSECONDS:
            warn(f"{self.path}: {axis.name} is taken as ns, {step:.4g} to a sample; if it is not, give --interval")
        return 1e-9

    def sampling(self, samples: int) -> tuple[float | None, float]:
        """Return the time between samples, if a variable gives it, and the first one's time, in s."""
        times, interval = self.find(TIMES, samples, "s"), self.find(_INTERVAL, 1, "s")
        only_counts = times and times.values[0] in (0, 1) and (np.diff(times.values) == 1).all()
        if times and not (only_counts and interval and interval.values[0] != 1):
            step = self._even_step(times, "--interval")
            unit = self._time_unit(times, step)
            return step * unit, float(times.values[0]) * unit
        if interval and (step := float(interval.values[0])) > 0:
            return step * self._time_unit(interval, step), 0.0
        return None, 0.0

    def band(self, points: int) -> tuple[float, float] | None:
        """Return the first and the last frequency in Hz."""
        axis = self.find(FREQUENCIES, points, "Hz")
        if axis is None or not (axis.unit or axis.values.max() >= _LOWEST_BAND):
            return None
        self._even_step(axis, "--frequencies")
        first, last = axis.values[[0, -1]] * (axis.unit or 1.0)
        return float(first), float(last)

    def positions(self, count: int) -> Reals | None:
        """Return each trace's x in m. A vector that only counts the traces gives way to a step."""
        axis, step = self.find(POSITIONS, count, "m"), self.find(_STEP, 1, "m")
        only_counts = bool(axis and axis.values[0] in (0, 1) and (np.diff(axis.values) == 1).all())
        is_placeholder = axis and (not np.ptp(axis.values) or (only_counts and (step or axis.word == "dist")))
        if axis and not is_placeholder:
            source, x = axis, axis.values
        elif step and step.values[0]:
            source, x, only_counts = step, step.values[0] * np.arange(count), False
        else:
            return None
        spacing = float(np.ptp(x)) / max(count - 1, 1)
        if source.unit is None and (only_counts or spacing > _WIDEST_STEP):
            warn(f"{self.path}: {source.name} is taken as m, {spacing:.4g} to a trace; if it is not, give --step")
        return np.asarray(x * (source.unit or 1.0))

    def offset(self) -> float | None:
        """Return the distance between the antennas in m."""
        found = self.find(_OFFSET, 1, "m")
        return None if found is None else float(found.values[0]) * (found.unit or 1.0) or None

    def map_points(self, count: int) -> MapPoints | None:
        """Return the traces' longitudes and latitudes. Without a GPS, ImpDAR fills them with zeros."""
        east, north = self.find("lon|long|longitude", count), self.find("lat|latitude", count)
        if east is None or north is None or not (np.ptp(east.values) or np.ptp(north.values)):
            return None
        if np.abs(north.values).max() > 90:
            return None
        heights = self.find("elev|elevation", count, "m")
        elevation = heights.values * (heights.unit or 1.0) if heights and heights.values.any() else None
        return MapPoints(east.values, north.values, elevation, is_geographic=True)
