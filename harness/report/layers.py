"""The report's sections on layers and on a plate calibration."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import get_args

import numpy as np
from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import Estimate
from gprbed.harness.methods.calibration.illumination import Beam
from gprbed.harness.methods.calibration.plate import echoes
from gprbed.harness.methods.calibration.plate_model import RadarModel, fit_radar
from gprbed.harness.plots.figures import FOUND, new_figure, outline, terms_figure
from gprbed.harness.plots.surveys import bscans_figure
from gprbed.harness.scoring.layers import HALF_SPACE, relative_mse, smooth_profiles, true_echoes, true_profile
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import PlateMethod, Scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.stack import ground_media

from .page import Picture, Section

_METAL_SIGMA = 1e6  # S/m: a layer that conducts better is metal, which would flatten the others' curve


def varies_along_the_line(estimate: Estimate) -> bool:
    """Tell whether the estimate has the layers' thicknesses at several places."""
    arrays = estimate.arrays
    return bool("thickness_lower" in arrays and arrays.sizes["layer"] > 1 and np.ptp(arrays["x"].values))


def road_figure(estimate: Estimate, truth: Scenario | None) -> Figure:
    """Return each layer's thickness along the line."""
    arrays = estimate.arrays
    x, count = arrays["x"].values, arrays.sizes["layer"] - 1
    figure, panels = new_figure(count, 1, height=1 + 1.9 * count, sharex=True)
    if truth:
        for axes, true in zip(panels, true_profile(truth).thickness.T, strict=False):
            axes.plot(truth.positions()[:, 0], 100 * true, "k-", linewidth=1, label="true")
    for layer, axes in enumerate(panels):
        found, lower, upper = (100 * arrays["thickness" + end].values[:, layer] for end in ("", "_lower", "_upper"))
        spread = np.abs([found - lower, upper - found])
        axes.errorbar(x, found, spread, fmt="C0.", capsize=2, label="estimated, with 95% interval")
        axes.set_ylabel(f"layer {layer + 1} (cm)")
    panels[0].legend(fontsize=8)
    panels[-1].set_xlabel("x (m)")
    return figure


