"""The report's sections for a one-port radar and for the closed guide."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gprbed.harness.chain.stages import Outcome
from gprbed.harness.data.survey import Survey
from gprbed.harness.plots.figures import image_figure, new_figure, terms_figure
from gprbed.harness.plots.surveys import bscans_figure, draw_spectra
from gprbed.solvers.registry import solver_name

from .section import Picture, Section

_TERMS = {
    "The VNA's error box": {"directivity": "directivity", "tracking": "tracking", "source_match": "source match"},
    "The antenna": {
        "antenna_reflection": "return loss Hi",
        "antenna_gain": "gain H",
        "antenna_feedback": "feedback Hf",
    },
}


def _terms_picture(subject: str, found: xr.Dataset, true: xr.Dataset) -> Picture:
    names = _TERMS[subject]
    known = (
        [true[name].values for name in names]
        if all(true.get(n, found[n][:0]).shape == found[n].shape for n in names)
        else None
    )
    curves = {label: found[name].values for name, label in names.items()}
    caption = f"{subject}: recovered{' against true' if known else ''} error terms."
    return Picture(caption, lambda: terms_figure(found["frequency"].values, curves, known))


def calibration_section(found: xr.Dataset, true: xr.Dataset) -> Section:
    pictures = [_terms_picture(subject, found, true) for subject, names in _TERMS.items() if set(names) <= set(found)]
    text = "" if pictures else "The calibration gave no error terms."
    if "antenna_condition" in found:
        condition = found["antenna_condition"].values
        text = (
            f"The antenna fit has a condition number of {np.median(condition):.3g} (at worst {condition.max():.3g}),"
            f" and misses its standards by {float(found['antenna_misfit'].mean()):.2g} RMS."
        )
    return Section("Calibration", text, pictures=pictures)


def _spectra_figure(surveys: dict[str, Survey], cutoff: float | None = None) -> Figure:
    figure, (magnitude, phase) = new_figure(1, 2)
    if cutoff:
        magnitude.axvline(cutoff / 1e9, color="grey", linestyle=":", label="estimated cut-off")
    for (name, survey), style in zip(surveys.items(), ("C1-", "C0.", "k-"), strict=True):
        draw_spectra(magnitude, phase, survey, name, style)
    return figure


def _surveys(outcome: Outcome) -> dict[str, Survey]:
    return {"raw": outcome.measurement.raw, "calibrated": outcome.calibration.survey, "ideal": outcome.ideal}


def _mesh_sections(outcome: Outcome) -> list[Section]:
    if solver_name(outcome.scenario) != "fem":
        return []
    from gprbed.harness.plots.meshes import mesh_figure

    caption = f"The mesh with the antenna at its first position; elements of order {outcome.scenario.solver.fem.order}."
    return [Section("Mesh", pictures=[Picture(caption, lambda: mesh_figure(outcome.scenario))])]


def _image_sections(outcome: Outcome) -> list[Section]:
    image, estimate, scenario = outcome.image, outcome.estimate, outcome.scenario
    if image is None:
        return []
    centres = [
        [str(n), *(f"{1000 * value:.1f}" for value in t.centre)] for n, t in enumerate(estimate.targets or (), 1)
    ]
    picture = Picture("The linearised image, with the true outline.", lambda: image_figure(image, scenario, estimate))
    sections = [Section("Image", table=[["target", "x (mm)", "y (mm)"], *centres], pictures=[picture])]
    if estimate.arrays and not scenario.stages.invert:
        from .contrast import contrast_section

        sections.append(contrast_section(estimate, scenario))
    return sections


def reflectometer_sections(outcome: Outcome) -> list[Section]:
    surveys = _surveys(outcome)
    pictures = [Picture("S11 at the first position.", lambda: _spectra_figure(surveys))]
    if len(outcome.ideal.frequencies) > 1:
        caption = "B-scans. Time counts from the VNA's port in the raw data, and from the antenna's in the others."
        pictures.insert(0, Picture(caption, lambda: bscans_figure(surveys)))
    return [
        *_mesh_sections(outcome),
        Section("Data", pictures=pictures),
        calibration_section(outcome.calibration.terms, outcome.true_terms),
        *_image_sections(outcome),
    ]


def guide_sections(outcome: Outcome) -> list[Section]:
    found, text = outcome.estimate.extra, ""
    if "cutoff_hz" in found:
        empty, filled = found["empty_cutoff_hz"] / 1e9, found["cutoff_hz"] / 1e9
        text = (
            f"The filling lowers the cut-off from {empty:.4f} to {filled:.4f} GHz."
            f" The square of their ratio is its permittivity, {found['eps_r']:.4f}."
        )
    picture = Picture("S11 of the guide.", lambda: _spectra_figure(_surveys(outcome), found.get("cutoff_hz")))
    return [
        *_mesh_sections(outcome),
        Section("Cut-off", text, pictures=[picture]),
        calibration_section(outcome.calibration.terms, outcome.true_terms),
    ]
