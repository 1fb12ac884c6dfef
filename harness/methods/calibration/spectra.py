"""Bringing sweeps onto the same frequencies, and correcting a survey with three-term models."""

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from gprbed.geometries.base import Complexes, InputError, Reals, warn
from gprbed.harness.data import Survey, map_values
from gprbed.harness.numerics.sampling import within
from gprbed.harness.numerics.three_term import ThreeTerm

_SAME = 1e-7  # relative difference of frequencies that a file's rounding explains
_COARSE_STEP = 0.7  # of the values' size: neighbours that differ by more are interpolated badly
_NEGLIGIBLE_STEP = 0.05  # unless that much is under this, as for a load


def band_text(frequencies: Reals) -> str:
    return f"{frequencies.min() / 1e9:.6g} to {frequencies.max() / 1e9:.6g} GHz"


def one_port(survey: Survey, port: int = 1) -> Survey:
    """Return the reflection at one port, numbered from 1."""
    if not (survey.is_spectral and 1 <= port <= survey.ports):
        holds = f"has {survey.ports} port(s)" if survey.is_spectral else "holds traces by time"
        raise InputError(f"the reflection at port {port} is needed, but the data {holds}")
    return survey.select(receiver=[port - 1], transmitter=[port - 1]) if survey.ports > 1 else survey


def restrict_to_common_band(survey: Survey, standards: dict[str, Survey]) -> Survey:
    """Return the part of the survey's band that every standard covers: nothing is extrapolated."""
    frequencies = survey.frequencies
    kept = np.ones(len(frequencies), dtype=bool)
    for name, standard in standards.items():
        kept &= within(frequencies, standard.frequencies.min(), standard.frequencies.max(), _SAME)
        if not kept.any():
            raise InputError(
                f"{name} covers {band_text(standard.frequencies)}, which leaves nothing of the data's"
                f" {band_text(frequencies)}; measure them over the same band"
            )
    if kept.all():
        return survey
    warn(f"the standards cover only {band_text(frequencies[kept])}; {(~kept).sum()} other frequencies are left out")
    return survey.select(frequency=kept)


def resampled(survey: Survey, frequencies: Reals, name: str = "a standard") -> Complexes:
    """Return the values at `frequencies`: as measured where they were, else from a cubic spline."""
    known, values = survey.frequencies, survey.total
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds values that are not numbers")
    nearest = np.clip(np.searchsorted(known, frequencies * (1 - _SAME)), 0, len(known) - 1)
    if np.allclose(known[nearest], frequencies, rtol=_SAME, atol=0):
        return values[:, nearest]
    typical_step = np.median(np.abs(np.diff(values, axis=1)))
    if typical_step > _COARSE_STEP * np.median(np.abs(values)) > _NEGLIGIBLE_STEP:
        warn(f"{name} is on other frequencies than the data, and too coarse to be interpolated well")
    return CubicSpline(known, values, axis=1)(frequencies)


def reflections(survey: Survey, frequencies: Reals, name: str = "a standard") -> Complexes:
    """Return a one-port's S11 by position at `frequencies`."""
    return resampled(survey, frequencies, name)[:, :, 0, 0]


def corrected(survey: Survey, model: ThreeTerm) -> Survey:
    """Return a one-port survey, background included, with the model's errors removed."""
    return map_values(survey, lambda values: model.correct(values[..., 0, 0]))


def as_terms(frequencies: Reals, **arrays: Complexes) -> xr.Dataset:
    coords = {"frequency": ("frequency", frequencies, {"units": "Hz"})}
    return xr.Dataset({name: ("frequency", values) for name, values in arrays.items()}, coords)
