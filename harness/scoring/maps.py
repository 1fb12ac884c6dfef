"""A map of permittivity against the true one."""

import numpy as np
import xarray as xr

from gprbed.geometries import Geometry, Realisation, electric_weights
from gprbed.geometries.base import EPS0, Complexes, Mask, Reals
from gprbed.scenarios import Scenario

MAP_METRICS = {"map_error": "L2 error of the map's permittivity outside metal, over what the targets add to the ground"}
WAVEFORM_METRICS = {
    "section_error": "L2 error of the permittivity where the data constrain it, over that of the best uniform ground",
    "mean_sigma_error": "relative error of the mean conductivity, where they constrain that",
    "unconstrained_share": "share of the map that the data do not constrain",
}
_SAMPLES = 4  # along each side of a cell
_ROUNDING = 1e-6  # of a cell, so that a target that ends on a cell's centre adds no cell
_NO_CONTRAST = 1e-9  # L2 norm of εr under which the targets add nothing


def _cells(scene: Geometry, scenario: Scenario, axes: list[Reals], steps: Reals) -> tuple[Complexes, Mask]:
    """Return the mean complex permittivity of each cell at mid-band, and whether metal touches it."""
    offsets = (np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5
    fine = [(axis[:, None] + step * offsets).ravel() for axis, step in zip(axes, steps, strict=True)]
    parts, rows = Realisation(scene, scenario.seed, fine[:1]).sample(fine)
    values = rows @ electric_weights(scene.taus, np.array(scenario.frequencies().mean()))
    blocks = (len(axes[0]), _SAMPLES, len(axes[1]), _SAMPLES)
    metal = np.array([material.metal for material in scene.materials])[parts]
    return values.reshape(blocks).mean(axis=(1, 3)), np.asarray(metal.reshape(blocks).any(axis=(1, 3)))


def map_metrics(arrays: xr.Dataset, scenario: Scenario) -> dict[str, float]:
    """Return the error of the array `eps_r` on x and y, if there is one. A map without the targets scores 1.

    Beyond its edges the map counts as the bare ground. Metal counts as adding the ground's own permittivity, and
    where nothing is buried the error is relative to that.
    """
    if "eps_r" not in arrays or set(arrays["eps_r"].dims) != {"x", "y"} or scenario.dimensions != 2:
        return {}
    found = arrays["eps_r"].transpose("x", "y").sortby(["x", "y"])
    own = [found[name].values for name in "xy"]
    if min(map(len, own)) < 2:
        return {}
    steps = np.array([np.ptp(axis) / (len(axis) - 1) for axis in own])
    first = np.array([axis[0] for axis in own])
    target_corners = [corner for target in scenario.targets.values() for corner in target.bounds()]
    corners = np.array([first, [axis[-1] for axis in own], *target_corners])
    # The map's grid is extended over all targets. Cells are counted from the map's first one.
    before = np.rint((first - corners.min(axis=0)) / steps).astype(int)
    last = np.ceil((corners.max(axis=0) - first) / steps - _ROUNDING)
    axes = [
        start + step * np.arange(-low, high + 1)
        for start, step, low, high in zip(first, steps, before, last, strict=True)
    ]
    true, metal = _cells(scenario.whole_scene(), scenario, axes, steps)
    ground, metal_in_ground = _cells(scenario.background(), scenario, axes, steps)
    true, ground = true.real, ground.real
    whole = ground.copy()
    whole[before[0] : before[0] + len(own[0]), before[1] : before[1] + len(own[1])] = found.values
    added = np.linalg.norm(np.where(metal & ~metal_in_ground, ground, (true - ground) * ~metal))
    scale = added if added > _NO_CONTRAST else np.linalg.norm(ground[~metal])
    return {"map_error": float(np.linalg.norm((whole - true)[~metal]) / scale)}


def true_maps(arrays: xr.Dataset, scenario: Scenario) -> xr.Dataset | None:
    """Return the true `eps_r` and `sigma` on the arrays' pixels, NaN in metal; None unless the scene is a section."""
    scene = scenario.whole_scene()
    if scene.dimensions != 2:
        return None
    axes = [arrays[name].values for name in "xy"]
    values, metal = _cells(scene, scenario, axes, np.array([axis[1] - axis[0] for axis in axes]))
    values = np.where(metal, complex(np.nan, np.nan), values)
    maps = {"eps_r": values.real, "sigma": -values.imag * 2 * np.pi * scenario.frequencies().mean() * EPS0}
    return xr.Dataset(
        {name: (("x", "y"), each, arrays[name].attrs) for name, each in maps.items()}, {"x": axes[0], "y": axes[1]}
    )


def waveform_metrics(arrays: xr.Dataset, scenario: Scenario) -> dict[str, float]:
    """Return those of WAVEFORM_METRICS that apply. In a uniform ground, the error is relative to its permittivity."""
    if "constrained" not in arrays:
        return {}
    metrics = {"unconstrained_share": 1 - float(arrays["constrained"].mean())}
    truth = true_maps(arrays, scenario)
    if truth is None or not (counts := (arrays["constrained"].values > 0) & np.isfinite(truth["eps_r"].values)).any():
        return metrics
    found, true = (each["eps_r"].values[counts] for each in (arrays, truth))
    varied = np.linalg.norm(true - true.mean())
    metrics["section_error"] = float(
        np.linalg.norm(found - true) / (varied if varied > _NO_CONTRAST else np.linalg.norm(true))
    )
    counts &= arrays["sigma_constrained"].values > 0
    found, true = (each["sigma"].values[counts].sum() for each in (arrays, truth))
    if true > 0:
        metrics["mean_sigma_error"] = float(abs(found / true - 1))
    return metrics
