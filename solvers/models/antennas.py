"""A model's sources and receivers in each run, and the sources' waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gprbed.geometries.base import InputError, Integers, Reals, read_text
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named
from gprbed.scenarios.imports.gprmax.domain import Domain, round_to_cells
from gprbed.scenarios.imports.gprmax.materials import known_name

MOVING_SOURCES = ("hertzian_dipole", "magnetic_dipole")  # #src_steps leaves the others where they are
SOURCES = (*MOVING_SOURCES, "voltage_source", "transmission_line")
ANTENNA_COMMANDS = (*SOURCES, "rx", "rx_array", "src_steps", "rx_steps")
COMPONENTS = tuple(kind + axis for kind in "EHI" for axis in "xyz")  # that a receiver can record
_FIRST_DERIVATIVES = ("gaussiandot", "gaussiandotnorm", "gaussianprime")
_SECOND_DERIVATIVES = ("gaussiandotdot", "gaussiandotdotnorm", "gaussiandoubleprime", "ricker")
WAVEFORMS = ("gaussian", *_FIRST_DERIVATIVES, *_SECOND_DERIVATIVES, "gauspulse", "sine", "contsine", "impulse")


@dataclass(frozen=True)
class PlacedAntenna:
    command: HashCommand
    node: Integers


def _step(commands: Sequence[HashCommand], name: str, domain: Domain) -> Integers:
    found = commands_named(commands, name)
    if not found:
        return np.zeros(3, dtype=int)
    found[0].expect(3)
    return round_to_cells(found[0].numbers() / domain.cell)


def steps_of(commands: Sequence[HashCommand], domain: Domain) -> tuple[Integers, Integers]:
    """Return in cells how far the sources and the receivers move from run to run."""
    return _step(commands, "src_steps", domain), _step(commands, "rx_steps", domain)


def _array_nodes(command: HashCommand, domain: Domain) -> list[Integers]:
    """Return the nodes of the receivers of an #rx_array."""
    command.expect(9)
    lower, upper = domain.node(command, 0), domain.node(command, 3, upper=True)
    if domain.flat is not None:
        lower[domain.flat] = domain.antenna_node(command, 0)[domain.flat]
        upper[domain.flat] = domain.antenna_node(command, 3)[domain.flat]
    steps = round_to_cells(np.nan_to_num(command.numbers(6, endless=True), posinf=0) / domain.cell)
    if np.any(lower > upper) or steps.min() < 0:
        raise command.error("it takes the lower corner, the upper one, and steps that are not negative")
    domain.check_inside(command, lower, "a corner")
    domain.check_inside(command, upper, "a corner")
    axes = [range(first, last + 1, step or 1) for first, last, step in zip(lower, upper, steps, strict=True)]
    return [np.array(node) for node in product(*axes)]


def antennas_of(
    commands: Sequence[HashCommand], domain: Domain, run: int
) -> tuple[list[PlacedAntenna], list[PlacedAntenna]]:
    """Return the sources and the receivers of a run, which is numbered from 0."""
    source_step, receiver_step = steps_of(commands, domain)
    sources = []
    for command in commands_named(commands, *SOURCES):
        node = domain.antenna_node(command, 1)
        if command.name in MOVING_SOURCES:
            node = node + run * source_step
        sources.append(PlacedAntenna(command, node))
    nodes = [(command, domain.antenna_node(command, 0)) for command in commands_named(commands, "rx")]
    nodes += [
        (command, node) for command in commands_named(commands, "rx_array") for node in _array_nodes(command, domain)
    ]
    receivers = [PlacedAntenna(command, node + run * receiver_step) for command, node in nodes]
    trace = f" of trace {run + 1}" if run else ""
    for what, group in (("the source", sources), ("the receiver", receivers)):
        for each in group:
            domain.check_inside(each.command, each.node, what + trace)
    return sources, receivers


def _excitations(command: HashCommand) -> dict[str, tuple[Reals | None, Reals]]:
    """Return by name the times, if the file has them, and the samples of its waveforms."""
    command.expect(1, 3)
    path = command.file(command.words[0])
    lines = [line.split() for line in read_text(path).splitlines() if line.strip()]
    names = lines[0] if lines else []
    rows = lines[1:]
    try:
        columns = dict(zip(names, np.array(rows, dtype=float).T, strict=True))
    except (ValueError, TypeError):
        raise command.error(f"{path} must hold a line of names, and then a number under each") from None
    times = columns.pop(names[0]) if names and names[0].lower() == "time" else None
    has_samples = bool(columns) and np.isfinite(list(columns.values())).all()
    if not has_samples or (times is not None and np.any(np.diff(times) <= 0)):
        raise command.error(f"{path} needs finite samples, and times that rise")
    return {name: (times, samples) for name, samples in columns.items()}


