"""From fitted discs, or from a map's patches, to the targets that are reported."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, compress
from math import dist

import numpy as np
from scipy.sparse.csgraph import connected_components

from gprbed.harness.data import TargetEstimate
from gprbed.solvers.exact.discs import Disc, outermost

from .cells import siemens
from .segmentation import MapReader, conducts

_TOUCHING = 1.15  # distance of two centres over the sum of the radii
_ALIKE = 0.3  # difference of two permittivities over their contrast


def _one_body(one: Disc, other: Disc, reader: MapReader) -> bool:
    """Tell whether two discs only stand in for one body that is not round."""
    if one.material.metal or other.material.metal:
        alike = one.material.metal and other.material.metal
    else:
        alike = abs(reader.contrast(one) - reader.contrast(other)) < _ALIKE * abs(reader.contrast(one))
    return alike and (
        dist(one.centre, other.centre) < _TOUCHING * (one.radius + other.radius) or reader.joins(one, other)
    )


def _merged(parts: Sequence[Disc]) -> Disc:
    """Return the disc of the same centroid and area, in the largest part's material."""
    outer = outermost(parts)
    areas = np.array([part.radius**2 for part in outer])
    x, y = areas @ [part.centre for part in outer] / areas.sum()
    return Disc((float(x), float(y)), float(np.sqrt(areas.sum())), outer[int(areas.argmax())].material)


def _target(disc: Disc, reader: MapReader) -> TargetEstimate:
    if disc.material.metal:
        return TargetEstimate(disc.centre, disc.radius, conducting=True)
    own = complex(disc.material.permittivity(reader.frequency))
    sigma, conducting = -own.imag * siemens(reader.frequency), conducts(disc.material, reader.host, reader.frequency)
    return TargetEstimate(disc.centre, disc.radius, own.real, sigma, conducting)


def disc_targets(discs: Sequence[Disc], reader: MapReader) -> list[TargetEstimate]:
    """Return one target a body, in falling order of contrast. Of two much alike, the larger comes first."""
    joined = np.zeros((len(discs), len(discs)), dtype=bool)
    for one, other in combinations(range(len(discs)), 2):
        joined[one, other] = _one_body(discs[one], discs[other], reader)
    count, labels = connected_components(joined, directed=False)
    bodies = [_merged(list(compress(discs, labels == label))) for label in range(count)]

    def strength(disc: Disc) -> float:
        contrast = abs(reader.contrast(disc))
        return (1.0 if disc.material.metal else contrast / (1 + contrast)) * disc.radius**0.25

    return [_target(body, reader) for body in sorted(bodies, key=strength, reverse=True)]


def patch_targets(reader: MapReader, discs: Sequence[Disc]) -> list[TargetEstimate]:
    """Return the map's patches. One conducts if it is opaque, or if the largest disc fitted in it is metal."""

    def target(patch: Disc) -> TargetEstimate:
        within = [disc for disc in discs if dist(disc.centre, patch.centre) < patch.radius]
        if reader.is_opaque(patch) or (within and max(within, key=lambda disc: disc.radius).material.metal):
            return replace(_target(patch, reader), eps_r=None, conducting=True)
        return _target(patch, reader)

    return [target(patch) for patch in reader.patches()]
