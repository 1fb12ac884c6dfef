"""Pictures and report sections of B-scan processing and focusing."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gprbed.geometries.base.quantities import C0
from gprbed.harness.data.results import Estimate
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.summary import step_text
from gprbed.harness.methods.imaging.bscan.focusing import fitted_hyperbola, ground_places
from gprbed.harness.methods.imaging.bscan.travel import Rays
from gprbed.harness.methods.processing.chain import STEPS, as_bscan
from gprbed.harness.methods.processing.signals import centre_frequency
from gprbed.harness.plots.figures import draw_image, draw_truth, new_figure
from gprbed.harness.plots.surveys import draw_bscan
from gprbed.harness.plots.volumes import slices_figure
from gprbed.harness.scoring.metrics import match_targets
from gprbed.scenarios.schema import Scenario

from .section import Picture, Section

if TYPE_CHECKING:
    from gprbed.harness.chain.stages import Outcome

_FOUND = "#19c819"


def _draw_hyperbola(axes: Axes, traces: Survey, image: xr.DataArray) -> None:
    if (hyperbola := fitted_hyperbola(image)) is None:
        return
    along, height = np.unique(ground_places(traces)[:, 0]), float(np.median(traces.positions[:, -1]))
    along = along[np.abs(along - hyperbola.x) <= 1.5 * (hyperbola.depth + height)]
    times = hyperbola.times(along, height, Rays.of(traces, centre_frequency(traces)))
    axes.plot(along, times * 1e9, "k--", linewidth=1, scalex=False, scaley=False, label="fitted hyperbola")
    axes.legend(loc="lower left", fontsize=8)


def draw_section(axes: Axes, image: xr.DataArray, estimate: Estimate, scenario: Scenario | None) -> None:
    across, up = (np.ptp(image[name].values) for name in sorted(map(str, image.dims)))
    long = across > 4 * up  # a field profile: a few strong echoes must not darken the rest
    limit = float(np.percentile(image, 99.7 if long else 100)) or 1.0
    if long and "signed" in image.coords:
        draw_image(axes, image["signed"].assign_attrs(long_name="amplitude"), cmap="RdBu_r", vmin=-limit, vmax=limit)
    else:
        draw_image(axes, image, vmin=0, vmax=limit)
    if long or up > 2 * across:
        axes.set_aspect("auto")
    if scenario is not None:
        draw_truth(axes, scenario)
    if tops := estimate.extra.get("tops_m"):
        axes.plot(*np.array(tops)[:, [0, -1]].T, "+", color=_FOUND, markersize=10, mew=1.5, label="bright spots")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", fontsize=8)
    if "velocity_source" in image.attrs:
        axes.set_title(f"{image.attrs['velocity_m_per_s'] / 1e9:.4f} m/ns: {image.attrs['velocity_source']}")


def focusing_figure(traces: Survey, image: xr.DataArray, estimate: Estimate, scenario: Scenario | None) -> Figure:
    """Return a line's processed B-scan with its fitted hyperbola, beside or above the focused section."""
    across, up = (np.ptp(image[name].values) for name in sorted(map(str, image.dims)))
    figure, (left, right) = new_figure(2, 1, height=7.0) if across > 2 * up else new_figure(1, 2, height=4.6)
    draw_bscan(left, traces, traces.total, "processed")
    _draw_hyperbola(left, traces, image)
    draw_section(right, image, estimate, scenario)
    return figure


def _processing_figure(recorded: Survey, processed: Survey) -> Figure:
    figure, axes = new_figure(1, 2, height=4.2)
    for panel, traces, title in zip(axes, (recorded, processed), ("recorded", "processed"), strict=True):
        draw_bscan(panel, traces, traces.total, title)
    return figure


def _image_figure(outcome: "Outcome", image: xr.DataArray) -> Figure:
    if image.ndim == 3:
        return slices_figure(image, outcome.scenario)
    return focusing_figure(as_bscan(outcome.processed), image, outcome.estimate, outcome.scenario)


def _findings(outcome: "Outcome", true_velocity: float) -> list[list[str]]:
    estimate, shapes = outcome.estimate, outcome.scenario.targets
    rows = [["", "found", "true"]]
    if velocity := estimate.extra.get("velocity_m_per_s"):
        rows.append(["velocity (m/ns)", *(f"{value / 1e9:.4f}" for value in (velocity, true_velocity))])
        rows.append(["relative permittivity", *(f"{(C0 / value) ** 2:.2f}" for value in (velocity, true_velocity))])
    names = {id(shape): name for name, shape in shapes.items()}
    for shape, found in match_targets(estimate, outcome.scenario):
        top = found and [*found.centre[:-1], found.centre[-1] + (found.radius or 0.0)]
        points = (top, [*shape.centre[:-1], shape.bounds()[1][-1]])
        cells = [", ".join(f"{value:.3f}" for value in point) if point else "not found" for point in points]
        rows.append([f"top of {names[id(shape)]} (m)", *cells])
    return rows


def pulse_sections(outcome: "Outcome", true_velocity: float) -> Sequence[Section]:
    setup, image = outcome.scenario.setup(), outcome.image
    steps = [[step["step"], step_text(step)] for step in outcome.processed.provenance if step["step"] in STEPS]
    before_and_after = Picture(
        "The B-scan as the radar records it, and after processing.",
        lambda: _processing_figure(as_bscan(outcome.calibration.survey, setup), as_bscan(outcome.processed, setup)),
    )
    focused = (
        [] if image is None else [Picture("A bright spot is a target's top.", lambda: _image_figure(outcome, image))]
    )
    return [
        Section(
            "Processing",
            "The calibrated sweep, weighted by the pulse's spectrum, gives the traces.",
            [["step", "with"], *steps] if steps else (),
            [before_and_after],
        ),
        Section("Velocity and image", table=_findings(outcome, true_velocity), pictures=focused),
    ]
