"""The report of a ring: Figs. 4 to 12 of Litman, Geffrin and Tortel (2010), from this run's data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gprbed.geometries.base import Complexes, Mask, Reals
from gprbed.harness.methods.calibration.array_gains import angular_spectra
from gprbed.harness.methods.calibration.neighbours import by_neighbour, ring_distances
from gprbed.harness.plots.figures import decibels, new_figure
from gprbed.harness.scoring.outcome import Outcome
from gprbed.solvers.jobs.job import Job

from .page import Picture, Section

_RANGE_DB = 30  # the most that the colours of an amplitude span
_TOP_PERCENTILE = 99.5  # where they saturate, so that a few strong pairs do not darken the rest
_CENTRED_TOLERANCE = 0.02  # of the peak: if all emitters see the same within this, the target is at the centre


def _draw_matrix(axes: Axes, values: Reals, title: str, across: str = "neighbour", **options: Any) -> None:
    """Draw values by transmitter and receiver or neighbour. NaN stays grey."""
    axes.set_facecolor("0.6")
    axes.figure.colorbar(axes.imshow(values, interpolation="nearest", **options), ax=axes, shrink=0.85)
    axes.set(title=title, xlabel=across, ylabel="emitter")
    axes.grid(visible=False)


def _amplitude(values: Complexes) -> tuple[Reals, dict[str, Any]]:
    level = np.where(values == 0, np.nan, decibels(values))
    top = float(np.nanpercentile(level, _TOP_PERCENTILE)) if values.any() else 0.0
    return level, {"vmin": max(top - _RANGE_DB, float(np.nanmin(level, initial=top - 1))), "vmax": top}


def _raw_field_figure(raw: Complexes) -> Figure:
    figure, axes = new_figure(1, 2, height=4.0)
    level, limits = _amplitude(raw)
    _draw_matrix(axes[0], level.T, "as measured (dB)", "receiver", **limits)
    _draw_matrix(axes[1], by_neighbour(level), "by neighbour (dB)", **limits)
    return figure


def _matrices_figure(matrices: Mapping[str, Complexes]) -> Figure:
    """Return amplitude over phase, by neighbour, one column a matrix."""
    figure, axes = new_figure(2, len(matrices), height=7.4 if len(matrices) < 3 else 5.4)
    for column, (name, values) in enumerate(matrices.items()):
        stored = by_neighbour(values)
        level, limits = _amplitude(stored)
        _draw_matrix(axes[column], level, f"{name} (dB)", **limits)
        phase = np.where(stored == 0, np.nan, np.angle(stored, deg=True))
        _draw_matrix(axes[len(matrices) + column], phase, f"{name} (°)", cmap="twilight", vmin=-180, vmax=180)
    return figure


def _masks_figure(masks: Mapping[str, Mask]) -> Figure:
    figure, panels = new_figure(1, 2, height=4.0)
    for axes, (title, mask) in zip(panels, masks.items(), strict=True):
        axes.imshow(by_neighbour(mask), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set(title=title, xlabel="neighbour", ylabel="emitter")
    return figure


def _draw_curves(axes: Axes, along: Reals, rows: Reals, colour: str, label: str) -> None:
    axes.plot(along, rows.T, color=colour, linewidth=0.6)[0].set_label(label)


def _rows_figure(measured: Mapping[str, Complexes], simulated: Complexes, normalised: bool) -> Figure:
    """Return every emitter's row by neighbour against the simulated rows."""
    figure, (amplitude, phase) = new_figure(1, 2)
    colours = ["0.8", "C0"][-len(measured) :]
    for (name, values), colour in zip({**measured, "simulated": simulated}.items(), [*colours, "k"], strict=True):
        rows = by_neighbour(np.where(values == 0, np.nan, values))
        rows = rows / np.nanmean(np.abs(rows)) if normalised else rows
        _draw_curves(amplitude, np.arange(len(rows)), np.abs(rows), colour, name)
        _draw_curves(phase, np.arange(len(rows)), np.angle(rows, deg=True), colour, name)
    amplitude.set(xlabel="neighbour", ylabel="amplitude over its mean" if normalised else "amplitude")
    phase.set(xlabel="neighbour", ylabel="phase (°)")
    amplitude.legend(fontsize=8, loc="upper left")
    return figure


def _spectrum_figure(calibrated: Complexes, simulated: Complexes, mask: Mask) -> Figure:
    figure, (axes,) = new_figure()
    orders = np.arange(len(mask)) - len(mask) // 2
    filled = np.where(mask, calibrated, simulated)
    spectra = angular_spectra(filled)[mask.any(axis=0)]
    model = angular_spectra(simulated)
    top = decibels(model).max()
    _draw_curves(axes, orders, decibels(spectra) - top, "0.75", "each emitter")
    axes.plot(orders, decibels(np.sqrt(np.mean(np.abs(spectra) ** 2, axis=0))) - top, "C0", label="their mean power")
    axes.plot(orders, decibels(model[0]) - top, "k", label="simulated")
    axes.set(xlabel="angular order", ylabel="amplitude (dB)", ylim=(-90, 5))
    axes.legend(fontsize=8)
    return figure


