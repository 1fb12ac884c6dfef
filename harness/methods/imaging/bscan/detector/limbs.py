"""Whether an echo has limbs. A short straight reflector has none: a piece of a layer, or a fault of the direct wave."""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from .model import FREQUENCIES, EchoModel
from .scatterer import FittedEcho, Patch, energy_of
from .section import EchoSection

_WIDTHS = np.array([0.1, 0.16, 0.25, 0.4, 0.65, 1.1])  # wavelengths: standard deviations of a reflector's strength
_ASIDE = np.array([-0.8, -0.3, 0.0, 0.3, 0.8])  # widths from the apex to its middle
_DIPS = np.array([-1.4, -1.0, -0.6, -0.25, 0.0, 0.25, 0.6, 1.0, 1.4])  # periods a wavelength
_DELAYS = np.array([-0.1, 0.05, 0.2, 0.35])  # after the apex
_CENTRE = int(np.abs(FREQUENCIES - 1).argmin())


def limb_share(section: EchoSection, model: EchoModel, echo: FittedEcho, values: Complexes, weights: Reals) -> float:
    """Return the share of what an echo explains of its patch's `values` that no such reflector can take over."""
    patch = Patch.of(section, echo, weights)
    data, own = patch.weighted(np.array([values, echo.values]))
    own_energy, alone = energy_of(own) + 1e-30, np.vdot(own, data)

    aside = (patch.along - echo.scatterer.x) / (model.wavelength * np.exp(echo.scatterer.stretch))
    shapes = np.exp(-0.5 * (aside / _WIDTHS[:, None, None] - _ASIDE[:, None]) ** 2).reshape(-1, len(aside))
    signatures = echo.signature * np.exp(-2j * np.pi * np.outer(_DELAYS, FREQUENCIES))
    angles = (2 * np.pi * np.multiply.outer(np.outer(_DIPS, aside), FREQUENCIES)).astype(np.float32)
    turns = np.cos(angles) + 1j * np.sin(angles)
    spectra = patch.in_frequency(np.array([data, own]).reshape(2, 1, len(aside), -1) * patch.weights)
    with_data, with_own = shapes @ ((spectra * turns) @ signatures.conj().T)  # by dip, shape and delay
    in_time = np.sum(np.abs(patch.in_time(signatures) * patch.weights) ** 2, axis=1)
    along = np.sum(shapes**2, axis=1) - np.abs(turns[:, :, _CENTRE] @ shapes.T) ** 2 / len(aside)
    energies = np.maximum(along[:, :, None] * in_time, np.abs(with_own) ** 2 / (0.98 * own_energy)) + 1e-30

    left = ((alone - with_own.conj() * with_data / energies) * alone.conj()).real / (abs(alone) ** 2 + 1e-30)
    distinct = 1 - np.abs(with_own) ** 2 / (energies * own_energy)
    return float(np.min(np.maximum(left, 0) ** 2 / distinct))
