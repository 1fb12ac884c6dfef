"""The two-dimensional scattering measurements of Institut Fresnel.

Belkebir and Saillard (2001); Geffrin, Sabouroux and Eyraud (2005). A row holds the source's number, the receiver's
number, the frequency in GHz, then the total and the incident field as real and imaginary parts.
"""

import re
from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Integers, Reals, decode, warn
from gprbed.harness.data import Survey

from .reading import read_bytes

_COLUMNS = 7
_HEAD_BYTES = 16384  # that are read to recognise a file: its header and first rows
_MOST_FREQUENCIES = 1000  # a column with more values holds something else
_HIGHEST_GHZ = 1000  # a larger number is in another unit
# By year: the radius of the sources' and the receivers' circle in m, and the receiver's number of places.
_ARRANGEMENTS = {2001: (0.72, 0.76, 72), 2005: (1.67, 1.67, 360)}
_BLIND_DEGREES = 60  # no receiver comes nearer to the source
_NUMBERED = re.compile(r'\s*"?[-+]?\d[\d.eE+-]*"?[\s,;]+"?[-+]?\d')
# TM or TE as a word, as capitals that end one, or in either case after the names of the database's targets.
_POLARISATION = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=T[EM])|(?<=(?i:rect|diel))|(?<=(?i:ext|int)))((?i:T[EM]))(?![A-Za-z])"
)
_AXIAL_FIELDS = {"TM": "Ez", "TE": "Hz"}  # along the cylinders, as gprMax's outputs name their `component`


def _fields(line: str) -> list[str]:
    """Split a row that a spreadsheet may have saved with other separators or decimal commas."""
    line = line.partition("#")[0].replace('"', "").replace("\u2212", "-").strip(" \t,;")
    spaced = line.replace(";", " ").split()
    if len(spaced) == _COLUMNS and not any(field.endswith(",") for field in spaced):
        return [field.replace(",", ".") for field in spaced]
    return line.replace(",", " ").replace(";", " ").split()


def is_fresnel(path: Path) -> bool:
    """Tell whether the file begins as these do: perhaps a header, then rows of two whole numbers and five others."""
    try:
        with path.open("rb") as file:
            lines = decode(file.read(_HEAD_BYTES)).split("\n")
        rows = np.array([_fields(line) for line in lines if _NUMBERED.match(line)][:3], dtype=float)
    except (OSError, ValueError):
        return False
    return rows.shape[1:] == (_COLUMNS,) and bool(np.all((rows[:, :2] >= 1) & (rows[:, :2] == rows[:, :2].round())))


def _parse(path: Path) -> tuple[str, Reals, Integers]:
    """Return the header, the rows and the line on which each stands."""
    rows: list[list[float]] = []
    header, numbers = [], []
    for number, line in enumerate(decode(read_bytes(path)).split("\n"), start=1):
        if not rows and not _NUMBERED.match(line):
            header.append(line)
        elif fields := _fields(line):
            if len(fields) != _COLUMNS:
                raise InputError(f"{path}, line {number}: a Fresnel file has {_COLUMNS} columns, not {len(fields)}")
            try:
                rows.append([float(field) for field in fields])
            except ValueError:
                raise InputError(f"{path}, line {number}: {line.strip()[:90]!r} is not a row of numbers") from None
            numbers.append(number)
    if not rows:
        raise InputError(f"{path}: holds no rows of measurements")
    return "\n".join(header), np.array(rows), np.array(numbers)


def _check_rows(path: Path, rows: Reals, lines: Integers) -> None:
    counters = rows[:, :2]
    repeated = np.ones(len(rows), dtype=bool)
    repeated[np.unique(rows[:, :3], axis=0, return_index=True)[1]] = False
    faults = {
        "a value is not finite": ~np.isfinite(rows).all(axis=1),
        "sources and receivers are numbered from 1 to at most 360": np.any(
            (counters < 1) | (counters > 360) | (counters != counters.round()), axis=1
        ),
        "the third column must be a frequency in GHz": (rows[:, 2] <= 0) | (rows[:, 2] > _HIGHEST_GHZ),
        "this source, receiver and frequency came before": repeated,
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"{path}, line {lines[found][0]}: {fault}")


def _stated_polarisation(path: Path, header: str) -> str | None:
    """Return the one polarisation that the name mentions, or else the header."""
    for text in (path.stem, header):
        mentioned = {word.upper() for word in _POLARISATION.findall(text)}
        if len(mentioned) == 1:
            return mentioned.pop()
    return None


