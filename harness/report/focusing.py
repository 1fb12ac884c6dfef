"""Pictures and report sections of B-scan processing and focusing."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gprbed.geometries.base import C0
from gprbed.harness.data import PROCESSING_STEPS, Estimate, Survey
from gprbed.harness.files import step_text
from gprbed.harness.methods.imaging.bscan.places import ground_places
from gprbed.harness.methods.imaging.bscan.travel import Rays
from gprbed.harness.methods.imaging.image import Image
from gprbed.harness.methods.processing.signals import centre_frequency
from gprbed.harness.methods.processing.steps import as_bscan
from gprbed.harness.plots.figures import FOUND, draw_image, draw_truth, new_figure
from gprbed.harness.plots.surveys import MOST_COLUMNS, draw_bscan, signal_share, with_gain
from gprbed.harness.plots.volumes import slices_figure
from gprbed.harness.scoring.focusing import true_velocity
from gprbed.harness.scoring.matching import match
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .images import confidence_text, target_rows
from .page import Picture, Section

_MOST_HYPERBOLAS, _MOST_LABELS = 40, 24  # more would hide the picture
_HYPERBOLA_REACH = 1.2  # how far a target's curve is drawn to each side, in distances from the antenna to its apex
_LONG_ASPECT = 4  # width over depth, beyond which a section is drawn as a field profile
_STRETCHED_ASPECT = 2  # one side over the other, beyond which a section no longer suits a square panel
# The percentiles at which a field profile's colours saturate, so that a few strong echoes do not darken the rest.
_ENVELOPE_PERCENTILE = 99.7
_SIGNED_PERCENTILE = 99.5
_DEPTH_MARGIN = 1.1  # the least depth that is shown, over that of the deepest target's top


def _draw_hyperbolas(axes: Axes, traces: Survey, image: Image, estimate: Estimate) -> None:
    """Draw where the targets' echoes lie, by rays at the image's velocity."""
    extra = estimate.extra
    if image.velocity is None or "antenna_height_m" not in extra:
        return
    along, velocity = np.unique(ground_places(traces)[:, 0]), image.velocity.value
    height, rays = extra["antenna_height_m"], Rays((extra["antenna_offset_m"], 0.0), centre_frequency(traces))
    label = "the targets' hyperbolas"
    for target in estimate.targets[:_MOST_HYPERBOLAS]:
        x, depth = target.centre[0], -target.centre[-1]
        near = along[np.abs(along - x) <= _HYPERBOLA_REACH * (depth + height)]
        times = rays.two_way(x - near, 0.0, np.asarray(depth), height, velocity) - 2 * (target.radius or 0.0) / velocity
        times -= extra.get("time_zero_shift_s", 0.0)
        axes.plot(near, times * 1e9, "k--", linewidth=0.8, scalex=False, scaley=False, label=label)
        label = ""
    if estimate.targets:
        axes.legend(loc="lower left", fontsize=8)


def _draw_tops(axes: Axes, estimate: Estimate) -> None:
    """Mark the targets' tops, a doubted one by a ring. A few get their confidence beside them."""
    tops = np.array(estimate.extra["tops_m"])
    x, heights = tops[:, 0], np.array(estimate.extra.get("top_elevations_m") or tops[:, -1])
    doubted = np.array([bool(target.doubts) for target in estimate.targets])
    is_labelled = len(tops) <= _MOST_LABELS and estimate.targets[0].confidence is not None
    if not doubted.all():
        label = "targets, with their confidence" if is_labelled else "targets"
        axes.plot(x[~doubted], heights[~doubted], "+", color=FOUND, markersize=10, mew=1.5, label=label)
    if doubted.any():
        axes.plot(x[doubted], heights[doubted], "o", color=FOUND, fillstyle="none", mew=1.5, label="doubted targets")
    if not is_labelled:
        return
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    for target, place in zip(estimate.targets, zip(x, heights, strict=True), strict=True):
        text = confidence_text(target.confidence or 0.0)
        axes.annotate(text, place, (0, -16), textcoords="offset points", ha="center", fontsize=7, bbox=box)