def depth_figure(estimate: Estimate, truth: Scenario | None) -> Figure:
    """Return the layers' permittivity and conductivity against depth."""
    found = estimate.layers or ()
    profiles = smooth_profiles(estimate)
    thicknesses = true_thicknesses = np.array([layer.thickness or 0 for layer in found[:-1]])
    if truth:
        media, by_position = ground_media(truth, truth.positions()[:, 0])
        true_thicknesses = np.median(by_position, axis=1)
    bottom = max(thicknesses.sum(), true_thicknesses.sum()) + HALF_SPACE
    figure, panels = new_figure(1, 2, height=3.2)

    def edges(thickness: Reals) -> Reals:
        return 100 * np.array([0, *np.cumsum(thickness), bottom])

    labels = {"eps_r": "relative permittivity", "sigma": "conductivity (S/m)"}
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        if truth:
            true = [np.nan if medium.metal else getattr(medium, name) for medium in media[1:] or media]
            axes.stairs(true, edges(true_thicknesses), baseline=None, color="k", label="true")
        estimated = np.array([getattr(layer, name) for layer in found])
        shown = np.where(estimated < _METAL_SIGMA, estimated, np.nan)
        axes.stairs(shown, edges(thicknesses), baseline=None, ls="--", lw=2, label="estimated")
        if profiles:
            smooth = profiles[len(profiles) // 2]
            depth = 100 * np.array(smooth["depth_m"])
            axes.plot(depth, smooth[name], "C1", label="smooth profile")
            if name == "eps_r":
                axes.fill_between(depth, *np.transpose(smooth["eps_r_interval"]), color="C1", alpha=0.2, lw=0)
        axes.set(xlabel="depth (cm)", ylabel=label, xlim=(0, 100 * bottom))
    panels[0].legend(fontsize=8)
    return figure


def _echoes_figure(outcome: Outcome) -> Figure:
    line = outcome.calibration.survey
    return bscans_figure({"without the layers": line.with_values(line.total - line.total.mean(axis=0))})


def buried_targets_figure(estimate: Estimate, truth: Scenario | None) -> Figure:
    """Return the line as migrated through the layers, with the targets in them."""
    image, layers = estimate.arrays["image"], estimate.layers or ()
    figure, (axes,) = new_figure(1, 1, height=4.6)
    drawn = axes.pcolormesh(
        image["image_x"], image["image_z"], image / (image.max() or 1), cmap="magma", rasterized=True
    )
    figure.colorbar(drawn, ax=axes, label="strength")
    for depth in np.cumsum([layer.thickness or 0 for layer in layers[:-1]]):
        axes.axhline(-depth, color="white", linestyle="--", linewidth=0.8)
    for part in truth.whole_scene().targets if truth else ():
        axes.plot(*outline(part, (0, -1)).T, color="white", linewidth=0.8)
    for target in estimate.targets or ():
        axes.plot(target.centre[0], target.centre[-1], "+", color=FOUND, markersize=12, mew=2)
    axes.set(xlabel="x (m)", ylabel="z (m)", aspect="equal", xlim=image["image_x"].values[[0, -1]])
    return figure


def _layer_rows(outcome: Outcome) -> Iterator[list[str]]:
    true = true_profile(outcome.scenario)
    intervals = outcome.estimate.extra.get("intervals", [])
    columns = (true.eps_r, true.sigma, np.median(true.thickness, axis=0))
    yield ["layer", "εr", "true", "σ (S/m)", "true", "thickness (m)", "true"]
    for number, layer in enumerate(outcome.estimate.layers or ()):
        cells = [str(number + 1)]
        for name, column in zip(("eps_r", "sigma", "thickness"), columns, strict=True):
            estimated = _number_text(getattr(layer, name))
            ends = intervals[number][name] if intervals else None
            if ends and ends[0] < ends[1]:
                estimated += " [{:.3g}, {:.3g}]".format(*ends)
            true_value = column[number] if number < len(column) else None
            cells += [estimated, _number_text(true_value)]
        yield cells


def _number_text(value: float | None) -> str:
    return "" if value is None or np.isnan(value) else f"{value:.4g}"


def _model_rows(outcome: Outcome, used: Sequence[RadarModel]) -> Iterator[list[str]]:
    measured, scenario = outcome.measurement, outcome.scenario
    received, standards = echoes(
        measured.raw, measured.standards, scenario.calibration.plate.band, scenario.palette["water"]
    )
    heights = sorted({model.height for model in used})
    position_heights = np.array([model.height for model in used])
    yield ["model", *(f"relative MSE at {100 * height:.3g} cm" for height in heights)]
    for method in get_args(PlateMethod):
        try:
            fitted = {model.height: model for model in used}
            if method != used[0].method:
                fitted = {height: fit_radar(method, Beam.of(scenario.antenna), standards, height) for height in heights}
        except InputError:  # its standards were not measured, or it does not suit the antenna
            continue
        true = true_echoes(outcome.scenario, [fitted[height] for height in position_heights])
        cells = [f"{method} (used)" if method == used[0].method else method]
        for height in heights:
            at_height = position_heights == height
            models = [fitted[height]] * sum(at_height)
            cells.append(f"{relative_mse(models, true[at_height], received[at_height]):.2e}")
        yield cells


def _echo_figure(outcome: Outcome, models: Sequence[RadarModel]) -> Figure:
    found = {"echo at the first position, over that of metal": -outcome.calibration.survey.total[0, :, 0, 0]}
    return terms_figure(models[0].frequencies, found, list(-true_echoes(outcome.scenario, models)[:1]))


def layer_sections(outcome: Outcome, job: Job) -> list[Section]:
    if not outcome.estimate.layers:
        return []
    estimate, truth = outcome.estimate, outcome.scenario
    pictures = [Picture("The layers against depth.", partial(depth_figure, estimate, truth))]
    if varies_along_the_line(estimate):
        pictures.insert(0, Picture("Thicknesses along the road.", partial(road_figure, estimate, truth)))
    text = "Each position is inverted on its own; the table gives the medians."
    if "image" in estimate.arrays:
        text = "The layers are taken as the same all along the line, and are found without the targets' echoes."
        caption = "The line without the layers' echo, migrated through them. Outlines are true, and crosses found."
        pictures.append(Picture("The calibrated B-scan, less its mean trace.", partial(_echoes_figure, outcome)))
        pictures.append(Picture(caption, partial(buried_targets_figure, estimate, truth)))
    if any(model.error or model.height_error for model in outcome.calibration.radar):
        text += " Intervals allow for noise and for the calibration's errors."
    else:
        text += " Intervals allow for noise only."
    return [Section("Layers", text, list(_layer_rows(outcome)), pictures)]


def plate_sections(outcome: Outcome, job: Job) -> list[Section]:
    if not (models := outcome.calibration.radar):
        return []
    text = "How closely each model of the radar, given the true ground, reproduces the received signal."
    echo = Picture("The calibrated echo against that of the true ground.", partial(_echo_figure, outcome, models))
    return [Section("Plate calibration", text, list(_model_rows(outcome, models)), [echo])]
