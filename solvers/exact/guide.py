"""A closed guide as a cascade of transmission lines."""

import numpy as np

from gprbed.geometries import AIR, ClosedGuide, FeedGuide, Material
from gprbed.geometries.base import Complexes, Reals, decaying_root

from ..layered.recursion import reflections


def guide_reflection(
    frequencies: Reals, guide: FeedGuide, closed: ClosedGuide, fill: Material, slab: Material = AIR
) -> Complexes:
    """Return S11 of the first mode at `frequencies` in Hz. `slab` is the material of the slab, if there is one."""

    def beta(material: Material) -> Complexes:
        return decaying_root(material.wavenumber(frequencies) ** 2 - (np.pi / guide.width) ** 2)

    end = -1.0 if closed.termination == "short" else 0.0
    sections = [(fill, guide.length)]
    if closed.slab and slab.metal:
        sections, end = [(fill, closed.slab.distance)], -1.0
    elif closed.slab:
        behind = guide.length - closed.slab.distance - closed.slab.thickness
        sections = [(fill, closed.slab.distance), (slab, closed.slab.thickness), (fill, behind)]
    admittances = np.array([beta(material) / material.mu_r for material, _ in sections])
    crossings = [np.exp(-1j * beta(material) * length) for material, length in sections]
    return np.asarray(reflections(admittances, crossings, end)[0] * crossings[0] ** 2)
