"""The G-code that a gantry needs, with GRBL's error numbers."""

import re
from dataclasses import dataclass, field

import numpy as np

from gprbed.geometries.base import Reals

from .axis import LEAST_RATE, ControllerError
from .frame import DECIMALS

_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
_KNOWN = {"G": (0, 1, 4, 10, 17, 20, 21, 40, 49, 53, 54, 90, 91, 92, 92.1, 94), "M": (2, 3, 4, 5, 7, 8, 9, 30)}
_VALUE_LETTERS = "XYZFPLNST"  # which take any number
_EXCLUSIVE_CODES = ({0, 1}, {20, 21}, {90, 91})
# GRBL's errors (the firmware's report.h).
_EXPECTED_LETTER, _BAD_NUMBER, _UNSUPPORTED, _MODAL_CONFLICT = 1, 2, 20, 21
_NO_FEED, _REPEATED_WORD, _MISSING_VALUE = 22, 25, 28
_MILLIMETRE, _INCH = 1e-3, 0.0254  # m
MM_PER_MINUTE = 6e4  # in 1 m/s
_LONGEST_DWELL = 86400  # s, a day


@dataclass(frozen=True)
class Block:
    """What one line asks for: a move to `target` in m at `feed` in m/s, or at full speed, or a `dwell` in s."""

    target: Reals | None = None
    feed: float | None = None
    dwell: float | None = None


def _parse_words(line: str) -> tuple[set[float], dict[str, float]]:
    """Return a line's G codes, and its other values by letter."""
    codes: set[float] = set()
    values: dict[str, float] = {}
    if _WORD.sub("", line):
        raise ControllerError(_EXPECTED_LETTER)
    for letter, text in _WORD.findall(line):
        if not text:
            raise ControllerError(_BAD_NUMBER)
        number = float(text)
        if letter not in _VALUE_LETTERS and number not in _KNOWN.get(letter, ()):
            raise ControllerError(_UNSUPPORTED)
        if letter in values and letter != "M":
            raise ControllerError(_REPEATED_WORD)
        if letter == "G":
            codes.add(number)
        else:
            values[letter] = number
    return codes, values


@dataclass
class Interpreter:
    """The modes, and the offsets in m of the work's coordinates: a stored one, and G92's, which a reset clears."""

    rapid: bool = True
    relative: bool = False
    unit: float = _MILLIMETRE
    feed: float = 0.0
    g54_offset: Reals = field(default_factory=lambda: np.zeros(3))
    g92_offset: Reals = field(default_factory=lambda: np.zeros(3))
    has_zero: bool = False  # whether the user has said where the work lies

    @property
    def offset(self) -> Reals:
        return np.asarray(self.g54_offset + self.g92_offset)

    def modes(self) -> str:
        motion = "G0" if self.rapid else "G1"
        unit = "G21" if self.unit == _MILLIMETRE else "G20"
        distance = "G91" if self.relative else "G90"
        return f"[GC:{motion} G54 G17 {unit} {distance} G94 M5 M9 T0 F{self.feed * MM_PER_MINUTE:g} S0]"

    def _set_modes(self, codes: set[float], values: dict[str, float]) -> None:
        if any(pair <= codes for pair in _EXCLUSIVE_CODES):
            raise ControllerError(_MODAL_CONFLICT)
        if codes & {20, 21}:
            self.unit = _INCH if 20 in codes else _MILLIMETRE
        if codes & {90, 91}:
            self.relative = 91 in codes
        if codes & {0, 1}:
            self.rapid = 0 in codes
        if "F" in values:
            self.feed = values["F"] * self.unit / 60

    def read(self, line: str, here: Reals) -> Block:
        """Take a line without spaces, for a machine whose last move ends at `here`."""
        codes, values = _parse_words(line)
        self._set_modes(codes, values)
        named = np.array([letter in values for letter in "XYZ"])
        given = self.unit * np.array([values.get(letter, 0.0) for letter in "XYZ"])
        if 4 in codes:
            if not 0 <= values.get("P", -1) <= _LONGEST_DWELL:
                raise ControllerError(_MISSING_VALUE)
            return Block(dwell=values["P"])
        if codes & {10, 92, 92.1}:
            if 10 in codes:
                offset = here - self.g92_offset - given if values.get("L") == 20 else given
                self.g54_offset = np.where(named, offset, self.g54_offset)
            elif 92 in codes:
                self.g92_offset = np.where(named, here - self.g54_offset - given, self.g92_offset)
            else:  # G92.1
                self.g92_offset = np.zeros(3)
            self.has_zero = True
            return Block()
        if not named.any():
            return Block()
        if not self.rapid and self.feed < LEAST_RATE:
            raise ControllerError(_NO_FEED)
        if 53 in codes:  # machine coordinates
            origin = np.zeros(3)
        elif self.relative:
            origin = here
        else:
            origin = self.offset
        target = np.round(np.where(named, origin + given, here), DECIMALS)
        return Block(target, None if self.rapid else self.feed)
