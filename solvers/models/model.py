"""A gprMax input file, read and checked, and what a run of it records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Integers, Reals
from gprbed.scenarios import check_limit

from .antennas import PLACING, SOURCES, Placed, antennas_of, steps_of
from .checks import checked_commands
from .commands import HashCommand, named, read_runs
from .domain import Domain, domain_of

WRITING = ("geometry_view", "geometry_objects_write")
NO_PHYSICS = ("title", "messages", "num_threads", "omp_threads", "output_dir", *WRITING)


@dataclass(frozen=True)
class ModelRun:
    """One trace."""

    number: int  # from 0
    commands: tuple[HashCommand, ...]
    domain: Domain
    sources: list[Placed]
    receivers: list[Placed]

    @property
    def ground(self) -> tuple[str, ...]:
        """All that must be the same for two runs to be solved together."""
        drives = (f"{c.name} {c.words[:1]} {c.words[4:]}" for c in named(self.commands, *SOURCES))
        return (*drives, *(str(c) for c in self.commands if c.name not in (*PLACING, *NO_PHYSICS)))


@dataclass(frozen=True)
class Model:
    path: Path
    runs: list[ModelRun]

    @property
    def title(self) -> str:
        return " ".join(word for command in named(self.runs[0].commands, "title") for word in command.words)

    def grounds(self) -> list[list[ModelRun]]:
        """Return the runs in groups that differ only in where their antennas are."""
        groups: dict[tuple[str, ...], list[ModelRun]] = {}
        known = {
            id(commands): run.ground for commands, run in {id(r.commands): (r.commands, r) for r in self.runs}.values()
        }
        for run in self.runs:
            groups.setdefault(known[id(run.commands)], []).append(run)
        return list(groups.values())


@dataclass(frozen=True)
class Recorded:
    """For each receiver its fields by name, sample and trace, in V/m and A/m; and other files that gprMax wrote."""

    fields: list[dict[str, Reals]]
    solver: str
    files: dict[str, bytes]


def nodes_of(runs: Sequence[ModelRun]) -> tuple[Integers, Integers]:
    """Return the nodes of the sources and of the receivers, by run and antenna."""
    sources, receivers = zip(
        *(([s.node for s in run.sources], [r.node for r in run.receivers]) for run in runs), strict=True
    )
    return np.reshape(sources, (len(runs), -1, 3)) if runs[0].sources else np.zeros((len(runs), 0, 3), int), np.array(
        receivers
    )


def traces_that_fit(run: ModelRun) -> int:
    """Return how many runs the steps allow before an antenna enters the absorber."""
    domain, (sources, receivers), counts = run.domain, nodes_of([run]), []
    for nodes, step in zip((sources[0], receivers[0]), steps_of(run.commands, domain), strict=True):
        room = np.where(step > 0, domain.shape - domain.absorber[1] - nodes, nodes - domain.absorber[0])
        counts += (room[:, step != 0] // np.abs(step[step != 0])).ravel().tolist()
    return 1 + max(0, min(counts, default=0))


def read_model(path: Path, count: int | None, allow_code: bool) -> Model:
    """Return the model for `count` traces; for as many as fit in its domain if that is None."""
    if count is None:
        first = read_model(path, 1, allow_code)
        return first if (count := traces_that_fit(first.runs[0])) == 1 else read_model(path, count, allow_code)
    check_limit("positions", count, "the scan")
    runs: list[ModelRun] = []
    known: dict[int, tuple[tuple[HashCommand, ...], Domain]] = {}
    for number, typed in enumerate(read := read_runs(path, count, allow_code)):
        if not typed:
            raise InputError(f"{path}: it holds no gprMax commands")
        if id(typed) not in known:
            known[id(typed)] = checked_commands(typed, domain := domain_of(typed)), domain
        commands, domain = known[id(typed)]
        runs.append(run := ModelRun(number, commands, domain, *antennas_of(commands, domain, number)))
        if not run.receivers:
            raise InputError(f"{path}: it has no #rx, so it records no trace")
        if len({(r.domain.step, r.domain.steps, len(r.sources), len(r.receivers)) for r in (runs[0], run)}) > 1:
            raise InputError(
                f"{path}: its run {number + 1} has other time steps or antennas than its first, so they make no B-scan"
            )
    check_limit("values in a survey", float(len(read)) * runs[0].domain.steps * len(runs[0].receivers), "the B-scan")
    return Model(path, runs)
