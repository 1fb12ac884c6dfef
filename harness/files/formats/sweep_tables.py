"""A table by frequency as S-parameters, from whichever network parameters its columns hold."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from gprbed.geometries.base import NUMBER, Complexes, InputError, Reals, quantity, warn
from gprbed.harness.data import Survey
from gprbed.solvers.touchstone import to_scattering

from .axes import AxisColumn, axis_values
from .cells import cells_of
from .headings import named_axis, simplified
from .sweep_headings import Pair, SweepHeading, is_uncertainty, sweep_heading, trace_number
from .tables import Column, NumberTable

_USUAL_OHMS = 50.0  # as in Touchstone
_REFERENCE = re.compile(
    r"(?<![a-z])(?:z_?[0o]|z_?ref|(?:ref\.?|reference|system|port)[ _](?:impedance|resistance))"
    rf'(?:\s*[(\[](?:ohms?|ω)[)\]])?[\s:=,;"]+({NUMBER})'
)
_MAGNITUDE_PARTS = ("size", "db", "loss", "vswr")  # the parts that give a magnitude, the most exact first
_PAIRS_BY_PATH = {"reflection": (1, 1), "transmission": (2, 1)}
_SAME_MAGNITUDE = 0.03  # by which two columns' magnitudes of one S-parameter may differ, as tables round them
_SAME_FREQUENCY = 1e-6  # relative, likewise


@dataclass
class _Parameter:
    """The columns of one network parameter, by the part that each holds."""

    kind: str
    pair: Pair
    parts: dict[str, tuple[Column, SweepHeading]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return "{}{}{}".format(self.kind.upper(), *self.pair)

    @property
    def has_magnitude(self) -> bool:
        return any(part in self.parts for part in _MAGNITUDE_PARTS)

    @property
    def is_complete(self) -> bool:
        is_polar = self.has_magnitude and "phase" in self.parts
        return is_polar or "complex" in self.parts or {"real", "imag"} <= set(self.parts)

    def _scaled(self, part: str, ohms: float) -> Complexes:
        column, heading = self.parts[part]
        reference = {"s": 1.0, "z": ohms, "y": 1 / ohms}[self.kind] if heading.normalised else 1.0
        return column.values * (heading.factor or 1.0) * reference

    def magnitude(self, ohms: float) -> Reals:
        part = next(part for part in _MAGNITUDE_PARTS if part in self.parts)
        column = self.parts[part][0]
        values = self._scaled(part, ohms)
        where = f"{column.path}: {column.label}"
        if part == "db":
            return 10 ** (values / 20)
        if part == "loss" and np.median(values) < 0:
            warn(f"{where} is negative, so it is taken as {self.name} in dB, as many analysers show a loss")
            return 10 ** (values / 20)
        if part == "loss":
            return 10 ** (-values / 20)
        if part == "vswr" and values.min() < 1:
            raise InputError(f"{where} falls to {values.min():g}, but a VSWR is 1 or more")
        if part == "vswr":
            return 1 - 2 / (values + 1)
        if values.min() < 0:
            raise InputError(f"{where} is a magnitude, but negative; if it is in dB, put (dB) in its name")
        return values

    def _radians(self) -> Reals:
        column, heading = self.parts["phase"]
        if heading.factor is None and 0 < np.abs(column.values).max() <= 2 * np.pi:
            warn(
                f"{column.path}: {column.label} names no unit and is taken as degrees, though it stays within 2π;"
                " put (rad) or (deg) in its name"
            )
        return np.radians(column.values * (heading.factor or 1.0))

    def values(self, ohms: float) -> Complexes:
        if "complex" in self.parts:
            return self._scaled("complex", ohms)
        if {"real", "imag"} <= set(self.parts):
            return self._scaled("real", ohms) + 1j * self._scaled("imag", ohms)
        return np.asarray(self.magnitude(ohms) * np.exp(1j * self._radians()))


def _reference_resistance(table: NumberTable) -> float | None:
    """Return the resistance in a line above the table, such as `Z0 = 75`."""
    for line in table.preamble:
        if found := _REFERENCE.search(simplified(line)):
            ohms = quantity(found[1], decimal=table.columns[0].decimal or ".")
            if ohms <= 0:
                raise InputError(f"{table.path}: {line.strip()[:40]!r} gives no usable reference resistance")
            return ohms
    return None


def _traces_above(table: NumberTable) -> list[str]:
    """Return the parameters that an Anritsu analyser lists above its table, one for each trace."""
    for line in table.preamble:
        cells = cells_of(line.lstrip("! "), table.separator)
        if cells and cells[0].upper().rstrip(":") == "PARAMETER":
            return cells[1:]
    return []


def _magnitude_before_phase(column: Column, following: Column | None) -> SweepHeading | None:
    """Return the meaning of a heading such as "Impedance (ohm)" that names no part, where its phase comes next."""
    heading = sweep_heading(f"{column.heading} magnitude", is_complex=False)
    after = following and sweep_heading(following.heading, is_complex=False)
    if not (heading and heading.kind and after and after.part == "phase") or column.is_text:
        return None
    is_linear = heading.kind != "s" or (column.reals.min() >= 0 and column.reals.max() <= 1)  # else perhaps in dB
    return heading if is_linear else None


def _parse_headings(table: NumberTable, axis: AxisColumn) -> tuple[list[tuple[Column, SweepHeading]], list[Column]]:
    """Return the columns with what their headings say, and those whose headings are not understood."""
    traces = _traces_above(table)
    known, unknown = [], []
    columns = table.measured()
    for column, following in zip_longest(columns, columns[1:]):
        if column is axis.column or is_uncertainty(column.heading):
            continue
        if named_axis(column.heading) == "frequency" and not column.is_text:
            others = axis_values(table, AxisColumn("frequency", column))
            if not np.allclose(others, axis_values(table, axis), rtol=_SAME_FREQUENCY, atol=0):
                raise InputError(f"{table.path}: {column.label} differs from {axis.column.label}; export one sweep")
            continue
        number = trace_number(column.heading)
        text = f"{traces[number - 1]} {column.heading}" if number and number <= len(traces) else column.heading
        is_complex = not column.is_text and column.cells[0].rstrip(")").endswith(("i", "j"))
        if heading := sweep_heading(text, is_complex) or _magnitude_before_phase(column, following):
            known.append((column, heading))
        else:
            unknown.append(column)
    return known, unknown


def _parameter_of(heading: SweepHeading, before: _Parameter | None) -> tuple[str, Pair]:
    """Return a column's parameter. A name may stand over the first of its columns alone."""
    kind = heading.kind or (before.kind if before else "s")
    if heading.pair:
        return kind, heading.pair
    pair = before.pair if before else (1, 1)
    is_reflection = pair[0] == pair[1]
    path = heading.path
    if path is None and heading.kind in ("z", "y"):
        path = "reflection"
    is_open = before is not None and not before.is_complete
    is_same_path = is_reflection == (path == "reflection")
    if path is None or (is_same_path and (is_reflection or is_open)):
        return kind, pair
    return kind, _PAIRS_BY_PATH[path]


