"""What the heading of a sweep's column says: which network parameter it holds, which part of it, and in what unit."""

import re
from dataclasses import dataclass

from gprbed.geometries.base import unit_of

from .headings import FILLERS, simplified

Pair = tuple[int, int]  # the receiving and the transmitting port, from 1

# What each word says of a column. A "loss" is in dB with the sign turned, and a "size" is a linear magnitude.
_MEANINGS: dict[str, dict[str, str]] = {
    "re real": {"part": "real"},
    "im imag imaginary": {"part": "imag"},
    "mag magnitude abs absolute amp ampl amplitude modulus": {"part": "size"},
    "phase ph pha phs phi φ ang angle cang arg theta θ ∠ <": {"part": "phase"},
    "unwrapped unwrap uph uphase": {"part": "phase"},
    "db log logmag mlog": {"scale": "db"},
    "lin linear linmag mlin": {"scale": "linear"},
    "%": {"scale": "percent"},
    "vswr swr": {"kind": "s", "part": "vswr"},
    "loss": {"kind": "s", "part": "loss"},
    "rl": {"kind": "s", "part": "loss", "path": "reflection"},
    "il attenuation": {"kind": "s", "part": "loss", "path": "transmission"},
    "return reflection refl reflect gamma γ": {"kind": "s", "path": "reflection"},
    "rho ρ": {"kind": "s", "path": "reflection"},
    "insertion transmission trans thru through gain": {"kind": "s", "path": "transmission"},
    "s": {"kind": "s"},
    "z zin impedance": {"kind": "z"},
    "r rs resistance": {"kind": "z", "part": "real"},
    "x xs jx reactance": {"kind": "z", "part": "imag"},
    "y yin admittance": {"kind": "y"},
    "g conductance": {"kind": "y", "part": "real"},
    "b jb susceptance": {"kind": "y", "part": "imag"},
    "norm normalised normalized": {"scale": "normalised"},
    "coefficient coeff coef parameter param complex series input measured raw calibrated corrected": {},
}
_WORDS = {word: meaning for words, meaning in _MEANINGS.items() for word in words.split()}
_WORDS |= {word: {} for word in FILLERS}
_KINDS_BY_UNIT = {"ohm": "z", "S": "y"}
_SIEMENS = {"s": "siemens", "ms": "millisiemens", "us": "microsiemens"}
_PARAMETER = re.compile(r"([szy])[_ ]?[(\[]?([1-9])[,_]?([1-9])(?!\d)[)\]]?")
_PORTS_LAST = re.compile(r"([szy])(_[a-z_]+) ([1-9])([1-9])")  # as scikit-rf names a data frame's columns: s_db 21
_TRACE_NUMBER = re.compile(r"(?<![a-z])(?:trc|trace|tr|ch|channel)[ _]?\d*(?![a-z])|\.\d+$")  # pandas adds .1 to a twin
_NUMBERED_PART = re.compile(r"([a-z]{4,})(\d)(?=\.|$)")  # as in LOGMAG2
_UNCERTAINTY = re.compile(r"(?<![a-z(\[])(?:u|unc|uncertainty|std|stdev)(?![a-z])")
_SHORTEST_JOINED = 2  # letters of the shorter word in such as dBm or Rx, which would else read as two


@dataclass(frozen=True)
class SweepHeading:
    """A column's meaning. What the heading leaves open is None, and follows from the columns beside it."""

    part: str  # real, imag, complex, size, db, loss, vswr, or phase
    kind: str | None  # s, z or y
    pair: Pair | None
    path: str | None  # reflection or transmission
    factor: float | None  # takes the column to a plain number, ohms, siemens or degrees; None if it names no unit
    normalised: bool  # to the reference resistance
    label: str  # words before all others that are not understood, such as the name of a device


def is_uncertainty(heading: str) -> bool:
    return bool(_UNCERTAINTY.search(simplified(heading)))


def trace_number(heading: str) -> int | None:
    """Return the number by which an Anritsu analyser ties a column to a trace."""
    found = _NUMBERED_PART.match(simplified(heading))
    return int(found[2]) if found else None


