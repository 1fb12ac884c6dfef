"""The one type for every kind of data."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gprbed.geometries.base import InputError, Reals, Shown, hint_at_unit
from gprbed.harness.numerics.sampling import same_samples

from .feeds import feed_points, shift_coords
from .header import Header, History
from .networks import from_networks, is_network, to_networks

if TYPE_CHECKING:
    from skrf.network import Network
    from skrf.networkSet import NetworkSet

SPECTRA = ("position", "frequency", "receiver", "transmitter")
TRACES = ("position", "time")
_SAME_PLACE = 1e-3  # m by which a background's positions may differ from the scan's
_MANY_SAMPLES = 5_000_000  # beyond these, traces are kept in single precision to halve their memory
_UNITS = {"frequency": "Hz", "time": "s"}
# The coordinates by position with which a gather says where each trace's two antennas were, and which shot it is of.
GATHER_COORDS = ("shot", *(f"{antenna}_{axis}" for antenna in ("source", "receiver") for axis in "xyz"))
MAP_COORDS = ("longitude", "latitude", "easting", "northing", "elevation")  # and those that put a trace on a map
SurveyLike: TypeAlias = "Survey | Network | NetworkSet"
# Variables, coordinates and attributes, each array as (dims, values, attrs).
Parts = tuple[dict[str, Any], dict[str, Any], dict[Any, Any]]


def dataset_parts(data: xr.Dataset) -> Parts:
    arrays = {str(name): (array.dims, array.values, array.attrs) for name, array in data.variables.items()}
    coords = {str(name): arrays.pop(str(name)) for name in data.coords}
    return arrays, coords, data.attrs


def _position_coords(points: Reals) -> dict[str, Any]:
    return {name: ("position", column, {"units": "m"}) for name, column in zip("xyz", points.T, strict=False)}


def _by_position(data: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    return {name: data.variables[name] for name in names if name in data.coords and data[name].dims == ("position",)}


def gather_coords(data: xr.Dataset) -> dict[str, Any]:
    """Return a gather's coordinates by position; none for other data."""
    return _by_position(data, GATHER_COORDS)


def map_coords(data: xr.Dataset) -> dict[str, Any]:
    """Return the coordinates that put each position on a map, as far as the data have them."""
    return _by_position(data, MAP_COORDS)


def precision(size: int) -> type[np.floating[Any]]:
    """Return the type for this many real samples: single precision for a long field profile."""
    return np.float32 if size > _MANY_SAMPLES else np.float64


