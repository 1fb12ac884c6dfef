"""What a method is. Its functions keep the truth from the algorithm, which gets a Setup and never the Scenario."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from gprbed.geometries.antennas import Antenna, built_in_examples
from gprbed.geometries.base import InputError, spelling_advice
from gprbed.harness.data import Survey
from gprbed.harness.report.page import Section
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import MethodSettings, Scenario, Setup
from gprbed.solvers.jobs.job import Job

from .needs import AntennaNeed

Stage = Literal["calibration", "processing", "imaging", "inversion"]
# Values by frequency; the same as the ground's reflection, from a plate calibration; values by time; an image.
Form = Literal["sweeps", "reflections", "traces", "image"]


@dataclass(frozen=True)
class Context:
    """What a method may know beside its data. The chain hands one to every `Method`.

    Parameters
    ----------
    settings
        The tables `calibration`, `processing`, `imaging`, `inversion` and `pattern`, in SI units.
    setup
        The antenna and the known ground, with those tables; None for files that describe neither.
    job
        The workers and the cache.
    definitions
        What standards should reflect, by name, where the user has given that.

    Examples
    --------
    Build one to try your own method's function without the chain.

    >>> from gprbed.harness import Context, Job, load_scenario
    >>> setup = load_scenario("sandbox-pvc-pipe").setup()
    >>> context = Context(settings=setup, setup=setup, job=Job(jobs=1))
    >>> context.required_setup("my method").antenna.height
    0.035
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


def _return_empty(*given: Any) -> Any:
    return {}


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to calibrate, process, image or invert. A package offers one as an entry point in `gprbed.methods`.

    Parameters
    ----------
    name, summary
        The name by which it is chosen, and one line for `gprbed list --methods`.
    stage : str
        "calibration", "processing", "imaging" or "inversion".
    apply
        Its function, which also gets its `options` as keywords. A calibration takes `(data, context)`, where `data` is
        a Calibration, and returns a Calibration, a Survey or an array. An imaging method takes `(survey, context)` and
        returns a DataArray on x, y and, in 3-D, z, in m. An inversion takes `(data, image, context)`, where `image` is
        an Image or None, and returns an Estimate or its dictionary.
    takes, gives
        The forms of data that it works on, and the form that a calibration leaves them in: "sweeps", "reflections",
        "traces" or "image".
    antennas
        The kinds of antenna that it suits, with those derived from them; all if left out.
    needs
        What it needs of an antenna of any kind, as an `AntennaNeed` of `gprbed.harness.chain.needs`.
    takes_gathers
        Whether it takes the data of a `[gather]`, which has several receivers for each position of the source.
    check
        A function of the scenario that raises an InputError, before any solving, if the method cannot take its data.
    settings, ignores
        The tables and keys that it reads, and a function from the settings to those among them that then go unread.
    options
        Its own settings with their defaults, which the key `options.NAME.KEY` changes.
    standards, scenes
        The names of its standards, and a function from the scenario to the scenarios of those that need solving.
    backgrounds
        Whether standards that have targets are measured without them too.
    removes
        Whose errors a calibration removes: those of the "VNA" or of the "antenna".
    metrics, score
        What each of its metrics means, and a function from `(outcome, job)` to their values. Lower is better.
    assumes
        Its model, in words that follow "it assumes".
    shares_model
        A function from a solver's name to whether data from that solver make it an inverse crime.
    sections
        A function from `(outcome, job)` to its part of the report.

    Examples
    --------
    >>> from gprbed.harness import Method
    >>> def scaled(data, context, factor):
    ...     return data.survey.total * factor
    >>> halve = Method(name="halve", stage="calibration", apply=scaled, options={"factor": 0.5}, assumes="a flat gain")
    >>> halve.suits, halve.describe()["settings"]
    ('any antenna', ['options.halve.factor'])
    """

    name: str
    stage: Stage
    apply: Callable[..., Any]
    summary: str = ""
    takes: tuple[Form, ...] = ("sweeps",)
    gives: Form | None = None
    antennas: tuple[str, ...] = ()
    needs: AntennaNeed | None = None
    takes_gathers: bool = False
    check: Callable[[Scenario], object] = _return_empty
    settings: tuple[str, ...] = ()
    ignores: Callable[[MethodSettings], Iterable[str]] = _return_empty
    options: Mapping[str, Any] = field(default_factory=dict)
    standards: tuple[str, ...] = ()
    scenes: Callable[[Scenario], Mapping[str, Scenario]] = _return_empty
    backgrounds: bool = True
    removes: Literal["VNA", "antenna"] | None = None
    metrics: Mapping[str, str] = field(default_factory=dict)
    score: Callable[[Outcome, Job], Mapping[str, float]] = _return_empty
    assumes: str = "a model that it does not state"
    shares_model: Callable[[str], object] = _return_empty
    sections: Callable[[Outcome, Job], Iterable[Section]] = _return_empty

    @property
    def accepts(self) -> tuple[Form, ...]:
        """The forms that it takes, with those that processing turns into the traces that an image needs."""
        processed = (self.stage, self.takes) == ("imaging", ("traces",))
        return ("sweeps", "reflections", "traces") if processed else self.takes

    @property
    def suits(self) -> str:
        """The antennas that it suits, in words."""
        conditions = [" or ".join(self.antennas), self.needs.words if self.needs else ""]
        return " and ".join(filter(None, conditions)) or "any antenna"

    def takes_antenna(self, antenna: Antenna) -> bool:
        """Tell whether it suits an antenna."""
        is_named = not self.antennas or not set(self.antennas).isdisjoint(antenna.kinds())
        return is_named and (self.needs is None or self.needs.is_met(antenna))

    def describe(self) -> dict[str, Any]:
        """Return what it states of itself, as JSON values."""
        gives = self.gives or {"calibration": "sweeps", "imaging": "image", "inversion": "estimate"}[self.stage]
        stated = {name: getattr(self, name) for name in ("stage", "name", "summary", "standards", "metrics", "assumes")}
        kinds = self.antennas
        if self.needs:
            kinds = tuple(antenna.kind for antenna in built_in_examples() if self.takes_antenna(antenna))
        fits = {"takes": self.accepts, "gives": gives, "antennas": kinds, "suits": self.suits}
        return stated | fits | {"settings": [*self.settings, *(f"options.{self.name}.{key}" for key in self.options)]}

    def options_in(self, settings: MethodSettings) -> dict[str, Any]:
        """Return its options, as the user has changed them."""
        given = (settings.options or {}).get(self.name, {})
        if unknown := given.keys() - self.options.keys():
            key = unknown.pop()
            advice = spelling_advice(key, self.options) if self.options else f"{self.name} has no options"
            raise InputError(f"unknown key options.{self.name}.{key}; {advice}")
        return {**self.options, **given}


def unread_keys(table: str, **read: object) -> list[str]:
    """Return those keys of a table whose condition for being read is not met."""
    return [f"{table}.{key}" for key, condition in read.items() if not condition]
