"""A channel of the VNA: its stimulus, its triggering, and the data of its last sweep."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.three_term import ThreeTerm

from ..bench.errors import noise_factor
from ..bench.recording import BAND_SLACK
from ..bench.state import VirtualBench
from ..bench.stencils import stencil
from ..bench.timing import sweep_time
from ..scpi.errors import ScpiError

MAX_POINTS = 100_001  # of a sweep
_SPACING_RTOL = 1e-9  # how far rounding may move a frequency from an even spacing, relative to it
_TINY = 1e-300  # Hz in place of 0, where a geometric series cannot start
_LOWEST_LOG_FREQUENCY = 1.0  # Hz, to which the ends of a logarithmic sweep are raised for the same reason


@lru_cache(maxsize=4)
def _sweep_frequencies(start: float, stop: float, points: int, logarithmic: bool) -> Reals:
    if logarithmic:
        return np.geomspace(max(start, _LOWEST_LOG_FREQUENCY), max(stop, _LOWEST_LOG_FREQUENCY), points)
    return np.linspace(start, stop, points)


def sweep_kind(frequencies: Reals) -> str | None:
    """Return LIN or LOG if the frequencies are spaced so."""
    for kind, spacing in (("LIN", np.linspace), ("LOG", np.geomspace)):
        ends = max(frequencies[0], _TINY), frequencies[-1]
        if np.allclose(spacing(*ends, len(frequencies)), frequencies, rtol=_SPACING_RTOL, atol=BAND_SLACK):
            return kind
    return None


def averaging_weights(held: int, count: int, sweeps: int) -> tuple[float, float]:
    """Return the weight left to a running average of `held` sweeps after more, and the noise variance that they add.

    Each sweep enters with the weight 1/n, where n stops rising at `count`.
    """
    rising = min(sweeps, count - held)  # the sweeps during which n still rises
    decay = (1 - 1 / count) ** (sweeps - rising)
    rising_variance = rising / (held + rising) ** 2 * decay**2
    steady_variance = (1 - decay**2) / (2 * count - 1)
    return held / (held + rising) * decay, rising_variance + steady_variance


@dataclass(frozen=True)
class Run:
    """Sweeps under way."""

    began: float
    ends: float
    sweeps: int


@dataclass
class Channel:
    bench: VirtualBench
    start: float
    stop: float
    points: int
    kind: str
    cw: float
    if_bandwidth: float
    power: float
    least_time: float = 0.0  # the sweep time that was asked for; 0 is automatic
    mode: str = "CONT"
    initiated_by_hand: bool = False  # INIT:CONT OFF has been sent
    awaits_init: bool = False  # a real VNA would not have begun the sweep that was asked for
    groups: int = 1
    armed: int = 0  # triggers that a single sweep or a group still waits for
    averaging: bool = False
    averages: int = 1
    average_mode: str = "SWE"
    averaged: int = 0  # sweeps in the running average
    run: Run | None = None
    data: Complexes | None = None
    failure: ScpiError | None = None  # why there are no data
    selected: int | None = None  # a measurement's number
    selected_by_client: bool = False  # whether the client selected it, as a real PNA needs
    powers: dict[int, float] | None = None  # of the ports after the first, while they are not coupled
    known_settings: tuple[object, ...] = ()  # as they were before the latest command
    corrected: bool = False
    method: str = "NONE"
    collected: dict[str, Complexes] = field(default_factory=dict)
    calibrations: dict[int, tuple[Reals, Complexes]] = field(default_factory=dict)  # by port: Hz, and 3 terms a row

    @classmethod
    def preset(cls, bench: VirtualBench) -> "Channel":
        """Return a channel that sweeps the scan's own frequencies."""
        frequencies, settings = bench.scenes["scene"].frequencies, bench.settings
        start, stop = float(frequencies[0]), float(frequencies[-1])
        points = min(len(frequencies), MAX_POINTS)
        kind = sweep_kind(frequencies) or "LIN"
        cw = float(frequencies[len(frequencies) // 2])
        return cls(bench, start, stop, points, kind, cw, float(settings.if_bandwidth), float(settings.power_dbm))

    def settings(self) -> tuple[object, ...]:
        """Return all that a sweep's data depend on."""
        sweep = self.start, self.stop, self.points, self.kind, self.cw, self.least_time
        averaging = self.averaging, self.averages, self.average_mode
        return sweep, averaging, self.if_bandwidth, self.power, dict(self.powers or {})

    def frequencies(self) -> Reals:
        start, stop = (self.cw, self.cw) if self.kind == "CW" else (self.start, self.stop)
        return _sweep_frequencies(start, stop, self.points, self.kind == "LOG")

    def _averages_by(self, mode: str) -> int:
        return self.averages if self.averaging and self.average_mode == mode else 1

    @property
    def duration(self) -> float:
        least = sweep_time(self.points, self.if_bandwidth, self.bench.errors.ports) * self._averages_by("POIN")
        return max(self.least_time, least)

    def restart_average(self) -> None:
        self.averaged = 0

    def _drop_data(self) -> None:
        self.data = None
        self.failure = None
        self.averaged = 0

    def retune(self) -> None:
        """Forget what was measured at other frequencies. A correction lasts only inside its band."""
        self._drop_data()
        self.collected.clear()
        self.corrected &= self.can_correct()

    def can_correct(self) -> bool:
        low, high = self.frequencies()[[0, -1]]
        bands = [frequencies for frequencies, _ in self.calibrations.values()]
        return bool(bands) and all(f[0] - BAND_SLACK <= low and high <= f[-1] + BAND_SLACK for f in bands)

    def terms(self, port: int) -> ThreeTerm:
        frequencies, terms = self.calibrations[port]
        return ThreeTerm(*stencil(frequencies, self.frequencies()).apply(terms).T)

    def noise(self, averages: float) -> float:
        return noise_factor(self.if_bandwidth, self.power, averages * self._averages_by("POIN"))

    def averaged_sweep(self, began: float, duration: float, *, kit: str = "", stream: str = "") -> Complexes:
        """Return one sweep with the noise of a complete average."""
        noise = self.noise(self._averages_by("SWE"))
        return self.bench.sweep(self.frequencies(), began, duration, noise, kit=kit, stream=stream)

    def latch(self, began: float, duration: float, stream: str = "") -> None:
        """Take the data of a channel that has been sweeping all along."""
        self._drop_data()
        try:
            self.data = self.averaged_sweep(began, duration, stream=stream)
        except ScpiError as error:
            self.failure = error

    def finish(self, run: Run) -> None:
        """Take the data of triggered sweeps. Without a restart, the average keeps what came before."""
        count = self._averages_by("SWE")
        old = self.data
        held = 0 if old is None else min(self.averaged, count)
        kept, variance = averaging_weights(held, count, run.sweeps)
        duration = (run.ends - run.began) / run.sweeps
        began = run.began if count >= run.sweeps else run.began + (run.sweeps - count) * duration
        self.run = None
        self._drop_data()
        try:
            new = self.bench.sweep(self.frequencies(), began, duration, self.noise((1 - kept) ** 2 / variance))
        except ScpiError as error:
            self.failure = error
            return
        self.data = new if old is None or not kept else kept * old + (1 - kept) * new
        self.averaged = min(held + run.sweeps, count)