def _as_numbers(values: ArrayLike, name: str, kind: type | None = None) -> NDArray[Any]:
    """Return an array of numbers, complex only if asked for. What is masked becomes NaN."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind == "c" and kind is not complex:
            raise ValueError("they are complex")
        if kind is not None:
            array = array.astype(kind, copy=False)
        elif array.dtype.kind != "f":
            array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {'' if kind is complex else 'real '}numbers: {error}") from None
    return np.asarray(np.ma.filled(array, np.nan))


def _in_stored_precision(values: NDArray[Any]) -> Reals:
    return values if values.dtype == precision(values.size) else values.astype(float, copy=False)


class Survey(Shown):
    """Complex values by position, frequency, receiver and transmitter, or real traces by position and time.

    `simulate` and `read_survey` return one, and `from_spectra`, `from_traces` and `from_network` build one from your
    own data. Its methods return new surveys. In Jupyter it shows itself as a table and a picture.

    Parameters
    ----------
    data
        An xarray dataset in SI units with the variable `total`, and `background` where the scene was also measured
        without its targets. Positions are the coordinates `x`, `y` and, in 3-D, `z`, in m; the last points up. They are
        NaN where a file did not give them. Where it has map coordinates, these are `longitude` and `latitude` in
        degrees, or `easting` and `northing` in m, and perhaps `elevation`.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed.harness import Survey
    >>> frequencies = np.linspace(1e9, 2e9, 11)
    >>> echo = 0.1 * np.exp(-2j * np.pi * np.outer([2e-9, 3e-9], frequencies))
    >>> survey = Survey.from_spectra(0.5 + echo, [0.0, 0.1], frequencies, background=np.full((2, 11), 0.5))
    >>> survey.total.shape
    (2, 11, 1, 1)
    >>> print(abs(survey.scattered).max().round(3), survey.select(position=[1]).positions)
    0.1 [[0.1 0. ]]
    """

    data: xr.Dataset

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __repr__(self) -> str:
        return f"Survey({self.data!r})"

    def parts(self) -> Parts:
        """Return the variables, coordinates and attributes of `data`."""
        return dataset_parts(self.data)

    @classmethod
    def from_spectra(
        cls, values: ArrayLike, positions: ArrayLike, frequencies: ArrayLike, background: ArrayLike | None = None
    ) -> "Survey":
        """Build one from complex values by frequency.

        Parameters
        ----------
        values
            An array by position and frequency, or by position, frequency, receiver and transmitter.
        positions
            An x, or a point of two or three coordinates, for each position, in m.
        frequencies
            The sweep in Hz.
        background
            The same values without the targets.
        """
        arrays = {"total": values} if background is None else {"total": values, "background": background}
        spectra = {name: _as_numbers(array, name, complex) for name, array in arrays.items()}
        shaped = {name: array[..., None, None] if array.ndim == 2 else array for name, array in spectra.items()}
        return cls._build(SPECTRA, shaped, positions, frequencies)

    @classmethod
    def from_traces(
        cls, values: ArrayLike, positions: ArrayLike, times: ArrayLike, background: ArrayLike | None = None
    ) -> "Survey":
        """Build one from real values by time.

        Parameters
        ----------
        values
            An array by position and time, in any unit.
        positions
            An x, or a point of two or three coordinates, for each position, in m.
        times
            The samples' times in s.
        background
            The same values without the targets.
        """
        arrays = {"total": values} if background is None else {"total": values, "background": background}
        traces = {name: _in_stored_precision(_as_numbers(array, name)) for name, array in arrays.items()}
        return cls._build(TRACES, traces, positions, times)

    @classmethod
    def _build(
        cls, dims: tuple[str, ...], arrays: dict[str, NDArray[Any]], positions: ArrayLike, axis: ArrayLike
    ) -> "Survey":
        points = _as_numbers(positions, "positions", float)
        samples = _as_numbers(axis, f"the {dims[1]} axis", float)
        if points.ndim == 0 or points.shape[1:] not in ((), (1,), (2,), (3,)) or samples.ndim != 1:
            raise InputError(f"positions are one x or one point a row, and the {dims[1]} axis is one row of numbers")
        if len(samples) > 1 and dims == TRACES:
            hint_at_unit("the traces' length", np.ptp(samples), _UNITS["time"])
        elif len(samples) > 1:
            hint_at_unit("the last frequency", samples.max(), _UNITS["frequency"])
        if points.ndim == 1:  # only x is known: the antenna is taken to be on the ground
            points = np.column_stack([points, np.zeros_like(points)])
        for name, array in arrays.items():
            if array.ndim != len(dims) or array.shape[:2] != (len(points), len(samples)):
                raise InputError(
                    f"{name} has shape {array.shape}, which does not fit {len(points)} positions"
                    f" and {len(samples)} values of {dims[1]}"
                )
        coords = _position_coords(points) | {dims[1]: (dims[1], samples.copy(), {"units": _UNITS[dims[1]]})}
        return cls(xr.Dataset({name: (dims, array) for name, array in arrays.items()}, coords, {"provenance": "[]"}))

    @classmethod
    def from_network(
        cls,
        networks: "Network | NetworkSet | Sequence[Network]",
        positions: ArrayLike | None = None,
        background: "Network | NetworkSet | Sequence[Network] | None" = None,
    ) -> "Survey":
        """Build one from a scikit-rf Network, or from a NetworkSet or a list with one for each position.

        Parameters
        ----------
        networks
            S-parameters on one sweep.
        positions
            An x or a point for each, in m. Left out, they are the networks' `params` x, y and z, if any.
        background
            The same sweeps without the targets.
        """
        values, points, frequencies, reference = from_networks(networks)
        survey = cls.from_spectra(values, points, frequencies).with_header(reference_ohm=reference)
        if positions is not None:
            survey = survey.with_positions(positions)
        return survey if background is None else survey.with_background(cls.from_network(background))

    def to_network_set(self, field: str = "total") -> "NetworkSet":
        """Return the "total", "background" or "scattered" values as scikit-rf networks, with positions as `params`."""
        return to_networks(self.one_field(field).total, self.positions, self.frequencies, self.header.reference_ohm)

    def to_network(self, position: int | None = None, field: str = "total") -> "Network":
        """Return the sweep at one position, numbered from 0, as a scikit-rf Network. A lone sweep needs no number."""
        count = len(self.total)
        is_valid = count == 1 if position is None else -count <= position < count
        if not is_valid:
            raise InputError(f"the survey has positions 0 to {count - 1}; name one of them, or use to_network_set()")
        return self.select(position=[position or 0]).to_network_set(field)[0]

    def _variable(self, name: str) -> NDArray[Any]:
        return self.data.variables[name].values

    @property
    def is_spectral(self) -> bool:
        """Whether it holds complex values by frequency, not traces by time."""
        return "frequency" in self.data.sizes

    @property
    def positions(self) -> Reals:
        """The antenna's points in m, one a row."""
        return np.column_stack([self._variable(name) for name in "xyz" if name in self.data.coords])

    @property
    def sources(self) -> Reals:
        """The source's point in m for each trace, or for each sweep by position, receiver and transmitter.

        Where the data place no antennas, it lies half the header's offset before the position; an array's are NaN.
        """
        return feed_points(self.data, "source", self.positions, self.history.from_sweep)

    @property
    def receivers(self) -> Reals:
        """The receiver's point in m, likewise."""
        return feed_points(self.data, "receiver", self.positions, self.history.from_sweep)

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
        """The number of receivers; 1 for traces."""
        return int(self.total.shape[2]) if self.total.ndim == len(SPECTRA) else 1

    @property
    def total(self) -> NDArray[Any]:
        """The values with the targets in place, by position and time, or by position, frequency and both ports."""
        return self._variable("total")

    @property
    def background(self) -> NDArray[Any] | None:
        """The values without the targets, if they are known."""
        return self._variable("background") if "background" in self.data else None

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

    @property
    def header(self) -> Header:
        """What is known of the radar that recorded the data."""
        return Header.of(self.data.attrs)

    @property
    def history(self) -> History:
        """What has been done to the data, as far as later steps depend on it."""
        return History.of(self.provenance)

    def with_header(self, **facts: Any) -> "Survey":
        """Return the same data with other values in its header. None removes one."""
        data = self.data.copy()
        data.attrs = {name: value for name, value in (data.attrs | facts).items() if value is not None}
        return Survey(data)

    def with_step(self, step: str, **parameters: Any) -> "Survey":
        """Return the same data with one more step, of JSON values, in its provenance."""
        steps = [*self.provenance, {"step": step, **parameters}]
        return self.with_header(provenance=json.dumps(steps, default=lambda value: value.tolist()))

    noting = with_step  # released under this name too

    def with_values(self, total: ArrayLike, background: ArrayLike | None = None) -> "Survey":
        """Return other values on the same positions and axis, with the same header and provenance."""
        if self.is_spectral:
            survey = self.from_spectra(total, self.positions, self.frequencies, background)
        else:
            survey = self.from_traces(total, self.positions, self.times, background)
        survey.data.attrs |= self.data.attrs
        survey.data.coords.update(gather_coords(self.data) | map_coords(self.data))
        if survey.total.shape == self.total.shape:
            survey.data.coords.update(shift_coords(self.data))
        return survey

    def select(self, **indices: Any) -> "Survey":
        """Return a part, by lists of indices along position, frequency, time, receiver or transmitter."""
        return Survey(self.data.isel(indices))

    def with_positions(self, positions: ArrayLike) -> "Survey":
        """Return it at other positions in m: one x for each (the other coordinates stay), or one point a row."""
        points = _as_numbers(positions, "positions", float)
        known = self.positions
        if points.ndim not in (1, 2) or len(points) != len(known):
            raise InputError(f"{len(np.atleast_1d(points))} positions are given, but the data have {len(known)}")
        if not np.isfinite(points).all() or points.shape[1:] not in ((), (2,), (3,)):
            raise InputError("a position is one, two or three finite numbers, in m")
        if points.ndim == 1:
            points = np.column_stack([points, np.nan_to_num(known[:, 1:])])
        outdated = ["z", *gather_coords(self.data)]
        if points.shape[1] != known.shape[1]:
            outdated += shift_coords(self.data)
        return Survey(self.data.drop_vars(outdated, errors="ignore").assign_coords(_position_coords(points)))

    def at_height(self, height: float) -> "Survey":
        """Return it with the antenna `height` m over the ground. Places that are not known become 0."""
        ground = np.nan_to_num(self.positions[:, :-1])
        return self.with_positions(np.column_stack([ground, np.full(len(ground), height)]))

    def check_alike(self, other: "Survey", name: str) -> None:
        """Refuse other data, called `name`, whose frequencies or times are not these."""
        ours, theirs = (data.frequencies if data.is_spectral else data.times for data in (self, other))
        if self.is_spectral != other.is_spectral or not same_samples(ours, theirs):
            raise InputError(f"{name} has {_axis_text(other)}, but the scan has {_axis_text(self)}; measure all alike")

    def with_background(self, other: "Survey", name: str = "the background") -> "Survey":
        """Return it with the values of another survey, which messages call `name`, as its background."""
        self.check_alike(other, name)
        if other.total.shape != self.total.shape:
            sizes = [f"{len(data.total)} sweep(s) of {data.ports} port(s)" for data in (other, self)]
            raise InputError(f"{name} holds {sizes[0]}, but the data that it is the background of hold {sizes[1]}")
        if np.any(np.abs(other.positions[:, :2] - self.positions[:, :2]) > _SAME_PLACE):
            raise InputError(f"{name} names other positions than the scan does; measure both in the same order")
        return Survey(self.data.assign(background=(self.data["total"].dims, other.total)))

    def one_field(self, field: str) -> "Survey":
        """Return the "total", "background" or "scattered" values alone."""
        if field not in ("total", "background", "scattered"):
            raise InputError(f"there is no field {field!r}; choose from total, background and scattered")
        if field != "total" and self.background is None:
            raise InputError(f"the field {field} needs the scene without its targets, but the data hold no background")
        alone = self.data.drop_vars("background", errors="ignore")
        return Survey(alone.assign(total=(alone["total"].dims, getattr(self, field))))


