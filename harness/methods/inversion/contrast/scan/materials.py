"""What each body is made of, and how well its values are known."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gprbed.harness.numerics.intervals import fit_covariance, interval

from ....judge import RIVAL_LOG_ODDS
from .bodies import Body
from .fitting import BodyFit, Fitter

Intervals = dict[str, tuple[float, float]]
_PRICE = 4.0  # of an unknown, in χ²
_PLAUSIBLE = 2 * RIVAL_LOG_ODDS  # excess χ²


def _variants(body: Body, fitter: Fitter) -> Iterator[Body]:
    """Yield the body as each kind that it may be mistaken for, without and with a wall."""
    host, wall = fitter.host, fitter.wall.median
    wall_eps_r = fitter.settings.wall_eps_r or fitter.wall_eps_r.median
    bare = body.changed(radius=body.radius * (1 - body.wall), wall=0.0)
    kinds = [bare]
    if body.kind in ("air", "solid") and body.eps_r < host:
        area = (host - body.eps_r) / max(host - 1, 1e-3)
        kinds = [Body("air", body.x, body.y, bare.radius * area**0.5), bare.changed(kind="solid")]
    elif body.kind == "water" or body.eps_r > 40:
        kinds = [bare.changed(kind="water", sigma=0.05), bare.changed(kind="solid", sigma=max(bare.sigma, 0.01))]
    yield from kinds
    for each in (each for each in kinds if each.kind == "air" or each.eps_r > 40):
        yield each.changed(radius=each.radius / (1 - wall), wall=wall, wall_eps_r=wall_eps_r)


def _prior_penalty(body: Body, host: float) -> float:
    """Return in χ² how unlikely a kind is beforehand. A hollow in the ground usually has a wall, and holds air."""
    if body.kind == "air":
        return _PRICE * (3 - 0.25 * bool(body.wall))
    return _PRICE * (len(body.unknowns) + 2 * (body.kind == "solid" and body.eps_r < host))


def _intervals(fitter: Fitter, bodies: Sequence[Body], number: int, deviation: float) -> Intervals:
    """Return the linearised 95% intervals of one body, with all others and the ground free."""
    lower, upper, _ = np.transpose([limit for body in bodies for limit in fitter.limits(body).values()])
    spreads = fit_covariance(fitter.jacobian(bodies, deviation), deviation**2, upper - lower).deviations()
    body, first = bodies[number], sum(len(other.unknowns) for other in bodies[:number])
    ends = {name: (getattr(body, name),) * 2 for name in ("eps_r", "sigma") if body.kind == "air"}
    for row, name in enumerate(body.unknowns, first):
        low, high = interval(getattr(body, name), spreads[row], bounds=(lower[row], upper[row])).tolist()
        ends[name] = (low, high)
    return ends


def identified(
    fitter: Fitter, fit: BodyFit, count: int, deviation_of: Callable[[BodyFit], float]
) -> tuple[BodyFit, list[Intervals]]:
    """Give the first bodies their simplest adequate kind. Their intervals take in every kind that fits.

    `deviation_of` gives that of a weighted datum, as if the errors that a fit leaves were independent.
    """
    intervals = []
    for number in range(count):
        before, after = fit.bodies[:number], fit.bodies[number + 1 :]
        variants = _variants(fit.bodies[number], fitter)
        fits = [fitter.fit([*before, body, *after], 15, deviation_of(fit) / 2) for body in variants]
        deviation = min(deviation_of(fitter.evaluate(each.bodies)) for each in fits)
        fits = [fitter.fit(each.bodies, 30, deviation) for each in fits]
        prices = [f.cost / deviation**2 + _prior_penalty(f.bodies[number], fitter.host) for f in fits]
        fit = fits[int(np.argmin(prices))]
        plausible = [other for other in fits if other.cost < fit.cost + _PLAUSIBLE * deviation**2]
        ends = [_intervals(fitter, other.bodies, number, deviation) for other in plausible]
        spans = {name: [each[name] for each in ends if name in each] for name in ends[plausible.index(fit)]}
        intervals.append({name: (float(np.min(span)), float(np.max(span))) for name, span in spans.items()})
        fit = fitter.evaluate(fit.bodies)
    return fit, intervals
