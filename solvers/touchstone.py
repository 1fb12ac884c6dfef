"""The text of one Touchstone file, version 1 or 2. Every error names its line."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gprbed.geometries.base import Complexes, InputError, Reals, warn

SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,4})p|ts)", re.IGNORECASE)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_DECIMAL_COMMAS = re.compile(r"(?:\s*[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?![^\s]))+")
_NOISE_COLUMNS = 5
_TWO_PORT_COLUMNS = 9  # a frequency and four complex values
_FEWEST_ROWS_TO_COMPARE = 6  # fewer lines do not show how many decimals the file's numbers have
_LEAST_DISTINCT_SHARE = 0.7  # of the frequencies; with fewer distinct ones, the file holds several sweeps
_PORT_IMPEDANCE = re.compile(r"port\s+impedances?\s*[:=]?(.*)", re.IGNORECASE)
_SAME_IMPEDANCE = 1e-3  # relative: a reference that is off by this much moves a reflection by 0.0005, or -66 dB

Line = tuple[int, str]


@dataclass(frozen=True)
class TouchstoneFile:
    """What one file holds."""

    path: Path
    frequencies: Reals
    values: Complexes  # S by frequency, receiver and transmitter
    reference: list[float]  # ohms, by port
    comments: list[str]
    lines: NDArray[np.int64]  # where each frequency stands


@dataclass
class _FileSections:
    comments: list[str] = field(default_factory=list)
    options: Line | None = None
    keywords: dict[str, Line] = field(default_factory=dict)
    data: list[Line] = field(default_factory=list)


class NonFiniteError(InputError):
    """The file is well formed, but holds NaN or infinite values."""


def _error(path: Path, line: int, problem: str, kind: type[InputError] = InputError) -> InputError:
    return kind(f"{path}, line {line}: {problem}")


def _sort_lines(text: str) -> _FileSections:
    parts, section = _FileSections(), "network data"
    for number, whole in enumerate(text.split("\n"), 1):
        line, mark, comment = whole.partition("!")
        if mark:
            parts.comments.append(comment.strip())
        if not (line := line.strip()):
            continue
        if line[0] == "[":
            name, _, value = line[1:].partition("]")
            name = " ".join(name.lower().replace("_", " ").split())
            if section != "begin information" or name == "end information":
                parts.keywords[name] = (number, value.strip())
                section = name if name in ("reference", "begin information", "noise data", "end") else "network data"
        elif line[0] == "#":
            parts.options = parts.options or (number, line[1:])
        elif section == "network data":
            parts.data.append((number, line))
        elif section == "reference":
            first, value = parts.keywords[section]
            parts.keywords[section] = (first, f"{value} {line}")
    return parts


def _ohms(path: Path, line: int, words: list[str], ports: int) -> list[float]:
    try:
        values = [float(word.replace(",", ".")) for word in words]
    except ValueError:
        values = []
    if len(values) not in (1, ports) or not all(0 < value < np.inf for value in values):
        raise _error(path, line, f"{' '.join(words)[:40]!r} is not a reference resistance for {ports} port(s)")
    return values * (ports // len(values))


def _options(path: Path, parts: _FileSections, ports: int) -> tuple[float, str, str, list[float]]:
    """Return the hertz in a unit, the kind of parameter, the form of its numbers and the ports' resistances."""
    if parts.options is None:
        raise _error(path, parts.data[0][0], "the option line, such as '# Hz S RI R 50', is missing before the data")
    line, text = parts.options
    hertz, kind, form, ohms = 1e9, "s", "ma", []
    for word in text.lower().split():
        if word in _HERTZ:
            hertz = _HERTZ[word]
        elif word in ("s", "y", "z", "g", "h"):
            kind = word
        elif word in ("ri", "ma", "db"):
            form = word
        elif re.fullmatch(r"r?[-+.,\d][-+.,\de]*", word):
            ohms.append(word.removeprefix("r"))
        elif word not in ("r", "ohm", "ohms"):
            raise _error(path, line, f"{word[:20]!r} does not belong in an option line such as '# Hz S RI R 50'")
    if "reference" in parts.keywords:
        line, ohms = parts.keywords["reference"][0], parts.keywords["reference"][1].split()
    if kind in "gh" and ports != 2:
        raise _error(path, line, f"{kind.upper()}-parameters need two ports")
    return hertz, kind, form, _ohms(path, line, ohms or ["50"], ports)


def _floats(text: str) -> list[float]:
    """Return the numbers of a comment that holds nothing else, and otherwise none."""
    try:
        return [float(word.replace(",", ".")) for word in text.replace("!", " ").split()]
    except ValueError:
        return []


def _impedance_comments(comments: list[str]) -> list[list[float]]:
    """Return the numbers of each `! Port Impedance` comment, with those of the lines that continue it."""
    blocks: list[list[float]] = []
    is_open = False
    for comment in comments:
        if found := _PORT_IMPEDANCE.match(comment):
            blocks.append(_floats(found[1]))
            is_open = True
        elif is_open and _floats(comment):
            blocks[-1] += _floats(comment)
        else:
            is_open = False
    return [block for block in blocks if block]


