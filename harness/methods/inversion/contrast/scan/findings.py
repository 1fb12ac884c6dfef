"""What a fit of a scan says of the targets and the ground, and the evidence for the judge."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import dist
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from gprbed.harness.data import Estimate, LayerEstimate, TargetEstimate
from gprbed.harness.numerics.intervals import interval
from gprbed.harness.numerics.noise import Misfit, log_likelihood_ratio, rms, target_log_odds

from ....judge import Candidate, Evidence, FittedValue, Residual, Rival, doubts_from, judge, place_text
from ..cells import siemens
from ..segmentation import conducts
from .bodies import Body
from .inversion import ScanFit, is_faint
from .materials import Intervals
from .walls import wall_remarks

_TOLERATED = 0.15  # the share of the targets' echoes that a fit may leave, beyond what clutter explains
_WRONG_GROUND = 0.1  # the share of the whole response that speaks of another ground than the model's
_TOUCHING = 0.2  # a gap, in radians
_CLEAR = 6.0  # how many times the clutter's energy a target must have for its size to be trusted
_SAME_PLACE = 1.5  # radians; also the widest interval of a place that is of use
_ON_BOUND = 1e-3  # of an unknown's typical change


def _filling(scan: ScanFit, body: Body, eps_r: float, sigma: float) -> tuple[float, float]:
    """Return the permittivity and the conductivity in S/m at mid-band."""
    middle = scan.model.frequencies.mean()
    own = complex(eps_r * body.fill_shape(middle))
    return own.real, sigma - own.imag * siemens(middle)


def _target(scan: ScanFit, body: Body) -> TargetEstimate:
    wall = (body.wall_eps_r, body.wall * body.radius) if body.wall else (None, None)
    if body.kind == "metal":
        return TargetEstimate(body.centre, body.radius, None, None, True, *wall)
    conducting = conducts(body.fill, scan.fitter.series.around.host, scan.model.frequencies.mean())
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


def _ground_evidence(scan: ScanFit, misfit: Misfit, whole: float) -> Iterator[Evidence]:
    model = scan.model
    for number, name in ((0, "the ground's permittivity"), (2, "the antenna's height")):
        value, lower, upper = scan.ground[number], model.lower[number], model.upper[number]
        if model.layer and lower < upper:
            on_bound = value >= upper or (value <= lower and lower != 1)
            yield FittedValue(name, on_bound=on_bound, advice="check the value that the set-up gives")
    yield Residual(
        "the best ground near the believed one",
        replace(misfit, signal=whole),
        _WRONG_GROUND,
        "check the layers, their permittivities, the antenna and the calibration",
        floor=2 * misfit.noise,
    )


def _misfit_evidence(scan: ScanFit, misfit: Misfit) -> Iterator[Evidence]:
    if not scan.settled:
        yield "the fit had not settled after its last solve, so it may explain less of the data than it seems to"
    if scan.clutter <= scan.weakest:
        return
    if scan.targets and not misfit.is_within(_TOLERATED):
        advice = "there is clutter, or more targets, or some are not round"
        if len(scan.targets) >= scan.fitter.settings.max_targets:
            advice += "; raise inversion.contrast.max_targets"
        yield Residual("the fit of the targets", misfit, _TOLERATED, advice)
    else:
        cause = "noise" if misfit.is_within(0) else "clutter, or an error of the calibration or the set-up,"
        yield f"{cause} is as strong as the echo of a small pipe, which it could hide"


def _target_evidence(scan: ScanFit, member: int) -> Iterator[Evidence]:
    """Yield what speaks of one of the targets, given by its place among them."""
    fitter, number = scan.fitter, scan.targets[member]
    body, support = scan.fit.bodies[number], scan.support[number]
    name = f"the target at {place_text(body.centre)}"
    if support < _CLEAR and not is_faint(body, fitter.series):
        yield f"the echo of {name} has only {support:.2g} times the energy of the clutter, so its size is rough"
    on_bound = False
    for unknown, (_, upper, typical) in fitter.limits(body).items():
        if unknown in ("x", "y", "radius", "eps_r") and getattr(body, unknown) > upper - _ON_BOUND * typical:
            on_bound = True
    yield FittedValue(name, on_bound=on_bound)
    if fitter.overlaps([body])[0] > 0:
        yield f"{name} reaches the layer's face, or the edge of the region that was searched"
    for axis in "xy":
        yield FittedValue(f"{axis} of {name}", scan.intervals[member][axis], _SAME_PLACE * fitter.length, unit="m")
    yield FittedValue(f"the radius of {name}", scan.intervals[member]["radius"], body.radius, unit="m")


def _closest_rival(scan: ScanFit) -> Iterator[Rival]:
    """Yield the best other answer that lacks one of the targets, and has no more bodies."""
    near = _SAME_PLACE * scan.fitter.length
    centres = [scan.fit.bodies[number].centre for number in scan.targets]
    for rival in sorted(scan.rivals, key=lambda fit: fit.cost):
        lacking = [centre for centre in centres if all(dist(centre, other.centre) > near for other in rival.bodies)]
        if lacking and len(rival.bodies) <= len(scan.fit.bodies):
            log_odds = log_likelihood_ratio((rival.cost - scan.fit.cost) / scan.clutter)
            yield Rival(f"with nothing at {place_text(lacking[0])}", log_odds)
            return


def _body_evidence(scan: ScanFit, groups: Sequence[Sequence[int]], merged: Sequence[Body]) -> Iterator[Evidence]:
    """Yield the candidates. Each body's fit rests on the others', so a doubt of one is a doubt of the estimate too."""
    for group, body in zip(groups, merged, strict=True):
        own = [each for member in group for each in _target_evidence(scan, member)]
        if len(group) > 1:
            own.append(f"the target at {place_text(body.centre)} is not round, or is several that touch")
        yield from own
        support = max(scan.support[scan.targets[member]] for member in group)
        remarks = doubts_from(own)
        if len(group) == 1:
            remarks += wall_remarks(body, scan.intervals[group[0]])
        yield Candidate(body.centre, target_log_odds(support), remarks=tuple(remarks))
    for number, body in enumerate(scan.fit.bodies):
        if number not in scan.targets and not is_faint(body, scan.fitter.series):
            yield Candidate(body.centre, target_log_odds(scan.support[number]), listed=False)


def _with_ground(estimate: Estimate, scan: ScanFit, layer: str) -> Estimate:
    model, middle = scan.model, scan.model.frequencies.mean()
    found, believed = (complex(model.material(values).permittivity(middle)) for values in (scan.ground, model.start))
    conductivities = [-each.imag * siemens(middle) for each in (found, believed)]
    values = {"eps_r": (found.real, believed.real), "sigma": (conductivities[0], conductivities[1])}
    if model.finds_height:
        values["height_m"] = (model.lowest + scan.ground[2], model.lowest)
    ground: dict[str, Any] = {"layer": layer}
    for (name, (value, belief)), deviation in zip(values.items(), scan.ground_deviations, strict=False):
        ends = interval(value, deviation, bounds=(0, np.inf)).tolist()
        ground |= {name: value, f"believed_{name}": belief, f"interval_{name}": ends}
    own = LayerEstimate(found.real, conductivities[0], model.setup.layers[layer].thickness)
    return replace(estimate, layers=(own,), extra={**estimate.extra, "ground": ground})


def findings(scan: ScanFit, noise: float, whole: float) -> Estimate:
    """Return the estimate of a scan whose noise and whole response have these RMS values."""
    bodies = [scan.fit.bodies[number] for number in scan.targets]
    echo = scan.fitter.series.solve(bodies)[0]
    misfit, groups = Misfit(rms(scan.residual), noise, rms(echo)), _groups(scan)
    merged = [_merged([bodies[member] for member in group]) for group in groups]
    evidence = [
        *_ground_evidence(scan, misfit, whole),
        *_misfit_evidence(scan, misfit),
        *_body_evidence(scan, groups, merged),
        *_closest_rival(scan),
        *scan.model.doubts(scan.ground, bodies),
    ]
    extra: dict[str, Any] = {
        "intervals": [_intervals(scan, bodies[g[0]], scan.intervals[g[0]]) if len(g) == 1 else {} for g in groups],
        "shape_misfit": misfit.residual / misfit.signal if bodies else None,
        "clutter_m": [body.centre for number, body in enumerate(scan.fit.bodies) if number not in scan.targets],
        **misfit.as_json(),
    }
    targets = tuple(_target(scan, body) for body in merged)
    estimate = judge(Estimate(targets, extra=extra), evidence)
    return _with_ground(estimate, scan, scan.model.layer) if scan.model.layer else estimate
