"""Seeing that all parts of a scan count their positions from the same place."""

import numpy as np

from gprbed.geometries.base import InputError, warn

from .journal import Journal
from .stage import Point, Stage

_OR_TRUST = "or add --trust-position if its readings are right"


def check_restart(stage: Stage, current: Point) -> None:
    """Refuse to go on with a scan on a stage that may have lost its position since. `current` is what it reads."""
    if stage.motion.trusts_position:
        return
    if stage.may_have_restarted():
        raise InputError(
            f"the stage reads 0 on every axis, as after a restart, which loses its position; add --home, {_OR_TRUST}"
        )
    if current and not any(current.values()):  # a restart does not show once the motors are on again
        warn("every axis reads 0, as after a reset; if the stage does not stand at its zero, the scan needs --home")


def check_origin(stage: Stage, journal: Journal) -> None:
    """Refuse a stage whose zero, or one of whose undriven axes, is not where the journal has it."""
    if stage.motion.trusts_position:
        return
    plan = journal.plan()
    zero = stage.zero()
    tolerance = stage.motion.tolerance
    earlier = plan.get("zero", zero)
    if len(earlier) != len(zero) or not np.allclose(earlier, zero, rtol=0, atol=tolerance):
        raise InputError(
            f"the stage's {stage.zero_name} read {_format_mm(zero)} mm, but {_format_mm(earlier)} mm when the scan was"
            f" begun; set them back, {_OR_TRUST}"
        )
    for axis, reading in stage.undriven_readings().items():
        begun = plan.get("parked", {}).get(str(axis), reading)
        if abs(reading - begun) > tolerance:
            raise InputError(
                f"axis {axis}, which the scan does not drive, stands at {1000 * reading:g} mm, but stood at"
                f" {1000 * begun:g} mm when the scan was begun; move it back, {_OR_TRUST}"
            )


def note_origin(stage: Stage, journal: Journal) -> None:
    """Write the stage's zero and its undriven axes into the journal, once they agree with what is there."""
    check_origin(stage, journal)
    if "parked" not in journal.plan() or stage.motion.trusts_position:
        journal.add_to_plan({"zero": stage.zero(), "parked": stage.undriven_readings()})


def _format_mm(lengths: list[float]) -> str:
    return ", ".join(f"{1000 * length:g}" for length in lengths)
