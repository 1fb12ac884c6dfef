"""The permittivity map and the targets in it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from gprbed.harness.data import Estimate
from gprbed.harness.plots.figures import FOUND, draw_image, draw_truth, new_figure
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .images import estimate_sections, target_rows
from .page import Picture, Section

_LOSS_HZ_PER_SIEMENS = 1.8e10  # 1/(2π·ε0): the imaginary permittivity is this times σ/f
# The least that the colour scales span, so that a uniform map does not show its rounding.
_LEAST_EPS_R_SPAN = 0.5
_LEAST_SIGMA_SPAN = 1e-6  # S/m


def contrast_figure(estimate: Estimate, scenario: Scenario | None = None) -> Figure:
    """Return the maps of permittivity and conductivity, with the fitted circles and, if given, the true outlines."""
    maps = estimate.arrays
    aspect = maps.sizes["y"] / maps.sizes["x"]
    figure, panels = new_figure(1, 2, height=float(np.clip(0.9 + 3.7 * aspect, 2.4, 5.5)))
    # A scale of its own would make the faint loss of a plastic look like a finding.
    frequency = np.mean(estimate.extra["frequencies_hz"])
    least_sigma = 0.5 * np.ptp(maps["eps_r"].values) * frequency / _LOSS_HZ_PER_SIEMENS
    limits = {
        "eps_r": {"vmax": max(float(maps["eps_r"].max()), float(maps["eps_r"].min()) + _LEAST_EPS_R_SPAN)},
        "sigma": {"vmin": 0, "vmax": max(float(maps["sigma"].max()), least_sigma, _LEAST_SIGMA_SPAN)},
    }
    for axes, (name, scale) in zip(panels, limits.items(), strict=True):
        draw_image(axes, maps[name], **scale)
        if scenario is not None:
            draw_truth(axes, scenario)
        for number, target in enumerate(estimate.targets or ()):
            style: dict[str, Any] = {
                "fill": False,
                "ec": FOUND,
                "ls": "--",
                "lw": 1.4,
                "label": None if number else "estimate",
            }
            axes.add_artist(Circle((target.centre[0], target.centre[1]), target.radius or 0, **style))
        axes.locator_params(nbins=5)
    if panels[1].get_legend_handles_labels()[0]:
        panels[1].legend(loc="lower left", fontsize=8)
    return figure


def _misfit_figure(estimate: Estimate) -> Figure:
    figure, (axes,) = new_figure(height=2.6)
    misfit, stage = estimate.arrays["misfit"].values, estimate.arrays["stage"].values
    for number in np.unique(stage):
        axes.semilogy(np.flatnonzero(stage == number), misfit[stage == number], ".-")
    axes.set(xlabel="step", ylabel="relative misfit")
    return figure


def contrast_sections(outcome: Outcome, job: Job) -> list[Section]:
    estimate, scenario = outcome.estimate, outcome.scenario
    if "map_misfit" not in estimate.extra:
        return estimate_sections(outcome, job)
    extra = estimate.extra
    text = (
        f"The map has cells of {1000 * extra['cell_size_m']:.2g} mm and leaves {extra['map_misfit']:.1%} of the data."
    )
    text = text if estimate.targets else "No target was found."
    if extra["shape_misfit"] is not None:
        text += f" The targets come from a fit of cylinders, which leaves {extra['shape_misfit']:.1%}."
    elif estimate.targets:
        text += " No few cylinders fit as well, so the targets are the map's patches, each as a circle of equal area."
    if extra.get("intervals"):
        text += " Brackets hold 95% intervals."
    if ground := extra.get("ground"):
        text += f" The scan gives the ground a permittivity of {ground['eps_r']:.4g}"
        text += f", and the antenna a height of {1000 * ground['height_m']:.1f} mm." if "height_m" in ground else "."
    pictures = [
        Picture("Permittivity and conductivity.", lambda: contrast_figure(estimate, scenario)),
        Picture("The misfit, one colour a stage of frequencies and cells.", lambda: _misfit_figure(estimate)),
    ]
    return [Section("Permittivity map", text, target_rows(estimate), pictures)]
