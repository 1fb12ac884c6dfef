"""The folder that `gprbed pattern` writes."""

from pathlib import Path

import numpy as np
import xarray as xr

from gprbed.geometries.base import write_text
from gprbed.harness.data import Survey
from gprbed.harness.files import whole_folder, write_arrays, write_json
from gprbed.harness.methods.pattern.summary import summarise
from gprbed.harness.plots.figures import decibels

from .page import render_page
from .pattern import scan_section, step_sections


def _table(pattern: xr.Dataset) -> str:
    """Return one row for each frequency and direction."""
    values = pattern["pattern"].transpose("frequency", "position")
    places = [pattern[name].broadcast_like(values).values for name in ("frequency", "theta", "phi")]
    columns = np.reshape([*places, decibels(values.values), np.angle(values.values, deg=True)], (5, -1))
    rows = (f"{row[0]:.12g},{row[1]:.4f},{row[2]:.4f},{row[3]:.4f},{row[4]:.3f}" for row in columns.T.tolist())
    return "\n".join(["frequency_hz,theta_deg,phi_deg,magnitude_db,phase_deg", *rows, ""])


def write_pattern(folder: Path, pattern: xr.Dataset, scan: Survey, title: str, cautions: list[str]) -> None:
    """Write pattern.nc, pattern.csv, pattern.json and report.html, all or none."""
    sections = [*step_sections(pattern), scan_section(scan)]
    with whole_folder(folder) as staging:
        write_arrays(pattern, staging / "pattern.nc")
        write_text(staging / "pattern.csv", _table(pattern))
        write_json(staging / "pattern.json", summarise(pattern))
        write_text(staging / "report.html", render_page(title, "Antenna pattern", sections, cautions=cautions))