def draw_section(axes: Axes, imaged: Image, estimate: Estimate, scenario: Scenario | None) -> None:
    image = imaged.array.isel(x=slice(None, None, 1 + imaged.array.sizes["x"] // MOST_COLUMNS))
    across, up = (np.ptp(image[name].values) for name in sorted(map(str, image.dims)))
    is_long = across > _LONG_ASPECT * up
    limit = float(np.percentile(image, _ENVELOPE_PERCENTILE if is_long else 100)) or 1.0
    if is_long and "signed" in image.coords:
        columns = image["signed"].values.T[:, ::-1]  # each from the top down, as a trace runs
        signed = image["signed"].copy(data=with_gain(columns)[:, ::-1].T)
        limit = float(np.percentile(np.abs(signed), _SIGNED_PERCENTILE)) or 1.0
        draw_image(axes, signed.assign_attrs(long_name="amplitude, with gain"), cmap="RdBu_r", vmin=-limit, vmax=limit)
    else:
        draw_image(axes, image, vmin=0, vmax=limit)
    if is_long or up > _STRETCHED_ASPECT * across:
        axes.set_aspect("auto")
    if scenario is not None:
        draw_truth(axes, scenario)
    if estimate.extra.get("tops_m"):
        _draw_tops(axes, estimate)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", fontsize=8)
    if imaged.velocity:
        axes.set_title(f"{imaged.velocity.value / 1e9:.4f} m/ns: {imaged.velocity.source}")


def focusing_figure(traces: Survey, image: Image, estimate: Estimate, scenario: Scenario | None) -> Figure:
    """Return a line's processed B-scan with its targets' hyperbolas, beside or above the focused section."""
    if image.array.ndim == 3:
        return slices_figure(image.array, scenario)
    across, up = (np.ptp(image.array[name].values) for name in sorted(map(str, image.array.dims)))
    if across > _STRETCHED_ASPECT * up:
        figure, (left, right) = new_figure(2, 1, height=7.0)
    else:
        figure, (left, right) = new_figure(1, 2, height=4.6)
    columns = np.arange(0, len(traces.total), 1 + len(traces.total) // MOST_COLUMNS)
    shown = traces.select(position=columns)
    shown = shown.with_values(shown.total * ~np.isin(columns, estimate.extra.get("dead_traces", ()))[:, None])
    if traces.history.from_sweep:
        draw_bscan(left, shown, shown.total, "processed")
    else:
        draw_bscan(left, shown, with_gain(shown.total), "processed, with gain")
    _draw_hyperbolas(left, traces, image, estimate)
    draw_section(right, image, estimate, scenario)
    if not traces.history.from_sweep and image.velocity and "elevation" not in image.array.coords:
        end = float(shown.times[0] + signal_share(shown.total) * np.ptp(shown.times))
        below_targets = [_DEPTH_MARGIN * top[-1] for top in estimate.extra.get("tops_m", ())]
        lowest = min([-end * image.velocity.value / 2, *below_targets])
        left.set_ylim(bottom=min(-2e9 * lowest / image.velocity.value, 1e9 * shown.times[-1]))
        right.set_ylim(bottom=max(lowest, right.get_ylim()[0]))
    return figure


def _processing_figure(recorded: Survey, processed: Survey) -> Figure:
    figure, axes = new_figure(1, 2, height=4.2)
    for panel, traces, title in zip(axes, (recorded, processed), ("recorded", "processed"), strict=True):
        draw_bscan(panel, traces, traces.total, title)
    return figure


def _comparison_rows(outcome: Outcome, estimate: Estimate) -> list[list[str]]:
    true = true_velocity(outcome.scenario)
    rows = [["", "found", "true"]]
    if velocity := estimate.extra.get("velocity_m_per_s"):
        rows.append(["velocity (m/ns)", *(f"{value / 1e9:.4f}" for value in (velocity, true))])
        rows.append(["relative permittivity", *(f"{(C0 / value) ** 2:.2f}" for value in (velocity, true))])
    for name, (shape, found) in match(estimate, outcome.scenario).pairs.items():
        top = found and [*found.centre[:-1], found.centre[-1] + (found.radius or 0.0)]
        points = (top, [*shape.centre[:-1], shape.bounds()[1][-1]])
        cells = [", ".join(f"{value:.3f}" for value in point) if point else "not found" for point in points]
        rows.append([f"top of {name} (m)", *cells])
    return rows


def processing_sections(outcome: Outcome, job: Job) -> list[Section]:
    setup, steps = outcome.scenario.setup(), outcome.processed.provenance
    rows = [[step["step"], step_text(step)] for step in steps if step["step"] in PROCESSING_STEPS]
    picture = Picture(
        "The calibrated sweeps as the radar's traces, before and after processing.",
        lambda: _processing_figure(as_bscan(outcome.calibration.survey, setup), as_bscan(outcome.processed, setup)),
    )
    return [Section("Processing", table=[["step", "with"], *rows] if rows else (), pictures=[picture])]


def _target_sections(estimate: Estimate) -> list[Section]:
    rows = target_rows(estimate)
    note = f"Brackets hold {estimate.extra['interval_level']:.0%} intervals." if "intervals" in estimate.extra else ""
    return [Section("Targets", note, rows)] if rows else []


def focusing_sections(outcome: Outcome, job: Job) -> list[Section]:
    if (image := outcome.imaged) is None:
        return []
    estimate = outcome.estimate if {"tops_m", "interval_level"} <= set(outcome.estimate.extra) else outcome.shown
    traces = as_bscan(outcome.processed, outcome.scenario.setup())
    picture = Picture(
        "The marks are the tops of the targets that were found.",
        partial(focusing_figure, traces, image, estimate, outcome.scenario),
    )
    section = Section("Velocity and image", table=_comparison_rows(outcome, estimate), pictures=[picture])
    return [section, *_target_sections(estimate)]


def echo_sections(outcome: Outcome, job: Job) -> list[Section]:
    """Return the detector's findings, unless a focusing has shown them on its image."""
    if outcome.imaged is not None and outcome.imaged.wavelength:
        return []
    return [Section("Velocity", table=_comparison_rows(outcome, outcome.estimate)), *_target_sections(outcome.estimate)]
