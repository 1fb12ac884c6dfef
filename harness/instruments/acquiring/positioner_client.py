"""Driving a positioner that speaks the language of a Newport ESP300, virtual or real."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from gprbed.geometries.base import InputError, InstrumentError, Reals

from ..positioner.axis import UNITS, describe
from .link import Link, Mishap

_LIMIT_ERRORS = (4, 5, 6, 7)


class PositionerClient:
    """It drives the `axes`, numbered from 1, and no others. Lengths are its readings in m."""

    def __init__(self, link: Link, axes: Sequence[int], tolerance: float = 5e-5) -> None:
        self.link, self.axes, self.tolerance = link, axes, tolerance
        self._scales: dict[int, float] = {}
        self._standing: dict[int, float] = {}
        self._prepared = -1  # the link's count of mishaps when the motors were switched on

    def _prepare(self) -> None:
        if self._prepared == self.link.mishaps:
            return
        self._standing.clear()
        for axis in self.axes:
            if self._prepared >= 0:
                self.link.write(f"{axis}ST")
            code = int(self.link.number(f"{axis}SN?"))
            if code not in UNITS:
                raise InstrumentError(f"the positioner's axis {axis} counts in unit {code} of SN, which is no length")
            self._scales[axis] = UNITS[code]
        for _ in range(20):  # errors from before
            if not self.link.number("TE?"):
                break
        self.link.write(";".join(f"{axis}MO" for axis in self.axes))
        self._prepared = self.link.mishaps

    def _read(self, axis: int, query: str) -> float:
        return self.link.number(f"{axis}{query}") * self._scales[axis]

    def check_reach(self, readings: Reals) -> None:
        """Refuse, before anything moves, readings (one point a row) past the software limits."""

        def limits() -> dict[int, tuple[float, float]]:
            self._prepare()
            return {axis: (self._read(axis, "SL?"), self._read(axis, "SR?")) for axis in self.axes}

        for axis, (low, high) in self.link.retrying(limits).items():
            least, most = readings[:, axis - 1].min(), readings[:, axis - 1].max()
            if least < low - 1e-9 or most > high + 1e-9:
                raise InputError(
                    f"the scan needs axis {axis} from {least:g} to {most:g} m, past the limits {low:g} and {high:g} m"
                )

    def home(self) -> None:
        def search() -> None:
            self._prepare()
            self._standing.clear()
            for axis in self.axes:
                self.link.write(f"{axis}OR")
                self._await(axis)
                self._check()

        self.link.retrying(search)

    def move(self, readings: Reals) -> None:
        """Go to a point, wait until every axis stands, and check that it stands there."""
        self.link.retrying(lambda: self._move({axis: float(readings[axis - 1]) for axis in self.axes}))

    def _move(self, point: Mapping[int, float]) -> None:
        self._prepare()
        targets = {axis: target for axis, target in point.items() if self._standing.get(axis) != target}
        if targets:
            self.link.write(";".join(f"{axis}PA{t / self._scales[axis]:.9f}" for axis, t in targets.items()))
            for axis in targets:
                self._await(axis)
            self._check()
        for axis, target in point.items():
            if not abs((found := self._read(axis, "TP")) - target) <= self.tolerance:
                raise Mishap(f"axis {axis} stands at {found:.6g} m, not at {target:.6g} m")
        self._standing |= targets

    def _await(self, axis: int) -> None:
        """Wait for as long as the axis makes headway."""
        last, since, pause = None, time.monotonic(), 0.001
        while not self.link.number(f"{axis}MD?"):
            here = self._read(axis, "TP")
            if last is None or abs(here - last) > self.tolerance / 10:
                last, since = here, time.monotonic()
            elif time.monotonic() - since > self.link.timeout:
                self.halt()
                raise Mishap(f"axis {axis} has stalled at {here:.6g} m")
            time.sleep(pause := min(2 * pause, 0.02))

    def _check(self) -> None:
        if code := int(self.link.number("TE?")):
            if code > 100 and code % 100 in _LIMIT_ERRORS:
                raise InstrumentError(f"the positioner reports error {code}: {describe(code)}")
            raise Mishap(f"error {code}: {describe(code)}")

    def halt(self) -> None:
        """Stop every axis, if the controller can still be reached."""
        with suppress(Mishap):
            self.link.write(";".join(f"{axis}ST" for axis in self.axes))
