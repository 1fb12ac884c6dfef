"""A survey's plan as a table, as a page and as a folder."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gprbed.harness.files import write_folder
from gprbed.harness.methods.imaging.contactless.planning import SurveyPlan
from gprbed.harness.plots.figures import decibels, new_figure
from gprbed.harness.plots.volumes import slices_figure
from gprbed.scenarios import Scenario

from .page import Picture, Section, render_page


def _text(value: float | None) -> str:
    return "none" if value is None else f"{value:.3g}"


def _span(bounds: list[float]) -> str:
    return f"{bounds[0]:.4g} to {bounds[1]:.4g}"


def plan_rows(plan: SurveyPlan) -> list[list[str]]:
    """Return the figures along x, y and z as text, under a header."""
    aperture, sampling = plan.aperture, plan.sampling
    return [
        ["", "x", "y", "z"],
        ["point target (m)", *(f"{value:g}" for value in plan.point)],
        ["resolution by SVD, −3 dB (m)", *map(_text, plan.resolution.values())],
        ["resolution by formula (m)", *map(_text, plan.formula_resolution.values())],
        ["effective aperture (m)", _span(aperture["x_m"]), _span(aperture["y_m"]), ""],
        ["widest ray in the ground (°)", _text(aperture["angle_x_deg"]), _text(aperture["angle_y_deg"]), ""],
        ["spectral content, −3 dB (rad/m)", *map(_span, plan.spectrum.values())],
        ["widest step without aliasing (m)", *(_text(sampling[f"widest_step_{name}_m"]) for name in "xy"), ""],
        ["unambiguous depth (m)", "", "", _text(sampling["unambiguous_depth_m"])],
    ]


def plan_summary(plan: SurveyPlan) -> str:
    kept = "" if plan.singular_values is None else f"Singular values kept: {plan.singular_values}. "
    return (
        f"{kept}Entropy of the point-spread function: {plan.entropy:.2f}."
        f" Effective aperture: {plan.aperture['area_m2']:.3g} m²."
    )


def plan_figure(plan: SurveyPlan) -> Figure:
    """Return the point-spread function along x, y and z through the point, with a line at −3 dB."""
    figure, panels = new_figure(1, 3, height=3.0, sharey=True)
    for panel, name in zip(panels, "xyz", strict=True):
        panel.plot(plan.arrays[f"along_{name}"], plan.arrays[f"cut_{name}"])
        panel.axhline(np.sqrt(0.5), color="grey", linestyle=":")
        panel.set(xlabel=f"{name} (m)", ylim=(0, 1.05))
    panels[0].set_ylabel("magnitude")
    return figure


def _operator_figure(plan: SurveyPlan, scenario: Scenario) -> Figure:
    figure, panels = new_figure(1, 1 if plan.singular_values is None else 2, height=4.2)
    panels[0].plot(*scenario.positions().T[:2], ".", color="#c62828", markersize=2, label="antenna")
    panels[0].plot(*plan.arrays["crossings"].values.T, "k.", markersize=2, label="ray at the surface")
    panels[0].set(xlabel="x (m)", ylabel="y (m)")
    panels[0].set_aspect("equal", "datalim")
    panels[0].legend(loc="lower left", fontsize=8, markerscale=3)
    if plan.singular_values is not None:
        levels = decibels(plan.arrays["singular_values"].values)
        panels[1].plot(1 + np.arange(len(levels)), levels)
        panels[1].axhline(-scenario.imaging.tomography.dynamic_range_db, color="grey", linestyle=":")
        panels[1].set(xlabel="order", ylabel="singular value (dB)")
    return figure


def _content_figure(plan: SurveyPlan) -> Figure:
    figure, panels = new_figure(1, 2, height=4.2)
    for panel, name in zip(panels, "xy", strict=True):
        content = plan.arrays[f"content_{name}"]
        drawn = panel.pcolormesh(content[f"k{name}"], content["kz"], decibels(content.values) / 2, vmin=-10, vmax=0)
        panel.set(xlabel=f"k{name} (rad/m)", ylabel="kz (rad/m)")
    figure.colorbar(drawn, ax=panels, label="dB")
    return figure


def write_plan(plan: SurveyPlan, scenario: Scenario, folder: Path) -> None:
    """Write plan.json, plan.nc and report.html into `folder`, whole or not at all."""
    spread = [
        Picture("Cuts through the point; the dotted line is −3 dB.", lambda: plan_figure(plan)),
        Picture("Depth slices.", lambda: slices_figure(plan.arrays["point_spread"])),
    ]
    source = "the point-spread function" if plan.singular_values is None else "the singular vectors that are kept"
    aperture = "Where the rays to the point cross the surface"
    aperture += ", and the singular values." if plan.singular_values else "."
    operator = [
        Picture(aperture, lambda: _operator_figure(plan, scenario)),
        Picture(f"Spectral content of {source}, in the planes ky = 0 and kx = 0.", lambda: _content_figure(plan)),
    ]
    sections = [
        Section("Figures", plan_summary(plan), plan_rows(plan)),
        Section("Point-spread function", pictures=spread),
        Section("Aperture and spectrum", pictures=operator),
    ]
    page = render_page(f"Plan of {scenario.name}", scenario.description, sections)
    write_folder(folder, {"plan.json": plan.as_json(), "plan.nc": plan.arrays, "report.html": page})
