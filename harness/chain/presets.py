"""The workflows: each names the methods that a scenario leaves out."""

from dataclasses import dataclass

from gprbed.geometries.base import InputError, spelling_advice
from gprbed.scenarios import Scenario, Setup

NONE = "none"


@dataclass(frozen=True)
class Preset:
    """Methods by name."""

    calibration: tuple[str, ...]
    imaging: str
    inversion: str
    antenna_errors: bool = True  # whether the bench has its preset's, where `bench.antenna` is left out


PRESETS = {
    "reflectometer": Preset(("sol", "antenna"), "born", "peaks"),
    "guide": Preset(("sol",), NONE, "guide"),
    "pulse": Preset(("sol",), "saft", "peaks", antenna_errors=False),
    "layers": Preset(("plate",), NONE, "layers"),
    "ring": Preset(("array",), NONE, "contrast"),
    "contactless": Preset(("sol",), "tomography", "peaks"),
    "pattern": Preset(("sol",), NONE, "pattern"),
}


def workflow_name(scenario: Scenario | Setup) -> str:
    if scenario.workflow:
        return scenario.workflow
    if scenario.guide:
        return "guide"
    if scenario.pulse:
        return "pulse"
    usual = scenario.antenna.usual_workflow
    if usual not in PRESETS:
        raise InputError(f"the antenna's usual_workflow cannot be {usual!r}; {spelling_advice(usual, PRESETS)}")
    return usual


def chosen_methods(scenario: Scenario | Setup) -> Preset:
    """Return the methods that the scenario names, and the workflow's for the other stages."""
    workflow = workflow_name(scenario)
    usual = PRESETS[workflow]
    steps = usual.calibration if scenario.calibration.steps is None else scenario.calibration.steps

    if scenario.imaging.method:
        imaging = scenario.imaging.method
    elif usual.imaging == "saft":
        imaging = scenario.imaging.focusing.method
    else:
        imaging = usual.imaging

    if scenario.inversion.method:
        inversion = scenario.inversion.method
    elif workflow == "reflectometer" and scenario.inversion.contrast.enabled:
        inversion = "contrast"
    elif imaging == NONE and usual.inversion == "peaks":  # which needs an image
        inversion = NONE
    else:
        inversion = usual.inversion
    return Preset(steps, imaging, inversion, usual.antenna_errors)
