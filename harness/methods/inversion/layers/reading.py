"""Surveys as observations: what each kind of data says of the ground."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from gprbed.geometries.antennas import Antenna
from gprbed.geometries.base.errors import InputError, warn
from gprbed.geometries.base.quantities import Complexes, Mask, Reals
from gprbed.geometries.materials import AIR
from gprbed.harness.data.survey import Survey
from gprbed.solvers.layered.stack import Stack

from ...calibration.illumination import Beam
from ...calibration.plate import Band, in_band, radar_models
from ...calibration.plate_model import RadarModel
from .observation import Observation, observe_ground, observe_line, together

_BEYOND_METAL = 1.1


@dataclass(frozen=True)
class Reflections:
    """One-port sweeps. A lone Touchstone file is read without xarray, whose first use takes longer than a search."""

    frequencies: Reals
    values: Complexes  # by position, frequency, receiver and transmitter
    positions: Reals
    reference: float = 50.0  # Ω
    models: list[RadarModel] | None = None  # by position, if they were calibrated on plates

    @classmethod
    def of(cls, survey: Survey) -> Self:
        if not survey.is_spectral:
            raise InputError("the data are traces by time; turn them into reflections with `calibrate plate` first")
        reference = float(np.ravel(survey.data.attrs.get("reference_ohm", 50.0))[0])
        return cls(survey.frequencies, survey.total, survey.positions, reference, radar_models(survey))

    @classmethod
    def read(cls, path: Path) -> Self:
        from gprbed.harness.files.surveys import read_survey

        return cls.of(read_survey(path))

    def within(self, band: Band) -> tuple[Mask, Complexes]:
        """Return which frequencies are fitted, and the values there by position."""
        if (ports := self.values.shape[2]) != 1:
            raise InputError(f"a reflection has one port, but the data have {ports}; save S11 as a one-port file")
        chosen = in_band(self.frequencies, band)
        values = self.values[:, chosen, 0, 0]
        if not np.isfinite(values).all():
            raise InputError("the data hold values that are not numbers; remove them, or leave them outside the band")
        return chosen, values


def _received(models: list[RadarModel], chosen: Mask, echoes: Complexes) -> list[Observation]:
    """Return the signals from which the echoes were calibrated: their noise is even, as eq. 5.2.21 assumes."""
    blanks = {
        height: observe_ground(
            m.frequencies[chosen], echoes[0], m.illumination(chosen), m.gain[chosen], m.feedback[chosen]
        )
        for height, m in {model.height: model for model in models}.items()
    }
    pairs = zip((blanks[model.height] for model in models), echoes, strict=True)
    return [blank._replace(values=blank.gain * echo / (1 - blank.feedback * echo)) for blank, echo in pairs]


def ground_observations(data: Reflections, band: Band, antenna: Antenna) -> list[Observation]:
    """Return one observation a position. Data that were not calibrated on plates are the antenna's ideal response."""
    chosen, values = data.within(band)
    if data.models:
        return _received(data.models, chosen, values)
    if antenna.kind == "bowtie":
        raise InputError("a bow-tie's signal is no reflection coefficient; use `calibrate plate` on it first")
    frequencies, beam = data.frequencies[chosen], Beam.of(antenna)
    heights = np.nan_to_num(data.positions[:, -1], nan=antenna.height)
    if antenna.kind == "dipole":
        from gprbed.solvers.layered.solver import source_response

        if heights.min() <= 0:
            raise InputError("layers are measured from the air; raise the antenna above the surface")
        values = values - source_response(Stack.of([AIR], [], frequencies), antenna, 0.0, frequencies)
    elif np.sqrt(np.mean(np.abs(values) ** 2)) > _BEYOND_METAL:
        warn("the data reflect more than metal does, so they are no reflection coefficient; calibrate them first")
    return [
        observe_ground(frequencies, v, beam.illumination(frequencies, h)) for v, h in zip(values, heights, strict=True)
    ]


def joint_observations(views: Sequence[list[Observation]]) -> list[Observation]:
    """Return one observation a position from several surveys of the same positions."""
    if len({(len(view), len(view[0].weights) // len(view[0].values)) for view in views}) > 1:
        raise InputError("data that are fitted together need the same positions and the same kind of antenna")
    return [together(parts) for parts in zip(*views, strict=True)] if len(views) > 1 else views[0]


def line_observation(data: Reflections, band: Band) -> Observation:
    chosen, values = data.within(band)
    if len(values) != 1 or chosen.sum() < 4:
        raise InputError(
            f"a line is inverted from one sweep of 4 frequencies or more, not {len(values)} of {chosen.sum()}"
        )
    return observe_line(data.frequencies[chosen], values[0], data.reference)