def _parameters(known: list[tuple[Column, SweepHeading]], unknown: list[Column]) -> list[_Parameter]:
    found: dict[tuple[str, Pair], _Parameter] = {}
    doubtful = {column.number for column in unknown if not column.is_text}
    before = None
    if len(known) > 1 and known[0][1].kind is None and known[1][1].kind:  # a lone part may come before its name
        before = _Parameter(*_parameter_of(known[1][1], None))
    for column, heading in known:
        owner = _parameter_of(heading, before)
        parameter = found.get(owner, _Parameter(*owner))
        is_repeated = heading.part in parameter.parts
        if heading.kind is None and column.number - 1 in doubtful and (is_repeated or parameter.is_complete):
            unknown.append(column)  # it belongs to the column before it
            doubtful.add(column.number)
            continue
        if is_repeated:
            earlier = parameter.parts[heading.part][0]
            raise InputError(f"{column.path}: {column.label} repeats {earlier.label}; name the S-parameter of each")
        if heading.label:
            warn(
                f"{column.path}: {column.label} is read as a part of {parameter.name}, whatever {heading.label!r} means"
            )
        parameter.parts[heading.part] = (column, heading)
        found[owner] = before = parameter
    return list(found.values())


def _incomplete_error(table: NumberTable, parameter: _Parameter | None, unknown: list[Column]) -> InputError:
    problem = (
        f"{parameter.name if parameter else 'a sweep'} needs a real and an imaginary column, or a magnitude and a phase"
    )
    if parameter:
        problem += f", but has only {' and '.join(column.label for column, _ in parameter.parts.values())}"
    if unknown:
        problem += f"; {unknown[0].label} is not understood, so name it as in 'S11 real' or 'S21 (dB)'"
    return InputError(f"{table.path}: {problem}")


