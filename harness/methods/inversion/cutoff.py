"""The permittivity of a guide's filling, from its cut-off (Gómez González 2023, eq. 2.9)."""

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import Estimate, LayerEstimate, Survey, heeding_doubts
from gprbed.harness.numerics.noise import Misfit, noise_rms, rms
from gprbed.scenarios import Setup
from gprbed.solvers.exact.guide import guide_reflection

from ..judge import FittedValue, Residual, judge

_HIGHEST_EPS_R = 100.0  # where the search for a start ends; it lies above water's
_TOLERATED = 0.05  # the share of the data that a fit may leave
_TRIALS = 600  # permittivities that are tried as a start, as the misfit has many minima
_TRIAL_SIGMA = 1e-3  # S/m, of each of them


@heeding_doubts
def invert_guide(survey: Survey, setup: Setup) -> Estimate:
    """Return the filling and the cut-off in Hz that best explain a closed guide's calibrated S11.

    The whole sweep is fitted, which fixes the cut-off far better than reading it off the trace.
    """
    guide = setup.antenna.feed_guide
    closed = setup.guide
    if guide is None or closed is None:
        raise InputError(f"{setup.name} describes no closed guide; extend the built-in scenario waveguide")
    if closed.termination == "matched" and closed.slab is None:
        reason = "a matched guide reflects nothing, so it does not show its cut-off; short it or put a slab in it"
        return judge(Estimate(), [reason])
    slab = setup.palette[closed.slab.material] if closed.slab else AIR

    def misfit(unknowns: Reals) -> Reals:
        fill = Material.model_construct(eps_r=unknowns[0], sigma=unknowns[1])
        return (guide_reflection(survey.frequencies, guide, closed, fill, slab) - survey.total[0, :, 0, 0]).view(float)

    trials = [np.array([eps_r, _TRIAL_SIGMA]) for eps_r in np.geomspace(1.001, _HIGHEST_EPS_R, _TRIALS)]
    start = min(trials, key=lambda unknowns: float(np.linalg.norm(misfit(unknowns))))
    eps_r, sigma = least_squares(misfit, start, bounds=([1, 0], np.inf), x_scale=[1, 0.1]).x.tolist()
    left = misfit(np.array([eps_r, sigma])).view(complex)
    quality = Misfit(rms(left), noise_rms(left), rms(survey.total))
    residual = Residual(
        "a filled guide of this width and length", quality, _TOLERATED, "check the set-up and the calibration"
    )
    permittivity = FittedValue(
        "the permittivity", on_bound=eps_r > _HIGHEST_EPS_R, advice=f"that is {_HIGHEST_EPS_R:g}"
    )
    found = {"cutoff_hz": guide.cutoff(Material(eps_r=eps_r)), "empty_cutoff_hz": guide.cutoff(AIR), "eps_r": eps_r}
    return judge(Estimate(layers=(LayerEstimate(eps_r, sigma),), extra=found), [residual, permittivity])
