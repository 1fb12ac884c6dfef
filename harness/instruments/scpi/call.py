"""One command's header suffixes and parameters, read by the rules of IEEE 488.2."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import cache

from .errors import ScpiError

_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))\s*(?:E\s*([-+]?\d{1,5}))?\s*([A-Z]*)")
_STRING = re.compile(r"""'((?:[^']|'')*+)'|"((?:[^"]|"")*+)\"""")
_BASES = {"#H": 16, "#Q": 8, "#B": 2}
_PREFIXES = {"": 0, "T": 12, "G": 9, "MA": 6, "K": 3, "M": -3, "U": -6, "N": -9, "P": -12, "F": -15}


def split(text: str, separator: str) -> Iterator[str]:
    """Split at each separator that stands outside quotes."""
    start = 0
    for found in re.finditer(f"'[^']*'?|\"[^\"]*\"?|{separator}", text):
        if found[0] == separator:
            yield text[start : found.start()]
            start = found.end()
    yield text[start:]


@cache
def short_form(word: str) -> str:
    """Return the capitals of a word such as FREQuency."""
    return "".join(letter for letter in word if not letter.islower())


def quoted(text: object) -> str:
    return '"' + str(text).replace('"', '""') + '"'


def _matches(given: str, word: str) -> bool:
    return given.upper() in (word.upper(), short_form(word))


def _parse_number(text: str, unit: str) -> float:
    if text[:2] in _BASES:
        try:
            return float(int(text[2:34], _BASES[text[:2]]))
        except ValueError:
            raise ScpiError(-104, text) from None
    found = _NUMBER.fullmatch(text)
    if not found:
        raise ScpiError(-104, f"{text} is no number")
    mantissa, exponent, suffix = found.groups()
    if suffix and not unit:
        raise ScpiError(-138, suffix)
    prefix = "MA" if suffix == "MHZ" else suffix.removesuffix(unit)  # the one place where M means mega
    if suffix and not (suffix.endswith(unit) and prefix in _PREFIXES):
        raise ScpiError(-131, f"{suffix} is no multiple of {unit}")
    return float(f"{mantissa}e{int(exponent or 0) + _PREFIXES[prefix]}")


class Call:
    """Each reading method takes the next parameter, or raises the standard error."""

    def __init__(self, suffixes: Mapping[str, int], parameters: str) -> None:
        self.suffixes = suffixes
        parts = split(parameters, ",") if parameters.strip() else ()
        self._remaining = [part.strip() for part in parts][::-1]  # the next parameter comes last

    def suffix(self, name: str, highest: int) -> int:
        """Return a header's number, which is 1 if it is left out."""
        number = self.suffixes.get(name, 1)
        if not 1 <= number <= highest:
            raise ScpiError(-114, f"{name} {number} is not within 1 to {highest}")
        return number

    @property
    def has_more(self) -> bool:
        return bool(self._remaining)

    def check_count(self, count: int) -> None:
        if len(self._remaining) > count:
            raise ScpiError(-108, self._remaining[-1 - count])

    def _next(self) -> str:
        text = self._remaining.pop() if self._remaining else ""
        if not text:
            raise ScpiError(-109)
        if re.match(r"#\d", text):
            raise ScpiError(-168)
        return text

    def number(self, low: float, high: float, unit: str = "", slack: float = 0.0) -> float:
        """Read a number in `unit` (upper case), MINimum or MAXimum. Up to `slack` outside counts as the limit."""
        text = self._next()
        if _matches(text, "MINimum"):
            return float(low)
        if _matches(text, "MAXimum"):
            return float(high)
        value = _parse_number(text.upper(), unit)
        if not (math.isfinite(value) and low - slack <= value <= high + slack):
            raise ScpiError(-222, f"{value:.12g} is not within {low:.12g} to {high:.12g} {unit}".strip())
        return float(min(max(value, low), high))

    def integer(self, low: int, high: int) -> int:
        return round(self.number(low, high))

    def boolean(self) -> bool:
        text = self._next().upper()
        if text in ("ON", "OFF"):
            return text == "ON"
        if text.isalpha():
            raise ScpiError(-224, f"{text} is neither ON nor OFF")
        return abs(_parse_number(text, "")) >= 0.5

    def choice(self, *words: str) -> str:
        """Read one of these words, in either form, and return its short form."""
        text = self.text()
        for word in words:
            if _matches(text, word):
                return short_form(word)
        raise ScpiError(-224, f"{text[:40]} is none of {' '.join(words)}")

    def text(self) -> str:
        """Read a string in either kind of quotes, or a bare word."""
        text = self._next()
        if "'" not in text and '"' not in text:
            return text
        if not _STRING.fullmatch(text):
            raise ScpiError(-151, text)
        return text[1:-1].replace(text[0] * 2, text[0])
