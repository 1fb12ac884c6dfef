"""The pictures of a calibration and of a score."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gprbed.geometries.base import InputError
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.plots.figures import decibels, new_figure
from gprbed.harness.scoring.score import Score

from .pictures import data_figure

_MET, _FAILED = "#1b7a3d", "#b3261e"  # the report's colours
_LONGEST_BAR = 2.0  # bounds: a metric far past its own would dwarf the others
_ROW_INCHES = 0.32  # the height of one metric's row
_COLOUR_COUNT = 10  # in Matplotlib's cycle; further curves are dashed


def _terms_figure(terms: list[xr.DataArray]) -> Figure:
    """Return the terms by frequency. Of those that depend on the height too, the middle height is drawn."""
    figure, (magnitude, phase) = new_figure(1, 2, height=4.0)
    for number, term in enumerate(terms):
        curve, label = term, str(term.name).replace("_", " ")
        if "height" in term.dims:
            curve = term.isel(height=term.sizes["height"] // 2)
            label += f" at {float(curve['height']):.3g} m"
        gigahertz = curve["frequency"] / 1e9
        colour = f"C{number}"
        style = "-" if number < _COLOUR_COUNT else "--"
        magnitude.plot(gigahertz, decibels(curve.values), style, color=colour, label=label)
        phase.plot(gigahertz, np.angle(curve.values, deg=True), ".", color=colour, markersize=3)
    magnitude.set(xlabel="frequency (GHz)", ylabel="magnitude (dB)")
    phase.set(xlabel="frequency (GHz)", ylabel="phase (°)")
    figure.legend(loc="outside upper center", ncols=min(len(terms), 4), fontsize=8, frameon=False)
    return figure


def _gains_figure(calibration: Calibration) -> Figure:
    """Return the gain of each of a ring's channels at mid-band. Faulty ones have none, and are marked."""
    terms = calibration.terms.isel(frequency=calibration.terms.sizes["frequency"] // 2)
    figure, (magnitude, phase) = new_figure(1, 2, height=4.0)
    sides = {
        "emitters": (terms["tx_gain"].values, calibration.findings.faulty_tx or (), "C0"),
        "receivers": (terms["rx_gain"].values, calibration.findings.faulty_rx or (), "C1"),
    }
    for name, (gains, faulty, colour) in sides.items():
        working = np.setdiff1d(np.flatnonzero(gains), faulty)
        magnitude.plot(working, decibels(gains[working]), "o", color=colour, markersize=4, label=name)
        phase.plot(working, np.angle(gains[working], deg=True), "o", color=colour, markersize=4)
        for count, antenna in enumerate(faulty):
            magnitude.axvline(antenna, color=colour, linestyle=":", label=None if count else f"faulty {name}")
    magnitude.set(xlabel="antenna", ylabel=f"gain at {float(terms['frequency']) / 1e6:.4g} MHz (dB)")
    phase.set(xlabel="antenna", ylabel="phase (°)")
    figure.legend(loc="outside upper center", ncols=4, fontsize=8, frameon=False)
    return figure


def calibration_figure(calibration: Calibration) -> Figure:
    """Return the error terms that were found, or the corrected data of a method that states none."""
    if "tx_gain" in calibration.terms:
        return _gains_figure(calibration)
    terms = [
        term
        for term in calibration.terms.data_vars.values()
        if np.iscomplexobj(term) and set(term.dims) - {"height"} == {"frequency"} and term.values.any()
    ]
    return _terms_figure(terms) if terms else data_figure(calibration.survey, None, None)


def score_figure(score: Score) -> Figure:
    """Return each metric with its value, and as a bar where it has a bound."""
    rows = score.rows()
    if not rows:
        raise InputError("this score has no metric to draw")
    figure, (axes,) = new_figure(height=1.2 + _ROW_INCHES * len(rows))
    for place, (name, value, bound, verdict) in enumerate(rows):
        if not verdict:
            axes.text(0.02, place, value, va="center", color="0.35")
            continue
        failed = name in score.failures
        share = score.metrics.get(name, np.inf) / score.expect[name] if score.expect[name] > 0 else np.nan
        if not np.isfinite(share):
            share = _LONGEST_BAR if failed else 0.0
        length = min(share, _LONGEST_BAR)
        axes.barh(place, length, height=0.6, color=_FAILED if failed else _MET)
        axes.text(max(length, 1) + 0.02, place, f"{value}, at most {bound}", va="center")
    axes.axvline(1, color="k", linestyle="--", linewidth=1)
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.set(xlim=(0, 1.4 * _LONGEST_BAR), ylim=(len(rows) - 0.5, -0.5), title=score.verdict)
    axes.set_xticks([0, 0.5, 1, 1.5, _LONGEST_BAR], ["0", "0.5", "1", "1.5", f"≥ {_LONGEST_BAR:g}"])
    axes.set_xlabel("value over its bound")
    return figure
