"""Fits as judged estimates, and what their user should be warned of."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import C0, EPS0, Reals, warn
from gprbed.harness.data import Estimate, LayerEstimate

from ...judge import doubts_from, judge
from .evidence import evidence_along, fit_evidence
from .space import GROUND, SearchSpace
from .uncertainty import LayerFit, SmoothProfile

_NOTABLE_RISE = 0.001  # m


def _reported_names(space: SearchSpace) -> list[str]:
    magnetic = space.family is GROUND and np.any([space.lowest[:, 2] != 1, space.highest[:, 2] != 1])
    return [name for name in space.family.names if name != "mu_r" or magnetic]


def _by_layer(space: SearchSpace, values: Reals) -> list[dict[str, Any]]:
    """Name the values, which may have a last axis more. The bottom's thickness is None."""
    rows = [dict(zip(space.family.names, row, strict=True)) for row in values.tolist()]
    rows[-1]["thickness"] = None
    return [{name: row[name] for name in _reported_names(space)} for row in rows]


def _layer_estimates(space: SearchSpace, values: Reals) -> tuple[LayerEstimate, ...]:
    if space.family is GROUND:
        return tuple(LayerEstimate(**row) for row in _by_layer(space, values))
    _, _, inductance, conductance, capacitance, length = space.family.coefficients(values).T
    eps_r = C0**2 * inductance * capacitance
    sigma = conductance / capacitance * EPS0 * eps_r
    rows = zip(eps_r.tolist(), sigma.tolist(), [*length[:-1].tolist(), None], strict=True)
    return tuple(LayerEstimate(*row) for row in rows)


def _profile_as_json(profile: SmoothProfile) -> dict[str, Any]:
    curves = {"depth_m": profile.depth, "eps_r": profile.eps_r, "eps_r_interval": profile.ends.T}
    curves |= {"sigma": profile.sigma, "transitions_m": profile.transitions}
    return {name: values.round(6).tolist() for name, values in curves.items()} | {"departure": profile.departure}


def _quality_as_json(fit: LayerFit) -> dict[str, Any]:
    poles = [dict(zip(("layer", "delta_eps", "tau"), pole, strict=True)) for pole in fit.relaxations]
    quality: dict[str, Any] = {
        "intervals": _by_layer(fit.space, np.stack([fit.lower, fit.upper], axis=-1)),
        "misfit": fit.misfit,
        "mse": fit.mse,
        "rivals": [{"layers": _by_layer(fit.space, values), "misfit": misfit} for values, misfit in fit.rivals],
        "evaluations": fit.evaluations,
    }
    if fit.rise:
        quality["height_change_m"] = fit.rise[0]
    if poles:
        quality["relaxations"] = poles
    if fit.smooth:
        quality["smooth"] = _profile_as_json(fit.smooth)
    return quality


def _judged(estimate: Estimate, fits: Sequence[LayerFit]) -> Estimate:
    """Return the estimate with its verdict, and each layer with the doubts that concern it."""
    evidence = list(evidence_along(fits))
    layers = tuple(
        replace(layer, doubts=tuple(doubts_from(each.evidence for each in evidence if number in each.layers)))
        for number, layer in enumerate(estimate.layers or ())
    )
    return judge(replace(estimate, layers=layers), [each.evidence for each in evidence])


def _warn_of_findings(fits: Sequence[LayerFit]) -> None:
    for layer, strength, tau in fits[0].relaxations:
        warn(
            f"layer {layer} is dispersive, with a Debye relaxation of {strength:.3g} and {tau:.2g} s;"
            " its permittivity and conductivity are given at mid-band"
        )
    rise = np.median([fit.rise[0] if fit.rise else 0 for fit in fits])
    if abs(rise) > _NOTABLE_RISE:
        warn(f"the data put the antenna {1000 * abs(rise):.1f} mm {'higher' if rise > 0 else 'lower'} than believed")


def ground_estimate(fits: Sequence[LayerFit], positions: Reals) -> Estimate:
    """Return the layers. Of many positions they are the medians, and the profile holds each position's own."""
    _warn_of_findings(fits)
    space = fits[0].space
    values = np.array([fit.values for fit in fits])
    if len(fits) == 1:
        estimate = Estimate(layers=_layer_estimates(space, values[0]), extra=_quality_as_json(fits[0]))
        return _judged(estimate, fits)
    rows = zip(positions.tolist(), fits, strict=True)
    profile = [{"position": at, "layers": _by_layer(space, fit.values), **_quality_as_json(fit)} for at, fit in rows]
    extra = {"misfit": float(np.median([fit.misfit for fit in fits])), "profile": profile}
    ends = {"": values, "_lower": np.array([f.lower for f in fits]), "_upper": np.array([f.upper for f in fits])}
    maps: dict[str, Any] = {
        name + suffix: (("position", "layer"), array[..., space.family.names.index(name)])
        for name in _reported_names(space)
        for suffix, array in ends.items()
    }
    if fits[0].rise:
        maps["height_change"] = (("position",), np.array([fit.rise[0] for fit in fits if fit.rise]))
    arrays = xr.Dataset(
        maps | {"misfit": ("position", [fit.misfit for fit in fits])}, {"x": ("position", positions[:, 0])}
    )
    estimate = Estimate(layers=_layer_estimates(space, np.median(values, axis=0)), extra=extra, arrays=arrays)
    return _judged(estimate, fits)


def line_estimate(fit: LayerFit) -> Estimate:
    """Return the sections, the load and the one-way delay. `layers` has each dielectric and length, then the load."""
    coefficients = fit.space.family.coefficients(fit.values)
    impedances = np.sqrt(coefficients[:, 2] / coefficients[:, 4]).tolist()
    keys = (
        "resistance_ohm_per_m",
        "skin",
        "inductance_h_per_m",
        "conductance_s_per_m",
        "capacitance_f_per_m",
        "length_m",
    )
    sections = [
        {
            "delay_s": delay[0],
            "delay_interval_s": delay[1:],
            "impedance_ohm": impedance,
            **dict(zip(keys, row, strict=True)),
        }
        for delay, impedance, row in zip(fit.delays[:-1].tolist(), impedances, coefficients.tolist(), strict=False)
    ]
    delay, *interval = fit.delays[-1].tolist()
    line = {"delay_s": delay, "delay_interval_s": interval, "sections": sections, "load_ohm": impedances[-1]}
    estimate = Estimate(layers=_layer_estimates(fit.space, fit.values), extra=line | _quality_as_json(fit))
    return judge(estimate, [each.evidence for each in fit_evidence(fit, "section")])
