"""The report's sections on sweeps: the data, their calibration, and a closed guide's cut-off."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gprbed.harness.data import Survey
from gprbed.harness.methods.calibration.antenna_model import as_methods_solve
from gprbed.harness.plots.figures import new_figure, terms_figure
from gprbed.harness.plots.meshes import mesh_figure
from gprbed.harness.plots.surveys import bscans_figure, compared_gathers_figure, draw_spectra
from gprbed.harness.scoring.outcome import Outcome
from gprbed.solvers.fem.scope import needs_edge_elements
from gprbed.solvers.fem.solver import takes_fast_path
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solver_name

from .page import Picture, Section

_VNA = {"directivity": "directivity", "tracking": "tracking", "source_match": "source match"}
_FORWARD = {
    "forward_directivity": "directivity",
    "forward_reflection_tracking": "tracking",
    "forward_source_match": "source_match",
}
_STYLES = {"raw": "C1-", "calibrated": "C0.", "ideal": "k-"}
_ANTENNA = {"antenna_reflection": "return loss Hi", "antenna_gain": "gain H", "antenna_feedback": "feedback Hf"}


def _terms_sections(
    title: str, text: str, names: Mapping[str, str], found: xr.Dataset, true: xr.Dataset
) -> list[Section]:
    if not set(names) <= set(found):
        return []
    alike = all(name in true and true[name].shape == found[name].shape for name in names)
    known = [true[name].values for name in names] if alike else None
    curves = {label: found[name].values for name, label in names.items()}
    caption = f"Recovered{' against true' if alike else ''} error terms."
    picture = Picture(caption, lambda: terms_figure(found["frequency"].values, curves, known))
    return [Section(title, text, pictures=[picture])]


def vna_sections(outcome: Outcome, job: Job) -> list[Section]:
    terms = outcome.calibration.terms
    found = terms.rename({name: usual for name, usual in _FORWARD.items() if name in terms})
    return _terms_sections("VNA calibration", "The error box of port 1.", _VNA, found, outcome.true_terms)


def _other_model(outcome: Outcome) -> str | None:
    """Return the model that a 3-D antenna was calibrated to, unless the data came from that one."""
    scenario = outcome.scenario
    if not (scenario.antenna.has_equivalent and "antenna_gain" in outcome.calibration.terms):
        return None
    if scenario.calibration.antenna.model == "2-D":
        return "its 2-D model"
    is_same = solver_name(as_methods_solve(scenario)) == solver_name(scenario) and not scenario.stages.simulate
    return None if is_same else "its equivalent"


def antenna_sections(outcome: Outcome, job: Job) -> list[Section]:
    found = outcome.calibration.terms
    text = ""
    if "antenna_condition" in found:
        condition = found["antenna_condition"].values
        text = (
            f"The antenna fit has a condition number of {np.median(condition):.3g} (at worst {condition.max():.3g}),"
            f" and misses its standards by {float(found['antenna_misfit'].mean()):.2g} RMS."
        )
    true = outcome.true_terms
    if model := _other_model(outcome):
        text += f" The terms take the 3-D antenna to {model}, so they have no true values."
        true = xr.Dataset()
    return _terms_sections("Antenna calibration", text, _ANTENNA, found, true)


def _spectra_figure(surveys: dict[str, Survey], cutoff: float | None = None) -> Figure:
    figure, (magnitude, phase) = new_figure(1, 2)
    if cutoff:
        magnitude.axvline(cutoff / 1e9, color="grey", linestyle=":", label="estimated cut-off")
    for name, survey in surveys.items():
        draw_spectra(magnitude, phase, survey, name, _STYLES[name])
    return figure


def _gather_sections(outcome: Outcome, surveys: dict[str, Survey]) -> list[Section]:
    scenario = outcome.scenario
    if min(survey.total.shape[1] for survey in surveys.values()) < 2:  # one frequency makes no traces
        return []
    if scenario.bench.radar:
        surveys = {"raw": surveys["raw"], "recorded": outcome.processed, "ideal": surveys["ideal"]}
    shots, _, receivers, _ = scenario.response_shape
    text = f"Shots: {shots}. Receivers in each: {receivers}. One channel takes every pair in turn."
    caption = "Some of the traces. Time counts from the VNA's port in the raw data, and else from the antennas."
    return [Section("Data", text, pictures=[Picture(caption, lambda: compared_gathers_figure(surveys, scenario))])]


def _data_pictures(surveys: dict[str, Survey], cutoff: float | None = None, has_bscans: bool = True) -> list[Picture]:
    pictures = [Picture("The sweep at the first position.", lambda: _spectra_figure(surveys, cutoff))]
    if has_bscans and all(len(survey.frequencies) > 1 for survey in surveys.values()):
        caption = "B-scans. Time counts from the VNA's port in the raw data, and from the antenna's in the ideal."
        pictures.insert(0, Picture(caption, lambda: bscans_figure(surveys)))
    return pictures


def data_sections(outcome: Outcome) -> list[Section]:
    """Return the mesh where there is one, and the data before and after calibration. A ring has pictures of its own."""
    scenario = outcome.scenario
    sections = []
    surveys = {"raw": outcome.measurement.raw, "calibrated": outcome.calibration.survey, "ideal": outcome.ideal}
    if scenario.gather:
        return _gather_sections(outcome, surveys)
    if outcome.ideal.ports > 1 or not all(survey.is_spectral for survey in surveys.values()):
        return []
    has_edges = needs_edge_elements(scenario.antenna) or scenario.antenna.has_equivalent
    is_exact = has_edges and scenario.whole_scene().symmetry == "layers"
    if solver_name(scenario) == "fem" and not (scenario.stages.simulate or is_exact):
        caption = f"The mesh with the antenna at its first position; elements of order {scenario.solver.fem.order}."
        if takes_fast_path(scenario):
            caption = "The mesh of all positions. Irregular ground is integrated within its elements, and not meshed."
        if scenario.antenna.takes_sections:
            caption += " It is the section of the scene, which is drawn out along its axis or turned about it."
        sections.append(Section("Mesh", pictures=[Picture(caption, lambda: mesh_figure(scenario))]))
    if outcome.calibration.radar and scenario.antenna.spreading != "plane":
        del surveys["calibrated"]
        text = "These are the radar's signal. The calibration turns it into the ground's echo, which is drawn apart."
        return [*sections, Section("Data", text, pictures=_data_pictures(surveys))]
    model = _other_model(outcome)
    text = f"The ideal data here come from the antenna's model at which the calibration aims: {model}." if model else ""
    pictures = _data_pictures(surveys, outcome.estimate.extra.get("cutoff_hz"), has_bscans=not scenario.guide)
    return [*sections, Section("Data", text, pictures=pictures)]


def guide_sections(outcome: Outcome, job: Job) -> list[Section]:
    if "cutoff_hz" not in (found := outcome.estimate.extra):
        return []
    empty, filled = found["empty_cutoff_hz"] / 1e9, found["cutoff_hz"] / 1e9
    text = (
        f"The filling lowers the cut-off from {empty:.4f} to {filled:.4f} GHz."
        f" The square of their ratio is its permittivity, {found['eps_r']:.4f}."
    )
    return [Section("Cut-off", text)]
