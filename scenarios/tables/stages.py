"""The `[stages]` table."""

from typing import Annotated

from pydantic import AfterValidator

from gprbed.geometries.base import Name, Table


def _check_function_reference(reference: str) -> str:
    module, _, name = reference.rpartition(":")
    if not (module and name.isidentifier()):
        raise ValueError('name a function as "package.module:function" or "file.py:function"')
    return reference


MethodName = Annotated[Name, AfterValidator(lambda name: name.strip().lower())]
Function = Annotated[str, AfterValidator(_check_function_reference)]


class Stages(Table):
    """Users' own functions in place of the stages of `run`, each as "module:function" or "file.py:function".

    They run only with `--allow-code`. A function may leave out its last arguments.
    """

    simulate: Function | None = None
    """(scenario, job) → the ideal Survey."""
    standards: Function | None = None
    """(scenario, job) → the ideal Survey of each calibration standard, by name."""
    measure: Function | None = None
    """(scenes, scenario, instruments) → the Measurement and the true error terms."""
    calibrate: Function | None = None
    """(measurement, setup, job) → the calibrated Survey, or a Calibration."""
    process: Function | None = None
    """(survey, setup, job) → a Survey."""
    image: Function | None = None
    """(survey, setup, job) → an xarray DataArray on the coordinates x, y and, in 3-D, z, in m."""
    invert: Function | None = None
    """(survey, image, setup, job) → an Estimate, or a dictionary shaped like the estimate in score.json."""
    score: Function | None = None
    """(outcome, job) → further metrics by name, lower being better."""
