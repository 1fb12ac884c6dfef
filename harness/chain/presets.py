"""The workflows: each names the methods that a scenario leaves out."""

from dataclasses import dataclass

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
_BY_ANTENNA = {
    "waveguide": "reflectometer",
    "line": "reflectometer",
    "ring": "ring",
    "plane-wave": "layers",
    "bowtie": "layers",
    "dipole": "contactless",
    "commercial": "pulse",
}


def workflow_name(scenario: Scenario | Setup) -> str:
    if scenario.workflow:
        return scenario.workflow
    return "guide" if scenario.guide else "pulse" if scenario.pulse else _BY_ANTENNA[scenario.antenna.kind]


def choices(scenario: Scenario | Setup) -> Preset:
    """Return the methods that the scenario names, and the workflow's for the other stages."""
    workflow, steps = workflow_name(scenario), scenario.calibration.steps
    usual = PRESETS[workflow]
    focusing, contrast = usual.imaging == "saft", workflow == "reflectometer" and scenario.inversion.contrast.enabled
    imaging = scenario.imaging.method or (scenario.imaging.focusing.method if focusing else usual.imaging)
    inversion = "contrast" if contrast else NONE if (imaging, usual.inversion) == (NONE, "peaks") else usual.inversion
    steps, inversion = usual.calibration if steps is None else steps, scenario.inversion.method or inversion
    return Preset(steps, imaging, inversion, usual.antenna_errors)