def _as_seen_by_first_emitter(matrix: Complexes) -> Complexes:
    """Return the matrix in which every emitter sees, by neighbour, what emitter 0 sees."""
    numbers = np.arange(len(matrix))
    return np.asarray(matrix[np.subtract.outer(numbers, numbers) % len(matrix), 0])


def _reference_pictures(outcome: Outcome, step: int) -> list[Picture]:
    terms = outcome.calibration.terms.isel(frequency=step)
    mask = terms["mask"].values.astype(bool)
    model = terms["reference_model"].values
    matrix = terms["matrix"].values
    raw = outcome.measurement.standards["reference"].scattered[0, step]
    calibrated = np.divide(raw, matrix, out=np.zeros_like(raw), where=matrix != 0)
    gains = {
        "emitters' gains": np.broadcast_to(terms["tx_gain"].values, mask.shape),
        "receivers' gains": np.broadcast_to(terms["rx_gain"].values[:, None], mask.shape),
    }
    distant = ring_distances(len(mask)) > outcome.scenario.calibration.array.neighbours
    masks = {"without faulty emitters": distant & mask.any(axis=0), "and without faulty receivers": mask}
    return [
        Picture("Fig. 4: the reference's raw scattered field.", lambda: _raw_field_figure(raw)),
        Picture("Figs. 5 and 6: the calibration matrices. Faulty antennas are grey.", lambda: _matrices_figure(gains)),
        Picture("Fig. 7: the mask. Black pairs are left out.", lambda: _masks_figure(masks)),
        Picture(
            "Fig. 8: the reference before and after calibration.",
            lambda: _matrices_figure({"raw": raw, "calibrated": calibrated}),
        ),
        Picture(
            "Fig. 9: the calibrated reference, one curve an emitter.",
            lambda: _rows_figure({"calibrated": calibrated}, model, normalised=False),
        ),
        Picture(
            "Fig. 12: the reference's angular spectrum, with masked pairs filled from the model. Its floor is noise.",
            lambda: _spectrum_figure(calibrated, model, mask),
        ),
    ]


def _target_pictures(outcome: Outcome, step: int) -> list[Picture]:
    if outcome.ideal.background is None:
        return []
    surveys = {"raw": outcome.measurement.raw, "calibrated": outcome.calibration.survey, "simulated": outcome.ideal}
    matrices = {name: survey.scattered[0, step] for name, survey in surveys.items()}
    simulated = matrices["simulated"]
    shown = {name: matrices[name] for name in ("raw", "calibrated")}
    which = "one curve an emitter"
    if not np.allclose(
        simulated, _as_seen_by_first_emitter(simulated), atol=_CENTRED_TOLERANCE * np.abs(simulated).max()
    ):
        emitter = matrices["calibrated"].any(axis=0).argmax()  # the first that works
        is_shown = np.arange(len(simulated)) == emitter
        shown = {name: values * is_shown for name, values in shown.items()}
        simulated = simulated * is_shown
        which = f"for emitter {emitter}, as the target is off centre"
    return [
        Picture(f"Fig. 10: the unknown's scattered field, {which}.", lambda: _rows_figure(shown, simulated, True)),
        Picture("Fig. 11: the unknown's scattered field.", lambda: _matrices_figure(matrices)),
    ]


def _faults_table(outcome: Outcome) -> list[list[str]]:
    def listed(numbers: Any) -> str:
        return ", ".join(map(str, numbers)) or "none"

    found = {"tx": outcome.estimate.faulty_tx, "rx": outcome.estimate.faulty_rx}
    rows = [
        [name, listed(found[side] or ()), listed(np.flatnonzero(outcome.true_terms[f"{side}_faulty"]))]
        for name, side in (("emitters", "tx"), ("receivers", "rx"))
    ]
    return [["faulty", "found", "true"], *rows]


def array_sections(outcome: Outcome, job: Job) -> list[Section]:
    frequencies, calibration = outcome.ideal.frequencies, outcome.calibration
    step = len(frequencies) // 2
    sections = []
    if "reference_model" in calibration.terms:
        text = (
            f"The estimated signal-to-noise ratio of the reference is {calibration.findings.extra['snr_db']:.1f} dB."
            f" The figures are at {frequencies[step] / 1e6:.5g} MHz, numbered as in Litman et al. (2010)."
        )
        sections.append(Section("Array calibration", text, _faults_table(outcome), _reference_pictures(outcome, step)))
    if pictures := _target_pictures(outcome, step):
        sections.append(Section("The unknown target", pictures=pictures))
    return sections
