"""The open boundary, as a few layers of complex thickness around the frame (Guddati and Lim 2006).

A linear element that is integrated at its middle passes the impedance of a half-space on exactly, and one of thickness
2/(jκ) absorbs the wave whose wave number across the boundary is κ. So the mesh needs no absorbing region, and the
layers can be chosen anew for each frequency.
"""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

_TRAVELLING, _EVANESCENT = 4, 3  # layers for each kind of wave; more of them reflect less, but add unknowns
LAYERS = _TRAVELLING + _EVANESCENT
MIDDLE = np.full((2, 2), 0.25)  # the mass and the stiffness across a layer of thickness 1
ACROSS = np.array([[1.0, -1.0], [-1.0, 1.0]])

# The layers' wave numbers κ are spread geometrically between the ends that these factors set. A wider range takes in
# more waves, but leaves wider gaps between those that are absorbed exactly.
_GRAZING_FACTOR = 1.5  # times 1/√(k·length): κ/k of the flattest travelling wave
_GRAZING_RANGE = 0.1, 0.6  # the limits of that κ/k
_STEEPEST_SHARE = 0.85  # of the slowest medium's wave number: κ of the steepest travelling wave
_TRAVELLING_PHASE = 0.15  # rad by which a travelling wave's κ is turned towards decay
_MOST_TURN = 0.3  # rad by which the fastest medium may turn it further than the slowest's, whose waves must still fit
_FASTEST_DECAY = 1.5  # nepers over the margin: κ of the evanescent wave that decays fastest
_SLOWEST_DECAY = 1.2  # times the flattest travelling wave's κ: that of the evanescent wave that decays slowest

# The radial layers. More of them reflect less; these leave 0.1 to 0.2% of a sphere's echo, also on the axis.
RADIAL_LAYERS = 16
_THINNEST, _THICKEST = 0.25, 1.0  # rad of the slowest wave, and of the flattest
_THINNEST_BY_RADIUS = 0.06
_RADIAL_PHASE = -0.87  # rad: between that which absorbs travelling waves, and that for evanescent ones
_PAIR_PHASES = np.array([1, -1, -1, 1]) / 2  # rad, near π/6, at which the cubes cancel; in turn, so that more cancels


def _grazing(wavenumber: Reals, length: float) -> Reals:
    """Return the κ of the flattest travelling wave."""
    return wavenumber * np.clip(_GRAZING_FACTOR / np.sqrt(wavenumber * length), *_GRAZING_RANGE)


def thicknesses(fastest: Complexes, slowest: Complexes, length: float, margin: float) -> Complexes:
    """Return the thicknesses in m by layer and frequency, for the boundary's fastest and slowest wave numbers.

    Waves graze the boundary for `length`, and near fields arise no nearer to it than `margin`.
    """
    least, largest = np.sort(np.abs([fastest, slowest]), axis=0)
    grazing = _grazing(least, length)
    magnitudes = np.geomspace(grazing, _STEEPEST_SHARE * largest, _TRAVELLING)
    phase = np.maximum(np.angle(fastest), np.angle(slowest) - _MOST_TURN)
    travelling = magnitudes * np.exp(1j * (phase - _TRAVELLING_PHASE))
    fastest_decay = np.maximum(_FASTEST_DECAY / margin, largest)
    evanescent = np.geomspace(fastest_decay, _SLOWEST_DECAY * grazing, _EVANESCENT)
    return 2 / np.vstack([evanescent, 1j * travelling[::-1]])


def radial_thicknesses(fastest: Complexes, slowest: Complexes, length: float, radius: float) -> Complexes:
    """Return the same for the layers around a mesh that is turned about an axis, and ends at this radius in m.

    There the equations change from layer to layer, and a layer errs by the cube of its thickness. So the layers start
    thin, and come in pairs whose cubes cancel.
    """
    thinnest = np.minimum(_THINNEST / np.abs(slowest), _THINNEST_BY_RADIUS * radius)
    thickest = _THICKEST / _grazing(np.abs(fastest), length)
    magnitudes = np.repeat(np.geomspace(thinnest, thickest, RADIAL_LAYERS // 2), 2, axis=0)
    phases = _RADIAL_PHASE + np.resize(_PAIR_PHASES, RADIAL_LAYERS)
    return np.asarray(magnitudes * np.exp(1j * phases[:, None]))
