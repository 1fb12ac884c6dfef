"""The velocity and the targets that a line source's B-scan supports, and the reasons to doubt them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from gprbed.geometries.base import C0, Reals
from gprbed.harness.data import Estimate, Survey, TargetEstimate
from gprbed.harness.numerics.noise import NORMAL_95, Misfit, rms
from gprbed.scenarios import SLOWEST

from ..hyperbola import Hyperbola
from ..travel import Rays
from .fitting import Scatterer, VelocityPrior
from .pursuit import MOST, SearchState, focusing_velocity, pursue
from .section import EchoSection

_FREE = 0.5  # the relative spread of a velocity of which nothing is known
_BIAS = 0.04  # of a velocity from hyperbolas: a thick pipe is no point
_CLEAR = 1.3  # times the height that keeps a scatterer
_SHADOWED = 0.64  # the same for an echo that is left beside targets, which weaken it, to be doubted
_DIRECT = 0.6  # the direct wave's usual height, where a scatterer of strength 1 has a signature of height 1
_STONE = 0.55  # the same for clutter where no target was found: a stone has about this strength
_SATELLITE = 0.6
_ROW, _AT_THE_SURFACE = 0.8, 1 / 6  # wavelengths
_STRONGEST = 2.8  # a metal pipe whose radius is half a wavelength has 2
_TOLERATED = 0.4  # the share of the echoes that a fit may leave
_OWN = 0.3  # of the echoes that come at its time: with less, a late one may stem from the others
_UNSURE = 0.1  # half the relative width of a velocity's interval


def _place(each: Scatterer) -> str:
    return f"({each.x:.2f}, {-each.top:.2f}) m"


def _surface_scatterers(state: SearchState) -> list[int]:
    """Return by number the scatterers that stand for a rough surface. One alone may well be a target."""
    echoes = state.echoes
    found = [n for n, each in enumerate(echoes.scatterers) if each.top < _AT_THE_SURFACE * echoes.wavelength]
    return found if len(found) > 1 else []


def _buried(state: SearchState) -> list[int]:
    """Return by number the scatterers that are not bumps."""
    bumps = _surface_scatterers(state)
    return [n for n in range(len(state.echoes.scatterers)) if n not in bumps]


def _groups(state: SearchState, along: float = 0.0) -> list[list[int]]:
    """Return the scatterers by number, joined where they lie too near each other to be told from one wide body.

    At one depth, those within `along` wavelengths are joined too. Bumps are left out.
    """
    scatterers, wavelength = state.echoes.scatterers, state.echoes.wavelength
    buried = np.array(_buried(state), dtype=int)
    joined = np.zeros((len(buried),) * 2, dtype=bool)
    for (one, a), (other, b) in combinations(enumerate(scatterers[n] for n in buried), 2):
        aside, below = abs(a.x - b.x) / wavelength, abs(a.top - b.top) / wavelength
        joined[one, other] = np.hypot(aside, 1.5 * below) < 0.4 or (aside < along and below < 0.15)
    count, labels = connected_components(joined, directed=False)
    return [buried[labels == label].tolist() for label in range(count)]


def _without_satellites(state: SearchState) -> list[int]:
    """Return the scatterers but those that only patch up the echo of a much stronger one right beside them."""
    heights = np.array([each.height for each in state.evidence])
    return [n for group in _groups(state) for n in group if heights[n] >= _SATELLITE * heights[group].max()]


def _bodies(state: SearchState) -> list[list[int]]:
    """Return the scatterers by body. A flat top shows as a row of three or more."""
    rows = [group for group in _groups(state, _ROW) if len(group) > 2]
    return rows + [group for group in _groups(state) if not any(group[0] in row for row in rows)]


def _clutter_doubts(state: SearchState, misfit: Misfit) -> Iterator[str]:
    echoes, (support, height), depths = state.echoes, state.leftovers, state.matcher.tops / state.echoes.wavelength
    cause = "noise" if misfit.is_within(0) else "clutter from rough or uneven ground"
    usual = (depths > 0.5) & (depths < 2.5)
    hides = state.unit and usual.any() and np.median(height[:, usual] / (support[:, usual] + 1e-30)) > _CLEAR
    lowest = max((each.top / echoes.wavelength for each in echoes.scatterers), default=-np.inf)
    margins = np.minimum(support, height) / np.where(depths < lowest + 1.3, _SHADOWED, 1)
    hides = hides or (state.unit and not echoes.scatterers and (height * (support > 0.5))[:, depths < 3].max() > _STONE)
    if bumps := sorted(echoes.scatterers[n].x for n in _surface_scatterers(state)):
        shallow = _AT_THE_SURFACE * echoes.wavelength
        yield (
            f"{len(bumps)} echoes from the surface, at x = {bumps[0]:.2f} to {bumps[-1]:.2f} m, are taken for roughness"
            f" and not listed: they may be targets less than {shallow:.2g} m deep, or hide some"
        )
    elif hides and not (echoes.scatterers and misfit.is_within(_TOLERATED / 2)):
        yield f"{cause} is as strong as the echo of a small pipe or a stone, which it could hide"
    elif margins.max() > 1:
        column, row = np.unravel_index(margins.argmax(), margins.shape)
        place = _place(Scatterer(state.matcher.x[column], 0, state.matcher.tops[row]))
        yield f"an echo from {place} is left unexplained: it is clutter, a multiple, or a target that was missed"
    if echoes.scatterers and not misfit.is_within(_TOLERATED):
        yield f"the hyperbolas leave {misfit.text()}: there is clutter, or a target is flat or wide"
    if len(echoes.scatterers) >= MOST:
        yield f"there may be more than the {MOST} targets that are fitted at once; image a shorter piece of the line"


def _target_doubts(state: SearchState, spread: float, unit: float) -> Iterator[str]:
    echoes, along = state.echoes, state.echoes.section.along
    if not 1.02 * SLOWEST < echoes.soil.velocity < 0.98 * C0:
        yield "the fit of the velocity ran to its limit, as it does for a flat or wide reflector; give --velocity"
    elif NORMAL_95 * spread > _UNSURE:
        yield f"the hyperbolas give the velocity, and so all depths, only within {NORMAL_95 * spread:.0%}"
    highest = min(each.top for each in echoes.scatterers)
    own = _without_satellites(state)
    for number, each, need in ((n, echoes.scatterers[n], state.margins[n]) for n in own):
        if each.top > highest + 1.5 * echoes.wavelength and echoes.share(number) < _OWN:
            yield f"the echo from {_place(each)} may be a multiple of the targets above it"
        if unit and state.evidence[number].height > _STRONGEST * unit:
            yield f"the echo from {_place(each)} is too strong for one pipe: the target is wide, or is several"
        if need < _CLEAR:
            yield f"the echo from {_place(each)} hardly stands out of the clutter, and may or may not be a target's"
        if not along[0] <= each.x <= along[-1]:
            yield f"the target at {_place(each)} lies beyond the end of the line"
        if each.depth - each.top > echoes.wavelength:
            yield f"the echo from {_place(each)} is too flat for a small target: it is wide, or the velocity is wrong"
    for group in (group for group in _groups(state, _ROW) if len(set(group) & set(own)) > 1):
        yield (
            f"the target at {_place(echoes.scatterers[group[0]])} is wide and flat, and then gives no velocity,"
            " or is several that lie close together"
        )


def _estimate(state: SearchState, traces: Survey, spreads: Reals) -> Estimate:
    echoes, evidence, wavelength = state.echoes, state.evidence, state.echoes.wavelength
    section, first = echoes.section, min((each.top for each in echoes.scatterers), default=0.0)
    after = section.times >= min(2 * first / echoes.soil.velocity - section.period / 2, section.times[-1])
    left, late = echoes.residual[:, after], echoes.residual[:, 2 * len(after) // 3 :]
    misfit = Misfit(rms(left), min(rms(late), rms(left)), rms(section.values[:, after]))
    unit = traces.header.direct_wave / _DIRECT
    targets, intervals, tops = [], [], []
    for group in sorted(_bodies(state), key=lambda group: -max(evidence[number].support for number in group)):
        group = [number for number in group if number in _without_satellites(state)]
        best = max(group, key=lambda number: evidence[number].support)
        each, (aside, size) = echoes.scatterers[best], NORMAL_95 * wavelength * spreads[2 + 2 * best : 4 + 2 * best]
        x, radius = float(np.mean([echoes.scatterers[number].x for number in group])), each.depth - each.top
        radius *= radius > wavelength / 50
        reach = float(np.hypot(NORMAL_95 * spreads[0] * each.top, wavelength / 8))  # a body's first echoes merge
        targets.append(TargetEstimate((x, -each.top - radius), radius or None))
        tops.append((x, -each.top))
        ends = {"x": (x - aside, x + aside), "top": (-each.top - reach, -each.top + reach)}
        intervals.append(ends | {"radius": (max(radius - size, 0.0), radius + size)})
    doubts = [*_clutter_doubts(state, misfit), *(_target_doubts(state, spreads[0], unit) if targets else ())]
    extra = {"tops_m": tops, "intervals": intervals, **misfit.as_json()}
    if targets:
        extra["velocity_interval_m_per_s"] = (
            echoes.soil.velocity * np.exp(NORMAL_95 * spreads[0] * np.array([-1, 1]))
        ).tolist()
    return Estimate(tuple(targets), extra=extra).doubted(doubts, otherwise=True)


def _refit_without_prior(state: SearchState, prior: VelocityPrior) -> tuple[SearchState, VelocityPrior]:
    """Give up the prior where the hyperbolas clearly contradict it, as they do under layers."""
    free = replace(prior, spread=_FREE)
    echoes = state.echoes.fitted(free, state.usual_clutter_energy)
    off = abs(np.log(echoes.soil.velocity / prior.velocity))
    if off < 3 * np.hypot(_BIAS, echoes.spreads(free, state.usual_clutter_energy)[0]):
        return state, prior
    free = replace(free, velocity=echoes.soil.velocity)
    return pursue(echoes.section, free, state.unit), free


def fit_echoes(
    traces: Survey, along: Reals, rays: Rays, prior: VelocityPrior | None, radius: float | None
) -> tuple[Hyperbola | None, Estimate]:
    """Return the clearest scatterer, which carries the velocity, and the estimate of them all."""
    height = traces.header.surface_height_m or max(float(np.median(traces.positions[:, -1])), 0.0)
    section = EchoSection(traces, along, rays, height)
    prior = replace(prior or VelocityPrior(focusing_velocity(section), _FREE), radius=radius)
    state = pursue(section, prior, traces.header.direct_wave / _DIRECT * (not traces.history.measured_background))
    if state.echoes.scatterers and 1e-3 < prior.spread < _FREE:
        state, prior = _refit_without_prior(state, prior)
    if not (buried := _buried(state)):
        return None, _estimate(state, traces, np.zeros(2))
    echoes = state.echoes
    best = echoes.scatterers[max(buried, key=lambda number: state.evidence[number].support)]
    explained = 1 - (rms(echoes.residual) / rms(section.values)) ** 2
    hyperbola = Hyperbola(
        best.x, best.depth, echoes.soil.velocity, best.depth - best.top, explained, echoes.soil.loss, True
    )
    return hyperbola, _estimate(state, traces, echoes.spreads(prior, state.usual_clutter_energy))
