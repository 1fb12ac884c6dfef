"""The three-term reflection model: a VNA's one-port error box, and an antenna's Hi, H and Hf (Lambot et al. 2004)."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Mask, Reals

_RANK_CUTOFF = 1e-12  # share of the largest singular value under which one counts as rounding
_MIN_SINGULAR_SHARE = 1e-16  # double precision: keeps the condition number of a singular system finite
_MAX_STEPS = 40  # of Gauss-Newton; it starts from the linear fit, so it is near the minimum already
_STEP_SHRINK, _STEP_GROWTH = 4, 2  # factors on a step's length, after a worse and after a better misfit
_CONVERGED_STEP = 1e-12  # a change of the terms that is far below any VNA's noise


@dataclass(frozen=True)
class ThreeTerm:
    """A linear two-port between the instrument and the scene. Frequency is the last axis of every array."""

    reflection: Complexes  # directivity e00, or the antenna's return loss Hi
    gain: Complexes  # tracking e10·e01, or H = Ht·Hr
    feedback: Complexes  # source match e11, or Hf

    def at(self, chosen: Mask) -> "ThreeTerm":
        """Return the model at some of its frequencies."""
        return ThreeTerm(self.reflection[chosen], self.gain[chosen], self.feedback[chosen])

    def embed(self, scene: Complexes, looping: Complexes | None = None) -> Complexes:
        """Return what the instrument sees when the scene alone reflects `scene`.

        `looping` is the scene's reflection within the feedback loop, where that differs from `scene`.
        """
        in_loop = scene if looping is None else looping
        return self.reflection + self.gain * scene / (1 - self.feedback * in_loop)

    def correct(self, measured: Complexes) -> Complexes:
        """Return the scene's own reflection: the inverse of `embed`."""
        echo = measured - self.reflection
        return echo / (self.gain + self.feedback * echo)


def _least_squares(columns: list[Complexes], right: Complexes) -> tuple[Complexes, Reals]:
    """Solve one small system a frequency; return the unknowns, and the condition number of each system."""
    matrix = np.stack(np.broadcast_arrays(*columns), axis=-1).swapaxes(0, 1)
    unknowns = (np.linalg.pinv(matrix, rcond=_RANK_CUTOFF) @ right.T[..., None])[..., 0].T
    singular = np.linalg.svd(matrix, compute_uv=False)
    smallest = singular[:, -1] if matrix.shape[1] >= len(columns) else 0.0
    return unknowns, singular[:, 0] / np.maximum(smallest, _MIN_SINGULAR_SHARE * singular[:, 0] + 1e-300)


def fit_linear(
    known: Complexes, measured: Complexes, reflection: Complexes | None = None, looping: Complexes | None = None
) -> tuple[ThreeTerm, Reals]:
    """Fit the model, cleared of its fraction, to standards by row; return it with its condition numbers.

    With `reflection` given, only the other two terms are sought, and `looping` is as for `ThreeTerm.embed`.
    """
    if reflection is not None:
        echo = measured - reflection
        in_loop = known if looping is None else looping
        (gain, feedback), condition = _least_squares([known, in_loop * echo], echo)
        return ThreeTerm(reflection, gain, feedback), condition
    (found, delta, feedback), condition = _least_squares([np.ones_like(known), known, known * measured], measured)
    return ThreeTerm(found, delta + found * feedback, feedback), condition


def fit_nonlinear(known: Complexes, measured: Complexes) -> tuple[ThreeTerm, Reals]:
    """Minimise the misfit of the measured values by damped Gauss-Newton steps, starting from the linear fit."""
    model, condition = fit_linear(known, measured)
    terms = np.array([model.reflection, model.gain, model.feedback])
    length = np.ones(terms.shape[1])

    def misfit(candidate: Complexes) -> Reals:
        return np.linalg.norm(measured - ThreeTerm(*candidate).embed(known), axis=0)

    for _ in range(_MAX_STEPS):
        model = ThreeTerm(*terms)
        loop = known / (1 - model.feedback * known)
        step, condition = _least_squares(
            [np.ones_like(loop), loop, model.gain * loop**2], measured - model.embed(known)
        )
        better = misfit(terms + length * step) <= misfit(terms)
        terms = terms + np.where(better, length, 0) * step
        length = np.where(better, np.minimum(1, _STEP_GROWTH * length), length / _STEP_SHRINK)
        if np.abs(length * step).max() < _CONVERGED_STEP:
            break
    return ThreeTerm(*terms), condition
