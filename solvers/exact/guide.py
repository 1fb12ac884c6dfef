"""A closed guide as a cascade of transmission lines."""

import numpy as np

from gprbed.geometries.antennas import Waveguide
from gprbed.geometries.base.quantities import Complexes, Reals, decaying_root
from gprbed.geometries.guide import ClosedGuide
from gprbed.geometries.materials import AIR, Material


def guide_reflection(
    frequencies: Reals, guide: Waveguide, closed: ClosedGuide, fill: Material, slab: Material = AIR
) -> Complexes:
    """Return S11 of the first mode at `frequencies` in Hz. `slab` is the material of the slab, if there is one."""

    def beta(material: Material) -> Complexes:
        return decaying_root(material.wavenumber(frequencies) ** 2 - (np.pi / guide.width) ** 2)

    reflection = np.full(len(frequencies), -1.0 if closed.termination == "short" else 0.0, dtype=complex)
    if closed.slab is None:
        return reflection * np.exp(-2j * beta(fill) * guide.length)
    behind = guide.length - closed.slab.distance - closed.slab.thickness
    outside, inside = beta(fill) / fill.mu_r, beta(slab) / slab.mu_r
    if slab.metal:
        return -np.exp(-2j * beta(fill) * closed.slab.distance)
    face = (outside - inside) / (outside + inside)
    reflection = reflection * np.exp(-2j * beta(fill) * behind)
    reflection = (reflection - face) / (1 - face * reflection) * np.exp(-2j * beta(slab) * closed.slab.thickness)
    reflection = (reflection + face) / (1 + face * reflection)
    return reflection * np.exp(-2j * beta(fill) * closed.slab.distance)
