"""Where and at which frequencies a scene is measured."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from gprbed.geometries.base import Count, Flag, Number, Point, Positive, Reals, Table
from gprbed.geometries.base.quantities import LENGTH_DECIMALS

MAX_STEPS = 10**18  # so that a range's length fits a 64-bit integer, and the limits can refuse it
STEP_TOLERANCE = 1e-6  # of a step, by which rounding may leave the last value short of `stop`
_PICOMETRE = 1e-12  # m


class Range(Table):
    """Evenly spaced values, both ends included."""

    start: Number
    """First value, m."""
    stop: Number
    """Last value, m; it is left out if the steps do not land on it."""
    step: Positive
    """Spacing, m."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.stop < self.start:
            raise ValueError(f"stop ({self.stop:g}) lies before start ({self.start:g})")
        return self

    def __len__(self) -> int:
        steps = min((self.stop - self.start) / self.step, MAX_STEPS)
        return int(steps + STEP_TOLERANCE) + 1


def number_as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


Axis = Annotated[
    Annotated[Range, Tag("<range>")]
    | Annotated[tuple[Number, ...], Field(min_length=1), BeforeValidator(number_as_list), Tag("<list>")],
    Discriminator(lambda value: "<range>" if isinstance(value, dict | Range) else "<list>"),
]


def axis_values(axis: Range | tuple[float, ...]) -> Reals:
    if isinstance(axis, Range):
        values = axis.start + axis.step * np.arange(len(axis))
        return np.round(values, LENGTH_DECIMALS) + 0.0  # the sum turns −0 into 0
    return np.array(axis, dtype=float)


def as_range(values: Reals) -> Range | None:
    """Return the range that gives these values to a picometre, if there are several and one does."""
    if len(values) < 3 or values[-1] <= values[0]:
        return None
    step = (values[-1] - values[0]) / (len(values) - 1)
    start, stop = round(values[0], LENGTH_DECIMALS), round(values[-1], LENGTH_DECIMALS)
    found = Range(start=start, stop=stop, step=float(f"{step:.15g}"))
    fits = len(found) == len(values) and np.allclose(axis_values(found), values, rtol=0, atol=_PICOMETRE)
    return found if fits else None


class Scan(Table):
    """The antenna's positions: a grid in which x runs fastest, or a path."""

    x: Axis = (0.0,)
    """Positions along x, m: a list, or `{ start, stop, step }`."""
    y: Axis | None = None
    """In 3-D, the scan lines' y, m."""
    height: Axis | None = None
    """Heights at which the scan is repeated, m; `antenna.height` if left out."""
    path: tuple[Point, ...] = ()
    """Whole points in m, visited in order, in place of the grid."""

    @property
    def count(self) -> int:
        return len(self.path) or len(self.x) * len(self.y or (0,)) * len(self.height or (0,))

    def positions(self, dimensions: int, height: float) -> Reals:
        """Return the points in scan order, one a row, for an antenna at `height`."""
        if self.path:
            points = np.array(self.path, dtype=float)
            return np.insert(points, 1, 0.0, axis=1) if points.shape[1] < dimensions else points
        axes = [self.x]
        if dimensions == 3:
            axes.append(self.y or (0.0,))
        axes.append(self.height or (height,))
        grids = np.meshgrid(*(axis_values(axis) for axis in reversed(axes)), indexing="ij")
        return np.column_stack([grid.ravel() for grid in reversed(grids)])


class Gather(Table):
    """Several receivers for each position of a line source or a dipole: all combinations, with x running fastest.

    Examples
    --------
    >>> import gprbed as gb
    >>> gather = gb.Gather(layout="midpoint", x=(0.1, 0.2, 0.3))
    >>> radar = gb.Radar(gb.LineSource(), gb.Ricker(5e8), window=10e-9, gather=gather)
    >>> len(radar.scan(gb.Scene(ground="sand")).total)
    3
    """

    layout: Literal["shot", "midpoint", "fixed"] = "shot"
    """The transmitter is at the scan's position and the receivers move with it (`shot`) or stay (`fixed`); or the two
    move apart, with the scan's position midway."""
    x: Axis = (0.0,)
    """Each receiver's x less the transmitter's, m; if they are fixed, their own x."""
    y: Axis | None = None
    """The same for their heights, m. Left out, they are as high as the transmitter."""
    across: Axis | None = None
    """Under dipoles, the same along the scan's y, m. Left out, they lie at the transmitter's."""

    @property
    def count(self) -> int:
        """The number of receivers."""
        return len(self.x) * len(self.across or (0,)) * len(self.y or (0,))

    def feeds(self, positions: Reals) -> tuple[Reals, Reals]:
        """Return the transmitter's and the receiver's point by position and receiver."""
        points = Scan(x=self.x, y=self.across, height=self.y).positions(positions.shape[1], 0.0)
        sources = np.broadcast_to(positions[:, None], (len(positions), *points.shape))
        if self.layout == "fixed":
            receivers = np.broadcast_to(points, sources.shape).copy()
            if self.y is None:
                receivers[..., -1] = sources[..., -1]
            if self.across is None:
                receivers[..., 1:-1] = sources[..., 1:-1]
            return sources, receivers
        sources = sources - points / 2 if self.layout == "midpoint" else sources.copy()
        return sources, sources + points


class Sweep(Table):
    """Evenly spaced frequencies. Keys that are left out follow from `pulse.frequency` and `pulse.window`.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Sweep(start=1e9, stop=2e9, points=3).frequencies().tolist()
    [1000000000.0, 1500000000.0, 2000000000.0]
    """

    start: Positive
    """First frequency, Hz."""
    stop: Positive
    """Last frequency, Hz."""
    points: Count
    """Number of frequencies. With one, it is `start`."""
    for_pulse: Flag | None = None
    """Whether it serves only to make the pulse's traces. A solver may then leave out the echoes after the window, and
    be less exact where the pulse is weak. It is true where the whole sweep follows from the pulse."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.stop < self.start or (self.stop == self.start and self.points > 1):
            raise ValueError(f"stop ({self.stop:g} Hz) must lie above start ({self.start:g} Hz)")
        return self

    def frequencies(self) -> Reals:
        """Return them in Hz."""
        return np.linspace(self.start, self.stop, self.points)
