"""The `[bench]` table."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Strict, model_validator

from gprbed.geometries.base import Count, Flag, Name, NonNegative, Number, Pair, Positive, Table

from .pattern import ChannelImbalance
from .radar import PulseRadar

Antennas = tuple[Annotated[int, Strict(), Field(ge=0)], ...]
Share = Annotated[NonNegative, Field(le=1)]


class ArrayBench(Table):
    """The errors of a ring's switch and antennas. An error that is left out has the size of the bench's preset."""

    gain_spread_db: Annotated[NonNegative, Field(le=20)] | None = None
    """Standard deviation of the gain of each transmit and each receive channel, dB."""
    delay_spread: Annotated[NonNegative, Field(le=1e-7)] | None = None
    """Standard deviation of each channel's delay, s."""
    crosstalk: Share | None = None
    """Share of a channel's voltage that reaches each adjacent channel."""
    coupling: Share | None = None
    """Relative change of the field at the emitter's two nearest neighbours on each side, whenever the scene changes."""
    dead_tx: Antennas = ()
    """Antennas that do not transmit, numbered from 0."""
    dead_rx: Antennas = ()
    """Antennas that do not receive."""
    weak_tx: Antennas = ()
    """Antennas that transmit weakly."""
    weak_rx: Antennas = ()
    """Antennas that receive weakly."""
    weak_db: Annotated[Number, Field(le=0)] = -12.0
    """Gain of a weak channel, dB."""


def _switch_as_number(value: Any) -> Any:
    return float(value) if isinstance(value, bool) else value


Level = Annotated[NonNegative, BeforeValidator(_switch_as_number)]
Scale = Annotated[NonNegative, Field(le=3), BeforeValidator(_switch_as_number)]


@dataclass(frozen=True)
class Levels:
    """The size of each error, in the units of `Bench`."""

    error_box: float = 0.0
    antenna: float = 0.0
    noise: float = 0.0
    drift: float = 0.0
    flex: float = 0.0
    kit: float = 0.0
    backlash: float = 0.0
    repeatability: float = 0.0


# The keys of a perfect bench.
WITHOUT_ERRORS = ("bistatic", "background", "if_bandwidth", "power_dbm", "averages", "ports", "positioner")
PRESETS = {
    "ideal": Levels(),
    "laboratory": Levels(
        error_box=1, antenna=1, noise=1.5e-4, drift=0.003, flex=5e-14, kit=0.002, backlash=2e-5, repeatability=5e-6
    ),
    "field": Levels(
        error_box=2, antenna=1, noise=1e-3, drift=0.03, flex=1e-12, kit=0.01, backlash=5e-4, repeatability=2e-4
    ),
}


class Positioner(Table):
    """The positioner. Axis 1 moves along x, axis 2 along y and axis 3 along z; it reads direction · (x − origin)."""

    origin: Annotated[tuple[Number, ...], Field(max_length=3)] = ()
    """Where each axis reads zero, in the scene's coordinates, m; 0 for an axis that is left out."""
    direction: Annotated[tuple[Literal[1, -1], ...], Field(max_length=3)] = ()
    """For each axis, 1 if it runs with the scene's coordinate and -1 if against it; 1 if left out."""
    speed: Annotated[Positive, Field(le=10)] = 0.1
    """Speed of each axis after power-on, m/s."""
    travel: Annotated[tuple[Pair, ...], Field(max_length=3)] = ()
    """Lowest and highest reading of each axis, m; by default 0.1 m beyond home and every scene."""

    @model_validator(mode="after")
    def _check_travel(self) -> Self:
        if any(low >= high for low, high in self.travel):
            raise ValueError("each pair of travel must be [lowest, highest]")
        return self


class Fault(Table):
    """A scripted fault of an instrument."""

    kind: Literal["slow", "missing", "drop", "stall"]
    """A late reply, no reply, a connection that breaks in mid-reply, or an axis that sticks halfway."""
    instrument: Literal["vna", "positioner", "switch"] = "vna"
    """Whose reply it strikes. A stall always strikes the positioner."""
    match: Annotated[str, Field(max_length=80)] = ""
    """Only replies to lines that contain this text count, in any letter case."""
    at: Count = 1
    """Which reply, or for a stall which move, it strikes, counted from 1."""
    every: Count | None = None
    """Strike again after this many replies or moves; only once if left out."""
    seconds: Annotated[NonNegative, Field(le=1e6)] = 1.0
    """How late a slow reply is, or how long a stalled axis strains before its motor trips, in real seconds."""


