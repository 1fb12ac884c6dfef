"""Whether an echo has limbs. A short straight reflector has none: a piece of a layer, or a fault of the direct wave."""

import numpy as np
from scipy.ndimage import map_coordinates

from gprbed.geometries.base import Complexes, Reals

from .model import FREQUENCIES, EchoModel, turned
from .scatterer import FittedEcho, Patch, energy_of
from .section import STEP, EchoSection

_WIDTHS = np.array([0.1, 0.16, 0.25, 0.4, 0.65, 1.1])  # wavelengths: standard deviations of a reflector's strength
_ASIDE = np.array([-0.8, -0.3, 0.0, 0.3, 0.8])  # widths from the apex to its middle
_DIPS = np.array([-1.4, -1.0, -0.6, -0.25, 0.0, 0.25, 0.6, 1.0, 1.4])  # periods a wavelength
_DELAYS = np.array([-0.1, 0.05, 0.2, 0.35])  # after the apex
_SHIFTS = np.arange(-4.0, 4.1, 0.25)  # at which the weights of a dipping one are taken
_LAYER_DIPS = np.linspace(-0.48, 0.48, 13)  # periods a wavelength
_LAYER_PLACES = np.linspace(0.8, 3.0, 12)  # wavelengths aside, or more for a deep echo, whose apex is flat
_CENTRE = int(np.abs(FREQUENCIES - 1).argmin())


def limb_share(section: EchoSection, model: EchoModel, echo: FittedEcho, values: Complexes, weights: Reals) -> float:
    """Return the share of what an echo explains of its patch's `values` that no such reflector can take over."""
    patch = Patch.of(section, echo, weights)
    data, own = patch.weighted(np.array([values, echo.values]))
    own_energy, alone = energy_of(own) + 1e-30, np.vdot(own, data)

    aside = (patch.along - echo.scatterer.x) / (model.wavelength * np.exp(echo.scatterer.stretch))
    shapes = np.exp(-0.5 * (aside / _WIDTHS[:, None, None] - _ASIDE[:, None]) ** 2).reshape(-1, len(aside))
    shapes = np.where(shapes > 1e-6, shapes, 0).astype(np.float32)
    signatures = echo.signature.astype(np.complex64) * turned(-2 * np.pi * np.outer(_DELAYS, FREQUENCIES))
    turns = turned(2 * np.pi * np.multiply.outer(np.outer(_DIPS, aside), FREQUENCIES))
    spectra = patch.in_frequency(np.array([data, own]).reshape(2, 1, len(aside), -1) * patch.weights)
    with_data, with_own = shapes @ ((spectra * turns) @ signatures.conj().T)  # by dip, shape and delay
    shifted = echo.signature * turned(-2 * np.pi * np.outer(_SHIFTS, FREQUENCIES))
    by_shift = np.sum(np.abs(patch.in_time(shifted) * patch.weights) ** 2, axis=1)
    by_trace = np.interp(np.add.outer(np.outer(_DIPS, aside), _DELAYS), _SHIFTS, by_shift)
    means = np.abs((turns[:, None, :, _CENTRE] * shapes) @ np.sqrt(by_trace)) ** 2 / len(aside)
    energies = np.maximum(shapes**2 @ by_trace - means, np.abs(with_own) ** 2 / (0.98 * own_energy)) + 1e-30

    left = ((alone - with_own.conj() * with_data / energies) * alone.conj()).real / (abs(alone) ** 2 + 1e-30)
    distinct = 1 - np.abs(with_own) ** 2 / (energies * own_energy)
    return float(np.min(np.maximum(left, 0) ** 2 / distinct))


def continuity(section: EchoSection, model: EchoModel, echo: FittedEcho, values: Complexes) -> float:
    """Return the share of an echo's height that goes on in the section's `values` in a line, as a layer's does."""
    scatterer = echo.scatterer
    flat_part = np.sqrt(max(scatterer.time - model.zero, 0) / 6)
    aside = np.multiply.outer([-1, 1], _LAYER_PLACES * max(flat_part, 1))[:, None, :]
    later = aside * _LAYER_DIPS[:, None]
    places = scatterer.x + aside * model.wavelength * np.exp(max(scatterer.stretch, 0) / 2)
    traces = np.interp(places, section.along, np.arange(len(section.along)), left=-9, right=-9)
    slow = values[:, echo.rows] * turned(-2 * np.pi * (section.times[echo.rows] - scatterer.time))
    rows = (scatterer.time + later - section.times[echo.rows.start]) / STEP
    along = map_coordinates(slow, np.broadcast_arrays(traces, rows), order=1) * turned(2 * np.pi * later)
    on_line = np.sum(traces >= 0, axis=-1)
    means = np.abs(along.sum(axis=-1)) / np.maximum(on_line, 1)
    sides = means.max(axis=1)[on_line[:, 0] > len(_LAYER_PLACES) / 2]
    return float(sides.mean() / echo.height) if len(sides) else 0.0
