"""What a fit of a scan says of the targets and the ground, and the reasons to doubt it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import dist
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from gprbed.harness.data import Estimate, LayerEstimate, TargetEstimate
from gprbed.harness.numerics.noise import Misfit, rms

from ..cells import siemens
from ..segmentation import conducts
from .bodies import Body
from .inversion import CLEAR, ScanFit, is_faint
from .materials import Intervals

_TOLERATED = 0.15  # the share of the targets' echoes that a fit may leave, beyond what clutter explains
_WRONG_GROUND = 0.1  # the share of the whole response that speaks of another ground than the model's
_TOUCHING = 0.2  # a gap, in radians
_RIVAL = 1.25  # another answer that leaves less than this many times as much


def _place(body: Body) -> str:
    return f"({1000 * body.x:.0f}, {1000 * body.y:.0f}) mm"


def _filling(scan: ScanFit, body: Body, eps_r: float, sigma: float) -> tuple[float, float]:
    """Return the permittivity and the conductivity in S/m at mid-band."""
    middle = scan.model.frequencies.mean()
    own = complex(eps_r * body.fill_shape(middle))
    return own.real, sigma - own.imag * siemens(middle)


def _target(scan: ScanFit, body: Body) -> TargetEstimate:
    if body.kind == "metal":
        return TargetEstimate(body.centre, body.radius, conducting=True)
    conducting = conducts(body.fill, scan.fitter.series.around.host, scan.model.frequencies.mean())
    wall = (body.wall_eps_r, body.wall * body.radius) if body.wall else (None, None)
    return TargetEstimate(body.centre, body.radius, *_filling(scan, body, body.eps_r, body.sigma), conducting, *wall)


def _intervals(scan: ScanFit, body: Body, ends: Intervals) -> dict[str, Any]:
    named: dict[str, Any] = dict(ends)
    if "eps_r" in ends:
        filled = [_filling(scan, body, *values) for values in zip(ends["eps_r"], ends["sigma"], strict=True)]
        named["eps_r"], named["sigma"] = zip(*filled, strict=True)
    return named | ({"wall": tuple(body.radius * share for share in ends["wall"])} if body.wall else {})


def _groups(scan: ScanFit) -> list[list[int]]:
    """Return the targets, by their place among them, joined where bodies of one material touch."""
    bodies, host = [scan.fit.bodies[number] for number in scan.targets], scan.fitter.host
    joined = np.zeros((len(bodies), len(bodies)), dtype=bool)
    for (one, a), (other, b) in combinations(enumerate(bodies), 2):
        same = (a.kind == "metal") == (b.kind == "metal") and (a.eps_r < host) == (b.eps_r < host)
        joined[one, other] = same and dist(a.centre, b.centre) - a.radius - b.radius < _TOUCHING * scan.fitter.length
    count, labels = connected_components(joined, directed=False)
    groups = [sorted(np.flatnonzero(labels == n).tolist(), key=lambda m: -bodies[m].radius) for n in range(count)]
    return sorted(groups, key=lambda group: -max(scan.support[scan.targets[member]] for member in group))


def _merged(parts: Sequence[Body]) -> Body:
    """Return the body of the same centroid and area, in the first part's material."""
    areas = np.array([part.radius**2 for part in parts])
    x, y = (areas @ [part.centre for part in parts] / areas.sum()).tolist()
    return parts[0].changed(x=x, y=y, radius=float(np.sqrt(areas.sum())))


def _ground_doubts(scan: ScanFit, misfit: Misfit, whole: float) -> Iterator[str]:
    model = scan.model
    for number, name in ((0, "ground's permittivity"), (2, "antenna's height")):
        value, lower, upper = scan.ground[number], model.lower[number], model.upper[number]
        if model.layer and lower < upper and (value >= upper or (value <= lower and lower != 1)):
            yield f"the search for the {name} ended on its bound; check the value that the set-up gives"
    if misfit.excess > max(_WRONG_GROUND * whole, 2 * misfit.noise):
        yield (
            f"no ground near the believed one explains the scan, of which {misfit.residual / whole:.0%} is left;"
            " check the layers, their permittivities, the antenna and the calibration"
        )


