"""What a virtual lab replays: a dataset, a user's Touchstone files, or a scenario that is simulated first."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries.base import InputError, Table, validate_table, warn
from gprbed.harness.data import Survey, as_two_port, check_consent, refuse_gather, wired_simulation
from gprbed.harness.files import ReadOptions, open_data, read_survey
from gprbed.scenarios import Bench, Scenario, Seed, builtin_names, load_scenario, nest, with_settings
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import choose_solver, with_solver

from ..bench.scenes import scanned_scene, without_background
from ..ring.bench import with_reference

_KEYS_THAT_KEEP_THE_DATA = (
    "bench",
    "seed",
    "assumed",
    "score",
    "expect",
    "calibration",
    "processing",
    "imaging",
    "inversion",
    "options",
)
_ONE_ANTENNA = "the virtual positioner moves one antenna; `gprbed run` takes a gather through the bench's errors"
_DEFAULT_STEP = 0.01  # m between files that name no positions


class _BenchSettings(Table):
    """All that can be set for data that carry no scenario."""

    bench: Bench = Bench(preset="ideal")
    seed: Seed = 0


@dataclass(frozen=True)
class Replay:
    """A scan, the standards by name, and the bench that they are measured on. Measured data has no scenario."""

    survey: Survey
    bench: Bench
    seed: int = 0
    scenario: Scenario | None = None
    standards: Mapping[str, Survey] = field(default_factory=dict)

    @property
    def scenes(self) -> dict[str, Survey]:
        scenes = {"scene": self.survey, **self.standards}
        if self.scenario and self.is_ring:
            return with_reference(scenes, self.scenario.setup())
        return scenes

    @property
    def is_ring(self) -> bool:
        return self.scenario is not None and self.scenario.ports > 1

    def as_wired(self) -> "Replay":
        """Return it as the VNA sees it: on a bistatic bench, each response is the transmission between two ports."""
        is_two_port = self.scenario is not None and self.scenario.is_two_port
        if not (self.bench.bistatic or is_two_port):
            return self
        standards = {name: as_two_port(survey) for name, survey in self.standards.items()}
        return replace(self, survey=as_two_port(self.survey), standards=standards)

    def without_errors(self) -> "Replay":
        bench = self.bench.without_errors()
        scenario = None if self.scenario is None else self.scenario.replace(bench=bench)
        return replace(self, bench=bench, scenario=scenario)

    def with_standards(self, simulate: Callable[[Scenario, Job], Mapping[str, Survey]], job: Job) -> "Replay":
        """Add the calibration standards that `simulate` gives for the scenario."""
        if self.scenario is None:
            raise InputError("standards can be simulated only for data that carry a scenario.toml")
        scenario = self.scenario
        for step in self.survey.provenance:
            if step["step"] == "simulate" and "solver" in step:  # the standards get the scan's solver
                scenario = with_solver(scenario, replace(choose_solver(scenario), name=step["solver"]))
        return replace(self, standards={**self.standards, **simulate(scenario, job)})

    def with_scenes(self, entries: Sequence[str]) -> "Replay":
        """Add data to put in place, each given as NAME=PATH."""
        more = {}
        for entry in entries:
            name, _, path = entry.partition("=")
            if not (path and re.fullmatch(r"[\w.-]+", name, re.ASCII)) or name.lower() == "scene":
                raise InputError(f"--scene {name}: write NAME=PATH, with a plain name other than scene")
            more[name] = (
                read_survey(path) if name == "background" else _checked_for_replay(read_survey(path), Path(path))
            )
        empty = more.pop("background", None)
        survey = self.survey if empty is None else self.survey.with_background(empty)
        return replace(self, survey=survey, standards={**self.standards, **more})


def is_scenario(source: str | Path | Scenario) -> bool:
    """Tell a scenario from data. A folder in the way of a built-in name is data."""
    if isinstance(source, Scenario):
        return True
    path = Path(source)
    return path.suffix.lower() == ".toml" or (not path.exists() and str(source) in builtin_names())


def _checked_for_replay(survey: Survey, path: Path) -> Survey:
    """Check S-parameters. Files that name no positions are taken to lie 10 mm apart along x."""
    if not survey.is_spectral:
        raise InputError(f"{path} holds traces by time, but a VNA replays values by frequency")
    known = np.asarray(np.isfinite(survey.positions).all(axis=1))
    if known.any() and not known.all():
        raise InputError(f"{path}: file {known.argmin() + 1} names no position, but others do; give them all with --x")
    if not known.any():
        if len(known) > 1:
            warn(f"{path} names no positions, so its files stand at 0, 10, 20 mm and so on; --x gives others")
        return survey.with_positions(_DEFAULT_STEP * np.arange(len(known)))
    if repeats := len(known) - len(np.unique(survey.positions, axis=0)):
        warn(f"{path}: {repeats} sweep(s) repeat an earlier position; the first at each is served")
    return survey


def replay_from_data(
    path: Path, settings: Mapping[str, Any], positions: ArrayLike | None, reading: ReadOptions | None
) -> Replay:
    """Read a dataset or Touchstone files. Data that a bench has measured already get no errors unless asked."""
    if not path.exists():
        raise InputError(f"{path} is no dataset, folder of Touchstone files, scenario file or built-in scenario")
    if fixed := [key for key in settings if next(iter(nest(key, 0))) not in _KEYS_THAT_KEEP_THE_DATA]:
        raise InputError(f"{fixed[0]} cannot change the data in {path}; name its scenario instead, to simulate anew")
    opened = open_data(path, reading)
    survey, scenario = opened.survey, opened.scenario
    refuse_gather(scenario, _ONE_ANTENNA)
    if positions is not None:
        survey = survey.with_positions(positions)
    survey = _checked_for_replay(survey, path)
    standards = {name: each for name, each in opened.standards.items() if each.ports == survey.ports}
    if scenario is None:
        document = with_settings({"bench": {"preset": "ideal"}}, settings)
        values = {key: document[key] for key in _BenchSettings.model_fields if key in document}
        own = validate_table(_BenchSettings, values, str(path))
        return Replay(survey, own.bench, own.seed, None, standards)
    if survey.history.measured:
        scenario = scenario.replace(bench=scenario.bench.without_errors())
    if settings:
        scenario = load_scenario(scenario, settings)
    return Replay(survey, scenario.bench, scenario.seed, scenario, standards)


def load_replay(
    source: str | Path | Scenario,
    settings: Mapping[str, Any],
    job: Job,
    positions: ArrayLike | None = None,
    reading: ReadOptions | None = None,
) -> Replay:
    if not isinstance(source, Scenario) and not is_scenario(source):
        return replay_from_data(Path(source), settings, positions, reading)
    if positions is not None or reading not in (None, ReadOptions()):
        raise InputError("a scenario has its own positions and ports; change them with --set scan.x=...")
    scenario = load_scenario(source, settings)
    check_consent(scenario, allowed=False)
    refuse_gather(scenario, _ONE_ANTENNA)
    scenario = with_solver(scenario, choose_solver(scenario))  # so that a rescan and the standards share it
    simulate = wired_simulation(scenario)
    scene = scanned_scene(scenario, simulate(scenario, job), lambda refilled: simulate(refilled, job))
    return Replay(without_background(scene, scenario), scenario.bench, scenario.seed, scenario)
