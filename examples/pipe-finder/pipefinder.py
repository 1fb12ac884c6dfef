"""A laboratory's own algorithm: two three-term calibrations, then delay-and-sum focusing. It needs only NumPy."""

import numpy as np

C0 = 299_792_458.0
SAND = 2.3884
GUIDE_WIDTH, GUIDE_LENGTH, HEIGHT = 0.08636, 0.075, 0.035
X, Y = np.linspace(0, 0.18, 61), np.linspace(-0.2, 0, 67)


def three_terms(known, measured):
    """Return a, b and c of measured = a + b·known / (1 − c·known), from standards by row."""
    matrix = np.stack([np.ones_like(measured), known, known * measured], axis=-1).swapaxes(0, 1)
    a, delta, c = (np.linalg.pinv(matrix) @ measured.T[..., None])[..., 0].T
    return a, delta + a * c, c


def corrected(measured, a, b, c):
    return (measured - a) / (b + c * (measured - a))


def vna_terms(raw):
    kit = np.array([raw["short"], raw["open"], raw["load"]])
    return three_terms(np.array([[-1], [1], [0]]) + 0 * kit, kit)


def calibrate(raw, modelled_plate):
    """Return the scene and the background without the errors of the VNA and of the antenna."""
    vna = vna_terms(raw)
    antenna = three_terms(modelled_plate, corrected(raw["plate"], *vna))
    return tuple(corrected(corrected(raw[name], *vna), *antenna) for name in ("scene", "background"))


def focus(scattered, antenna_x, frequencies):
    """Return the image by Y and X: each echo goes back down the guide, through the air and into the sand."""
    k, index = 2 * np.pi * frequencies / C0, np.sqrt(SAND)
    at_aperture = scattered * np.exp(2j * GUIDE_LENGTH * np.sqrt(SAND * k**2 - (np.pi / GUIDE_WIDTH) ** 2))
    shares = np.linspace(0, 1, 21)[:, None, None]  # where a ray may cross the surface; the quickest is Snell's
    image = np.zeros((len(Y), len(X)), dtype=complex)
    for x, echo in zip(antenna_x, at_aperture, strict=True):
        path = (np.hypot(shares * (X - x), HEIGHT) + index * np.hypot((1 - shares) * (X - x), Y[:, None])).min(axis=0)
        paths = np.linspace(path.min(), path.max(), 200)
        image += np.interp(path, paths, np.exp(2j * np.outer(paths, k)) @ echo)
    return np.abs(image)


def locate(image):
    row, column = np.unravel_index(image.argmax(), image.shape)
    return {"targets": [{"centre": [X[column], Y[row]]}]}