def _body_doubts(scan: ScanFit) -> Iterator[str]:
    fitter, bodies = scan.fitter, scan.fit.bodies
    for number, (body, support) in enumerate(zip(bodies, scan.support, strict=True)):
        weak = CLEAR > support > 0.7 and not is_faint(body, fitter.series)
        if weak:
            yield f"the echo from {_place(body)} hardly stands out of the clutter; if a target, its size is rough"
        if number not in scan.targets:
            continue
        ends, limits = scan.intervals[scan.targets.index(number)], fitter.limits(body)
        stuck = [
            n
            for n in ("x", "y", "radius", "eps_r")
            if n in limits and getattr(body, n) > limits[n][1] - 1e-3 * limits[n][2]
        ]
        if stuck or fitter.overlaps([body])[0] > 0:
            yield f"the fit of the target at {_place(body)} ended on a bound of the search, or on the layer's face"
        if max(np.ptp(ends[name]) for name in "xy") > 1.5 * fitter.length:
            yield f"the data hardly determine the place of the target at {_place(body)}"
    found = [bodies[number] for number in scan.targets]
    for rival in scan.rivals:
        lacking = [
            b for b in found if all(dist(b.centre, other.centre) > 1.5 * fitter.length for other in rival.bodies)
        ]
        if lacking and len(rival.bodies) <= len(bodies) and rival.cost < _RIVAL * scan.fit.cost:
            yield f"another answer, with nothing at {_place(lacking[0])}, fits the data about as well"
            break


def _misfit_doubts(scan: ScanFit, misfit: Misfit) -> Iterator[str]:
    if not scan.settled:
        yield "the fit had not settled after its last solve, so it may explain less of the data than it seems to"
    if scan.clutter <= scan.weakest:
        return
    if scan.targets and not misfit.is_within(_TOLERATED):
        at_limit = len(scan.targets) >= scan.fitter.settings.max_targets
        full = "; raise inversion.contrast.max_targets" if at_limit else ""
        yield f"the targets leave {misfit.text()}: there is clutter, or more targets, or some are not round{full}"
    else:
        cause = "noise" if misfit.is_within(0) else "clutter, or an error of the calibration or the set-up,"
        yield f"{cause} is as strong as the echo of a small pipe, which it could hide"


def _with_ground(estimate: Estimate, scan: ScanFit, layer: str) -> Estimate:
    model, middle = scan.model, scan.model.frequencies.mean()
    found, believed = (complex(model.material(values).permittivity(middle)) for values in (scan.ground, model.start))
    conductivities = [-each.imag * siemens(middle) for each in (found, believed)]
    rows = [("eps_r", found.real, believed.real, scan.ground_reach[0])]
    rows += [("sigma", conductivities[0], conductivities[1], scan.ground_reach[1])]
    rows += [("height_m", model.lowest + scan.ground[2], model.lowest, scan.ground_reach[2])] * model.finds_height
    ground: dict[str, Any] = {"layer": layer}
    for name, value, belief, reach in rows:
        ground |= {
            name: value,
            f"believed_{name}": belief,
            f"interval_{name}": (max(value - reach, 0.0), value + reach),
        }
    own = LayerEstimate(found.real, conductivities[0], model.setup.layers[layer].thickness)
    return replace(estimate, layers=(own,), extra={**estimate.extra, "ground": ground})


def findings(scan: ScanFit, noise: float, whole: float) -> Estimate:
    """Return the estimate of a scan whose noise and whole response have these RMS values."""
    bodies = [scan.fit.bodies[number] for number in scan.targets]
    echo = scan.fitter.series.solve(bodies)[0]
    misfit, groups = Misfit(rms(scan.residual), noise, rms(echo)), _groups(scan)
    doubts = [*_ground_doubts(scan, misfit, whole), *_misfit_doubts(scan, misfit), *_body_doubts(scan)]
    doubts += scan.model.doubts(scan.ground, bodies)
    merged = [_merged([bodies[member] for member in group]) for group in groups]
    doubts += [
        f"the target at {_place(body)} is not round, or is several that touch"
        for body, group in zip(merged, groups, strict=True)
        if len(group) > 1
    ]
    extra: dict[str, Any] = {
        "intervals": [_intervals(scan, bodies[g[0]], scan.intervals[g[0]]) if len(g) == 1 else {} for g in groups],
        "shape_misfit": misfit.residual / misfit.signal if bodies else None,
        "clutter_m": [body.centre for number, body in enumerate(scan.fit.bodies) if number not in scan.targets],
        **misfit.as_json(),
    }
    targets = tuple(_target(scan, body) for body in merged)
    estimate = Estimate(targets, extra=extra).doubted(doubts, otherwise=True)
    return _with_ground(estimate, scan, scan.model.layer) if scan.model.layer else estimate
