"""The files in which a calibration, an estimate and a pattern are kept."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gprbed.harness.data import Estimate, Survey
from gprbed.harness.files import Dataset, is_folder, write_folder, write_survey
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.pattern.summary import summarise
from gprbed.harness.plots.figures import decibels
from gprbed.harness.plots.rendering import png
from gprbed.scenarios import Scenario

from .contrast import contrast_figure
from .estimates import estimate_figure
from .measurements import sample_figure
from .page import render_page
from .pattern import scan_section, step_sections
from .waveform import waveform_files


def write_calibration(calibration: Calibration, output: Path, scenario: Scenario | None, folder: bool = False) -> None:
    """Write a dataset with the error terms in terms.nc or, if `output` is no folder by its name, only that file."""
    if folder or is_folder(output):
        dataset = Dataset(calibration.survey, scenario, calibration.standards)
        write_folder(output, {".": dataset, "terms.nc": calibration.terms})
    else:
        write_survey(calibration.survey, output)


def write_estimate(estimate: Estimate, output: Path, truth: Scenario | None) -> None:
    """Write estimate.json, its arrays as estimate.nc, and the further files of a map, a sample or layers."""
    more: dict[str, Any] = {}
    if "constrained" in estimate.arrays:
        more = waveform_files(estimate, truth)
    if "map_misfit" in estimate.extra:
        more["map.png"] = png(contrast_figure(estimate, truth))
    if "by_frequency" in estimate.extra:
        more["sample.png"] = png(sample_figure(estimate))
    if estimate.layers and not more:
        more["layers.png"] = png(estimate_figure(estimate, truth))
    write_folder(output, {"estimate.json": estimate.as_json(), "estimate.nc": estimate.arrays, **more})


def _table(pattern: xr.Dataset) -> str:
    """Return one row for each frequency and direction."""
    values = pattern["pattern"].transpose("frequency", "position")
    places = [pattern[name].broadcast_like(values).values for name in ("frequency", "theta", "phi")]
    columns = np.reshape([*places, decibels(values.values), np.angle(values.values, deg=True)], (5, -1))
    rows = (f"{row[0]:.12g},{row[1]:.4f},{row[2]:.4f},{row[3]:.4f},{row[4]:.3f}" for row in columns.T.tolist())
    return "\n".join(["frequency_hz,theta_deg,phi_deg,magnitude_db,phase_deg", *rows, ""])


def write_pattern(folder: Path, pattern: xr.Dataset, scan: Survey, title: str, cautions: list[str]) -> None:
    """Write pattern.nc, pattern.csv, pattern.json and report.html, all or none."""
    page = render_page(title, "Antenna pattern", [*step_sections(pattern), scan_section(scan)], cautions=cautions)
    files = {"pattern.nc": pattern, "pattern.csv": _table(pattern), "pattern.json": summarise(pattern)}
    write_folder(folder, files | {"report.html": page})
