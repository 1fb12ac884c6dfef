"""Fits as estimates, the evidence for the judge, and what their user should be warned of."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import C0, EPS0, Reals, warn
from gprbed.harness.data import Estimate, LayerEstimate
from gprbed.harness.numerics.noise import Misfit

from ...judge import Evidence, FittedValue, Residual, Rival, doubts_from, judge
from .space import GROUND, LOSSES, SearchSpace
from .uncertainty import LayerFit, SmoothProfile

_POOR_MISFIT = {"layer": 0.01, "section": 0.03}  # beyond the noise
_BAD_MISFIT = 0.15  # of the data's RMS: beyond it the calibration or the sign convention is in doubt
_LOOSE_INTERVAL = 0.3  # an interval this wide against its value says little
_USELESS_INTERVAL = 1.0  # and this wide, nothing
_NOTABLE_RISE = 0.001  # m
_NATURAL_FLOORS = {"eps_r": 1.0, "mu_r": 1.0}
_AT_BOUND = 0.999  # the share of a bound, or of the span between two, that counts as reaching it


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


def _has_rough_bottom(fit: LayerFit) -> bool:
    """Tell whether the bottom's permittivity is loose, yet bounded by the data, as is usual under a real antenna."""
    value = fit.values[-1, 0]
    lower = fit.lower[-1, 0]
    upper = fit.upper[-1, 0]
    space = fit.space
    is_loose = _LOOSE_INTERVAL * value < upper - lower < _USELESS_INTERVAL * value
    return bool(fit.discounted and space.layers > 1 and is_loose and upper < _AT_BOUND * space.highest[-1, 0])


def _value_evidence(fit: LayerFit, layer: int, column: int, word: str) -> FittedValue:
    space = fit.space
    name = space.family.names[column]
    value, lower, upper, lowest, highest = (
        float(array[layer, column]) for array in (fit.values, fit.lower, fit.upper, space.lowest, space.highest)
    )
    loose = max(_LOOSE_INTERVAL * value, space.thin if name == "thickness" else 0.0)
    widest = min(loose, _AT_BOUND * (highest - lowest))
    is_bottom_eps_r = (layer, column) == (space.layers - 1, 0)
    if name in LOSSES or (is_bottom_eps_r and _has_rough_bottom(fit)):
        widest = np.inf
    at_floor = value <= lowest * (1 + 1e-9) and lowest != _NATURAL_FLOORS.get(name, 0)
    at_ceiling = value >= highest * (1 - 1e-9)
    on_bound = (at_floor or at_ceiling) and upper - lower < (highest - lowest) / 2
    advice = "it is hidden by losses, too thin, or too like its neighbour" if upper - lower > widest else "widen it"
    unit = "m" if name == "thickness" else ""
    return FittedValue(f"{name} of {word} {layer + 1}", (lower, upper), widest, on_bound, unit, advice)


def _evidence(fit: LayerFit, word: str) -> Iterator[Evidence]:
    """Yield what speaks for and against one fit, whose parts go by the `word` "layer" or "section"."""
    space = fit.space
    yield Residual(
        f"beyond the noise, the fit of the {word}s",
        Misfit(residual=fit.excess, noise=0.0, signal=1.0),
        _POOR_MISFIT[word],
        f"there may be more {word}s, or graded or dispersive ones, or the bounds may be too narrow",
    )
    if fit.rise:
        on_bound = abs(fit.rise[0]) > _AT_BOUND * fit.rise[1]
        advice = "check the height, or raise inversion.layers.height_range"
        yield FittedValue("the antenna's height", on_bound=on_bound, advice=advice)
    if fit.correlation and fit.misfit > _BAD_MISFIT:
        yield "the fit is poor; check also that the data are calibrated at the surface or port, and follow exp(+jωt)"
        return
    if fit.rivals:
        yield Rival("listed under rivals", advice="a wider band or narrower bounds may decide")
    for layer in range(space.layers if space.family is GROUND else space.layers - 1):
        if layer + 1 in space.scalable() and space.family is not GROUND:  # has a warning of its own
            continue
        for column in range(len(space.family.names)):
            yield _value_evidence(fit, layer, column, word)


def is_in_doubt(fit: LayerFit) -> bool:
    """Tell whether the judge would doubt these layers."""
    return bool(doubts_from(_evidence(fit, "layer")))


def _positions_prefix(count: int, positions: int) -> str:
    return f"at {count} of {positions} positions, " if positions > 1 else ""


def _evidence_along(fits: Sequence[LayerFit]) -> Iterator[Evidence]:
    """Yield the evidence of many positions. A doubt that several share is given once, with the first one's figures."""
    doubts: dict[object, list[str]] = {}
    for fit in fits:
        for each in _evidence(fit, "layer"):
            if reasons := doubts_from([each]):
                subject = each if isinstance(each, str) else (type(each), getattr(each, "name", ""))
                doubts.setdefault(subject, []).extend(reasons)
            else:
                yield each
    for reasons in doubts.values():
        yield _positions_prefix(len(reasons), len(fits)) + reasons[0]


def _warn_of_findings(fits: Sequence[LayerFit]) -> None:
    if rough := [fit for fit in fits if _has_rough_bottom(fit)]:
        low = min(fit.lower[-1, 0] for fit in rough)
        high = max(fit.upper[-1, 0] for fit in rough)
        where = _positions_prefix(len(rough), len(fits))
        warn(
            f"{where}the bottom's permittivity is known only to lie between {low:.3g} and {high:.3g},"
            " since losses above it would weaken its echo too"
        )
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
        return judge(estimate, _evidence(fits[0], "layer"))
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
    return judge(estimate, _evidence_along(fits))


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
    return judge(estimate, _evidence(fit, "section"))
