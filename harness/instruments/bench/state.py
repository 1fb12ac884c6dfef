"""All that the instruments share: the clock, the axes, what is in place, and the errors."""

import uuid
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals
from gprbed.harness.data import KIT, Survey
from gprbed.scenarios import Bench

from ..positioner.frame import AXES, AxisFrame
from ..positioner.motion import Axis, landing_stream
from ..scpi.errors import ScpiError
from ..serving.faults import Faults
from .errors import BenchErrors, noise_stream, with_noise
from .labels import label
from .recording import Recording, check_band
from .timing import HANDLING_TIME, Clock

COARSE = 0.01  # the estimated interpolation error above which the user is warned
_MARGIN = 0.1  # m of travel beyond every scene
_POLLS_PER_SWEEP = 4  # of a moving axis after a sweep, before a script counts as waiting for the move's end
_MOST_CAUTIONS = 100  # that are kept, so that a lab that runs for long does not grow
_TRAVEL_DECIMALS = 3  # of a metre: an axis's limits are whole millimetres


@dataclass(frozen=True, eq=False)
class LiveDevice:
    """A device that someone else computes at each sweep, such as a switch with its antennas."""

    measure: Callable[[Reals], Complexes]
    frequencies: Reals

    @property
    def positions(self) -> Reals:
        return np.zeros((1, 2))

    def respond(self, frequencies: Reals, believed: Reals, true: Reals) -> tuple[Complexes, float]:
        check_band(frequencies, self.frequencies, "the device")
        return self.measure(frequencies), 0.0


def _recordings(scenes: Mapping[str, Survey]) -> dict[str, Recording]:
    found: dict[str, Recording] = {}
    for name, survey in scenes.items():
        frequencies, positions, scan = survey.frequencies, survey.positions, scenes["scene"]
        if survey.total.shape[2:] != (scan.ports, scan.ports) or positions.shape[1] != scan.positions.shape[1]:
            raise InputError(f"{name} must be a square S-matrix with the scan's ports, at points of as many dimensions")
        if (np.diff(frequencies) <= 0).any() or not np.isfinite(positions).all():
            raise InputError(f"{name} needs rising frequencies and known positions")
        for layer, values in (("total", survey.total), ("background", survey.background)):
            if values is None:
                continue
            called = label(name, layer)
            if not np.isfinite(values).all():
                raise InputError(f"{called} holds values that are not finite")
            if called.lower() in map(str.lower, found):
                raise InputError(f"two scenes are named {called!r}")
            found[called] = Recording(called, values, positions, frequencies, portable=name != "scene")
    return dict(sorted(found.items()))


