"""The position that a file's comments name."""

import re
from pathlib import Path

from gprbed.geometries.base import NUMBER, InputError, quantity, unit_of, warn

_WORD = r"""[^\W\d_]+\b|["″”']"""
_UNIT_BEFORE = rf"(?:[ _/]?[(\[]\s*({_WORD})\s*[)\]]|(?:[ _/]|\sin\s)(?![xyz]\b)({_WORD}))?\s*"  # as in x [mm] or x_mm
_UNIT_AFTER = rf"(?:\s*[(\[]?\s*(?![^\W\d]\w*\s*(?:[(\[]\w+[)\]]\s*)?[=:]|[xyz][ _])({_WORD})[)\]]?)?"
_AXIS = r"(?:[ _-]?(?:pos(?:ition)?|coord(?:inate)?|axis)\.?)?"
_COORDINATE = re.compile(rf"(?<![^\W_])(?<!\$)([xyz]){_AXIS}{_UNIT_BEFORE}[=:]\s*({NUMBER})(\s?/\d|\s\d)?{_UNIT_AFTER}")
_POINT = re.compile(rf"pos(?:ition)?\.?{_UNIT_BEFORE}[=:]?\s*[(\[]?\s*(?={NUMBER})(.*)")
_PART = re.compile(rf"({NUMBER})[)\]]?{_UNIT_AFTER}[,;\s)\]]*")
_UNITS_ARE = re.compile(r"(?<![^\W_])units?(?![^\W_])(.*)")
_OF_LENGTHS = r"(?:positions?|coordinates?|dimensions?|distances?|lengths?|[xyz]|axis|axes|stage|all|values)"
_LENGTHS_IN = re.compile(rf"\b{_OF_LENGTHS}(?:\s+[a-z]+){{0,2}}?(?:\s+in\s+|\s*[(\[])([^\W\d_]+)[)\]]?[\s.,;:]*$")
_LONE_UNIT = re.compile(
    r"(?<![^\W_])(?<!\d )(?<![/\\])(mm|cm|[uµμ]m|ft|inch(?:es)?|feet|(?:milli|centi)met(?:er|re)s)\b(?!/)"
)
_IN_UNIT = re.compile(r"(?<=\d)\s+in\s+([^\W\d_]+)\b(?!\s*[=:])")  # as in x = 120 in mm, where it is no inch
_VOLTS = re.compile(r"[mµu]?v|volts?|counts?|u|linear")  # units of the values, which say nothing of a position
_SEARCHED = 200  # comments, and characters of each; a position stands near the start
_FARTHEST = 10.0  # m: a stage travels less, so a larger bare number is likely in mm

Coordinates = dict[str, tuple[str, str]]  # by axis, its number and its unit, which may be empty


def _is_length(word: str) -> bool:
    unit = unit_of(word)
    return unit is not None and unit[0] == "m"


def _units_stated(comment: str) -> list[str]:
    """Return the length units of a comment such as `units: GHz, mm` or `all positions in mm`."""
    if found := _UNITS_ARE.search(comment):
        words = re.findall(r"[^\W\d_]+(?:/[^\W\d_]+)?", found[1])
        words = [word for word in words[:-1] if word != "in"] + words[-1:]
        subject = comment[: found.start()].strip("!#% _-")
        is_about_lengths = not subject or re.search(rf"\b{_OF_LENGTHS}$", subject) or re.search(r"[\d,;]$", subject)
        if is_about_lengths and len(words) == 1:
            is_understood = unit_of(words[0]) or words[0] == "si" or _VOLTS.fullmatch(words[0])
            if not is_understood:
                raise InputError(f"the unit {words[0]!r} is not understood")
        return [word for word in words if _is_length(word)] if is_about_lengths else []
    found = _LENGTHS_IN.search(comment)
    return [found[1]] if found and _is_length(found[1]) else []


def stated_length_unit(comments: list[str]) -> str:
    """Return the unit that comments give to bare lengths, or nothing. Refuse one that is unclear."""
    comments = [comment[:_SEARCHED].lower() for comment in comments[:_SEARCHED]]
    units = [unit for comment in comments for unit in _units_stated(comment)]
    if len({unit_of(unit) for unit in units}) > 1:
        raise InputError(f"the comments name the units {' and '.join(dict.fromkeys(units))}")
    for comment in comments:
        if not units and (lone := _LONE_UNIT.search(comment)):
            raise InputError(f"it has no unit, while {comment[:40]!r} speaks of {lone[1]}")
    return units[0] if units else ""


