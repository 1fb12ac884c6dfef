"""A scan from fewer runs. Along a line the response holds no waves shorter than half a wavelength, so it interpolates.

The runs lie whole cells apart, so each meets the same steps on a round target, and evenly about the scene's mirror
plane, so each serves both sides.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from gprbed.geometries.base import Complexes, InputError, Reals
from gprbed.scenarios import Scenario, axis_values

from .plan import layout_of
from .symmetry import mirror_plane

_DEGREE = 5  # of the spline; its distance from the cubic one estimates the error


def thin_scan(scenario: Scenario) -> Scenario:
    """Return the scenario with the positions that are run: those of `solver.gprmax.spacing`, if they are fewer."""
    if (spacing := scenario.solver.gprmax.spacing) is None:
        return scenario
    if scenario.scan.path:
        raise InputError("solver.gprmax.spacing interpolates along scan.x; remove it, or scan.path")
    layout = layout_of(scenario)
    x = axis_values(scenario.scan.x)
    step = layout.cell[0] * max(1, int(spacing / layout.cell[0] + 1e-6))
    planes = (mirror_plane(scene, 0, anywhere=0.0) for scene in (layout.scene, layout.scene.without_targets()))
    origin = next((plane for plane in planes if plane is not None), float(x.min()))
    first, last = np.floor((x.min() - origin) / step - 0.5), np.ceil((x.max() - origin) / step + 0.5)
    if not _DEGREE < last - first + 1 < len(x):
        return scenario
    knots = np.round(origin + step * np.arange(first, last + 1), 12)
    return scenario.model_copy(update={"scan": scenario.scan.replace(x=tuple(knots.tolist()))})


@dataclass(frozen=True)
class Interpolation:
    """From the positions that were run to those of the scan. In both, x runs fastest."""

    knots: Reals
    wanted: Reals

    def _lines(self, values: Complexes) -> Complexes:
        return values.reshape(-1, len(self.knots), *values.shape[1:])

    def __call__(self, values: Complexes, degree: int = _DEGREE) -> Complexes:
        spline = make_interp_spline(self.knots, self._lines(values), k=degree, axis=1)
        return np.asarray(spline(self.wanted).reshape(-1, *values.shape[1:]))

    def error(self, echoes: Complexes) -> float:
        """Return the estimated error at the worst position, as a share of the strongest of these echoes.

        It is the distance from the cubic spline, which on exact echoes of a cylinder is one to four times the error.
        """
        fine = self(echoes)
        gaps, sizes = (np.linalg.norm(v.reshape(len(fine), -1), axis=1) for v in (fine - self(echoes, 3), fine))
        return float(gaps.max() / max(sizes.max(), 1e-300))