class VirtualBench:
    """Scenes by name, of which "scene" is the scan and is in place at power-on, under its first position."""

    def __init__(
        self,
        scenes: Mapping[str, Recording | LiveDevice],
        errors: BenchErrors,
        settings: Bench,
        real_time: bool = False,
    ) -> None:
        self.scenes, self.errors, self.settings = scenes, errors, settings
        self.frame = AxisFrame.of(settings.positioner)
        self.real_time = real_time
        self.band = min(s.frequencies[0] for s in scenes.values()), max(s.frequencies[-1] for s in scenes.values())
        self.dimensions = scenes["scene"].positions.shape[1]
        self.faults = Faults(settings.faults.values())
        self.cautions: deque[str] = deque(maxlen=_MOST_CAUTIONS)
        self.misuses: list[str] = []  # what a script did that a real bench would punish
        self.name = uuid.uuid4().hex  # tells a client that two addresses lead to this one bench; no data depend on it
        self._connects = 0
        self.on_caution: Callable[[str], None] | None = None
        self.watchers: list[Callable[[], None]] = []  # called before anything on the bench changes
        self._noise = cache(lambda name: noise_stream(errors.seed, name))
        self._cautioned: set[str] = set()
        self.clock = Clock(real_time)
        self.axes = [self._axis(index) for index in range(AXES)]
        self.connected = "scene"
        self.interpolation_error = 0.0
        self._origin = np.array([axis.end for axis in self.axes[: self.dimensions]])
        self.last_sweep = self.true_point(), 0.0  # where the antenna was when it began, and when

    @classmethod
    def of(cls, scenes: Mapping[str, Survey], settings: Bench, seed: int, real_time: bool = False) -> "VirtualBench":
        return cls(_recordings(scenes), BenchErrors.for_scan(scenes["scene"], settings, seed), settings, real_time)

    @classmethod
    def around(
        cls, device: Callable[[Reals], Complexes], frequencies: Reals, ports: int, settings: Bench, seed: int
    ) -> "VirtualBench":
        """Return a bench whose scene is a function from frequencies in Hz to S-matrices."""
        size = settings.full_scale or 1.0
        errors = BenchErrors(settings.levels(), seed, ports, ports, size, instrument=settings.instrument)
        return cls({"scene": LiveDevice(device, frequencies)}, errors, settings)

    def _axis(self, index: int) -> Axis:
        scan, everything = np.zeros(1), np.zeros(1)
        if index < self.dimensions:
            readings = {name: self.frame.readings(scene.positions)[:, index] for name, scene in self.scenes.items()}
            scan = readings["scene"]
            everything = np.concatenate([[0], *readings.values()])
        if index < len(self.settings.positioner.travel):
            travel = self.settings.positioner.travel[index]
        else:
            lowest, highest = everything.min() - _MARGIN, everything.max() + _MARGIN
            travel = (round(lowest, _TRAVEL_DECIMALS), round(highest, _TRAVEL_DECIMALS))
        home = scan[0] if index and not np.ptp(scan) else 0.0  # homing every axis must not lift the antenna off a line
        rng = landing_stream(self.errors.seed, index)
        speed = self.settings.positioner.speed
        return Axis(self.clock, self.errors.levels, rng, float(np.clip(home, *travel)), travel, speed, float(scan[0]))

    @property
    def catalogue(self) -> list[str]:
        """All that can be put in place. A recorded short, open, load or thru stands in for the bench's own."""
        kit = KIT if self.errors.ports > 1 else KIT[:3]
        return [*self.scenes, *(name for name in kit if name not in map(str.lower, self.scenes))]

    def catch_up(self, axes: Sequence[Axis] | None = None) -> None:
        """Finish the moves that the script has waited for, of these axes or of all, and the sweeps that are due."""
        for axis in self.axes if axes is None else axes:
            if axis.moving:
                axis.credit_pause()
        for watcher in self.watchers:
            watcher()

    def connect(self, name: str) -> None:
        """Do what an operator would: put a scene or a standard in place."""
        known = {each.lower(): each for each in self.catalogue}
        if name.lower() not in known:
            raise ScpiError(-224, f"the bench has no {name[:40]}; it has {' '.join(self.catalogue)}")
        self.catch_up()
        self.connected = known[name.lower()]
        self._connects += 1
        self.clock.skip(HANDLING_TIME)

    @property
    def changes(self) -> int:
        """How often an axis has moved or something else has been put in place."""
        return self._connects + sum(axis.moves for axis in self.axes)

    def record_misuse(self, what: str) -> None:
        if what not in self.misuses:
            self.misuses.append(what)
            if self.on_caution:
                self.on_caution(what)

    def _readings(self, moments: Reals) -> Reals:
        return np.column_stack([axis.reading(moments) for axis in self.axes[: self.dimensions]])

    def _true_points(self, readings: Reals) -> Reals:
        return self.frame.points(readings + np.array([axis.miss for axis in self.axes[: self.dimensions]]))

    def true_point(self) -> Reals:
        """Return where the antenna really is, in the scene's frame, in m."""
        return np.asarray(self._true_points(self._readings(np.array([self.clock.now()])))[0])

    def sweep(
        self, frequencies: Reals, began: float, duration: float, noise: float, *, kit: str = "", stream: str = ""
    ) -> Complexes:
        """Return the raw S-matrices, each frequency taken where the antenna is at its moment of the sweep.

        `noise` multiplies the noise at 1 kHz and 0 dBm, and `kit` names a standard to measure in place of the scene.
        """
        name = kit or self.connected
        terms = self.errors.at(frequencies)
        count = len(frequencies)
        moving = [axis for axis in self.axes if axis.ends > began and axis.start != axis.end]
        for axis in moving:
            axis.free_polls = _POLLS_PER_SWEEP
        readings = self._readings(began + duration * np.arange(count if moving else 1) / count)
        true = self._true_points(readings)
        self.interpolation_error = 0.0
        if name not in self.scenes:
            device = terms.kit[name]
        else:
            scene, self.interpolation_error = self.scenes[name].respond(frequencies, self.frame.points(readings), true)
            device = terms.through_antenna(scene)
        if self.interpolation_error > COARSE and not stream:
            self._caution(name)
        self.last_sweep = true[0], began
        raw = terms.read(device, self.errors.flex(readings - self._origin), began)
        return with_noise(raw, self.errors.noise(name) * noise, self._noise(stream or name))

    def _caution(self, name: str) -> None:
        if name not in self._cautioned:
            self._cautioned.add(name)
            self.cautions.append(
                f"the data of {name!r} are too coarse for this sweep or position: interpolation may be off by"
                f" {self.interpolation_error:.1%}; use the data's own frequencies and positions, or finer data"
            )
            if self.on_caution:
                self.on_caution(self.cautions[-1])
