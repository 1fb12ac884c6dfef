"""The chain: one method or none for each stage, in the order in which the data flow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self, cast

from gprbed.geometries.base import InputError
from gprbed.harness.data import (
    KIT,
    Estimate,
    Measurement,
    Survey,
    calibration_doubts,
    check_consent,
    check_ports,
    doubt,
    ideal_survey,
    pair_response,
    wired_simulation,
    with_doubts,
)
from gprbed.harness.instruments.bench.gather_radar import recorded_traces
from gprbed.harness.instruments.bench.scenes import scanned_scene, with_operator_beliefs
from gprbed.harness.instruments.session import Instruments, Measured
from gprbed.harness.methods.calibration.antenna_model import as_methods_solve
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.conversions import as_calibration, as_estimate, as_image
from gprbed.harness.methods.imaging.bscan.places import has_places
from gprbed.harness.methods.imaging.image import Image
from gprbed.harness.methods.processing.preparation import Bscan
from gprbed.harness.scoring.metrics import CALIBRATION_METRICS, calibration_metrics
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import MethodSettings, Processing, Scenario, Setup
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import choose_solver, solver_name, with_solver

from .imagers import BSCAN, FOCUSERS, SWEEPS, examination_of
from .method import Context, Form, Method
from .presets import NONE, Preset, chosen_methods, usual_bench
from .registry import find_method
from .uncorrected import doubted_calibration, uncorrected_errors


@dataclass(frozen=True)
class Chain:
    """`own` holds users' functions by the names of `[stages]`. Their methods still give the standards and metrics."""

    calibration: tuple[Method, ...] = ()
    processing: Method | None = None
    imaging: Method | None = None
    inversion: Method | None = None
    own: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    solve: Callable[[Scenario, Job], Survey] = ideal_survey  # of the scan and the standards

    @classmethod
    def of(cls, names: Preset, settings: MethodSettings, form: Form = "sweeps", **own: Callable[..., Any]) -> Self:
        """Return the named methods for data of this form, with the processing that the image needs."""
        steps = tuple(find_method("calibration", name) for name in names.calibration)
        imaging = None if names.imaging == NONE else find_method("imaging", names.imaging)
        if "image" in own and names.inversion == "echoes" and settings.inversion.method is None:
            names = replace(names, inversion="peaks")
        inversion = None if names.inversion == NONE else find_method("inversion", names.inversion)
        processing = None
        if imaging is not None:
            is_requested = settings.processing != Processing() and "image" not in own
            if imaging.takes == ("traces",) or (is_requested and form == "traces"):
                processing = BSCAN
            elif is_requested:
                processing = SWEEPS
        elif inversion and inversion.name == "echoes":
            processing = BSCAN
        return cls(steps, processing, imaging, inversion, own)

    def wired(self, scenario: Scenario) -> Self:
        """Return the chain that simulates whole S-matrices, if the scenario has a pair of antennas on two ports."""
        if self.own.keys() & {"simulate", "standards"}:  # whose surveys the bench takes as they are
            return self
        return replace(self, solve=wired_simulation(scenario))

    @property
    def methods(self) -> list[Method]:
        return [*self.calibration, *filter(None, (self.processing, self.imaging, self.inversion))]

    @property
    def running(self) -> list[Method]:
        """The methods that no function of the user's replaces."""
        return [method for method in self.methods if _OWN_STAGE[method.stage] not in self.own]

    def simulate(self, scenario: Scenario, job: Job) -> Survey:
        survey: Survey = self.own.get("simulate", self.solve)(scenario, job)
        if survey.background is None and not scenario.targets and self.seeks_targets and survey.is_spectral:
            return survey.with_values(survey.total, survey.total)  # an empty scene is its own twin
        return survey

    @property
    def seeks_targets(self) -> bool:
        return self.imaging is not None or any(method.name == "contrast" for method in self.methods)

    def scenes(self, scenario: Scenario) -> dict[str, tuple[Scenario, bool]]:
        """Return by name each standard's scene, and whether its background is measured too."""
        return {
            name: (scene, method.backgrounds)
            for method in self.methods
            for name, scene in method.scenes(scenario).items()
        }

    def standards(self, scenario: Scenario, job: Job) -> dict[str, Survey]:
        """Return the ideal surveys of the methods' standards."""
        if "standards" in self.own:
            return dict(self.own["standards"](scenario, job))
        standards = {}
        scenario = with_solver(scenario, choose_solver(scenario))  # that of the scan
        for name, (scene, with_background) in self.scenes(scenario).items():
            survey = self.solve(scene, job)
            standards[name] = survey if with_background else survey.with_values(survey.total)
        return standards

    def session(
        self, scenario: Scenario, ideal: Survey, standards: Mapping[str, Survey], instruments: Instruments, job: Job
    ) -> Measured:
        """Return what the operator brings back from the bench, and its true error terms."""
        scene = scanned_scene(scenario, ideal, lambda refilled: self.simulate(refilled, job))
        measurement, true_terms = self.measure({"scene": scene, **standards}, scenario, instruments)
        return with_operator_beliefs(measurement, scenario), true_terms

    def measure(self, scenes: Mapping[str, Survey], scenario: Scenario, instruments: Instruments) -> Measured:
        if "measure" in self.own:
            return cast(Measured, self.own["measure"](scenes, scenario, instruments))
        return instruments(scenes, scenario.model_copy(update={"bench": usual_bench(scenario)}))

    def calibrate(self, data: Calibration, context: Context) -> Calibration:
        if "calibrate" in self.own:
            measurement = Measurement(data.survey, data.standards)
            return cast(Calibration, self.own["calibrate"](measurement, context.setup, context.job))
        for step in self.calibration:
            if step.removes != "VNA":
                data = of_pair(data, context.setup)
            result, doubts = with_doubts(partial(_apply, step, data, context))
            earlier = calibration_doubts(data.survey)
            data = data.followed_by(as_calibration(result, data.survey, data.standards))
            data = doubted_calibration(data, [*earlier, *data.findings.doubts, *doubts])
        return data

    def _process(self, data: Calibration, context: Context) -> tuple[Survey, Bscan | None]:
        """Return the processed data and, if the image takes traces, those."""
        if "process" in self.own:
            survey = self.own["process"](data.survey, context.setup, context.job)  # which may have left sweeps
            return survey, _apply(BSCAN, Calibration(survey), context) if self.processing is BSCAN else None
        prepared = _apply(self.processing, data, context) if self.processing else data.survey
        return (prepared.processed, prepared) if isinstance(prepared, Bscan) else (prepared, None)

    def _own_image(self, survey: Survey, bscan: Bscan | None, context: Context) -> Image | None:
        """A user's image in place of a focusing is read as one, with its spots at the targets' tops."""
        if (array := self.own["image"](survey, context.setup, context.job)) is None:
            return None
        image = Image.of(array)
        if "invert" in self.own:
            return image
        image = _examined(image, bscan, context)
        if image.examination and self.imaging in FOCUSERS:
            return replace(image, wavelength=image.wavelength or image.examination.wavelength)
        return image

    def _image(self, survey: Survey, bscan: Bscan | None, context: Context) -> Image | None:
        if "image" in self.own:
            return self._own_image(survey, bscan, context)
        if self.imaging is None:
            return None
        flags = {"bscan": bscan} if self.imaging in FOCUSERS else {}
        traces = bscan.processed if bscan else survey
        found, doubts = with_doubts(partial(_apply, self.imaging, traces, context, **flags))
        if found is None:
            return None
        image = found if isinstance(found, Image) else Image.of(as_image(found))
        if self.imaging.takes == ("traces",):
            image = _examined(image, bscan, context)
        return replace(image, doubts=doubts)

    def estimate(self, data: Calibration, context: Context, **flags: Any) -> tuple[Survey, Image | None, Estimate]:
        """Return calibrated data after processing, their image, and the estimate. `flags` go to the inversion."""
        processed, bscan = self._process(data, context)
        image = self._image(processed, bscan, context)
        return processed, image, self.invert(data, processed, image, context, **flags)

    def invert(
        self, data: Calibration, processed: Survey, image: Image | None, context: Context, **flags: Any
    ) -> Estimate:
        """Return the estimate with the calibration's findings. `flags` are a command's further arguments."""
        stored = [reason for reason in calibration_doubts(data.survey) if reason not in data.findings.doubts]
        for reason in stored:
            doubt(reason)
        if "process" in self.own or ("invert" in self.own and self.processing is BSCAN):
            data = replace(data, survey=processed)
        if "invert" in self.own:
            found = self.own["invert"](data.survey, image and image.array, context.setup, context.job)
        elif self.inversion:
            found = _apply(self.inversion, data, image, context, **flags)
        else:
            found = Estimate()
        estimate = replace(as_estimate(found).joined(data.findings).doubted(stored), survey=processed)
        return estimate if image is None else replace(estimate, image=image.array)

    def calibration_aim(self, scenario: Scenario) -> Scenario | None:
        """Return the scenario whose scan the antenna's calibration aims at, unless that scan is the data's own."""
        if not (scenario.antenna.has_equivalent and any(step.name == "antenna" for step in self.calibration)):
            return None
        aim = as_methods_solve(scenario.as_modelled())
        is_same = aim.antenna == scenario.antenna and solver_name(aim) == solver_name(scenario)
        return None if is_same and "simulate" not in self.own else aim

    def interpret(self, scenario: Scenario, ideal: Survey, measured: Measured, job: Job) -> Outcome:
        """Take raw data through calibration, processing, imaging and inversion, which see only the set-up."""
        setup = scenario.setup()
        measurement, true_terms = measured
        context = Context(setup, setup, job)
        whole = self.calibrate(Calibration(measurement.raw, standards=measurement.standards), context)
        if not self.own.keys() & {"measure", "calibrate"}:
            for reason in uncorrected_errors(self.calibration, scenario):
                doubt(reason)
                whole = doubted_calibration(whole, [reason])
        data = of_pair(whole, setup)
        recorded = replace(data, survey=recorded_traces(data.survey, scenario))
        processed, image, estimate = self.estimate(recorded, context)
        if (aim := self.calibration_aim(scenario)) is not None:
            ideal = ideal_survey(aim, job)
        raw = of_pair(Calibration(measurement.raw, standards=measurement.standards), setup)
        measurement = replace(measurement, raw=raw.survey, standards=raw.standards)
        ideal = pair_response(ideal, setup)
        return Outcome(scenario, ideal, measurement, true_terms, data, processed, image, estimate, whole)

    @property
    def _scores_its_calibration(self) -> bool:
        return any("calibration_error" in step.metrics for step in self.calibration)

    @property
    def metrics(self) -> dict[str, str]:
        """Every metric that the methods can give, and what it means."""
        meanings = {} if self._scores_its_calibration else dict(CALIBRATION_METRICS)
        meanings |= {name: meaning for method in self.methods for name, meaning in method.metrics.items()}
        return meanings | {"untrusted": "1 if the method, by what it can see, does not stand by its answer"}

    def score(self, outcome: Outcome, job: Job) -> dict[str, float]:
        twin = outcome.scenario.bench.background == "twin"  # without one, the total fields are compared
        ideal = outcome.ideal if twin else outcome.ideal.one_field("total")
        surveys = (outcome.calibration.survey, outcome.measurement.raw, ideal)
        metrics = {} if self._scores_its_calibration else calibration_metrics(*surveys)
        for method in self.methods:
            metrics |= method.score(outcome, job)
        if "score" in self.own:
            metrics |= self.own["score"](outcome, job)
        if outcome.estimate.trusted is not None:
            metrics["untrusted"] = float(not outcome.estimate.trusted)
        return metrics