def _commented_reference(path: Path, comments: list[str], stated: list[float]) -> list[float]:
    """Return the ports' resistances as HFSS gives them after each frequency, or else the `stated` ones.

    It writes a real and an imaginary part for each port or, of a terminal solution, for each pair of ports.
    """
    blocks = _impedance_comments(comments)
    ports = len(stated)
    if not blocks or blocks in ([stated], [stated[:1]]):
        return stated
    label = f"its S-parameters are kept as they are, and are taken as for {stated[0]:g} Ω"
    if {len(block) for block in blocks} not in ({2 * ports}, {2 * ports**2}):
        warn(f"{path}: its comments on the port impedance do not fit its {ports} port(s); {label}")
        return stated
    impedances = np.array(blocks).view(complex)
    if impedances.shape[1] > ports:
        impedances = impedances[:, :: ports + 1]  # the matrix's diagonal
    ohms = np.median(impedances.real, axis=0)
    if (np.abs(impedances - ohms) < _SAME_IMPEDANCE * ohms).all():
        return list(ohms.tolist())
    warn(
        f"{path}: its port impedance is complex or varies with frequency ({impedances[0, 0]:.4g} Ω at first); {label}."
        " Export it renormalised"
    )
    return stated


def _count(path: Path, parts: _FileSections, keyword: str) -> int | None:
    if keyword not in parts.keywords:
        return None
    line, value = parts.keywords[keyword]
    if not re.fullmatch(r"0*[1-9][0-9]{0,6}", value):
        raise _error(path, line, f"the {keyword} is {value[:20]!r}, not a positive whole number")
    return int(value)


def _ports(path: Path, parts: _FileSections) -> int:
    named = SUFFIX.fullmatch(path.suffix)
    if ports := _count(path, parts, "number of ports"):
        return ports
    if named and (ports := int(named[1] or 0)):
        return ports
    raise InputError(f"{path}: neither the extension (.s1p, .s2p, …) nor [Number of Ports] gives the number of ports")


def _split_numbers(data: list[Line]) -> list[list[str]]:
    """Split the lines into numbers. Commas are decimal if there is no point anywhere, and else separate values."""
    text = "\n".join(line for _, line in data)
    if "," in text:
        decimal = all(_DECIMAL_COMMAS.fullmatch(line.replace(";", " ").strip()) for _, line in data)
        text = text.replace(",", "." if decimal else " ")
    text = text.replace(";", " ").replace("−", "-")
    if "d" in text or "D" in text:
        text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text)
    return [line.split() for line in text.split("\n")]


def _numbers(path: Path, data: list[Line], rows: list[list[str]]) -> Reals:
    try:
        return np.array([word for row in rows for word in row], dtype=float)
    except ValueError:
        for (line, _), row in zip(data, rows, strict=False):
            for word in row:
                try:
                    float(word)
                except ValueError:
                    cut = "; the file is truncated" if row is rows[-1] and word is row[-1] else ""
                    raise _error(path, line, f"{word[:20]!r} is not a number{cut}") from None
        raise


def _lines_before_noise(rows: list[list[str]], numbers: Reals) -> int:
    """Return how many lines come before a version 1 noise block: five columns, from a frequency already passed."""
    count = len(rows)
    while count and len(rows[count - 1]) == _NOISE_COLUMNS:
        count -= 1
    start = sum(map(len, rows[:count]))
    if _TWO_PORT_COLUMNS <= start < len(numbers) and numbers[start] <= numbers[start - _TWO_PORT_COLUMNS]:
        return count
    return len(rows)


def _record_lines(path: Path, data: list[Line], rows: list[list[str]], width: int, ports: int) -> NDArray[np.int64]:
    """Return the line on which each frequency's `width` numbers begin, having checked that they are all there."""
    starts, held = [], 0
    for (line, text), row in zip(data, rows, strict=False):
        if held == 0:
            starts.append(line)
        starts_anew = held and ports <= 2 and held % 2 == len(row) % 2 == 1  # an odd count begins with a frequency
        if held + len(row) > width or starts_anew:
            commas = "; write numbers with decimal points and no commas" if "," in text else ""
            raise _error(
                path, starts[-1], f"{held or len(row)} numbers stand where {ports}-port data need {width}{commas}"
            )
        held = (held + len(row)) % width
    if held:
        raise _error(path, line, f"the last frequency has {held} of its {width} numbers; the file is truncated")
    return np.array(starts)


