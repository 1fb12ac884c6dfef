"""Whoever changes the standards: a person at the keyboard, or the virtual bench itself."""

import sys
from dataclasses import dataclass, field

import numpy as np

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import KIT

from .vna import Vna


def ask(request: str) -> None:
    """Wait until the user has done what is asked."""
    print(f"{request}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if not sys.stdin or not sys.stdin.readline():
        print(file=sys.stderr)
        raise InputError(
            f"nobody answered ({request}); run acquire in a terminal,"
            " or scan only the scene with --no-sol --no-standards --no-background"
        )


def _instruction(name: str) -> str:
    if name in KIT:
        return "Join ports 1 and 2 with the thru" if name == "thru" else f"Connect the {name} to each cable's end"
    things = {"scene": "the scene with its targets", "background": "the scene without its targets"}
    thing = things.get(name, f"the standard {name!r}")
    return f"Connect the antenna and put {thing} in place"


@dataclass
class Operator:
    vna: Vna
    virtual: bool
    prompts: bool
    manual_axes: list[int]  # counted from 1
    _manual_readings: Reals = field(default_factory=lambda: np.zeros(0))

    def put_in_place(self, name: str) -> None:
        if self.prompts:
            ask(_instruction(name))
        if self.virtual:
            self.vna.put_in_place(name)

    def set_by_hand(self, point: Reals) -> None:
        wanted = point[[axis - 1 for axis in self.manual_axes]]
        if not np.array_equal(wanted, self._manual_readings):
            names = ("x", "the height") if len(point) == 2 else ("x", "y", "the height")
            settings = [f"{names[axis - 1]} to {1000 * point[axis - 1]:g} mm" for axis in self.manual_axes]
            ask("Set " + " and ".join(settings))
            self._manual_readings = wanted
