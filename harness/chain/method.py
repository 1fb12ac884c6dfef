"""What a method is. Its functions keep the truth from the algorithm, which gets a Setup and never the Scenario."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from gprbed.geometries.base import InputError, nearest
from gprbed.harness.data import Survey
from gprbed.harness.report.page import Section
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import MethodSettings, Scenario, Setup
from gprbed.solvers.jobs.job import Job

Stage = Literal["calibration", "processing", "imaging", "inversion"]
# Values by frequency; the same as the ground's reflection, from a plate calibration; values by time; an image.
Form = Literal["sweeps", "reflections", "traces", "image"]
MOVING = ("waveguide", "line", "plane-wave", "dipole", "bowtie", "commercial")  # every antenna but a ring


@dataclass(frozen=True)
class Context:
    """What a method may know beside its data.

    Parameters
    ----------
    settings : the tables `calibration`, `processing`, `imaging`, `inversion` and `pattern`.
    setup : the antenna and the known ground, with those tables; None for files that describe neither.
    job : the workers and the cache.
    definitions : what standards should reflect, by name, where the user has given that.
    """

    settings: MethodSettings
    setup: Setup | None
    job: Job
    definitions: Mapping[str, Survey] = field(default_factory=dict)

    def required_setup(self, method: str) -> Setup:
        """Return the set-up, or say that this method cannot do without one."""
        if self.setup is None:
            raise InputError(f"{method} needs the antenna and the scene, and the data carry no set-up; add --scenario")
        return self.setup


def _nothing(*given: Any) -> Any:
    return {}


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to calibrate, process, image or invert. A package offers one as an entry point in `gprbed.methods`.

    Parameters
    ----------
    name, stage, summary : how it is chosen and listed.
    apply : its function, which also gets its `options` as keywords. By stage:
        calibration, `(data: Calibration, context)` to a Calibration, a Survey or an array;
        imaging, `(survey, context)` to a DataArray on x, y and, in 3-D, z;
        inversion, `(data: Calibration, image: Image | None, context)` to an Estimate or its dictionary.
    takes, gives : the forms of data that it works on, and the form that a calibration leaves them in.
    antennas : the kinds of antenna that it suits; all if left out.
    check : `(scenario)`, which raises an InputError before any solving if the method cannot take its data.
    settings, ignores : the tables and keys that it reads, and `(settings)` to those among them that then go unread.
    options : its own settings with their defaults, which `options.NAME.KEY` changes.
    standards, scenes : the names of its standards, and `(scenario)` to the scenarios of those that need solving.
    backgrounds : whether standards that have targets are measured without them too.
    removes : whose errors a calibration removes.
    metrics, score : what each of its metrics means, and `(outcome, job)` to their values. Lower is better.
    assumes : its model, in words that follow "it assumes".
    shares_model : `(solver's name)` to whether data from that solver make it an inverse crime.
    sections : `(outcome, job)` to its part of the report.
    """

    name: str
    stage: Stage
    apply: Callable[..., Any]
    summary: str = ""
    takes: tuple[Form, ...] = ("sweeps",)
    gives: Form | None = None
    antennas: tuple[str, ...] = ()
    check: Callable[[Scenario], object] = _nothing
    settings: tuple[str, ...] = ()
    ignores: Callable[[MethodSettings], Iterable[str]] = _nothing
    options: Mapping[str, Any] = field(default_factory=dict)
    standards: tuple[str, ...] = ()
    scenes: Callable[[Scenario], Mapping[str, Scenario]] = _nothing
    backgrounds: bool = True
    removes: Literal["VNA", "antenna"] | None = None
    metrics: Mapping[str, str] = field(default_factory=dict)
    score: Callable[[Outcome, Job], Mapping[str, float]] = _nothing
    assumes: str = "a model that it does not state"
    shares_model: Callable[[str], object] = _nothing
    sections: Callable[[Outcome, Job], Iterable[Section]] = _nothing

    @property
    def accepts(self) -> tuple[Form, ...]:
        """The forms that it takes, with those that processing turns into the traces that an image needs."""
        processed = (self.stage, self.takes) == ("imaging", ("traces",))
        return ("sweeps", "reflections", "traces") if processed else self.takes

    @property
    def suits(self) -> str:
        return "any antenna but a ring" if self.antennas == MOVING else " or ".join(self.antennas) or "any antenna"

    def describe(self) -> dict[str, Any]:
        """Return what it states of itself, as JSON values."""
        gives = self.gives or {"calibration": "sweeps", "imaging": "image", "inversion": "estimate"}[self.stage]
        stated = {name: getattr(self, name) for name in ("stage", "name", "summary", "standards", "metrics", "assumes")}
        fits = {"takes": self.accepts, "gives": gives, "antennas": self.antennas, "suits": self.suits}
        return stated | fits | {"settings": [*self.settings, *(f"options.{self.name}.{key}" for key in self.options)]}

    def options_in(self, settings: MethodSettings) -> dict[str, Any]:
        """Return its options, as the user has changed them."""
        given = (settings.options or {}).get(self.name, {})
        for key in given.keys() - self.options.keys():
            advice = nearest(key, self.options) if self.options else f"{self.name} has no options"
            raise InputError(f"unknown key options.{self.name}.{key}; {advice}")
        return {**self.options, **given}


def unless(table: str, **read: object) -> list[str]:
    """Return those keys of a table whose condition for being read is not met."""
    return [f"{table}.{key}" for key, condition in read.items() if not condition]
