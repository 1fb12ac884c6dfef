"""The workflows: each names the methods that a scenario leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass

from gprbed.geometries.base import InputError, spelling_advice
from gprbed.scenarios import Bench, Scenario, Setup

NONE = "none"
TARGET_FINDERS = ("echoes", "peaks")  # the inversions that go with an image


@dataclass(frozen=True)
class Preset:
    """Methods by name."""

    calibration: tuple[str, ...]
    imaging: str
    inversion: str
    antenna_errors: bool = False  # whether the calibration removes them, so that the bench adds them unasked


PRESETS = {
    "reflectometer": Preset(("sol", "antenna"), "born", "peaks", antenna_errors=True),
    "guide": Preset(("sol",), NONE, "guide"),
    "pulse": Preset(("sol",), "saft", "echoes"),
    "layers": Preset(("plate",), NONE, "layers", antenna_errors=True),
    "ring": Preset(("array",), NONE, "contrast"),
    "contactless": Preset(("sol",), "tomography", "peaks"),
    "pattern": Preset(("sol",), NONE, "pattern"),
    "gather": Preset(("sol",), NONE, "waveform"),
}


def workflow_name(scenario: Scenario | Setup) -> str:
    if scenario.workflow:
        return scenario.workflow
    if scenario.guide:
        return "guide"
    if scenario.gather:
        return "gather"
    if scenario.pulse:
        return "pulse"
    usual = scenario.antenna.usual_workflow
    if usual not in PRESETS:
        raise InputError(f"the antenna's usual_workflow cannot be {usual!r}; {spelling_advice(usual, PRESETS)}")
    return usual


def usual_bench(scenario: Scenario) -> Bench:
    """Return the scenario's bench. Unless it is asked to, it adds no errors that the workflow's calibration leaves."""
    if scenario.bench.antenna is None and not PRESETS[workflow_name(scenario)].antenna_errors:
        return scenario.bench.replace(antenna=0.0)
    return scenario.bench


def for_two_ports(steps: Sequence[str], named: bool) -> tuple[str, ...]:
    """Return the steps for a pair on two ports: `solt` stands for `sol`, and comes before a workflow's own steps."""
    if not named and "sol" not in steps:
        return ("solt", *steps)
    return tuple("solt" if name == "sol" else name for name in steps)


def target_finder(imaging: str, is_named: bool) -> str:
    """Return the inversion after an image: the detector's echoes, unless the user chose the image for its own spots."""
    return "echoes" if imaging == "saft" and not is_named else "peaks"


def chosen_methods(scenario: Scenario | Setup) -> Preset:
    """Return the methods that the scenario names, and the workflow's for the other stages."""
    workflow = workflow_name(scenario)
    usual = PRESETS[workflow]
    steps = usual.calibration if scenario.calibration.steps is None else scenario.calibration.steps
    if isinstance(scenario, Scenario) and scenario.is_two_port:
        steps = for_two_ports(steps, named=scenario.calibration.steps is not None)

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
    elif imaging == NONE and usual.inversion in TARGET_FINDERS:
        inversion = NONE
    elif usual.inversion in TARGET_FINDERS:
        inversion = target_finder(imaging, is_named=bool(scenario.imaging.method))
    else:
        inversion = usual.inversion
    return Preset(steps, imaging, inversion, usual.antenna_errors)
