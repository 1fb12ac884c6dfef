"""The G-code that a gantry needs, with GRBL's error numbers."""

import re
from dataclasses import dataclass, field

import numpy as np

from gprbed.geometries.base import Reals

from .axis import ControllerError

_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
_KNOWN = {"G": (0, 1, 4, 10, 17, 20, 21, 40, 49, 53, 54, 90, 91, 92, 92.1, 94), "M": (2, 3, 4, 5, 7, 8, 9, 30)}


@dataclass(frozen=True)
class Block:
    """What one line asks for: a move to `target` in m at `feed` in m/s, or at full speed, or a `dwell` in s."""

    target: Reals | None = None
    feed: float | None = None
    dwell: float | None = None


def _words(line: str) -> tuple[set[float], dict[str, float]]:
    """Return a line's G codes, and its other values by letter."""
    codes, values = set[float](), dict[str, float]()
    if _WORD.sub("", line):
        raise ControllerError(1)
    for letter, number in _WORD.findall(line):
        if not number:
            raise ControllerError(2)
        if float(number) not in _KNOWN.get(letter, [float(number)] * (letter in "XYZFPLNST")):
            raise ControllerError(20)
        if letter in values and letter != "M":
            raise ControllerError(25)
        codes |= {float(number)} if letter == "G" else set()
        values |= {} if letter == "G" else {letter: float(number)}
    return codes, values


@dataclass
class Interpreter:
    """The modes, and the offsets in m of the work's coordinates: a stored one, and G92's, which a reset clears."""

    rapid: bool = True
    relative: bool = False
    unit: float = 1e-3
    feed: float = 0.0
    stored: Reals = field(default_factory=lambda: np.zeros(3))
    passing: Reals = field(default_factory=lambda: np.zeros(3))
    has_zero: bool = False  # whether the user has said where the work lies

    @property
    def offset(self) -> Reals:
        return np.asarray(self.stored + self.passing)

    def modes(self) -> str:
        words = f"G{int(not self.rapid)} G54 G17 G{20 + (self.unit == 1e-3)} G{90 + self.relative} G94"
        return f"[GC:{words} M5 M9 T0 F{self.feed * 6e4:g} S0]"

    def read(self, line: str, here: Reals) -> Block:
        """Take a line without spaces, for a machine whose last move ends at `here`."""
        codes, values = _words(line)
        if any(set(pair) <= codes for pair in ((0, 1), (20, 21), (90, 91))):
            raise ControllerError(21)
        self.unit = 0.0254 if 20 in codes else 1e-3 if 21 in codes else self.unit
        self.relative, self.rapid = (
            91 in codes or (self.relative and 90 not in codes),
            0 in codes or (self.rapid and 1 not in codes),
        )
        self.feed = values["F"] * self.unit / 60 if "F" in values else self.feed
        named, given = np.array([a in values for a in "XYZ"]), self.unit * np.array([values.get(a, 0.0) for a in "XYZ"])
        if 4 in codes:
            if not 0 <= values.get("P", -1) <= 86400:
                raise ControllerError(28)
            return Block(dwell=values["P"])
        if codes & {10, 92, 92.1}:
            if 10 in codes:
                own = here - self.passing - given if values.get("L") == 20 else given
                self.stored = np.where(named, own, self.stored)
            else:
                self.passing = np.where(named, here - self.stored - given, self.passing) * (92 in codes)
            self.has_zero = True
            return Block()
        if not named.any():
            return Block()
        if not self.rapid and self.feed < 1e-9:
            raise ControllerError(22)
        base = 0 if 53 in codes else here if self.relative else self.offset
        return Block(np.round(np.where(named, base + given, here), 12), None if self.rapid else self.feed)
