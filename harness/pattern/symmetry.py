"""Simulating one quadrant of the scan, where the mirror planes through the sphere repeat it."""

import numpy as np

from gprbed.geometries.shapes import Plate, Polygon
from gprbed.scenarios.sampling import Scan
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.job import Job

from ..simulation import ideal_survey
from ..survey import Survey
from .arrangement import Arrangement
from .experiment import settings_of, true_arrangement


def pair_is_symmetric(arrangement: Arrangement) -> bool:
    """Tell whether mirrors in x and in y keep the pair or exchange its antennas, which reciprocity hides."""
    return arrangement.polarisation % 90 == 0 and not all(arrangement.offset)


def mirror_axes(scenario: Scenario) -> list[int]:
    """Return the axes, of 0 and 1, along which a position and its image beyond the sphere measure the same."""
    arrangement, scene = true_arrangement(scenario), scenario.whole_scene()
    irregular = any(material.heterogeneity for material in scene.materials) or any(
        layer.roughness or layer.variation for layer in scenario.layers.values()
    )
    shapes = list(scenario.structures.values())
    lopsided = any(isinstance(shape, Polygon) or (isinstance(shape, Plate) and shape.tilt) for shape in shapes)
    if irregular or lopsided or not (settings_of(scenario).symmetry and pair_is_symmetric(arrangement)):
        return []
    centres = [shape.centre for shape in shapes] + ([(0.0, 0.0)] if scenario.box else [])
    return [axis for axis in (0, 1) if all(centre[axis] == arrangement.centre[axis] for centre in centres)]


def mirrored_survey(scenario: Scenario, job: Job) -> Survey:
    """Return the ideal survey of the whole scan, having solved each distinct position once."""
    positions, centre, axes = scenario.positions(), true_arrangement(scenario).centre, mirror_axes(scenario)
    folded = positions.copy()
    for axis in axes:
        folded[:, axis] = centre[axis] + np.abs(positions[:, axis] - centre[axis])
    distinct, source = np.unique(folded.round(9), axis=0, return_inverse=True)
    part = ideal_survey(scenario.replace(scan=Scan(path=distinct.tolist())), job)
    rows = source.ravel()
    background = None if part.background is None else part.background[rows]
    whole = Survey.from_spectra(part.total[rows], positions, part.frequencies, background)
    mirrors = ["xy"[axis] for axis in axes]
    return Survey(whole.data.assign_attrs(part.data.attrs)).noting("mirror", axes=mirrors, solved=len(distinct))
