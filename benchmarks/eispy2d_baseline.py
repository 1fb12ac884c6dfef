"""Invert a 2001 file of Institut Fresnel with eispy2d, and print the cylinder: python eispy2d_baseline.py FILE.

This runs in an environment that has eispy2d, and does not import gprbed. eispy2d takes one frequency, plane waves and a
whole circle of receivers, so two subclasses give it the line sources and leave out the pairs that were not measured.
"""

import json
import sys

import eispy2d
import numpy as np
from eispy2d.core.configuration import get_coordinates_ddomain
from scipy import ndimage
from scipy.constants import c
from scipy.special import hankel2

GIGAHERTZ, SIDE, CELLS, STEPS, ALPHA = 4.0, 0.15, 30, 10, 1e-2
_SOURCES, _RECEIVERS = (
    radius * np.exp(2j * np.pi * np.arange(count) / count) for radius, count in ((0.72, 36), (0.76, 72))
)
_MEASURED = (np.abs(np.angle(_RECEIVERS[:, None] / _SOURCES, deg=True)) > 59).ravel()  # 60° or more from the source


def _line_field(points: np.ndarray) -> np.ndarray:
    """Return the field by point and source, of magnitude 1 on the axis. Points are x + jy in m."""
    k = 2e9 * np.pi * GIGAHERTZ / c
    return hankel2(0, k * np.abs(points[:, None] - _SOURCES)) / abs(hankel2(0, k * _SOURCES[0].real))


class LineSources(eispy2d.MoM_CG_FFT):
    def incident_field(self, resolution: tuple[int, int], configuration: eispy2d.Configuration) -> np.ndarray:
        x, y = get_coordinates_ddomain(configuration=configuration, resolution=resolution)
        return _line_field((x + 1j * y).ravel())


class MeasuredPairs(eispy2d.Tikhonov):
    def solve(self, kernel: np.ndarray, data: np.ndarray) -> np.ndarray:
        return super().solve(kernel[_MEASURED], data[_MEASURED])


def scattered_field(path: str) -> np.ndarray:
    """Return it by receiver and source, calibrated by the incident field opposite each source, as its authors do."""
    rows = np.loadtxt(path)
    rows = rows[rows[:, 2] == GIGAHERTZ]
    total, incident = fields = np.zeros((2, len(_RECEIVERS), len(_SOURCES)), dtype=complex)
    fields[:, rows[:, 1].astype(int) - 1, rows[:, 0].astype(int) - 1] = (rows[:, 3::2] + 1j * rows[:, 4::2]).T
    opposite = (2 * np.arange(36) + 36) % 72, np.arange(36)
    return (total - incident) * _line_field(_RECEIVERS)[opposite] / incident[opposite]


def cylinder(eps_r: np.ndarray, x: np.ndarray, y: np.ndarray) -> dict[str, object]:
    """Read the patch around the peak in which the contrast is over half of the peak's."""
    labels = ndimage.label(eps_r - 1 > (eps_r.max() - 1) / 2)[0]
    inside = labels == labels.flat[eps_r.argmax()]
    radius = np.sqrt(inside.sum() / np.pi) * SIDE / CELLS
    return {"centre": [x[inside].mean(), y[inside].mean()], "radius": radius, "eps_r": eps_r[inside].mean()}


def main(path: str) -> None:
    ring = eispy2d.Configuration(
        "ring", 72, 36, 0.76, 1e9 * GIGAHERTZ, image_size=[SIDE, SIDE], wavelength_unit=False, perfect_dielectric=True
    )
    grid = CELLS, CELLS
    data = eispy2d.InputData("file", ring, grid, scattered_field(path), indicators=[])
    method = eispy2d.BornIterativeMethod(
        LineSources(), MeasuredPairs(ALPHA), eispy2d.StopCriteria(max_iterations=STEPS)
    )
    found = method.solve(data, eispy2d.Richmond(ring, grid, state=False), print_info=False)
    print(json.dumps(cylinder(found.rel_permittivity, *get_coordinates_ddomain(configuration=ring, resolution=grid))))


if __name__ == "__main__":
    main(sys.argv[1])