def _is_known(word: str) -> bool:
    unit = unit_of(word)
    return word in _WORDS or (unit is not None and unit[0] in ("degrees", *_KINDS_BY_UNIT))


def _split_compound(word: str) -> list[str]:
    """Return a word such as ReturnLoss or ReZ as the two that it joins."""
    if not _is_known(word):
        for at in range(1, len(word)):
            halves = [word[:at], word[at:]]
            if all(_is_known(half) and (len(half) >= _SHORTEST_JOINED or half in "zy") for half in halves):
                return halves
    return [word]


def _words(text: str, is_admittance: bool) -> list[str]:
    """Return the words and the signs that change a meaning, such as a minus or a power."""
    text = re.sub(r"20\s*[*·]?\s*log_?(10)?", " db ", text)
    text = re.sub(r"[(\[](u|units?|-|1)[)\]]", " ", text)  # a plain number
    text = re.sub(r"\|([^|]*)\|", r" \1 abs ", text)
    text = re.sub(r"^\s*[-−]", " minus ", text)
    words = [half for word in re.findall(r"[^\W\d_]+|\d+|[°%∠<^*'′″]", text) for half in _split_compound(word)]
    if is_admittance or {"y", "g", "b", "yin", "admittance", "conductance", "susceptance"} & set(words):
        return [_SIEMENS.get(word, word) for word in words]
    return words


def _part(stated: dict[str, str], is_complex: bool) -> str | None:
    part, scale = stated.get("part"), stated.get("scale")
    if is_complex:
        return "complex" if part is None and scale in (None, "normalised") else None
    if scale == "db":
        return {None: "db", "size": "db", "loss": "loss"}.get(part)
    if scale in ("linear", "percent"):
        return {None: "size", "size": "size", "real": "real", "imag": "imag"}.get(part)
    return part


def sweep_heading(heading: str, is_complex: bool) -> SweepHeading | None:
    """Return what a heading says, or None unless every word of it is understood and they agree."""
    text = _PORTS_LAST.sub(r"\1\3\4\2", simplified(heading))
    text = _TRACE_NUMBER.sub(" ", _NUMBERED_PART.sub(r"\1", text))
    named = _PARAMETER.search(text)
    if named:
        is_admittance = named[1] == "y"
        before = _words(text[: named.start()], is_admittance)
        after = _words(text[named.end() :], is_admittance)
    else:
        before = []
        after = _words(text, is_admittance=False)
    label = []
    while before and before[0].isalnum() and before[0] != "minus" and not _is_known(before[0]):
        label.append(before.pop(0))
    if label and named and text[: named.start()].rstrip().endswith(("(", "[", "/")):  # a function of it
        return None
    meanings = [{"kind": named[1]}] if named else []
    factor = None
    for word in [*before, *after]:
        if word in _WORDS:
            meanings.append(_WORDS[word])
        elif _is_known(word) and (unit := unit_of(word)):
            meanings.append({"part": "phase"} if unit[0] == "degrees" else {"kind": _KINDS_BY_UNIT[unit[0]]})
            factor = float(unit[1])
        else:
            return None
    return _merge_meanings(meanings, named, factor, is_complex, " ".join(label))


def _merge_meanings(
    meanings: list[dict[str, str]], named: re.Match[str] | None, factor: float | None, is_complex: bool, label: str
) -> SweepHeading | None:
    stated: dict[str, str] = {}
    for meaning in meanings:
        for key, value in meaning.items():
            if stated.setdefault(key, value) != value:
                return None
    part = _part(stated, is_complex)
    pair = (int(named[2]), int(named[3])) if named else None
    path = "reflection" if part == "vswr" else stated.get("path")
    if part is None:
        return None
    if pair and path and (pair[0] == pair[1]) != (path == "reflection"):  # as in "S21 return loss"
        return None
    normalised = stated.get("scale") == "normalised"
    if stated.get("scale") == "percent":
        factor = 0.01
    return SweepHeading(part, stated.get("kind"), pair, path, factor, normalised, label)
