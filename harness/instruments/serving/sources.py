"""What a virtual lab replays: a dataset, a user's Touchstone files, or a scenario that is simulated first."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from gprbed.geometries.base.errors import InputError, warn
from gprbed.geometries.base.messages import explain
from gprbed.harness.data.simulation import check_consent, ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.loader import builtin_names, load_scenario
from gprbed.scenarios.merging import merge, nest
from gprbed.scenarios.schema import Scenario
from gprbed.scenarios.tables.bench import Bench
from gprbed.solvers.jobs.job import Job

from .quick_start import read_spectra, remembered

if TYPE_CHECKING:
    from gprbed.harness.chain.stages import Workflow

_LEAVE_THE_DATA = ("bench", "seed", "expect", "calibration", "processing", "imaging", "inversion")
_DEFAULT_STEP = 0.01  # m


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
        return {"scene": self.survey, **self.standards}

    @property
    def is_ring(self) -> bool:
        return self.scenario is not None and self.scenario.antenna.kind == "ring"

    def without_errors(self) -> "Replay":
        bench = self.bench.without_errors()
        return replace(self, bench=bench, scenario=self.scenario and self.scenario.replace(bench=bench))

    def with_standards(self, job: Job) -> "Replay":
        """Add the scenario's calibration standards, simulating them if they are not cached."""
        if (scenario := self.scenario) is None:
            raise InputError("standards can be simulated only for data that carry a scenario.toml")
        check_consent(scenario, False)
        found = remembered("standards", scenario, job, lambda: dict(_workflow(scenario).standards(scenario, job)))
        return replace(self, standards={**self.standards, **found})

    def with_scenes(self, entries: Sequence[str]) -> "Replay":
        """Add data to put in place, each given as NAME=PATH."""
        more = {}
        for name, _, path in (entry.partition("=") for entry in entries):
            if not (path and re.fullmatch(r"[\w.-]+", name, re.ASCII)) or name.lower() == "scene":
                raise InputError(f"--scene {name}: write NAME=PATH, with a plain name other than scene")
            more[name] = read_scene(Path(path))
        survey = self.survey
        if (empty := more.pop("background", None)) is not None:
            if empty.total.shape != survey.total.shape or not np.allclose(empty.frequencies, survey.frequencies):
                raise InputError("the background needs the scan's positions, frequencies and ports")
            survey = survey.with_values(survey.total, empty.total)
        return replace(self, survey=survey, standards={**self.standards, **more})


def _workflow(scenario: Scenario) -> "Workflow":
    from gprbed.harness.chain.stages import find_workflow

    return find_workflow(scenario)


def is_scenario(source: str | Path | Scenario) -> bool:
    """Tell a scenario from data. A folder in the way of a built-in name is data."""
    if isinstance(source, Scenario):
        return True
    path = Path(source)
    return path.suffix.lower() == ".toml" or (not path.exists() and str(source) in builtin_names())


def simulated(scenario: Scenario, job: Job) -> Replay:
    check_consent(scenario, False)
    if scenario.workflow is None and scenario.antenna.kind in ("waveguide", "line"):  # the solver's cache holds it all
        survey = ideal_survey(scenario, job)
    else:
        survey = remembered("scan", scenario, job, lambda: {"": _workflow(scenario).simulate(scenario, job)})[""]
    return Replay(survey, scenario.bench, scenario.seed, scenario)


def read_scene(path: Path, positions: ArrayLike | None = None) -> Survey:
    """Read S-parameters. Files that name no positions are taken to lie 10 mm apart along x."""
    from gprbed.harness.files.surveys import read_survey, with_positions

    survey = read_survey(path, positions=positions)
    if not survey.is_spectral:
        raise InputError(f"{path} holds traces by time, but a VNA replays values by frequency")
    known = np.asarray(np.isfinite(survey.positions).all(axis=1))
    if known.any() and not known.all():
        raise InputError(f"{path}: file {known.argmin() + 1} names no position, but others do; give them all with --x")
    if not known.any():
        if len(known) > 1:
            warn(f"{path} names no positions, so its files stand at 0, 10, 20 mm and so on; --x gives others")
        return with_positions(survey, _DEFAULT_STEP * np.arange(len(known)))
    if repeats := len(known) - len(np.unique(survey.positions, axis=0)):
        warn(f"{path}: {repeats} sweep(s) repeat an earlier position; the first at each is served")
    return survey


def _bench_alone(bench: Bench, settings: Mapping[str, Any], origin: Path) -> tuple[Bench, int]:
    document = {"bench": bench.model_dump(mode="json", exclude_none=True), "seed": 0}
    for key, value in settings.items():
        document = merge(document, nest(key, value))
    frame = {"antenna": {"kind": "line"}, "sweep": {"start": 1e9, "stop": 1e9, "points": 1}}  # unused, but required
    try:
        checked = Scenario.model_validate(document | frame)
    except ValidationError as error:
        raise InputError(f"{origin}: {explain(Scenario, error)}") from None
    return checked.bench, checked.seed


def recorded(path: Path, settings: Mapping[str, Any], positions: ArrayLike | None = None) -> Replay:
    """Read a dataset or Touchstone files. Data that a bench has measured already get no errors unless asked."""
    if not path.exists():
        raise InputError(f"{path} is no dataset, folder of Touchstone files, scenario file or built-in scenario")
    if fixed := [key for key in settings if next(iter(nest(key, 0))) not in _LEAVE_THE_DATA]:
        raise InputError(f"{fixed[0]} cannot change the data in {path}; name its scenario instead, to simulate anew")
    if not (path / "survey.nc").is_file():
        return Replay(read_scene(path, positions), *_bench_alone(Bench(preset="ideal"), settings, path))
    survey = read_spectra(path / "survey.nc")
    scenario = load_scenario(path) if (path / "scenario.toml").is_file() else None
    if positions is not None or not survey.is_spectral or not np.isfinite(survey.positions).all():
        survey = read_scene(path, positions)
    stored = {file.parent.name: read_spectra(file) for file in sorted(path.glob("standards/*/survey.nc"))}
    standards = {name: each for name, each in stored.items() if each.ports == survey.ports}
    if scenario is None:
        return Replay(survey, *_bench_alone(Bench(preset="ideal"), settings, path), None, standards)
    if any(step.get("step") == "acquire" for step in survey.provenance):
        scenario = scenario.replace(bench=scenario.bench.without_errors())
    scenario = load_scenario(scenario, settings) if settings else scenario
    return Replay(survey, scenario.bench, scenario.seed, scenario, standards)


def load_replay(
    source: str | Path | Scenario, settings: Mapping[str, Any], job: Job, positions: ArrayLike | None = None
) -> Replay:
    if not isinstance(source, Scenario) and not is_scenario(source):
        return recorded(Path(source), settings, positions)
    if positions is not None:
        raise InputError("a scenario has its own positions; change them with --set scan.x=...")
    return simulated(load_scenario(source, settings), job)
