"""The picture of any estimate, chosen by what it holds."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from gprbed.geometries.base import InputError
from gprbed.harness.data import Estimate, Survey
from gprbed.harness.methods.pattern.directions import SampledPattern
from gprbed.harness.plots.figures import FOUND, draw_truth, new_figure
from gprbed.harness.plots.surveys import draw_spectra
from gprbed.scenarios import Scenario

from .contrast import contrast_figure
from .layers import buried_targets_figure, depth_figure, road_figure, varies_along_the_line
from .measurements import gather_figure, line_figure, sample_figure
from .pattern import pattern_3d_figure, polar_figure
from .pictures import estimate_image_figure
from .waveform import maps_figure


def _pattern_figure(estimate: Estimate) -> Figure:
    """Return the two cuts or, of a scan that passes beside the sphere and so misses a plane, the whole pattern."""
    cuts = SampledPattern.of(estimate.arrays).cuts()
    has_cuts = all(len(angles) > 1 for angles, _ in cuts.values())
    return polar_figure(estimate.arrays) if has_cuts else pattern_3d_figure(estimate.arrays)


def _cutoff_figure(sweep: Survey, estimate: Estimate) -> Figure:
    figure, (magnitude, phase) = new_figure(1, 2)
    cutoff = estimate.extra["cutoff_hz"] / 1e9
    for axes in (magnitude, phase):
        axes.axvline(cutoff, color="grey", linestyle=":", label=f"cut-off, {cutoff:.4g} GHz")
    draw_spectra(magnitude, phase, sweep)
    figure.suptitle(f"the filling's relative permittivity is {estimate.extra['eps_r']:.4g}")
    return figure


def _targets_figure(estimate: Estimate, truth: Scenario | None) -> Figure:
    """Return a section with targets that come without an image."""
    figure, (axes,) = new_figure(height=4.2)
    axes.axhline(0, color="grey", linewidth=1)
    for target in estimate.targets:
        axes.add_patch(Circle((target.centre[0], target.centre[-1]), target.radius or 0, fill=False, color=FOUND))
    centres = np.array([target.centre for target in estimate.targets])
    axes.plot(centres[:, 0], centres[:, -1], "+", color=FOUND, markersize=12, mew=2, label="estimated centre")
    if truth is not None:
        draw_truth(axes, truth)
        axes.autoscale()
    axes.set(xlabel="x (m)", ylabel="height (m)")
    axes.set_aspect("equal", "datalim")
    axes.legend(loc="lower left", fontsize=8)
    return figure


def estimate_figure(estimate: Estimate, truth: Scenario | None = None) -> Figure:
    """Return the picture that says most. Images, maps and layers get the `truth` drawn over them."""
    extra, arrays = estimate.extra, estimate.arrays
    if "map_misfit" in extra and "eps_r" in arrays:
        return contrast_figure(estimate, truth)
    if "constrained" in arrays:
        return maps_figure(estimate, truth)
    if "semblance" in arrays:
        return gather_figure(estimate)
    if "pattern" in arrays:
        return _pattern_figure(estimate)
    if "by_frequency" in extra and "eps_r" in arrays:
        return sample_figure(estimate)
    if "sections" in extra:
        return line_figure(estimate)
    if "empty_cutoff_hz" in extra and estimate.survey is not None:
        return _cutoff_figure(estimate.survey, estimate)
    if "image_x" in arrays.coords:
        return buried_targets_figure(estimate, truth)
    if estimate.image is not None:
        return estimate_image_figure(estimate, truth)
    if varies_along_the_line(estimate):
        return road_figure(estimate, truth)
    if estimate.targets:
        return _targets_figure(estimate, truth)
    if estimate.layers:
        return depth_figure(estimate, truth)
    raise InputError("this estimate holds no image, target or layer to draw")
