"""An antenna that a user has drawn in a gprMax input file."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import ValidationError, model_validator

from ..base import InputError, Integers, Number, Reals, warn
from ..materials import METAL
from .base import Antenna, Outline, Placement
from .drawings import Drawing, DrawnPort, DrawnShape

Way = Literal["-z", "+z", "-y", "+y", "-x", "+x"]
_DASH = 0.08  # of the body's longest side, on either side of a port in a picture
_OFF_CENTRE = 0.25  # of the body's length: feeds that lie farther from its middle suggest that it looks along it


def _vector(way: Way) -> Integers:
    return int(f"{way[0]}1") * np.eye(3, dtype=int)["xyz".index(way[1])]


def way_of(direction: Reals | Integers) -> str:
    """Return the name of a direction along an axis, such as "-z"."""
    axis = int(np.abs(direction).argmax())
    return "-+"[int(direction[axis] > 0)] + "xyz"[axis]


@lru_cache(maxsize=16)
def _parsed(data: str) -> Drawing:
    return Drawing.model_validate_json(data)


@lru_cache(maxsize=16)
def _rotation(data: str, looks: Way, moves: Way | None) -> Integers:
    up = -_vector(looks)
    if moves is not None:
        along = _vector(moves)
    else:
        level = np.flatnonzero(up == 0).tolist()
        feed = _parsed(data).ports[0].axis
        along = np.eye(3, dtype=int)[next(axis for axis in level if axis != feed)]
    return np.array([along, np.cross(up, along), up])


@lru_cache(maxsize=16)
def _upright(data: str, looks: Way, moves: Way | None) -> Drawing:
    return _parsed(data).moved(_rotation(data, looks, moves), np.zeros(3, dtype=int)).at_origin()


class Drawn(Antenna):
    """An antenna from a gprMax input file that holds it alone in free space, in 3-D. It is turned to look down.

    The response is S11 of one port, S21 of two, or a receiver's voltage over the generator's.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Drawn(file="horn.in", looks="+x", height=0.3).looks
    '+x'
    """

    kind: Literal["drawn"] = "drawn"
    file: str | None = None
    """The gprMax input file (.in). It is read into `data` when the scenario is loaded."""
    height: Number = 0.2
    """Height of its underside, once it is turned, m."""
    looks: Way | None = None
    """The direction in the file in which it radiates, and which is turned down; −z if left out."""
    moves: Way | None = None
    """The direction in the file that becomes x; left out, it is the first that lies across the feed and `looks`."""
    data: str | None = None
    """Its cells, shapes and ports, as gprbed packs them."""

    is_known_body = True

    @model_validator(mode="after")
    def _check_drawing(self) -> Self:
        if self.moves and self.moves[1] == (self.looks or "-z")[1]:
            raise ValueError(f"it cannot move along {self.moves[1]} and look along it; change moves or looks")
        if self.data is None:
            if self.file is None:
                raise ValueError('a drawn antenna needs its gprMax file, as in file = "horn.in"')
            return self
        try:
            feed = _parsed(self.data).ports[0]
        except (ValidationError, InputError):
            raise ValueError("its data are damaged; name its gprMax file again") from None
        if self.looks is None and feed.axis == 2:
            raise ValueError('its feed points along z, so say which way it radiates, as in looks = "+x"')
        return self

    def _packed(self) -> tuple[str, Way, Way | None]:
        if self.data is None:
            raise InputError(f"{self.file} is read only once the antenna is part of a scenario")
        return self.data, self.looks or "-z", self.moves

    @property
    def rotation(self) -> Integers:
        """The directions in the file of x, y and up, as rows."""
        return _rotation(*self._packed()).copy()

    @property
    def upright(self) -> Drawing:
        """Its shapes as it looks down, with their lower corner at the origin."""
        return _upright(*self._packed())

    @property
    def port_impedance(self) -> float:
        """The resistance of the port that transmits, Ω."""
        return self.upright.ports[0].resistance or super().port_impedance

    @property
    def size(self) -> Reals:
        """Its extent along x, y and z, m."""
        return np.multiply(self.upright.bounds[1], self.upright.cell)

    def _points(self, nodes: Reals | Integers) -> Reals:
        return np.asarray(np.round((nodes - self.upright.underside) * self.upright.cell, 12) + 0.0)

    def _middle(self, port: DrawnPort) -> Reals:
        return self._points(port.ends.mean(axis=0, keepdims=True))

    def sources(self) -> Reals:
        """Return the middle of the transmitter's gap."""
        return self._middle(self.upright.ports[0])

    def receivers(self) -> Reals:
        """Return the middle of the receiver's gap."""
        return self._middle(self.upright.ports[-1])

    def directions(self) -> tuple[Reals, Reals]:
        """Return the directions of the two gaps, each pointing the way of its axis."""
        ports = self.upright.ports
        return np.eye(3)[ports[0].axis], np.eye(3)[ports[-1].axis]

    def drawing(self, closed: object = None) -> list[Outline]:
        """Return the box around it, which is a line if it is seen edge-on, and a dashed line through its ports."""
        half, top = float(self.size[0]) / 2, float(self.size[2])
        box = Outline(((-half, 0.0), (-half, top), (half, top), (half, 0.0)))
        dash = _DASH * float(self.size.max())
        (left, _, first), (right, _, last) = sorted(np.vstack([self.sources(), self.receivers()]).tolist())
        return [box, Outline(((left - dash, first), (right + dash, last)), "port")]

    def faults(self, placement: Placement) -> Iterator[str]:
        """Yield nothing, but warn if it seems to look another way than is assumed."""
        if self.looks is None:
            offsets = (self.sources() + self.receivers())[0, :2] / 2
            if np.any(np.abs(offsets) > _OFF_CENTRE * self.size[:2]):
                warn("the drawn antenna is taken to look along −z, but it is fed near one side; set antenna.looks")
        yield from ()


def drawn_example() -> Drawn:
    """Return a dipole of two edges."""
    arms = [DrawnShape(command="edge", nodes=((0, y, 0), (0, y + 7, 0)), materials=(METAL,)) for y in (0, 8)]
    feed = DrawnPort(node=(0, 7, 0), axis=1, resistance=50.0)
    return Drawn(data=Drawing(cell=(0.01, 0.01, 0.01), shapes=tuple(arms), ports=(feed,)).model_dump_json())
