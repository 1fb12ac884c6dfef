"""The report's sections on layers and on a plate calibration."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.methods.calibration.illumination import Beam
from gprbed.harness.methods.calibration.plate import echoes
from gprbed.harness.methods.calibration.plate_model import RadarModel, fit_radar
from gprbed.harness.plots.figures import new_figure, terms_figure
from gprbed.harness.scoring.layers import relative_mse, true_echoes, true_profile
from gprbed.harness.scoring.outcome import Outcome
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.stack import ground_media

from .page import Picture, Section

_HALF_SPACE = 0.06  # how much of it is drawn, m


def _road_figure(outcome: Outcome) -> Figure:
    arrays, true = outcome.estimate.arrays, true_profile(outcome.scenario).thickness
    x, count = arrays["x"].values, arrays.sizes["layer"] - 1
    figure, panels = new_figure(count, 1, height=1 + 1.9 * count, sharex=True)
    for layer, axes in enumerate(panels):
        found, lower, upper = (100 * arrays["thickness" + end].values[:, layer] for end in ("", "_lower", "_upper"))
        if layer < true.shape[1]:
            axes.plot(x, 100 * true[:, layer], "k-", linewidth=1, label="true")
        spread = np.abs([found - lower, upper - found])
        axes.errorbar(x, found, spread, fmt="C0.", capsize=2, label="estimated, with 95% interval")
        axes.set_ylabel(f"layer {layer + 1} (cm)")
    panels[0].legend(fontsize=8)
    panels[-1].set_xlabel("x (m)")
    return figure


def _depth_figure(outcome: Outcome) -> Figure:
    scenario, found = outcome.scenario, outcome.estimate.layers or ()
    media, thickness = ground_media(scenario, scenario.positions()[:, 0])
    depths = [np.median(thickness, axis=1), np.array([layer.thickness or 0 for layer in found[:-1]])]
    bottom = max(depth.sum() for depth in depths) + _HALF_SPACE
    figure, panels = new_figure(1, 2, height=3.2)

    def edges(depth: Reals) -> Reals:
        return 100 * np.array([0, *np.cumsum(depth), bottom])

    for axes, name, label in zip(
        panels, ("eps_r", "sigma"), ("relative permittivity", "conductivity (S/m)"), strict=True
    ):
        true = [np.nan if medium.metal else getattr(medium, name) for medium in media[1:] or media]
        estimated = np.array([getattr(layer, name) for layer in found])
        axes.stairs(true, edges(depths[0]), baseline=None, color="k", label="true")
        axes.stairs(
            np.where(estimated < 1e6, estimated, np.nan),
            edges(depths[1]),
            baseline=None,
            ls="--",
            lw=2,
            label="estimated",
        )
        axes.set(xlabel="depth (cm)", ylabel=label)
    panels[0].legend(fontsize=8)
    return figure


def _layer_rows(outcome: Outcome) -> Iterator[list[str]]:
    true = true_profile(outcome.scenario)
    columns = (true.eps_r, true.sigma, np.median(true.thickness, axis=0))
    yield ["layer", "εr", "true", "σ (S/m)", "true", "thickness (m)", "true"]
    for number, layer in enumerate(outcome.estimate.layers or ()):
        truths = (column[number] if number < len(column) else None for column in columns)
        pairs = zip((layer.eps_r, layer.sigma, layer.thickness), truths, strict=True)
        yield [str(number + 1), *("" if v is None or np.isnan(v) else f"{v:.4g}" for pair in pairs for v in pair)]


def _model_rows(outcome: Outcome, used: Sequence[RadarModel]) -> Iterator[list[str]]:
    measured, scenario = outcome.measurement, outcome.scenario
    received, standards = echoes(
        measured.raw, measured.standards, scenario.calibration.plate.band, scenario.palette["water"]
    )
    heights, at = sorted({model.height for model in used}), np.array([model.height for model in used])
    yield ["model", *(f"relative MSE at {100 * height:.3g} cm" for height in heights)]
    for method in ("first-reflection", "metal-water", "metal-metal", "spreading"):
        try:
            fitted = {height: fit_radar(method, Beam.of(scenario.antenna), standards, height) for height in heights}
        except InputError:  # its standards were not measured
            continue
        true = true_echoes(outcome.scenario, [fitted[height] for height in at])
        errors = (relative_mse([fitted[h]] * sum(at == h), true[at == h], received[at == h]) for h in heights)
        yield [method + (" (used)" if method == used[0].method else ""), *(f"{error:.2e}" for error in errors)]


def _echo_figure(outcome: Outcome, models: Sequence[RadarModel]) -> Figure:
    found = {"echo at the first position, over that of metal": -outcome.calibration.survey.total[0, :, 0, 0]}
    return terms_figure(models[0].frequencies, found, list(-true_echoes(outcome.scenario, models)[:1]))


def layer_sections(outcome: Outcome, job: Job) -> list[Section]:
    if not outcome.estimate.layers:
        return []
    arrays, pictures = outcome.estimate.arrays, [Picture("The layers against depth.", partial(_depth_figure, outcome))]
    if "thickness_lower" in arrays and arrays.sizes["layer"] > 1 and np.ptp(arrays["x"].values):
        pictures.insert(0, Picture("Thicknesses along the road.", partial(_road_figure, outcome)))
    text = "Each position is inverted on its own; the table gives the medians. Intervals allow for noise only."
    return [Section("Layers", text, list(_layer_rows(outcome)), pictures)]


def plate_sections(outcome: Outcome, job: Job) -> list[Section]:
    if not (models := outcome.calibration.radar):
        return []
    text = "How closely each model of the radar, given the true ground, reproduces the received signal."
    echo = Picture("The calibrated echo against that of the true ground.", partial(_echo_figure, outcome, models))
    return [Section("Plate calibration", text, list(_model_rows(outcome, models)), [echo])]
