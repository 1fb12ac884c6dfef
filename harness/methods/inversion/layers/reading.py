"""Surveys as observations: what each kind of data says of the ground."""

from collections.abc import Sequence

import numpy as np

from gprbed.geometries import AIR, Antenna
from gprbed.geometries.base import Complexes, InputError, Mask
from gprbed.harness.data import Survey, doubt
from gprbed.solvers.layered.solver import source_response
from gprbed.solvers.layered.stack import Stack

from ...calibration.illumination import Beam
from ...calibration.plate import Band, in_band
from ...calibration.plate_equivalent import equivalent_doubts, stands_in_air
from ...calibration.plate_model import RadarModel
from ...calibration.result import Calibration
from .observation import Observation, join_observations, observe_ground, observe_line

_BEYOND_METAL = 1.1  # an RMS reflection above this cannot come from passive ground, even with noise


def _in_band(survey: Survey, band: Band) -> tuple[Mask, Complexes]:
    """Return which frequencies are fitted, and the values there by position."""
    if not survey.is_spectral:
        raise InputError("the data are traces by time; turn them into reflections with `calibrate plate` first")
    if survey.ports != 1:
        raise InputError(
            f"a reflection has one port, but the data have {survey.ports}; choose one with --parameter S11"
        )
    chosen = in_band(survey.frequencies, band)
    values = survey.total[:, chosen, 0, 0]
    if not np.isfinite(values).all():
        raise InputError("the data hold values that are not numbers; remove them, or leave them outside the band")
    return chosen, values


def _received_signals(models: Sequence[RadarModel], chosen: Mask, echoes: Complexes) -> list[Observation]:
    """Return the signals from which the echoes were calibrated: their noise is even, as eq. 5.2.21 assumes."""
    for reason in equivalent_doubts(models):
        doubt(reason)
    blanks = {}
    by_height = {model.height: model for model in models}
    for height, model in by_height.items():
        blank = observe_ground(
            model.frequencies[chosen], echoes[0], model.illumination(chosen), model.gain[chosen], model.feedback[chosen]
        )
        antennas = (model.antenna.response.at(chosen),) if model.antenna else None
        blanks[height] = blank._replace(
            errors=model.errors(chosen),
            feedback_error=model.feedback_error,
            height_error=model.height_error,
            antennas=antennas,
        )
    return [blanks[model.height].with_echoes(echo) for model, echo in zip(models, echoes, strict=True)]


def ground_observations(data: Calibration, band: Band, antenna: Antenna) -> list[Observation]:
    """Return one observation a position. Data that were not calibrated on plates are the antenna's ideal response."""
    chosen, values = _in_band(data.survey, band)
    if data.radar:
        return _received_signals(data.radar, chosen, values)
    if stands_in_air(antenna) or (antenna.has_body and antenna.magnetic_share is not None):
        raise InputError(
            f"the {antenna.kind} antenna gives no reflection coefficient; use `calibrate plate` on it first"
        )
    frequencies = data.survey.frequencies[chosen]
    beam = Beam.of(antenna)
    heights = np.nan_to_num(data.survey.positions[:, -1], nan=antenna.height)
    if antenna.currents == "point":
        if heights.min() <= 0:
            raise InputError("layers are measured from the air; raise the antenna above the surface")
        values = values - source_response(Stack.of([AIR], [], frequencies), antenna, 0.0, frequencies)
    elif np.sqrt(np.mean(np.abs(values) ** 2)) > _BEYOND_METAL:
        doubt("the data reflect more than metal does, so they are no reflection coefficient; calibrate them first")
    return [
        observe_ground(frequencies, v, beam.illumination(frequencies, h)) for v, h in zip(values, heights, strict=True)
    ]


def joint_observations(views: Sequence[list[Observation]]) -> list[Observation]:
    """Return one observation a position from several surveys of the same positions."""
    kinds = {(len(view), view[0].antennas is None, len(view[0].weights) == len(view[0].values)) for view in views}
    if len(kinds) > 1:
        raise InputError("data that are fitted together need the same positions and the same kind of antenna")
    return [join_observations(parts) for parts in zip(*views, strict=True)] if len(views) > 1 else views[0]


def line_observation(survey: Survey, band: Band) -> Observation:
    chosen, values = _in_band(survey, band)
    if len(values) != 1 or chosen.sum() < 4:
        raise InputError(
            f"a line is inverted from one sweep of 4 frequencies or more, not {len(values)} of {chosen.sum()}"
        )
    return observe_line(survey.frequencies[chosen], values[0], survey.header.reference_ohm[0])


def shorted(survey: Survey) -> Survey:
    """Return the reflection of a two-port with a short on its second port, in which all four S-parameters act."""
    if survey.total.shape[2:] != (2, 2):
        raise InputError("these data lack some S-parameters of their two ports; choose one with --parameter S11")
    (s11, s12), (s21, s22) = np.moveaxis(survey.total, (2, 3), (0, 1))
    if not s12.any() and not s22.any():  # a VNA of one path measures forwards only
        raise InputError("these data hold no S12 and S22; choose the reflection with --parameter S11")
    return survey.with_values(s11 - s12 * s21 / (1 + s22))
