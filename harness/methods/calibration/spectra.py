"""Bringing sweeps onto the same frequencies, and correcting a survey with three-term models."""

import numpy as np
import xarray as xr

from gprbed.geometries.base.errors import InputError, warn
from gprbed.geometries.base.quantities import Complexes, Mask, Reals
from gprbed.harness.data.survey import Survey
from gprbed.harness.numerics.three_term import ThreeTerm

_SAME = 1e-7  # relative difference of frequencies that a file's rounding explains


def band_text(frequencies: Reals) -> str:
    return f"{frequencies.min() / 1e9:.6g} to {frequencies.max() / 1e9:.6g} GHz"


def one_port(survey: Survey, port: int = 1) -> Survey:
    """Return the reflection at one port, numbered from 1."""
    if not (survey.is_spectral and 1 <= port <= survey.ports):
        holds = f"has {survey.ports} port(s)" if survey.is_spectral else "holds traces by time"
        raise InputError(f"the reflection at port {port} is needed, but the data {holds}")
    return Survey(survey.data.isel(receiver=[port - 1], transmitter=[port - 1])) if survey.ports > 1 else survey


def covers(survey: Survey, frequencies: Reals) -> Mask:
    known = survey.frequencies
    return (frequencies >= known.min() * (1 - _SAME)) & (frequencies <= known.max() * (1 + _SAME))


def within_all(survey: Survey, standards: dict[str, Survey]) -> Survey:
    """Return the part of the survey's band that every standard covers: nothing is extrapolated."""
    frequencies = survey.frequencies
    kept = np.ones(len(frequencies), dtype=bool)
    for name, standard in standards.items():
        kept &= covers(standard, frequencies)
        if not kept.any():
            raise InputError(
                f"{name} covers {band_text(standard.frequencies)}, which leaves nothing of the data's"
                f" {band_text(frequencies)}; measure them over the same band"
            )
    if kept.all():
        return survey
    warn(f"the standards cover only {band_text(frequencies[kept])}; {(~kept).sum()} other frequencies are left out")
    return Survey(survey.data.isel(frequency=kept))


def reflections(survey: Survey, frequencies: Reals, name: str = "a standard") -> Complexes:
    """Return S11 by position at `frequencies`: as measured where it was, else from a cubic spline."""
    known, values = survey.frequencies, survey.total[:, :, 0, 0]
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds values that are not numbers")
    nearest = np.clip(np.searchsorted(known, frequencies * (1 - _SAME)), 0, len(known) - 1)
    if np.allclose(known[nearest], frequencies, rtol=_SAME, atol=0):
        return values[:, nearest]
    from scipy.interpolate import CubicSpline

    if np.median(np.abs(np.diff(values))) > 0.7 * np.median(np.abs(values)) > 0.05:
        warn(f"{name} is on other frequencies than the data, and too coarse to be interpolated well")
    return CubicSpline(known, values, axis=1)(frequencies)


def corrected(survey: Survey, model: ThreeTerm) -> Survey:
    """Return a one-port survey, background included, with the model's errors removed."""
    total, background = (None if v is None else model.correct(v[..., 0, 0]) for v in (survey.total, survey.background))
    return survey.with_values(np.asarray(total), background)


def as_terms(frequencies: Reals, **arrays: Complexes) -> xr.Dataset:
    coords = {"frequency": ("frequency", frequencies, {"units": "Hz"})}
    return xr.Dataset({name: ("frequency", values) for name, values in arrays.items()}, coords)