class Bench(Table):
    """The virtual instruments and their errors. An error that is left out has its preset's size; `false` is 0."""

    preset: Literal["ideal", "laboratory", "field"] = "laboratory"
    """No errors at all, those of a good laboratory, or those of portable gear out of doors."""
    background: Literal["twin", "rescan", "none"] = "twin"
    """The scan without the targets: of exactly the same ground, of that ground dug and refilled, or none at all."""
    instrument: Annotated[int, Strict(), Field(ge=0, lt=2**63)] | None = None
    """The seed of the errors that last: those of the VNA, its cable and kit, the antenna and a ring's switch.
    Noise, drift and the positioner's misses still follow the scenario's seed, as all errors do if this is left out."""
    full_scale: Positive | None = None
    """The largest response for which the errors are sized; if left out, the scan's own, or 1 with `instrument`."""
    error_box: Scale | None = None
    """Size of the errors of the VNA and its cable, which SOL or SOLT removes; 1 is typical."""
    antenna: Scale | None = None
    """Size of the antenna's Hi, H and Hf; 1 is typical. Use 0 where the solver models the whole antenna.
    If left out, it is 0 but in the workflows `reflectometer` and `layers`, whose calibrations remove these errors."""
    noise: Level | None = None
    """RMS noise of a raw value at 1 kHz IF bandwidth and 0 dBm, without averaging."""
    snr_db: Annotated[Number, Field(ge=-100, le=300)] | None = None
    """Signal-to-noise ratio of the scan's scattered field, or of its total if nothing is scattered, dB.
    It takes the place of `noise` for the scan; standards keep `noise`.
    For a ring it is that of the reference's scattered field, and sets one noise for all scenes."""
    drift: Level | None = None
    """Relative change of the VNA's tracking in an hour."""
    flex: Annotated[Level, Field(le=1e-9)] | None = None
    """Largest change of the cable's round-trip delay as the antenna moves, s."""
    kit: Annotated[Level, Field(le=0.5)] | None = None
    """Largest departure of the short, open, load and thru from their ideal values."""
    backlash: Annotated[Level, Field(le=0.1)] | None = None
    """Play of each axis between its two directions, m."""
    repeatability: Annotated[Level, Field(le=0.1)] | None = None
    """Standard deviation of where an axis stops, m."""
    if_bandwidth: Annotated[Number, Field(ge=1, le=15e6)] = 1000.0
    """IF bandwidth after power-on and in `run`, Hz."""
    power_dbm: Annotated[Number, Field(ge=-90, le=20)] = 0.0
    """Source power after power-on and in `run`, dBm."""
    averages: Annotated[Count, Field(le=65536)] = 1
    """Sweeps that `run` and `acquire` average at each position."""
    ports: Annotated[Count, Field(le=4)] | None = None
    """The VNA's ports. With 2, a pair of antennas is a two-port whose S21 is the echo, and its scan is written as
    `.s2p`. Ports that the data lack end in matched loads."""
    bistatic: Flag = False
    """The antenna is a pair on two ports, so `serve` gives its response as S21 and S12, and `acquire` takes both."""
    positioner: Positioner = Positioner()
    faults: dict[Name, Fault] = Field(default_factory=dict)
    """Scripted faults, each a named table."""
    radar: PulseRadar | None = None
    array: ArrayBench = ArrayBench()
    polarisation: ChannelImbalance = ChannelImbalance()
    """Imbalance of a polarimetric radar's x channels against its y channels, in the sweeps of a pattern's strip."""

    def levels(self) -> Levels:
        """Return the preset's errors with this table's own in their place."""
        given = {field.name: getattr(self, field.name) for field in fields(Levels)}
        return replace(PRESETS[self.preset], **{name: size for name, size in given.items() if size is not None})

    def without_errors(self) -> "Bench":
        """Return a perfect bench with the same frame and settings."""
        return Bench(preset="ideal", **{name: getattr(self, name) for name in WITHOUT_ERRORS})
