"""The unknowns that all echoes of a line share, what is known of them before the data, and the model that they make."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from gprbed.geometries.base import Reals

from .model import EchoModel
from .section import EchoSection

_SMALLEST_ANTENNA = 0.15  # its aperture is a share of the offset, or of this
# The standard deviation of time zero: where it is stated, where nothing shows it, and from the direct wave.
_KNOWN_ZERO, _UNKNOWN_ZERO, _DIRECT_ZERO = 0.03, 0.25, 0.06
_DIRECT_PATH = 0.35  # of the offset, to be added: the wave may go round a shield or through the ground
_FIXED = 1e-3  # the spread of an unknown that is not fitted


class Shared(IntEnum):
    """Their places in an array."""

    LOG_INDEX = 0
    DELAY = 1  # of time zero, in standard deviations
    HEIGHT = 2
    OFFSET = 3
    SPREADING = 4
    FADING = 5
    APERTURE = 6  # its variance, over that of a strip as wide as the offset
    SHIELDING = 7


@dataclass(frozen=True)
class Known:
    """What the operator has stated, in the section's units. The rest is fitted."""

    height: float | None = None
    offset: float | None = None
    zero: float | None = None
    radius: float | None = None
    apex: tuple[float, float] | None = None  # x, and the time after time zero


def shared_priors(known: Known, index: float, by_rays: bool) -> Reals:
    """Return for each of them its expected value, its standard deviation and its bounds.

    Ground-coupled radars have their antennas up to half a wavelength apart, and a tenth of one over the ground.
    """
    height = (0.03, 0.12) if known.height is None else (known.height, 0.015)
    offset = (0.22, 0.17) if known.offset is None else (known.offset, 0.01)
    priors = {
        Shared.LOG_INDEX: (np.log(index), 0.5, np.log(0.1), np.log(30)),
        Shared.DELAY: (0.0, 1.0, -8, 8),
        Shared.HEIGHT: (*height, 0, height[0] + 3),
        Shared.OFFSET: (*offset, 0, offset[0] + 2),
        Shared.SPREADING: (0.5, 0.7, -2, 4),
        Shared.FADING: (0.05, 0.15, -0.3, 1),
        Shared.APERTURE: (0.5, 0.6, 0, 10),
        Shared.SHIELDING: (0.12, 0.06, 0, 1),
    }
    if by_rays:
        priors[Shared.HEIGHT] = (height[0] if known.height else 0.0, _FIXED, 0, known.height or 0.0)
        priors[Shared.SHIELDING] = (0.0, _FIXED, 0, 0)
    return np.array([priors[each] for each in Shared])


def _direct_delay(model: EchoModel) -> float:
    """Return how long after the pulse the direct wave peaks.

    It goes round a shield, and in a point source's near field it takes no time.
    """
    squared = (2 * np.pi * model.offset) ** 2
    near_field = (1 + squared) / (1 - squared + squared**2)  # from a Hertzian dipole's group delay
    if model.by_rays:
        near_field = min(near_field, 1)
    path = np.hypot(model.offset, 2 * min(model.height, model.offset / 2)) * (1 + 2 * model.shielding * model.offset)
    return float(path - model.offset * near_field * np.clip(3 * model.spreading, 0, 1))


def model_of(section: EchoSection, known: Known, values: Reals, by_rays: bool) -> EchoModel:
    """Return the model for values whose first are the `Shared` unknowns."""
    log_index, delay, height, offset, spreading, fading, aperture, shielding = values[: len(Shared)].tolist()
    beam = aperture * (offset**2 + _SMALLEST_ANTENNA**2) / 12
    height *= not by_rays or bool(known.height)
    model = EchoModel(float(np.exp(log_index)), 0.0, height, offset, spreading, fading, beam, shielding, by_rays)
    if known.zero is not None:
        return replace(model, zero=known.zero + delay * _KNOWN_ZERO)
    if section.direct_time is None:
        return replace(model, zero=delay * _UNKNOWN_ZERO)
    spread = float(np.hypot(_DIRECT_ZERO, _DIRECT_PATH * offset))
    return replace(model, zero=section.direct_time - _direct_delay(model) + delay * spread)


def first_model(section: EchoSection, known: Known, index: float) -> EchoModel:
    """Return the model of plain hyperbolas with short limbs, for antennas as they are stated."""
    values = np.array([np.log(index), 0.0, known.height or 0.0, known.offset or 0.0, 1.0, 0.15, 0.0, 0.0])
    return model_of(section, known, values, by_rays=not known.height)