def _axial_field(path: Path, header: str, typed: str | None) -> str | None:
    """Return the name of the field along the cylinders, if the user or the file says it."""
    stated = _stated_polarisation(path, header)
    if typed is None:
        return stated and _AXIAL_FIELDS[stated]
    field = _AXIAL_FIELDS.get(typed.strip().upper(), typed.strip().capitalize())
    if field not in _AXIAL_FIELDS.values():
        raise InputError(f"{path}: --component of a Fresnel file is TM (or Ez) or TE (or Hz), not {typed!r:.40}")
    if stated and _AXIAL_FIELDS[stated] != field:
        warn(f"the name or header of {path} says {stated}, but it is read as --component {typed} says")
    return field


def _source_places(path: Path, year: int, sources: Integers, receivers: Integers) -> int:
    """Return the number of source places on the circle. The gap that the receivers leave shows where each is."""
    degrees = receivers * 360 / _ARRANGEMENTS[year][2]
    present = int(sources.max()) + 1
    candidates = (36, present) if year == 2001 else (present, 8, 18)  # the usual counts, and the file's own
    for views in candidates:
        apart = np.abs((degrees - sources * 360 / views + 180) % 360 - 180)
        if views >= present and apart.min() >= _BLIND_DEGREES - 1:
            return views
    raise InputError(
        f"{path}: some receivers would stand within {_BLIND_DEGREES}° of their source, which fits neither the 2001 nor"
        " the 2005 arrangement; receivers must be numbered by their absolute angle"
    )


def _circle(radius: float, places: int, count: int) -> Reals:
    angles = 2 * np.pi * np.arange(count) / places
    return np.asarray(radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def read_fresnel(path: Path, component: str | None = None) -> Survey:
    """Return an Institut Fresnel file as measured, with the incident field as the background.

    Pairs that were not measured are NaN. The antennas' places, in m, are the coordinates `transmitter_x`,
    `transmitter_y`, `receiver_x` and `receiver_y`. The header's `component` is the field along the cylinders, Ez
    for TM and Hz for TE, unless neither the file nor the argument says which.
    """
    header, rows, lines = _parse(path)
    _check_rows(path, rows, lines)
    sources, receivers = rows[:, :2].astype(int).T - 1
    year = 2001 if receivers.max() < _ARRANGEMENTS[2001][2] else 2005
    source_radius, receiver_radius, places = _ARRANGEMENTS[year]
    views = _source_places(path, year, sources, receivers)
    gigahertz, steps = np.unique(rows[:, 2], return_inverse=True)
    if len(gigahertz) > _MOST_FREQUENCIES:
        raise InputError(f"{path}: the third column holds {len(gigahertz)} values, so it cannot be the frequency")
    fields = np.full((2, 1, len(gigahertz), places, sources.max() + 1), np.nan, dtype=complex)
    fields[:, 0, steps, receivers, sources] = (rows[:, 3::2] + 1j * rows[:, 4::2]).T
    survey = Survey.from_spectra(fields[0], [[0.0, 0.0]], gigahertz * 1e9, fields[1])
    transmitters = _circle(source_radius, views, sources.max() + 1)
    placed = with_antennas(survey, transmitters, _circle(receiver_radius, places, places))
    return placed.with_header(component=_axial_field(path, header, component)).with_step(
        "place antennas", arrangement=year
    )


def with_antennas(survey: Survey, transmitters: Reals, receivers: Reals) -> Survey:
    """Return the survey with its antennas' places, rows [x, y] in m, as coordinates."""
    places = {"transmitter": transmitters, "receiver": receivers}
    coordinates = {
        f"{role}_{axis}": (role, column, {"units": "m"})
        for role, points in places.items()
        for axis, column in zip("xy", points.T, strict=True)
    }
    return Survey(survey.data.assign_coords(coordinates))


def antennas_of(survey: Survey) -> tuple[Reals, Reals] | None:
    """Return the transmitters' and the receivers' places, if the survey holds them."""
    if "transmitter_x" not in survey.data.coords:
        return None
    data = survey.data
    transmitters = np.column_stack([data.transmitter_x, data.transmitter_y])
    receivers = np.column_stack([data.receiver_x, data.receiver_y])
    return transmitters, receivers
