"""Which model of a 3-D antenna the methods take: its equivalent, or the 2-D antenna that is its section."""

from typing import Literal

from gprbed.geometries.base import InputError, warn
from gprbed.harness.data import Survey
from gprbed.scenarios import Scenario, Setup

_STEP = "antenna model"
_KEY = "calibration.antenna.model"


def check_model(scenario: Scenario) -> None:
    """Refuse a model that the antenna does not have."""
    model, antenna = scenario.calibration.antenna.model, scenario.antenna
    if model == "3-D" and not antenna.has_equivalent:
        raise InputError(f"{_KEY} is 3-D, which needs a 3-D antenna with a body; give a waveguide antenna.breadth")
    if model == "2-D" and antenna.dimensions == 3 and not scenario.is_section:
        raise InputError(f"{_KEY} is 2-D, which needs a waveguide over a scene that is described in 2-D")


def as_methods_solve(scenario: Scenario) -> Scenario:
    """Return it for the solver that methods model it with: through the antenna's equivalent, wherever that holds."""
    if not scenario.antenna.has_equivalent:
        return scenario
    from gprbed.solvers.equivalent.solver import objection  # 2-D antennas need none of its libraries

    if objection(scenario, is_scan=False):
        return scenario
    return scenario.model_copy(update={"solver": scenario.solver.replace(name="fem")})


def with_model_noted(survey: Survey, setup: Setup | None, simulated_here: bool) -> Survey:
    """Return calibrated data that name the model which they now read as, where there is a choice and it is known."""
    if setup is None:
        return survey
    model: Literal["3-D", "2-D"] | None = setup.calibration.antenna.model
    if simulated_here and setup.antenna.has_equivalent:
        model = "3-D"
    return survey.with_step(_STEP, model=model) if model else survey


def as_calibrated(setup: Setup, survey: Survey) -> Setup:
    """Return the set-up with the model of its antenna that the data were calibrated to."""
    steps = {step["step"]: step for step in survey.provenance}
    noted, asked = steps.get(_STEP, {}).get("model"), setup.calibration.antenna.model
    if noted and asked and noted != asked:
        raise InputError(
            f"the data were calibrated to the antenna's {noted} model, but {_KEY} is {asked}; calibrate the raw data"
            " again with that setting"
        )
    if not setup.is_section or asked == "3-D" or noted == "3-D":
        return setup
    if not (noted or asked):
        if "calibrate antenna" not in steps:
            return setup
        warn(
            "the data do not say which model of the guide they were calibrated to, so it is taken for the 2-D one,"
            f" which mistakes spreading for loss; calibrate the raw data again, or set {_KEY}"
        )
    return setup.replace(antenna=setup.modelled_antenna())
