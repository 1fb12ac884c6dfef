"""The learned calibration as a step of gprbed's chain."""

import warnings

import numpy as np
from learned_model import SAME_HZ, Model

from gprbed import Calibration, Context, Estimate, GprbedWarning, InputError, Method, Scenario, Survey, load_scenario

PLATE = "plate"
SAME_HEIGHT = 1e-6  # m


def _load(path: object) -> Model:
    if not path or not isinstance(path, str):
        raise InputError("it needs a trained model; set options.learned.model to the file that run.py has written")
    return Model.load(path)


def _model_of(scenario: Scenario) -> Model:
    return _load((scenario.options or {}).get("learned", {}).get("model"))


def _plate_sweeps(model: Model, data: Calibration) -> np.ndarray | None:
    """Return the raw plate by height and frequency, if the data have it as the training had."""
    plate, frequencies = data.standards.get(PLATE), data.survey.frequencies
    if plate is not None and plate.total.shape[:2] == (len(model.plate_heights), len(frequencies)):
        has_heights = np.allclose(plate.positions[:, -1], model.plate_heights, rtol=0, atol=SAME_HEIGHT)
        if has_heights and np.allclose(plate.frequencies, frequencies, rtol=0, atol=SAME_HZ):
            return plate.total[..., 0, 0]
    if model.uses_plate:
        heights = ", ".join(f"{height:g}" for height in model.plate_heights)
        raise InputError(f"the model needs the standard {PLATE!r} at the scan's frequencies, at heights of {heights} m")
    return None


def _check_raw(survey: Survey) -> None:
    if not survey.is_spectral or survey.ports > 1:
        raise InputError("the model takes sweeps of one port")
    done = [step["step"] for step in survey.provenance if step["step"].startswith(("calibrate", "simulate"))]
    if survey.history.ideal or any(name.startswith("calibrate") for name in done):
        raise InputError(f"the model takes raw data, and these come from `{done[-1]}`; make it the only step")


def calibrated(model: Model, data: Calibration, context: Context) -> Calibration:
    """Return the ideal survey that the model gives for the raw one, with its doubts."""
    survey = data.survey
    _check_raw(survey)
    model.check_antenna(context.required_setup("the learned calibration"))
    columns = model.columns(survey.frequencies)
    plate = _plate_sweeps(model, data)
    fields = [values[..., 0, 0] for values in (survey.total, survey.background) if values is not None]
    doubts = model.doubts(np.concatenate(fields), plate, columns)
    for reason in doubts:
        warnings.warn(f"the learned calibration is in doubt: {reason}", GprbedWarning, stacklevel=2)
    if plate is None:
        message = "the data have no plate like the training's, so nothing shows that they are of the model's instrument"
        warnings.warn(message, GprbedWarning, stacklevel=2)
    ideal = [model.corrected(values, plate, columns)[..., None, None] for values in fields]
    return Calibration(survey.with_values(*ideal).with_step("calibrate learned"), findings=Estimate().doubted(doubts))


def apply(data: Calibration, context: Context, model: str) -> Calibration:
    return calibrated(_load(model), data, context)


def check(scenario: Scenario) -> None:
    model = _model_of(scenario)
    model.check_antenna(scenario)
    model.columns(scenario.frequencies())
    if scenario.calibration.steps != ("learned",):
        raise InputError("the model takes raw data to ideal ones, so it must be the only one of calibration.steps")


def plate_scene(scenario: Scenario) -> dict[str, Scenario]:
    """Return the plate that the bench is to measure, at the heights of the training."""
    bare = dict.fromkeys(("layers", "box", "structures", "targets", "assumed", "vary", "scan", "scene"), False)
    heights = _model_of(scenario).plate_heights.tolist()
    plate = {"layers.plate.material": "metal", "scan.x": [0.0], "scan.height": heights}
    return {PLATE: load_scenario(load_scenario(scenario, bare), plate)}


METHOD = Method(
    name="learned",
    stage="calibration",
    apply=apply,
    summary="a network from raw to ideal sweeps, trained on simulated pairs",
    check=check,
    options={"model": ""},
    standards=(PLATE,),
    scenes=plate_scene,
    backgrounds=False,
    removes="antenna",
    assumes="an antenna and a bench like those of its training pairs, which the antenna's equivalent made",
    shares_model=lambda solver: solver == "equivalent",
)
