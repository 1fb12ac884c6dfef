"""Finding a method by its stage and name."""

from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from typing import Any, get_args

from gprbed.geometries.base import InputError, spelling_advice, warn
from gprbed.harness import report
from gprbed.harness.scoring.layers import LAYER_METRICS, estimate_metrics
from gprbed.harness.scoring.metrics import TARGET_METRICS
from gprbed.harness.scoring.outcome import IMAGE_METRICS, Outcome, image_scores
from gprbed.solvers.jobs.job import Job

from .calibrations import CALIBRATIONS
from .custom import with_labelled_errors
from .imagers import BSCAN, IMAGERS, SWEEPS
from .inversions import INVERSIONS
from .method import Method, Stage
from .presets import NONE

GROUP = "gprbed.methods"
BUILT_IN = (*CALIBRATIONS, BSCAN, SWEEPS, *IMAGERS, *INVERSIONS)
# What a plug-in of each stage is scored by and shown with, beside its own metrics.
_PLUGIN_DEFAULTS: dict[str, dict[str, Any]] = {
    "calibration": {},
    "imaging": {
        "metrics": IMAGE_METRICS,
        "score": image_scores,
        "sections": lambda outcome, job: report.image_sections(outcome, job),
    },
    "inversion": {
        "metrics": LAYER_METRICS | TARGET_METRICS,
        "score": lambda outcome, job: estimate_metrics(outcome.estimate, outcome.scenario),
        "sections": lambda outcome, job: report.estimate_sections(outcome, job),
    },
}


def _load(entry: EntryPoint) -> Method:
    label = f"the method plug-in {entry.name!r}"
    method = with_labelled_errors(f"loading {label}", entry.load)()
    if not isinstance(method, Method) or method.stage not in _PLUGIN_DEFAULTS:
        raise InputError(f"{label} must be a gprbed.harness.Method whose stage is one of {', '.join(_PLUGIN_DEFAULTS)}")
    usual = _PLUGIN_DEFAULTS[method.stage]
    changes = {name: with_labelled_errors(label, getattr(method, name)) for name in ("apply", "check", "scenes")}
    own_score = with_labelled_errors(label, method.score)

    def score(outcome: Outcome, job: Job) -> dict[str, float]:
        usual_values = usual["score"](outcome, job) if "score" in usual else {}
        return {**usual_values, **own_score(outcome, job)}

    changes["score"] = score
    metrics = {**usual.get("metrics", {}), **method.metrics}
    return replace(method, **{**usual, **changes, "name": entry.name.lower(), "metrics": metrics})


def all_methods() -> list[Method]:
    """Return the built-in methods and those of installed packages. A plug-in that cannot be used costs a warning."""
    methods = list(BUILT_IN)
    for entry in entry_points(group=GROUP):
        try:
            if entry.name.lower() in (NONE, *(method.name for method in methods)):
                raise InputError(f"the method plug-in {entry.name!r} is left out, as its name is taken")
            methods.append(_load(entry))
        except InputError as error:
            warn(str(error))
    return sorted(methods, key=lambda method: get_args(Stage).index(method.stage))


def find_method(stage: Stage, name: str) -> Method:
    name = name.strip().lower()
    found = next((method for method in BUILT_IN if method.name == name), None)
    if found is None:
        found = next((_load(entry) for entry in entry_points(group=GROUP) if entry.name.lower() == name), None)
    if found is None or found.stage != stage:
        names = [method.name for method in all_methods() if method.stage == stage]
        advice = spelling_advice(name, names)
        if found:
            advice = f"it is for {found.stage}, so choose from {', '.join(names)}"
        raise InputError(f"there is no {stage} method {name!r}; {advice}")
    return found
