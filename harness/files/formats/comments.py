"""The position that a file's comments name."""

import re
from pathlib import Path

from gprbed.geometries.base import NUMBER, InputError, quantity, unit_of, warn

_WORD = r"""[^\W\d_]+\b|["″”']"""
_BEFORE = rf"(?:[ _/]?[(\[]\s*({_WORD})\s*[)\]]|(?:[ _/]|\sin\s)(?![xyz]\b)({_WORD}))?\s*"  # as in x [mm] or x_mm
_AFTER = rf"(?:\s*[(\[]?\s*(?![^\W\d]\w*\s*(?:[(\[]\w+[)\]]\s*)?[=:]|[xyz][ _])({_WORD})[)\]]?)?"
_AXIS = r"(?:[ _-]?(?:pos(?:ition)?|coord(?:inate)?|axis)\.?)?"
_COORDINATE = re.compile(rf"(?<![^\W_])(?<!\$)([xyz]){_AXIS}{_BEFORE}[=:]\s*({NUMBER})(\s?/\d|\s\d)?{_AFTER}")
_POINT = re.compile(rf"pos(?:ition)?\.?{_BEFORE}[=:]?\s*[(\[]?\s*(?={NUMBER})(.*)")
_PART = re.compile(rf"({NUMBER})[)\]]?{_AFTER}[,;\s)\]]*")


def _metres(number: str, named: str, word: str) -> float:
    if named and not word and (unit_of(named) or [""])[0] != "m":
        word = named
    if named and word and unit_of(named) != unit_of(word):
        raise InputError(f"it is in both {named} and {word}")
    return quantity(f"{number} {word}", "m", named)


def _listed(named: str, text: str) -> dict[str, float]:
    """Return the point of one to three numbers. A unit after the last alone is that of all."""
    if "." in text or text.count(",") > 1:  # then commas between digits part the numbers, unless others do
        text = (
            text
            if re.search(r";|[\s,]\s*\d+,\d", text) and "." not in text and " " in text
            else text.replace(",", ", ")
        )
    parts = _PART.findall(text)
    if not 0 < len(parts) <= 3 or _PART.sub("", text).strip(" ."):
        return {}
    shared = "" if any(word for _, word in parts[:-1]) else parts[-1][1]
    return {name: _metres(number, named, word or shared) for name, (number, word) in zip("xyz", parts, strict=False)}


def _named(comment: str) -> dict[str, float]:
    if point := _POINT.fullmatch(comment):
        return _listed(point[1] or point[2] or "", point[3])
    found = _COORDINATE.findall(comment) if "pos" in comment or _COORDINATE.match(comment) else []
    if any(more for *_, more, _ in found):
        raise InputError("a coordinate is more than one number")
    heading = re.match(r"pos\w*\.?\s*(?:[(\[]|in )(\w+)", comment)
    shared = heading[1] if heading and unit_of(heading[1]) else ""
    units = {bracketed or joined or word or shared for _, bracketed, joined, _, _, word in found}
    bare = [name for name, *words, number, _, word in found if not (any(words) or word) and number.strip("0.,")]
    if bare and not shared and any((unit_of(unit) or ("", 1))[1] != 1 for unit in units):
        raise InputError(f"{bare[0]} has no unit, while another coordinate has one")
    return {name: _metres(n, one or other or shared * (not word), word) for name, one, other, n, _, word in found[::-1]}


def named_position(path: Path, comments: list[str]) -> list[float]:
    """Return the point in comments such as `position: x = 0.1 m, y = 0.035 m`, `x = 100 [mm]` or `position 0.1`."""
    found: dict[str, float] = {}
    for comment in (text[:200] for text in comments[:200]):
        try:
            found = _named(comment.lower()) | found
        except InputError as error:
            warn(f"{path}: no position is taken from {comment[:60]!r}: {error}; give the positions with --step or --x")
            return []
    return [found.get(name, 0.0) for name in ("xyz" if "z" in found else "xy")] if "x" in found else []
