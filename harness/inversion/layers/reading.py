"""Surveys as observations: what each kind of data says of the ground."""

from collections.abc import Sequence

import numpy as np

from gprbed.geometries.antennas import Antenna
from gprbed.geometries.errors import InputError
from gprbed.geometries.materials import AIR
from gprbed.geometries.quantities import Complexes, Mask
from gprbed.solvers.layered.stack import Stack

from ...calibration.illumination import Beam
from ...calibration.plate import radar_models
from ...survey import Survey
from .observation import Observation, observe_ground, observe_line, together

Band = tuple[float, float] | None


def _sweeps(survey: Survey, band: Band) -> tuple[Mask, Complexes]:
    """Return which frequencies are fitted, and the values there by position."""
    if not survey.is_spectral:
        raise InputError("the data are traces by time; turn them into reflections with `calibrate plate` first")
    if survey.ports != 1:
        raise InputError(f"a reflection has one port, but the data have {survey.ports}; save S11 as a one-port file")
    frequencies, (lowest, highest) = survey.frequencies, band or (0, np.inf)
    chosen = (frequencies > 0) & (frequencies >= lowest) & (frequencies <= highest)
    if not chosen.any():
        raise InputError(
            f"no frequency lies in the band; the data run from {frequencies.min():g} to {frequencies.max():g} Hz"
        )
    values = survey.total[:, chosen, 0, 0]
    if not np.isfinite(values).all():
        raise InputError("the data hold values that are not numbers; remove them, or leave them outside the band")
    return chosen, values


def ground_observations(
    survey: Survey, band: Band, antenna: Antenna | None = None, at_surface: bool = False
) -> list[Observation]:
    """Return one observation a position.

    Data calibrated on plates give back their received signal. Any others are the response of `antenna`, or without
    one the reflection coefficient at the surface at normal incidence. `at_surface` ignores the positions' heights.
    """
    chosen, values = _sweeps(survey, band)
    frequencies = survey.frequencies[chosen]
    if models := radar_models(survey):
        blanks = {
            height: observe_ground(
                frequencies, values[0], model.light(chosen), model.gain[chosen], model.feedback[chosen]
            )
            for height, model in {model.height: model for model in models}.items()
        }
        pairs = zip((blanks[model.height] for model in models), values, strict=True)
        return [blank._replace(values=blank.gain * echo / (1 - blank.feedback * echo)) for blank, echo in pairs]
    if antenna is None:
        return [observe_ground(frequencies, sweep) for sweep in values]
    if antenna.kind == "bowtie":
        raise InputError("a bow-tie's signal is no reflection coefficient; use `calibrate plate` on it first")
    beam, heights = Beam.of(antenna), np.nan_to_num(survey.positions[:, -1], nan=antenna.height)
    heights = np.where(at_surface, 0.0, heights)
    if beam.spreads and heights.min() <= 0:
        raise InputError("layers are measured from the air; raise the antenna above the surface")
    if antenna.kind == "dipole":
        from gprbed.solvers.layered.solver import source_response

        values = values - source_response(Stack.of([AIR], [], frequencies), antenna, 0.0, frequencies)
    return [observe_ground(frequencies, v, beam.light(frequencies, h)) for v, h in zip(values, heights, strict=True)]


def joint_observations(views: Sequence[list[Observation]]) -> list[Observation]:
    """Return one observation a position from several surveys of the same positions."""
    if len({(len(view), len(view[0].weights) // len(view[0].values)) for view in views}) > 1:
        raise InputError("data that are fitted together need the same positions and the same kind of antenna")
    return [together(parts) for parts in zip(*views, strict=True)] if len(views) > 1 else views[0]


def line_observation(survey: Survey, band: Band) -> Observation:
    chosen, values = _sweeps(survey, band)
    if len(values) != 1 or chosen.sum() < 4:
        raise InputError(
            f"a line is inverted from one sweep of 4 frequencies or more, not {len(values)} of {chosen.sum()}"
        )
    reference = float(np.ravel(survey.data.attrs.get("reference_ohm", 50.0))[0])
    return observe_line(survey.frequencies[chosen], values[0], reference)
