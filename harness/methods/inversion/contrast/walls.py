"""The wall of a buried pipe, which a uniform cylinder takes for a smaller hollow."""

from dataclasses import replace

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Reals
from gprbed.solvers.exact.discs import Disc

from .disc_fit import DiscFit, DiscModel

_WORTHWHILE = 0.85  # a wall must bring the misfit down to this share
_BORE = (0.9, 0.6, 1.0)  # the bore over the outer radius: start, least and greatest


def _pipe(model: DiscModel, hollow: Disc, others: list[Disc], wall: Material, host: float) -> DiscFit:
    """Return the best fit whose last two discs are a wall and its bore, near `hollow`."""

    def build(unknowns: Reals) -> list[Disc]:
        x, y, radius = map(float, unknowns[:3] * model.length)
        fill = Material(eps_r=max(float(unknowns[4]), 1.0), sigma=hollow.material.sigma)
        return [*others, Disc((x, y), radius, wall), Disc((x, y), radius * float(unknowns[3]), fill)]

    outline = model.outline_rows(replace(hollow, radius=hollow.radius / _BORE[0]))
    return model.minimise(build, np.vstack([outline, _BORE, [hollow.material.eps_r, 1, host]]), 1e-5)


def with_walls(model: DiscModel, fit: DiscFit, wall_eps_r: float) -> tuple[DiscFit, tuple[Disc, ...]]:
    """Give each disc that is lighter than its host a wall, where the data show one.

    Return the new fit, and each body as one disc with its outer radius and the material inside it.
    """
    around, bodies, alone = model.data.surroundings, list(fit.discs), fit.discs
    host = float(around.host.permittivity(around.frequencies).real.mean())
    for number, disc in enumerate(alone):
        nested = any(disc.holds(other) or other.holds(disc) for other in alone)
        if disc.material.metal or nested or disc.material.eps_r > 0.9 * host:
            continue
        pipe = _pipe(model, disc, [other for other in fit.discs if other != disc], Material(eps_r=wall_eps_r), host)
        if pipe.misfit < _WORTHWHILE * fit.misfit:
            fit, bodies[number] = pipe, replace(pipe.discs[-2], material=pipe.discs[-1].material)
    return fit, tuple(bodies)