def _check_ending(path: Path, text: str, parts: _FileSections, rows: list[list[str]], points: int) -> None:
    last = parts.data[-1][0]
    if (declared := _count(path, parts, "number of frequencies")) not in (None, points):
        cut = "; the file is truncated" if points < (declared or 0) else ""
        raise _error(path, last, f"the data end after {points} frequencies, but {declared} are declared{cut}")
    is_last_line = last == text.count("\n") + 1
    if len(rows) >= _FEWEST_ROWS_TO_COMPARE and is_last_line and rows[-1] and text.endswith(rows[-1][-1]):
        # With no line end to vouch for it, the last number must be written like those above it.
        *others, final = (len(row[-1].partition(".")[2]) for row in rows if row)
        if len(set(others)) == 1 and final < others[0]:
            raise _error(path, last, f"the number {rows[-1][-1]!r} is cut short; the file is truncated")


def _matrices(path: Path, parts: _FileSections, values: Complexes, ports: int, layout: str) -> Complexes:
    if layout == "full":
        matrices = values.reshape(-1, ports, ports)
        by_column = ports == 2 and parts.keywords.get("two-port data order", (0, "21_12"))[1] != "12_21"
        return matrices.transpose(0, 2, 1) if by_column else matrices
    if layout not in ("lower", "upper"):
        raise _error(path, parts.keywords["matrix format"][0], "the matrix format must be Full, Lower or Upper")
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(values), ports, ports), dtype=complex)
    matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return matrices


def to_scattering(path: Path, matrices: Complexes, kind: str, ohms: list[float], normalised: bool) -> Complexes:
    """Return S from Z, Y, H or G. A port's sign is +1 where the matrix gives its voltage, and -1 where its current."""
    sign = np.resize({"z": [1.0], "y": [-1.0], "h": [1.0, -1.0], "g": [-1.0, 1.0]}[kind], len(ohms))
    scale = np.ones(len(ohms)) if normalised else np.array(ohms) ** (-sign / 2)
    matrices, identity = scale[:, None] * matrices * scale, np.eye(len(ohms))
    try:
        return np.asarray(sign[:, None] * np.linalg.solve(matrices + identity, matrices - identity))
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: these {kind.upper()}-parameters have no S-parameters") from None


def _check_values(path: Path, frequencies: Reals, values: Complexes, lines: NDArray[np.int64]) -> None:
    # Arrays of antennas leave pairs unmeasured, which is written as NaN.
    bad = (np.isinf(values) if values.shape[1] > 2 else ~np.isfinite(values)).any(axis=(1, 2))
    kind = NonFiniteError if bad.any() else InputError
    bad = bad | ~np.isfinite(frequencies) | (frequencies < 0)
    if bad.any():
        raise _error(path, lines[bad.argmax()], "a value is not a finite number, or the frequency is negative", kind)
    steps = np.diff(frequencies)
    if (steps < 0).any():
        line, problem = lines[(steps < 0).argmax() + 1], "the frequency is lower than the one before it"
        if len(np.unique(frequencies)) < _LEAST_DISTINCT_SHARE * len(frequencies):
            raise _error(path, line, f"{problem}, and many come again; keep one sweep in a file")
        warn(f"{path}, line {line}: {problem}; the frequencies are put in order")
    elif (steps == 0).any():
        warn(f"{path}, line {lines[(steps == 0).argmax() + 1]}: the frequency repeats the one before it")


def parse_touchstone(path: Path, text: str) -> TouchstoneFile:
    """Read one file. Z, Y, H and G become S, noise data are left out, and nothing is renormalised."""
    parts = _sort_lines(text)
    if not parts.data:
        raise _error(path, text.rstrip().count("\n") + 1, "the file ends before any data; it is empty or truncated")
    ports = _ports(path, parts)
    rows = _split_numbers(parts.data)
    hertz, kind, form, ohms = _options(path, parts, ports)
    ohms = _commented_reference(path, parts.comments, ohms)
    layout = parts.keywords.get("matrix format", (0, "full"))[1].lower()
    width = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    numbers = _numbers(path, parts.data, rows)
    version_1 = parts.keywords.get("version", (0, "1"))[1].startswith("1")
    if ports == 2 and version_1:
        rows = rows[: _lines_before_noise(rows, numbers)]
    lines = _record_lines(path, parts.data, rows, width, ports)
    if not len(lines) or len(numbers) < width * len(lines):
        raise _error(path, parts.data[0][0], "a line holds separators but no numbers")
    _check_ending(path, text, parts, rows, len(lines))
    table = numbers[: width * len(lines)].reshape(-1, width)
    if (table[1:, 0] < table[:-1, 0]).all():
        table, lines = table[::-1], lines[::-1]
    first, second = table[:, 1::2], table[:, 2::2]
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if form == "db" else first
        pairs = first + 1j * second if form == "ri" else size * np.exp(1j * np.radians(second))
        values = _matrices(path, parts, pairs, ports, layout)
        frequencies = table[:, 0] * hertz
        _check_values(path, frequencies, values, lines)
        if kind != "s":
            values = to_scattering(path, values, kind, ohms, normalised=version_1)
    order = np.argsort(frequencies, kind="stable")
    return TouchstoneFile(path, frequencies[order], values[order], ohms, parts.comments, lines[order])
