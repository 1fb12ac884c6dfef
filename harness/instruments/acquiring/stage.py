"""What every stage does, whatever moves it: the order of its axes, its settling, and its stop."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gprbed.geometries.base import InstrumentError, Reals

Point = Mapping[int, float]  # readings in m, by axis from 1
WATCH_INTERVAL = 0.05  # s between looks at the bench while it settles or sweeps; GRBL takes up to 20 status queries a s
FIRST_POLL_INTERVAL = 0.001  # s; it doubles before each pause in a move, so a short move's end is noticed soon


@dataclass(frozen=True)
class Motion:
    """How a stage is driven. Lengths are in m and times in s."""

    tolerance: float = 5e-5
    speed: float | None = None
    settle: float = 0.0
    lift: float = 0.0
    vertical: int | None = None  # the axis of the antenna's height
    up: float = 1.0  # the sign of that axis's readings as the antenna rises
    trusts_position: bool = False  # the operator vouches for the readings, though they look like those after a restart


class Stage(ABC):
    """It drives the `axes`, and no others. Nothing moves before `power_on`, and no move is ever sent twice."""

    is_virtual = False
    zero_name = "zero"  # what messages call the values of `zero`

    def __init__(self, axes: Sequence[int], motion: Motion) -> None:
        self.axes = axes
        self.motion = motion
        self.last_targets: dict[int, float] = {}  # where the last move left each axis
        self._undriven_readings: Point | None = None  # of the other axes, before the first move

    def connect(self, homing: bool) -> str | None:
        """Make contact, in a way that disturbs no scan under way. Return the name of its bench, if it is virtual."""
        return None

    @abstractmethod
    def inspect(self, readings: Reals, homing: bool) -> Point:
        """Refuse readings (a point a row) out of reach, or a controller at fault. Return where it stands, if known."""

    def power_on(self) -> None:  # noqa: B027, as most stages need none
        """Make it ready to move. This happens once."""

    @abstractmethod
    def home(self) -> None:
        """Send the axes home, and refuse the inspected readings if they are out of reach from there."""

    @abstractmethod
    def _move_axes(self, targets: Point) -> None:
        """Move these axes together, wait until they stand, and check that they stand there."""

    @abstractmethod
    def _height(self) -> float | None:
        """Return the vertical axis's reading, if it is known."""

    @abstractmethod
    def _position(self) -> Point:
        """Return the present reading of every axis that has one, driven or not. Refuse a controller at fault."""

    @abstractmethod
    def halt(self) -> None:
        """Stop every axis. Raise an InstrumentError if the controller cannot be reached."""

    def zero(self) -> list[float]:
        """Return the lengths in m that fix its zero, if that can change between two parts of a scan."""
        return []

    def may_have_restarted(self) -> bool:
        """Tell whether, when it was inspected, it read as it does after a loss of power."""
        return False

    def undriven_readings(self) -> Point:
        """Return the present readings of the axes that it does not drive. They too place the antenna."""
        return {axis: reading for axis, reading in self._position().items() if axis not in self.axes}

    def check_unmoved(self) -> None:
        """Refuse to go on if an axis has left its place since the last move."""
        found = self._position()
        expected_readings = {**(self._undriven_readings or {}), **self.last_targets}
        for axis, expected in expected_readings.items():
            if axis in found and not abs(found[axis] - expected) <= self.motion.tolerance:
                raise InstrumentError(
                    f"axis {axis} stands at {found[axis]:.6g} m, not at {expected:.6g} m: something else has moved it"
                )

    def _plan_moves(self, point: Point) -> list[Point]:
        """Return the moves to a point, in which the antenna rises before it travels and is lowered after."""
        vertical, up, lift = self.motion.vertical, self.motion.up, self.motion.lift
        changes = {axis: at for axis, at in point.items() if self.last_targets.get(axis) != at}
        across = {axis: at for axis, at in changes.items() if axis != vertical}
        if not across or vertical not in point or not (lift or vertical in changes):
            return [changes]
        assert vertical is not None
        end = point[vertical]
        start = self._height()
        if start is None:
            return [{vertical: end + up * lift}, across, {vertical: end}]
        # A reading times `up` is a height. The antenna travels at the greatest of these heights.
        heights = [up * start, up * end + lift]
        if vertical in self.last_targets:  # it starts from a point of the scan, so it is lifted there too
            heights.append(up * start + lift)
        top = up * max(heights)
        legs: list[Point] = []
        if top != start:
            legs.append({vertical: top})
        legs.append(across)
        if top != end:
            legs.append({vertical: end})
        return legs

    def move(self, readings: Reals) -> None:
        point = {axis: float(readings[axis - 1]) for axis in self.axes}
        if self._undriven_readings is None:
            self._undriven_readings = self.undriven_readings()
        self.check_unmoved()
        legs = self._plan_moves(point)
        for leg in legs:
            self._move_axes(leg)
            self.last_targets |= leg
        self.last_targets |= point
        if any(legs):
            self._settle()

    def _settle(self) -> None:
        """Wait for the settling time, and see that the axes stay in place from its start to its end."""
        settled = time.monotonic() + self.motion.settle
        self.check_unmoved()
        while time.monotonic() < settled:
            time.sleep(max(0.0, min(WATCH_INTERVAL, settled - time.monotonic())))
            self.check_unmoved()

    def _check_place(self, found: Point, wanted: Point) -> None:
        for axis, target in wanted.items():
            if not abs(found[axis] - target) <= self.motion.tolerance:
                raise InstrumentError(
                    f"axis {axis} stands at {found[axis]:.6g} m, not at {target:.6g} m: it was stopped, or has jammed"
                )