def _unit(named: str, word: str) -> str:
    """Return a coordinate's unit, which may stand with its name or after its number."""
    if named and word and unit_of(named) != unit_of(word):
        raise InputError(f"it is in both {named} and {word}")
    return word or named


def _listed_coordinates(named: str, text: str) -> Coordinates:
    """Return the point of one to three numbers. A unit after the last alone is that of all."""
    has_decimal_commas = re.search(r";|[\s,]\s*\d+,\d", text) and "." not in text and " " in text
    if ("." in text or text.count(",") > 1) and not has_decimal_commas:
        text = text.replace(",", ", ")  # the commas between digits separate the numbers
    parts = _PART.findall(text)
    if not 0 < len(parts) <= 3 or _PART.sub("", text).strip(" ."):
        return {}
    shared = "" if any(word for _, word in parts[:-1]) else parts[-1][1]
    return {name: (number, _unit(named, word or shared)) for name, (number, word) in zip("xyz", parts, strict=False)}


def _coordinates_in(comment: str) -> Coordinates:
    comment = _IN_UNIT.sub(lambda found: f" {found[1]}" if _is_length(found[1]) else found[0], comment)
    comment = re.sub(r"(?<=\d)[\s,;(\[]*units?\b.*", "", comment)
    if point := _POINT.fullmatch(comment):
        return _listed_coordinates(point[1] or point[2] or "", point[3])
    found = _COORDINATE.findall(comment) if "pos" in comment or _COORDINATE.match(comment) else []
    if any(more for *_, more, _ in found):
        raise InputError("a coordinate is more than one number")
    heading = re.match(r"pos\w*\.?\s*(?:[(\[]|in )(\w+)", comment)
    shared = heading[1] if heading and unit_of(heading[1]) else ""
    coordinates = {}
    for name, bracketed, joined, number, _, word in reversed(found):  # the first of a name holds
        coordinates[name] = (number, _unit(bracketed or joined, word) or shared)
    return coordinates


def _in_metres(path: Path, found: Coordinates, comments: list[str], usual: str | None) -> dict[str, float]:
    bare = [name for name, (number, unit) in found.items() if not unit and number.strip("+-0.,")]
    stated = (usual or stated_length_unit(comments)) if bare else ""
    if bare and not stated and any(unit and unit_of(unit) != unit_of("m") for _, unit in found.values()):
        raise InputError(f"{bare[0]} has no unit, while another coordinate has one")
    metres = {name: quantity(f"{number} {unit or stated}", "m") for name, (number, unit) in found.items()}
    if usual is None and not stated and any(abs(metres[name]) > _FARTHEST for name in bare):
        warn(  # in the same words for all of a folder's files, so that it shows once
            f"{path.parent}: a comment's position has no unit and is over {_FARTHEST:g}; it is taken as m, so if it is"
            " not, write it as in 'x = 120 mm', or give --step or --x"
        )
    return metres


def _no_position(path: Path, comment: str, error: InputError) -> list[float]:
    warn(f"{path}: no position is taken from {comment[:60]!r}: {error}; give the positions with --step or --x")
    return []


def named_position(path: Path, comments: list[str], unit: str | None = None) -> list[float]:
    """Return the point in comments such as `position: x = 0.1 m, y = 0.035 m`, `x = 100 [mm]` or `position 0.1`.

    Bare numbers are in the `unit` that the caller knows, else in one that a comment states, else in m.
    """
    found: Coordinates = {}
    source = ""
    for comment in comments[:_SEARCHED]:
        try:
            named = _coordinates_in(comment[:_SEARCHED].lower())
        except InputError as error:
            return _no_position(path, comment, error)
        if named and not found:
            source = comment
        found = named | found
    try:
        metres = _in_metres(path, found, comments, unit)
    except InputError as error:
        return _no_position(path, source, error)
    if "x" not in metres:
        return []
    axes = "xyz" if "z" in metres else "xy"
    return [metres.get(name, 0.0) for name in axes]
