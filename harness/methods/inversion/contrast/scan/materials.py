"""What each body is made of, and how well its values are known."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gprbed.harness.numerics.intervals import fit_covariance, interval

from ....judge import RIVAL_LOG_ODDS
from .bodies import Body
from .fitting import BodyFit, Fitter

Intervals = dict[str, tuple[float, float]]
_PRICE = 4.0  # of an unknown, in χ²
PLAUSIBLE = 2 * RIVAL_LOG_ODDS  # excess χ²
_WATERY = 40.0  # a permittivity above which a filling may be water


def _is_watery(body: Body) -> bool:
    return body.eps_r > _WATERY


def may_have_wall(body: Body) -> bool:
    """Tell whether a body is what a pipe usually is or holds: metal, air or water."""
    return body.kind in ("metal", "air") or _is_watery(body)


def _as_air(body: Body, host: float) -> Body:
    """Return the bare hole that takes as much from the ground's permittivity as this light filling does."""
    area = (host - body.eps_r) / max(host - 1, 1e-3)
    return Body("air", body.x, body.y, body.bore * area**0.5)


def _variants(body: Body, fitter: Fitter) -> Iterator[Body]:
    """Yield the body as each kind that it may be mistaken for, without and with a wall."""
    host, wall = fitter.host, fitter.wall.median
    wall_eps_r = fitter.settings.wall_eps_r or fitter.wall_eps_r.median
    bare = body.changed(radius=body.bore, wall=0.0)
    kinds = [bare]
    if body.kind in ("air", "solid") and body.eps_r < host:
        kinds = [_as_air(body, host), bare.changed(kind="solid")]
    elif _is_watery(body):
        kinds = [bare.changed(kind="water", sigma=0.05), bare.changed(kind="solid", sigma=max(bare.sigma, 0.01))]
    yield from kinds
    for each in filter(may_have_wall, kinds):
        yield each.changed(radius=each.radius / (1 - wall), wall=wall, wall_eps_r=wall_eps_r)


def _prior_penalty(body: Body, host: float) -> float:
    """Return in χ² how unlikely a kind is beforehand. A hollow in the ground usually holds air.

    It often has a wall, and metal often has none. Water would drain away without one, so it keeps any that fits.
    """
    if body.kind == "air":
        return _PRICE * (3 - 0.25 * bool(body.wall))
    if _is_watery(body) and body.eps_r > host:
        return _PRICE * 5 - PLAUSIBLE * bool(body.wall)
    return _PRICE * (len(body.unknowns) + 2 * (body.kind == "solid" and body.eps_r < host))


def linear_intervals(fitter: Fitter, bodies: Sequence[Body], number: int, deviation: float) -> Intervals:
    """Return the linearised 95% intervals of one body, with all others and the ground free."""
    lower, upper, _ = np.transpose([limit for body in bodies for limit in fitter.limits(body).values()])
    spreads = fit_covariance(fitter.jacobian(bodies, deviation), deviation**2, upper - lower).deviations()
    body, first = bodies[number], sum(len(other.unknowns) for other in bodies[:number])
    ends = {name: (getattr(body, name),) * 2 for name in ("eps_r", "sigma") if body.kind == "air"}
    if body.holds_wall:
        ends["wall"] = (body.wall, body.wall)
    for row, name in enumerate(body.unknowns, first):
        low, high = interval(getattr(body, name), spreads[row], bounds=(lower[row], upper[row])).tolist()
        ends[name] = (low, high)
    if body.kind == "solid" and body.eps_r < fitter.host and ends["eps_r"][0] <= 1:
        ends["radius"] = (_as_air(body, fitter.host).radius, ends["radius"][1])  # nothing is lighter
    return ends


def spanned(own: Intervals, others: Sequence[Intervals]) -> Intervals:
    """Return each of its own intervals, widened to hold the others of that name."""
    spans = {name: [each[name] for each in (own, *others) if name in each] for name in own}
    return {name: (float(np.min(span)), float(np.max(span))) for name, span in spans.items()}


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
        plausible = [other for other in fits if other.cost < fit.cost + PLAUSIBLE * deviation**2]
        ends = [linear_intervals(fitter, other.bodies, number, deviation) for other in plausible]
        intervals.append(spanned(ends[plausible.index(fit)], ends))
        fit = fitter.evaluate(fit.bodies)
    return fit, intervals
