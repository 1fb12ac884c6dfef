"""The walls and coats that a body may have, and what they do to its intervals.

A wall with nearly the ground's permittivity gives no echo, and a thin coat on metal lies where the electric field is
nearly zero. The data then give the radius of the filling, and the outer one is far from linear in what they leave open.
So each thickness is tried in turn.
"""

from collections.abc import Iterator

import numpy as np

from .bodies import Body
from .fitting import BodyFit, Fitter
from .materials import PLAUSIBLE, Intervals, linear_intervals, may_have_wall, spanned

_THICKNESSES = 4  # that are tried, over the usual range
_STEPS = 12  # of each fit
_LOOSE = 1.15  # an interval that reaches this many times the radius calls for a remark


def _with_wall(body: Body, wall: float, eps_r: float) -> Body:
    """Return the body's filling in a wall that is held at this share of the radius."""
    return body.changed(radius=body.bore / (1 - wall), wall=wall, wall_eps_r=eps_r, holds_wall=True)


def _fits_by_wall(fitter: Fitter, fit: BodyFit, number: int, deviation: float) -> Iterator[BodyFit]:
    """Yield the best fit for each usual thickness, from a wall that is like the ground and from one like the fit's."""
    before, body, after = fit.bodies[:number], fit.bodies[number], fit.bodies[number + 1 :]
    materials = [fitter.host, body.wall_eps_r] if body.wall else [fitter.host]
    for wall in np.linspace(*fitter.settings.usual_wall, _THICKNESSES).tolist():
        starts = [[*before, _with_wall(body, wall, eps_r), *after] for eps_r in materials]
        yield min((fitter.fit(start, _STEPS, deviation) for start in starts), key=lambda each: each.cost)


def with_unseen_walls(ends: Intervals, fitter: Fitter, fit: BodyFit, number: int, deviation: float) -> Intervals:
    """Widen one body's intervals to every usual wall that the data, of this `deviation`, cannot reject."""
    if not may_have_wall(fit.bodies[number]):
        return ends
    fits = list(_fits_by_wall(fitter, fit, number, deviation))
    least = min(fitter.fit(fit.bodies, 1, deviation).cost, *(each.cost for each in fits))
    plausible = [each for each in fits if each.cost < least + PLAUSIBLE * deviation**2]
    return spanned(ends, [linear_intervals(fitter, each.bodies, number, deviation) for each in plausible])


def wall_remarks(body: Body, ends: Intervals) -> list[str]:
    """Return what to say of a target's radius where the data leave its wall open."""
    least, most = (1000 * end for end in ends["radius"])
    if not may_have_wall(body) or most < _LOOSE * 1000 * body.radius:
        return []
    if body.wall:
        return [
            f"the data hardly show its wall, so its outer radius rests on a usual one ({least:.3g} to {most:.3g} mm)"
        ]
    inside, outside = ("metal", "coat") if body.kind == "metal" else ("filling", "wall")
    return [f"the radius is that of the {inside}; a {outside} that the data cannot see may bring it to {most:.3g} mm"]
