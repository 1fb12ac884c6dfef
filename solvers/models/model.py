"""A gprMax input file, read and checked, and what a run of it records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, Integers, Reals, warn
from gprbed.scenarios import check_limit
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named, read_runs
from gprbed.scenarios.imports.gprmax.domain import Domain, domain_of

from .antennas import ANTENNA_COMMANDS, SOURCES, PlacedAntenna, antennas_of, steps_of
from .blocks import run_python_blocks
from .checks import checked_antenna_commands, checked_commands

Commands = tuple[HashCommand, ...]
ADDED_LINE = 0  # the line of a command that gprbed adds itself
WRITING_COMMANDS = ("geometry_view", "geometry_objects_write", "snapshot")
_OTHER_RESULTS = (*WRITING_COMMANDS, "ntff_", "ksir_", "sar", "radiometry", "eigenmode_", "network_port")
NO_PHYSICS = ("title", "messages", "num_threads", "omp_threads", "output_dir", *WRITING_COMMANDS)


@dataclass(frozen=True)
class ModelRun:
    """One trace."""

    number: int  # from 0
    setting: Commands  # all commands but those that place antennas; runs that share them share the tuple
    placing: Commands
    domain: Domain
    sources: list[PlacedAntenna]
    receivers: list[PlacedAntenna]

    @property
    def commands(self) -> Commands:
        return self.setting + self.placing


@dataclass(frozen=True)
class Model:
    path: Path
    runs: list[ModelRun]

    @property
    def title(self) -> str:
        return " ".join(word for command in commands_named(self.runs[0].commands, "title") for word in command.words)

    def grounds(self) -> list[list[ModelRun]]:
        """Return the runs in groups that differ only in where their antennas are."""
        settings = {id(run.setting): run.setting for run in self.runs}
        if len(settings) > 1:
            texts = {key: "\n".join(str(c) for c in each if c.name not in NO_PHYSICS) for key, each in settings.items()}
        else:
            texts = dict.fromkeys(settings, "")
        groups: dict[tuple[str, ...], list[ModelRun]] = {}
        for run in self.runs:
            drives = (f"{c.name} {c.words[:1]} {c.words[4:]}" for c in commands_named(run.placing, *SOURCES))
            groups.setdefault((texts[id(run.setting)], *drives), []).append(run)
        return list(groups.values())


@dataclass(frozen=True)
class ModelOutput:
    """For each receiver its fields by name, sample and trace, in V/m and A/m; and what else gprMax wrote."""

    fields: list[dict[str, Reals]]
    solver: str
    files: dict[str, bytes]
    outputs: Sequence[bytes] = ()  # gprMax's own file of each run, if it holds more than the receivers
    notes: dict[str, Any] = field(default_factory=dict)  # JSON values for the provenance


def nodes_of(runs: Sequence[ModelRun]) -> tuple[Integers, Integers]:
    """Return the nodes of the sources and of the receivers, by run and antenna."""
    sources = np.array([[each.node for each in run.sources] for run in runs], dtype=int)
    receivers = np.array([[each.node for each in run.receivers] for run in runs], dtype=int)
    return sources.reshape(len(runs), len(runs[0].sources), 3), receivers.reshape(len(runs), len(runs[0].receivers), 3)


def traces_that_fit(run: ModelRun) -> int:
    """Return how many runs the steps allow before an antenna enters the absorber."""
    domain = run.domain
    sources, receivers = nodes_of([run])
    counts = []
    for nodes, step in zip((sources[0], receivers[0]), steps_of(run.placing, domain), strict=True):
        room = np.where(step > 0, domain.shape - domain.absorber[1] - nodes, nodes - domain.absorber[0])
        counts += (room[:, step != 0] // np.abs(step[step != 0])).ravel().tolist()
    return 1 + max(0, min(counts, default=0))


def _layout(run: ModelRun) -> tuple[object, ...]:
    """Return what all runs of a B-scan must share."""
    outputs = [receiver.command.words[4:] for receiver in run.receivers if receiver.command.name == "rx"]
    return run.domain.step, run.domain.steps, len(run.sources), len(run.receivers), outputs


def _checked_runs(path: Path, count: int, allow_code: bool) -> Iterator[tuple[Commands, Commands, Domain]]:
    """Yield each run's setting, its placing and its domain. What a run shares with the one before is checked once."""
    previous: Commands | None = None
    previous_setting: Commands | None = None
    for typed in read_runs(path, count, run_python_blocks if allow_code else None):
        if not typed:
            raise InputError(f"{path}: it holds no gprMax commands")
        if typed is not previous:
            typed_setting = tuple(command for command in typed if command.name not in ANTENNA_COMMANDS)
            if typed_setting != previous_setting:
                domain = domain_of(typed)
                setting = checked_commands(typed_setting, domain)
            placing = checked_antenna_commands(commands_named(typed, *ANTENNA_COMMANDS), setting)
            previous, previous_setting = typed, typed_setting
        yield setting, placing, domain


def _stand_in_receiver(path: Path, commands: Commands, domain: Domain) -> Commands:
    """Return a receiver for a model that writes only other results, as every dataset needs a trace."""
    has_port = commands_named(commands, "transmission_line", "magnetic_frill_source")
    if has_port or (domain.flat is None and commands_named(commands, "voltage_source")):
        return ()
    if not any(command.name.startswith(_OTHER_RESULTS) for command in commands):
        raise InputError(f"{path}: it has no #rx, so it records no trace")
    warn(f"{path}: it has no #rx, so the dataset's trace is taken in the middle of the domain")
    middle = domain.shape // 2 * domain.cell
    return (HashCommand("rx", tuple(map(repr, middle.tolist())), path, ADDED_LINE),)


def read_model(path: Path, count: int | None, allow_code: bool) -> Model:
    """Return the model for `count` traces; for as many as fit in its domain if that is None."""
    if count is None:
        first = read_model(path, 1, allow_code)
        count = traces_that_fit(first.runs[0])
        return first if count == 1 else read_model(path, count, allow_code)
    check_limit("positions", count, "the scan")
    runs: list[ModelRun] = []
    for number, (setting, placing, domain) in enumerate(_checked_runs(path, count, allow_code)):
        if not commands_named(placing, "rx", "rx_array"):
            placing += _stand_in_receiver(path, setting + placing, domain)
        runs.append(ModelRun(number, setting, placing, domain, *antennas_of(placing, domain, number)))
        if _layout(runs[-1]) != _layout(runs[0]):
            raise InputError(
                f"{path}: its run {number + 1} has other time steps or antennas than its first, so they make no B-scan"
            )
    check_limit("values in a survey", float(count) * runs[0].domain.steps * len(runs[0].receivers), "the B-scan")
    return Model(path, runs)
