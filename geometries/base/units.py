"""Numbers with units, as people type them in flags, scenarios, headers and comments."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from .errors import InputError, warn

NUMBER = r"[-+−]?(?:\d+(?:[.,'’]\d+)*\.?|[.,]\d+)(?:[eE][-+−]?\d{1,4})?"
_SPELLINGS = {
    "m": {
        "1": "m meter meters metre metres",
        "1e3": "km",
        "0.1": "dm",
        "0.01": "cm centimeter centimeters centimetre centimetres",
        "1e-3": "mm millimeter millimeters millimetre millimetres",
        "1e-6": "um micron microns micrometer micrometers micrometre micrometres",
        "0.0254": "in inch inches \" ″ ” ''",
        "0.3048": "ft foot feet ' ′",
        "2.54e-5": "mil mils thou",
    },
    "s": {
        "1": "s sec second seconds",
        "60": "min",
        "1e-3": "ms msec millisecond milliseconds",
        "1e-6": "us usec microsecond microseconds",
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-12": "ps psec picosecond picoseconds",
    },
    "Hz": {"1": "hz hertz", "1e3": "khz kilohertz", "1e6": "mhz megahertz", "1e9": "ghz gigahertz", "1e12": "thz"},
    "S/m": {"1": "s/m", "1e-3": "ms/m", "100": "s/cm", "0.1": "ms/cm ds/m", "1e-4": "us/cm"},
    "degrees": {"1": "° deg degs degree degrees", str(math.degrees(1)): "rad rads radian radians"},
    "dB": {"1": "db"},
    "dBm": {"1": "dbm"},
    "ohm": {"1": "ohm ohms ω", "1e3": "kohm kohms kiloohm kiloohms kω"},
    "S": {"1": "siemens mho mhos", "1e-3": "millisiemens mmho", "1e-6": "microsiemens"},  # s and ms are times
}
_UNITS = {
    name: (si, Decimal(size))
    for si, spellings_by_size in _SPELLINGS.items()
    for size, spellings in spellings_by_size.items()
    for name in spellings.split()
}
_EXAMPLES = {"m": "10 mm", "s": "40 ns", "Hz": "1.5 GHz", "m/s": "0.1 m/ns", "S/m": "5 mS/m"}
_STATED_UNIT = re.compile(r"(?:, |\bin |\band )(m/s|S/m|m|s|Hz|dBm|dB|degrees|ohm)(?![\w/³²-])|^(Seconds|Degrees)\b")
# A number shows its decimal mark unless that could group thousands, and one with two groups shows the other mark.
_SHOWS_DECIMAL = re.compile(
    r"[-+−]?(?:(?:0|\d{4,}|\d{1,3}(?:[.,'’ ]\d{3})+)?([.,])\d+|\d+([.,])(?!\d{3}$)\d+)(?:[eE][-+−]?\d+)?"
)
_SHOWS_GROUPS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_MAX_CHARACTERS = 200  # of a quantity's text that are read, which bounds the time of the patterns
ANY = "any"

# Beyond these, a value draws a hint that it may be in another unit.
MIN_FREQUENCY = 1e5  # Hz
MAX_LENGTH = 10.0  # m
_MAX_TIME = 1e-4  # s
_MAX_GIGAHERTZ = 50  # a smaller number is likelier meant in GHz, and a larger one in MHz


def unit_of(name: str) -> tuple[str, Decimal] | None:
    """Return the SI unit that a word measures, and its size in that. Letter case and brackets do not matter."""
    name = re.sub(r"[\s()\[\]]|\.$", "", name.lower()).replace("µ", "u").replace("μ", "u")
    numerator, _, denominator = name.partition("/")
    unknown = ("", Decimal(1))
    numerator_si, length = _UNITS.get(numerator, unknown)
    denominator_si, time = _UNITS.get(denominator, unknown)
    if numerator_si == "m" and denominator_si == "s":
        return "m/s", length / time
    return _UNITS.get(name)


def stated_unit(description: str) -> str:
    """Return the unit that a key's or a flag's description states, as in "Height, m"."""
    found = _STATED_UNIT.search(" ".join(description.split()))
    if not found:
        return ""
    return found[1] or {"Seconds": "s", "Degrees": "degrees"}[found[2]]


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of the numbers that leave no doubt, if they agree. It tells what 1,200 or 1.200 means."""
    marks = set()
    for text in texts:
        if grouped := _SHOWS_GROUPS.fullmatch(text):
            marks.add("." if grouped[1] == "," else ",")
        elif shown := _SHOWS_DECIMAL.fullmatch(text):
            marks.add(shown[1] or shown[2])
    return marks.pop() if len(marks) == 1 else None


def _python_number(text: str, decimal: str | None) -> str:
    """Return a number as Python writes it. `decimal` is the mark that its neighbours use, if that is known."""
    mantissa, e, exponent = text.replace("−", "-").lower().partition("e")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", mantissa) and not e and decimal != ",":
        if decimal is None:
            raise InputError(f"{text} may be {text.replace(',', '.')} or {text.replace(',', '')}; write one of those")
        return mantissa.replace(",", "")
    if re.fullmatch(r"[-+]?\d*[.,]?\d*", mantissa):
        return mantissa.replace(",", ".") + e + exponent
    if grouped := re.fullmatch(r"([-+]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?", mantissa):
        whole, separator, fraction = grouped.groups(default="")
        return f"{whole.replace(separator, '')}.{fraction}{e}{exponent}"
    raise InputError(f"{text[:30]!r} is not a number")


def number_and_unit(text: str) -> tuple[str, str]:
    """Split a text into its number and what follows that."""
    grouped_by_spaces = r"[-+]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?!\d)"
    found = re.fullmatch(rf"({grouped_by_spaces}|{NUMBER})\s*(.*)", text.strip()[:_MAX_CHARACTERS], re.S)
    if not found:
        raise InputError(f"{text[:30]!r} is not a number")
    return found[1], found[2]


def quantity(text: str, unit: str = "", bare: str = "", decimal: str | None = None) -> float:
    """Return a number with or without its unit in the SI `unit`, which may be none or `ANY`.

    A number alone counts in the unit `bare`, by default the SI one.
    """
    number, word = number_and_unit(text)
    si, size = unit_of(word or bare) or (None, Decimal(1))
    if word and not unit:
        raise InputError(f"{text[:30]!r} must be a plain number, without {word[:20]!r}")
    if word and (si is None or unit not in (si, ANY)):
        problem = f"is in {si}, where {unit} belong" if si else f"has the unit {word[:20]!r}, which is not understood"
        if unit in _EXAMPLES:
            problem += f"; write it as in {_EXAMPLES[unit]}"
        raise InputError(f"{text[:30]!r} {problem}")
    value = float(Decimal(_python_number(number, decimal)) * size)
    if not math.isfinite(value):
        raise InputError(f"{text[:30]!r} is not a finite number")
    return value


def hint_at_unit(name: str, value: float, unit: str, longest: float = MAX_LENGTH) -> None:
    """Warn of a value far outside any radar's range, which is likely in another unit. Sizes go up to `longest` m."""
    size = abs(float(value))
    if unit == "Hz" and 0 < size < MIN_FREQUENCY:
        likely = "GHz" if size < _MAX_GIGAHERTZ else "MHz"
    elif unit == "s" and size > _MAX_TIME:
        likely = "ns"
    elif unit == "m" and size > longest:
        likely = "mm"
    else:
        return
    warn(f"{name} is {value:g} {unit}, far from any radar's; the units are SI, so did you mean {value:g} {likely}?")