def _complete_parameters(table: NumberTable, parameters: list[_Parameter], unknown: list[Column]) -> list[_Parameter]:
    """Return the whole parameters of one kind: S, or else Z or Y. The other columns repeat them, or are left out."""
    whole = [parameter for parameter in parameters if parameter.is_complete]
    pairs = {parameter.pair for parameter in whole}
    for parameter in parameters:
        if parameter.pair in pairs:
            continue
        names_its_ports = any(heading.pair for _, heading in parameter.parts.values())
        if not whole or names_its_ports:
            raise _incomplete_error(table, parameter, unknown)
        unknown += [column for column, _ in parameter.parts.values()]
    if not whole:
        raise _incomplete_error(table, None, unknown)
    for kind in "szy":
        chosen = sorted((parameter for parameter in whole if parameter.kind == kind), key=lambda each: each.pair)
        if len(chosen) == len(pairs):
            return chosen
    raise InputError(f"{table.path}: mixes {', '.join(each.name for each in whole)}; export S-parameters alone")


def _matrices(table: NumberTable, chosen: list[_Parameter], ohms: float) -> Complexes:
    """Return S by frequency, receiver and transmitter. A lone parameter makes a one-port."""
    kind = chosen[0].kind
    rows, columns = np.max([each.pair for each in chosen], axis=0).tolist() if len(chosen) > 1 else (1, 1)
    ports = max(rows, columns)
    if len(chosen) != rows * columns:
        raise InputError(
            f"{table.path}: holds only {len(chosen)} {kind.upper()}-parameters of its {ports} ports; export one, or all"
        )
    if kind != "s" and (rows != columns or chosen[0].pair[0] != chosen[0].pair[1]):
        raise InputError(f"{table.path}: {chosen[-1].name} gives no S-parameter without all of its matrix; export that")
    with np.errstate(all="ignore"):
        matrices = np.stack([each.values(ohms) for each in chosen], axis=-1).reshape(-1, rows, columns)
    wrong = ~np.isfinite(matrices).all(axis=(1, 2))
    if wrong.any():
        line = table.columns[0].lines[wrong.argmax()]
        raise InputError(f"{table.path}, line {line}: holds values that are not finite numbers")
    return matrices if kind == "s" else to_scattering(table.path, matrices, kind, [ohms] * ports, normalised=False)


def _check_magnitudes(parameters: list[_Parameter], chosen: list[_Parameter], matrices: Complexes, ohms: float) -> None:
    """Warn where S comes from Z or Y, and a column of its magnitude says otherwise."""
    by_pair = dict(zip((each.pair for each in chosen), matrices.reshape(len(matrices), -1).T, strict=True))
    for parameter in parameters:
        if (
            chosen[0].kind == "s"
            or parameter.kind != "s"
            or not parameter.has_magnitude
            or parameter.pair not in by_pair
        ):
            continue
        if np.abs(parameter.magnitude(ohms) - np.abs(by_pair[parameter.pair])).max() > _SAME_MAGNITUDE:
            column = next(iter(parameter.parts.values()))[0]
            advice = "a line such as 'Z0 = 75' above the table sets that"
            column.leave_out(f"differs from what {chosen[0].name} gives for {ohms:g} Ω ({advice})")


def sweep_of(table: NumberTable, axis: AxisColumn) -> Survey:
    """Return the sweep of a table by frequency."""
    frequencies = axis_values(table, axis)
    known, unknown = _parse_headings(table, axis)
    parameters = _parameters(known, unknown)
    chosen = _complete_parameters(table, parameters, unknown)
    stated = _reference_resistance(table)
    ohms = stated or _USUAL_OHMS
    matrices = _matrices(table, chosen, ohms)
    _check_magnitudes(parameters, chosen, matrices, ohms)
    for column in unknown:
        column.leave_out("holds no numbers" if column.is_text else "is not understood as a part of a whole parameter")
    survey = Survey.from_spectra(matrices[None], np.full((1, 2), np.nan), frequencies)
    return survey.with_header(reference_ohm=None if stated is None else np.full(survey.ports, stated))
