"""A 3-D image set against the true targets."""

import numpy as np
import xarray as xr

from gprbed.geometries import Pipe, Shape, Sphere
from gprbed.geometries.base import Reals
from gprbed.geometries.extrusion import Extrusion, extruded_shape
from gprbed.harness.methods.imaging.contactless.clutter import echo_spectra
from gprbed.harness.methods.imaging.contactless.tomography import prepare_tomography
from gprbed.harness.methods.processing.steps import process_sweeps
from gprbed.harness.numerics.peaks import entropy, peak_point
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .metrics import relative_error
from .outcome import IMAGE_METRICS, Outcome, image_scores

VOLUME_METRICS = IMAGE_METRICS | {
    "peak_distance_m": "distance from the image's strongest voxel to the nearest target, 0 inside it",
    "peak_distance_voxels": "the same, counted in voxels along each axis",
    "shape_error": "1 less the correlation of the image with the share of each voxel that targets fill",
    "entropy": "entropy of the image's energy; a sharper image has less",
    "noise_db": "what the bench added to the data that are inverted, over those data without it",
}
_SAMPLES_PER_VOXEL = 8  # along each axis, to find the share of it that a target fills
_METRE_DECIMALS, _VOXEL_DECIMALS = 12, 9  # so that rounding does not put a peak outside its target or its bound
_LEAST_ERROR = 1e-15  # so that data without noise have a level in dB
_SAMPLES_PER_TARGET = (16, 120)  # the fewest and the most along each axis


def _blocks(shape: Shape, lower: Reals, upper: Reals, steps: Reals) -> tuple[Reals, Reals]:
    """Return the centres and the edges of small equal blocks that fill a shape; an endless one between two corners."""
    solid: Shape | Extrusion
    solid = shape.cylinders()[0] if isinstance(shape, Pipe) else shape
    if not isinstance(solid, Sphere) and solid.dimensions == 2:
        solid = extruded_shape(solid)
    own_lower, own_upper = solid.bounds()
    first = np.where(np.isinf(own_lower), lower, own_lower)
    last = np.where(np.isinf(own_upper), upper, own_upper)
    counts = np.clip(np.round((last - first) / steps * _SAMPLES_PER_VOXEL), *_SAMPLES_PER_TARGET).astype(int)
    edges = (last - first) / counts
    centres = first + (np.indices(counts).reshape(3, -1).T + 0.5) * edges
    inside = solid.contains(centres)
    return centres[inside] if inside.any() else np.array([solid.centre]), edges


def volume_metrics(image: xr.DataArray, scenario: Scenario) -> dict[str, float]:
    """Return those of VOLUME_METRICS that apply, for an image on evenly spaced x, y and z in m."""
    if not scenario.targets:
        return {"entropy": entropy(image)}
    image = image.transpose("x", "y", "z").sortby(["x", "y", "z"])
    axes = [image[name].values for name in "xyz"]
    pitches = np.array([np.ptp(axis) / max(len(axis) - 1, 1) for axis in axes])
    steps = np.where(pitches > 0, pitches, pitches.max() or 1.0)
    faces = [np.append(axis - step / 2, axis[-1] + step / 2) for axis, step in zip(axes, steps, strict=True)]
    lower, upper = np.transpose([(face[0], face[-1]) for face in faces])
    peak = peak_point(image)
    filled = np.zeros(image.shape)
    gaps = []
    for shape in scenario.targets.values():
        centres, edges = _blocks(shape, lower, upper, steps)
        block_share = np.prod(np.maximum(edges / steps, 1 / _SAMPLES_PER_TARGET[1]))  # of a voxel
        filled += np.histogramdd(centres, faces)[0] * block_share
        gaps.append(np.maximum(np.abs(centres - peak) - edges / 2, 0).round(_METRE_DECIMALS))
    filled = np.minimum(filled, 1)
    apart = np.vstack(gaps)
    scale = np.linalg.norm(filled) * np.linalg.norm(image.values)
    return {
        "peak_distance_m": float(np.linalg.norm(apart, axis=1).min()),
        "peak_distance_voxels": float(np.linalg.norm(apart / steps, axis=1).min().round(_VOXEL_DECIMALS)),
        "shape_error": float(1 - np.sum(filled * np.abs(image.values)) / scale) if scale else 1.0,
        "entropy": entropy(image),
    }


def volume_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    scenario, setup = outcome.scenario, outcome.scenario.setup()
    if outcome.image is None:
        return {}
    metrics = volume_metrics(outcome.image, scenario) | image_scores(outcome, job)
    if scenario.targets:
        found, true = (process_sweeps(data, setup.processing) for data in (outcome.calibration.survey, outcome.ideal))
        problem, clutter = prepare_tomography(true, setup)
        error = relative_error(*(echo_spectra(data, setup, problem.band, clutter) for data in (found, true)))
        metrics["noise_db"] = float(20 * np.log10(max(error, _LEAST_ERROR)))
    return metrics
