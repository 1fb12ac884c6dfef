"""The words of a column's heading, and the headings that mean the same in every table: axes, counters and remarks."""

import re
import unicodedata
from typing import Literal

from gprbed.geometries.base import unit_of

Axis = Literal["frequency", "time"]

FILLERS = frozenset({"of", "in", "the", "axis", "value", "values", "data", "part"})
POSITION = frozenset({"x", "pos", "position", "positions", "distance", "dist", "offset", "station", "chainage"})
TRACE = frozenset({"trace", "traces", "trc", "tr", "scan", "ascan"})
NUMBERING = frozenset({"#", "no", "nr", "num", "number", "index", "idx", "id"})
DEPTH = frozenset({"depth", "tiefe", "profondeur", "z", "range", "distance", "elevation"})
TIME = frozenset({"time", "times", "twt", "twtt", "traveltime", "zeit", "laufzeit", "temps", "tiempo"})
_FREQUENCY = frozenset({"freq", "frequency", "frequencies", "frequenz", "frequence", "frecuencia", "stimulus"})
_COUNTER = NUMBERING | {"n", "i", "sample", "samples", "row", "point", "points", "pnt", "level"}
_REMARK = re.compile(
    r"(remark|comment|note|label|name|text|tag|description|status|operator|file|filename|site|date|timestamp)s?"
)
_JOINED_UNIT = re.compile(r"(f|freq|frequency|time)([kmg]?hz|[munp]s)")  # as in FreqGHz
_UNNAMED = re.compile(r"unnamed: \d+(_level_\d+)?(\.\d+)?")  # as pandas names an empty heading


def simplified(heading: str) -> str:
    """Return a heading in lower case and without accents, or nothing if it only stands in for an empty one."""
    text = heading.replace("Â°", "°").replace("º", "°").replace("˚", "°")  # as code pages and typists give degrees
    letters = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    text = "".join(letters).lower().replace("μ", "u").strip()
    return "" if _UNNAMED.fullmatch(text) else text


def words_of(heading: str) -> list[str]:
    """Return a heading's runs of letters, its runs of digits, and any # or °."""
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+|[#°]", simplified(heading)):
        joined = _JOINED_UNIT.fullmatch(word)
        words += joined.groups() if joined else [word]
    return words


def bracketed(heading: str) -> list[str]:
    """Return what a heading has in brackets, which is mostly a unit."""
    return [inner.strip() for inner in re.findall(r"[(\[]([^()\[\]]*)[)\]]", simplified(heading)) if inner.strip()]


def units_in(heading: str, si: str) -> list[str]:
    """Return a heading's words that are units of the kind `si`. Before another unit, "in" is no inch."""
    words = words_of(heading)
    units = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        unit = unit_of(word)
        if unit and unit[0] == si and not (word == "in" and unit_of(following)):
            units.append(word)
    return units


def named_axis(heading: str) -> Axis | None:
    """Return the axis that a heading names in a word."""
    words = set(words_of(heading))
    if words & _FREQUENCY:
        return "frequency"
    return "time" if words & TIME else None


def is_depth(heading: str) -> bool:
    """Tell a depth, which may name the velocity that it was found with."""
    words = set(words_of(heading))
    return bool(words & (DEPTH - POSITION)) and not words & TIME


def hinted_axis(heading: str) -> Axis | None:
    """Return the axis that a heading names, be it only by a letter or a unit. T1 and 400 MHz name traces."""
    words = words_of(heading)
    if named := named_axis(heading):
        return named
    if is_depth(heading):
        return None
    if any(word.isdecimal() for word in words[:2]) and not any(map(unit_of, bracketed(heading))):
        return None
    if "f" in words or units_in(heading, "Hz"):
        return "frequency"
    return "time" if "t" in words or units_in(heading, "s") else None


def is_counter(heading: str) -> bool:
    """Tell a heading for the rows' numbers. pandas leaves it empty."""
    return simplified(heading) == "level_0" or set(words_of(heading)) <= _COUNTER


def is_remark(heading: str) -> bool:
    words = words_of(heading)
    return bool(words) and all(_REMARK.fullmatch(word) for word in words)