def _axis_text(survey: Survey) -> str:
    if survey.is_spectral:
        axis = survey.frequencies
        return f"{len(axis)} frequencies from {axis[0] / 1e9:.9g} to {axis[-1] / 1e9:.9g} GHz"
    return f"{len(survey.times)} samples from {survey.times[0] * 1e9:.6g} to {survey.times[-1] * 1e9:.6g} ns"


def as_survey(data: SurveyLike) -> Survey:
    """Return a survey as it is, and scikit-rf's networks as one."""
    if isinstance(data, Survey):
        return data
    if not is_network(data):
        advice = ", and read_survey reads a file" if isinstance(data, str | PathLike) else ""
        raise InputError(
            f"expected a Survey, not {type(data).__name__}; a scikit-rf Network or NetworkSet will do too{advice}"
        )
    return Survey.from_network(data)


def finite_survey(data: SurveyLike) -> Survey:
    """Return the survey for a method, which cannot take values that are missing. An array's idle pairs may be."""
    survey = as_survey(data)
    checked = (survey.total, survey.background) if survey.ports <= 2 else ()
    for values in checked:
        if values is not None and not np.isfinite(values).all():
            position, sample = np.argwhere(~np.isfinite(values))[0][:2]
            raise InputError(f"value {sample} at position {position} is masked or not finite; fill or drop it")
    if not survey.total.size:
        raise InputError("the survey is empty")
    return survey


def as_surveys(named: Mapping[str, SurveyLike] | None) -> dict[str, Survey]:
    return {name: as_survey(data) for name, data in (named or {}).items()}