def _waveform_shape(kind: str, frequency: float, times: Reals, step: float) -> Reals:
    """Return one of gprMax's waveforms, as its manual defines them."""
    cycles = frequency * times
    if kind in ("sine", "contsine"):
        return np.sin(2 * np.pi * cycles) * (cycles <= 1 if kind == "sine" else np.minimum(cycles / 4, 1))
    if kind == "impulse":
        return 1.0 * (times < step)
    if kind == "gauspulse":  # half its frequency wide at −6 dB, and starting at −60 dB
        rate = (np.pi / 2) ** 2 / (1.2 * np.log(10))
        late = cycles - np.sqrt(np.log(1000) / rate)
        return np.exp(-rate * late**2) * np.cos(2 * np.pi * late)
    if kind in _SECOND_DERIVATIVES and kind != "gaussiandoubleprime":
        rate = (np.pi * frequency) ** 2
        late = times - np.sqrt(2) / frequency
    else:
        rate = (np.pi * frequency) ** 2 * 2
        late = times - 1 / frequency
    bell = np.exp(-rate * late**2)
    if kind in _FIRST_DERIVATIVES:
        scale = np.sqrt(np.exp(1) / (2 * rate)) if kind.endswith("norm") else 1
        return -2 * rate * late * bell * scale
    if kind in _SECOND_DERIVATIVES:
        scale = {"ricker": -1, "gaussiandotdotnorm": 1}.get(kind, 2 * rate)
        return (2 * rate * late**2 - 1) * bell * scale
    return bell


def waveform_word(source: HashCommand) -> int:
    """Return the number of the word that names a source's waveform."""
    return 4 if source.name in MOVING_SOURCES else 5


def waveform_of(source: HashCommand, commands: Sequence[HashCommand]) -> tuple[str, HashCommand]:
    """Return the name of a source's waveform, and the command that defines it."""
    defined = {
        name: command for command in commands_named(commands, "excitation_file") for name in _excitations(command)
    }
    for command in commands_named(commands, "waveform"):
        command.expect(4)
        known_name(command, command.words[0], WAVEFORMS, "waveform of the type")
        if command.numbers(1, 2)[1] <= 0 and command.words[0].lower() != "impulse":
            raise command.error("its frequency must be above 0")
        if command.words[3] in defined:
            raise command.error(f"there is a waveform {command.words[3]!r} already")
        defined[command.words[3]] = command
    if len(source.words) <= waveform_word(source) or source.words[0].lower() not in tuple("xyz"):
        raise source.error("it takes x, y or z, then a point, and ends in the name of a waveform")
    name = known_name(source, source.words[waveform_word(source)], list(defined), "waveform")
    return name, defined[name]


def samples_of(source: HashCommand, commands: Sequence[HashCommand], domain: Domain) -> Reals:
    """Return a source's waveform half a step after each time at which the field is recorded."""
    name, definition = waveform_of(source, commands)
    times = domain.step * np.arange(domain.steps)
    word = waveform_word(source)
    start, stop = source.numbers(word + 1, 2) if source.words[word + 1 :] else (0.0, np.inf)
    if not 0 <= start < stop:
        raise source.error("it must start at a time of 0 or later, and stop after that")
    late = times - start + domain.step / 2
    if definition.name == "waveform":
        amplitude, frequency = definition.numbers(1, 2)
        values = amplitude * _waveform_shape(definition.words[0].lower(), frequency, late, domain.step)
    elif definition.words[1:] not in ((), ("linear", "0"), ("linear", "0.0")):
        raise definition.needs_gprmax("with its own interpolation")
    else:
        sample_times, samples = _excitations(definition)[name]
        if sample_times is None:
            sample_times = domain.step * np.arange(len(samples))
        values = np.interp(late, sample_times, samples, left=0, right=0)
    values = values * ((times >= start) & (times <= stop))
    if not values.any():
        raise InputError(f"{source.place}: the waveform {name!r} is zero throughout the time window")
    return np.asarray(values)