_OWN_STAGE = {"calibration": "calibrate", "processing": "process", "imaging": "image", "inversion": "invert"}


def of_pair(data: Calibration, setup: Setup | None) -> Calibration:
    """Return S21 of a pair's two-port data, and of the standards that lay under it. The kit's sweeps stay whole."""
    check_ports(data.survey, setup)
    survey = pair_response(data.survey, setup)
    if survey is data.survey:
        return data
    scenes = {name: sweep for name, sweep in data.standards.items() if name.rpartition("-")[2] not in KIT}
    standards = {name: pair_response(sweep, setup) for name, sweep in scenes.items()}
    return replace(data, survey=survey, standards={**data.standards, **standards})


def _apply(method: Method, /, *given: Any, **flags: Any) -> Any:
    """Call a method's function, whose last argument is the context, with its options."""
    return method.apply(*given, **method.options_in(given[-1].settings) | flags)


def _examined(image: Image, bscan: Bscan | None, context: Context) -> Image:
    """Return another method's image of a B-scan with the detector's findings, by which its spots are judged."""
    if image.examination or bscan is None or not has_places(bscan.recorded):
        return image
    return replace(image, examination=examination_of(bscan, context))


def chain_of(scenario: Scenario, **own: Callable[..., Any]) -> Chain:
    """Return the chain that a scenario names, with users' functions in place of some stages."""
    try:
        return Chain.of(chosen_methods(scenario), scenario, "sweeps", **own)
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None


def ideal_standards(scenario: Scenario, job: Job) -> dict[str, Survey]:
    """Return the standards that a scenario's methods need, for a bench outside a run."""
    check_consent(scenario, False)
    return chain_of(scenario).wired(scenario).standards(scenario, job)
