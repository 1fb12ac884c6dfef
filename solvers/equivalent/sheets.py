"""The sheets of current that light an antenna from below as a scene does.

A scene returns the antenna's own field: from a layer after a longer or a shorter way, and from a bar along one line of
it. The sheets are the few real patterns that span most of those.
"""

import numpy as np

from gprbed.geometries.base import Complexes, Reals, decaying_root

MOST_SHEETS = 12
_LEFT_OUT = 0.2  # of the returning fields' norm; the feedback is symmetric, so its error is about the square of this
_WAYS = (0, 2, 6, 14)  # in depths of the plane, that a layer's echo travels beyond the plane
_BAR_WIDTH = 0.6  # depths: the standard deviation of a line's field where it reaches the antenna
_BAR_WEIGHT = 0.4  # beside layers
_FADE = 1.2  # depths beyond the antenna's outline, over which a sheet fades
_PADDING = 4  # times the plane's size, for the Fourier transform
_LEVELS = 16  # of a sheet's strength; gprMax then has few waveforms to compute, and no source where it is weak


def _normalised(fields: Complexes) -> Complexes:
    """Return fields by frequency, port, component, x and y as rows, whose norm together is 1."""
    rows = fields.reshape(-1, np.prod(fields.shape[-3:]))
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True) / np.sqrt(len(rows)))


def _propagated(fields: Complexes, x: Reals, y: Reals, wavenumbers: Complexes, way: float) -> Complexes:
    shape = _PADDING * len(x), _PADDING * len(y)
    along, across = (2 * np.pi * np.fft.fftfreq(n, axis[1] - axis[0]) for n, axis in zip(shape, (x, y), strict=True))
    down = decaying_root(wavenumbers[:, None, None, None, None] ** 2 - along[:, None] ** 2 - across**2)
    return np.fft.ifft2(np.fft.fft2(fields, shape) * np.exp(-1j * down * way))[..., : len(x), : len(y)]


def choose_sheets(fields: Complexes, points: Reals, wavenumbers: Complexes, size: Reals, depth: float) -> Reals:
    """Return moments in A·m by probe and sheet.

    `fields` are the ports' by frequency, probe and port, at `points` by x and y in a medium of these wave numbers.
    """
    x, y = points[:, 0, 0], points[0, :, 1]
    sent = fields[:, : 2 * len(x) * len(y)].swapaxes(1, 2).reshape(len(fields), -1, 2, len(x), len(y))
    beyond = np.maximum(np.abs(points[..., :2]) - size[:2] / 2, 0)
    window = np.exp(-np.sum((beyond / (_FADE * depth)) ** 2, axis=-1))
    layers = np.vstack([_normalised(window * _propagated(sent, x, y, wavenumbers, way * depth)) for way in _WAYS])
    near = layers[: len(layers) // len(_WAYS)]
    columns = np.tile(np.repeat(x, len(y)), 2)
    along_one_line = np.exp(-((np.subtract.outer(columns, columns) / (2 * _BAR_WIDTH * depth)) ** 2))
    covariance = (layers.conj().T @ layers).real / len(_WAYS)
    covariance += _BAR_WEIGHT**2 * (near.conj().T @ near).real * along_one_line
    energies, vectors = np.linalg.eigh(covariance)
    count = np.count_nonzero(np.cumsum(energies) > _LEFT_OUT**2 * energies.sum())
    sheets = vectors[:, ::-1][:, : min(count, MOST_SHEETS)]
    return np.asarray(np.rint(_LEVELS * sheets / np.abs(sheets).max(axis=0)) / _LEVELS)
