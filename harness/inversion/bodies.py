"""From fitted discs, or from a map's patches, to the targets that are reported."""

from collections.abc import Sequence
from itertools import combinations, compress
from math import dist

import numpy as np
from scipy.sparse.csgraph import connected_components

from gprbed.solvers.exact.discs import Disc

from ..results import TargetEstimate
from .cells import siemens
from .segmentation import MapReader, conducts

_TOUCHING = 1.15  # distance of two centres over the sum of the radii
_ALIKE = 0.3  # difference of two permittivities over their contrast


def _permittivity(disc: Disc, reader: MapReader) -> complex:
    return complex(disc.material.permittivity(reader.frequency))


def _contrast(disc: Disc, reader: MapReader) -> complex:
    return _permittivity(disc, reader) - complex(reader.host.permittivity(reader.frequency))


def _one_body(one: Disc, other: Disc, reader: MapReader) -> bool:
    """Tell whether two discs only stand in for one body that is not round."""
    if one.material.metal or other.material.metal:
        alike = one.material.metal and other.material.metal
    else:
        alike = abs(_contrast(one, reader) - _contrast(other, reader)) < _ALIKE * abs(_contrast(one, reader))
    return alike and (
        dist(one.centre, other.centre) < _TOUCHING * (one.radius + other.radius) or reader.joins(one, other)
    )


def _merged(parts: Sequence[Disc]) -> Disc:
    """Return the disc of the same centroid and area, in the largest part's material."""
    outer = [part for part in parts if not any(other.holds(part) for other in parts)]
    areas = np.array([part.radius**2 for part in outer])
    x, y = areas @ [part.centre for part in outer] / areas.sum()
    return Disc((float(x), float(y)), float(np.sqrt(areas.sum())), outer[int(areas.argmax())].material)


def _target(disc: Disc, reader: MapReader, conducting: bool) -> TargetEstimate:
    own = _permittivity(disc, reader)
    sigma = None if disc.material.metal else -own.imag * siemens(reader.frequency)
    return TargetEstimate(disc.centre, disc.radius, None if conducting else own.real, sigma, conducting)


def disc_targets(discs: Sequence[Disc], reader: MapReader) -> list[TargetEstimate]:
    """Return one target a body, in falling order of contrast. Of two much alike, the larger comes first."""
    joined = np.zeros((len(discs), len(discs)), dtype=bool)
    for one, other in combinations(range(len(discs)), 2):
        joined[one, other] = _one_body(discs[one], discs[other], reader)
    count, labels = connected_components(joined, directed=False)
    bodies = [_merged(list(compress(discs, labels == label))) for label in range(count)]
    host = abs(reader.host.permittivity(reader.frequency))

    def strength(disc: Disc) -> float:
        contrast = abs(_contrast(disc, reader)) / host
        return (1.0 if disc.material.metal else contrast / (1 + contrast)) * disc.radius**0.25

    return [
        _target(body, reader, conducts(body.material, reader.host, reader.frequency))
        for body in sorted(bodies, key=strength, reverse=True)
    ]


def patch_targets(reader: MapReader, discs: Sequence[Disc]) -> list[TargetEstimate]:
    """Return the map's patches. One conducts if it is opaque through loss, or if its largest fitted disc is metal."""

    def conducting(patch: Disc) -> bool:
        contrast = _contrast(patch, reader)
        nepers = -patch.radius * float(
            (patch.material.wavenumber(reader.frequency) - reader.host.wavenumber(reader.frequency)).imag
        )
        within = [disc for disc in discs if dist(disc.centre, patch.centre) < patch.radius]
        fitted_metal = bool(within) and max(within, key=lambda disc: disc.radius).material.metal
        return fitted_metal or (-contrast.imag > abs(contrast.real) and nepers > 1)

    return [_target(patch, reader, conducting(patch)) for patch in reader.patches()]
