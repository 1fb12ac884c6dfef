"""What speaks against a fit of layers or sections, and which of them it concerns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gprbed.harness.numerics.noise import Misfit

from ...judge import Evidence, FittedValue, Residual, Rival, doubts_from
from .space import GROUND, LOSSES
from .uncertainty import LayerFit

_POOR_MISFIT = {"layer": 0.01, "section": 0.03}  # beyond the noise
_BAD_MISFIT = 0.15  # of the data's RMS: beyond it the calibration or the sign convention is in doubt
_LOOSE_INTERVAL = 0.3  # an interval this wide against its value says little
_USELESS_INTERVAL = 1.0  # and this wide, nothing
_NATURAL_FLOORS = {"eps_r": 1.0, "mu_r": 1.0}
_AT_BOUND = 0.999  # the share of a bound, or of the span between two, that counts as reaching it


class LayerEvidence(NamedTuple):
    """Evidence, and the layers from 0 that it concerns. Without any it concerns the whole answer."""

    evidence: Evidence
    layers: tuple[int, ...] = ()


def _is_bottom_eps_r(fit: LayerFit, layer: int, name: str) -> bool:
    """Tell whether this is the value that only the strength of the last echo gives, under a real antenna."""
    return fit.discounted and name == "eps_r" and 0 < layer == fit.space.layers - 1


def _value_evidence(fit: LayerFit, layer: int, column: int, word: str) -> LayerEvidence:
    space = fit.space
    name = space.family.names[column]
    value, lower, upper, lowest, highest = (
        float(array[layer, column]) for array in (fit.values, fit.lower, fit.upper, space.lowest, space.highest)
    )
    loose = max(_LOOSE_INTERVAL * value, space.thin if name == "thickness" else 0.0)
    widest = np.inf if name in LOSSES else min(loose, _AT_BOUND * (highest - lowest))
    at_floor = value <= lowest * (1 + 1e-9) and lowest != _NATURAL_FLOORS.get(name, 0)
    at_ceiling = value >= highest * (1 - 1e-9)
    on_bound = (at_floor or at_ceiling) and upper - lower < (highest - lowest) / 2
    if upper - lower <= widest:
        advice = "widen it"
    elif _is_bottom_eps_r(fit, layer, name):
        advice = "it rests on the strength of the last echo, which losses above it weaken too"
    else:
        advice = "it is hidden by losses, too thin, or too like its neighbour"
    unit = "m" if name == "thickness" else ""
    evidence = FittedValue(f"{name} of {word} {layer + 1}", (lower, upper), widest, on_bound, unit, advice)
    # A layer of unknown thickness may only stand for a blend of its neighbours.
    return LayerEvidence(evidence, (layer - 1, layer, layer + 1) if name == "thickness" else (layer,))


def fit_evidence(fit: LayerFit, word: str) -> Iterator[LayerEvidence]:
    """Yield what speaks for and against one fit, whose parts go by the `word` "layer" or "section"."""
    space = fit.space
    residual = Residual(
        f"beyond the noise, the fit of the {word}s",
        Misfit(residual=fit.excess, noise=0.0, signal=1.0),
        _POOR_MISFIT[word],
        f"there may be more {word}s, or graded or dispersive ones, or the bounds may be too narrow",
    )
    yield LayerEvidence(residual)
    if fit.rise:
        on_bound = abs(fit.rise[0]) > _AT_BOUND * fit.rise[1]
        advice = "check the height, or raise inversion.layers.height_range"
        yield LayerEvidence(FittedValue("the antenna's height", on_bound=on_bound, advice=advice))
    if fit.correlation and fit.misfit > _BAD_MISFIT:
        yield LayerEvidence(
            "the fit is poor; check also that the data are calibrated at the surface or port, and follow exp(+jωt)"
        )
        return
    if fit.rivals:
        yield LayerEvidence(Rival("listed under rivals", advice="a wider band or narrower bounds may decide"))
    for gap in fit.gaps:
        differs = f"with {1000 * gap.thickness:.2g} mm of air under layer {gap.under + 1}"
        rival = Rival(differs, gap.log_odds, "higher frequencies or a core may decide")
        yield LayerEvidence(rival, (gap.under, gap.under + 1))
    for layer in range(space.layers if space.family is GROUND else space.layers - 1):
        if layer + 1 in space.scalable() and space.family is not GROUND:  # has a warning of its own
            continue
        for column in range(len(space.family.names)):
            yield _value_evidence(fit, layer, column, word)


def _has_rough_bottom(fit: LayerFit) -> bool:
    """Tell whether the bottom's permittivity is loose, yet bounded by the data, as is usual under a real antenna."""
    value, lower, upper = (array[-1, 0] for array in (fit.values, fit.lower, fit.upper))
    is_loose = _LOOSE_INTERVAL * value < upper - lower < _USELESS_INTERVAL * value
    is_bounded = upper < _AT_BOUND * fit.space.highest[-1, 0]
    return bool(_is_bottom_eps_r(fit, fit.space.layers - 1, "eps_r") and is_loose and is_bounded)


def is_model_in_doubt(fit: LayerFit) -> bool:
    """Tell whether the judge would doubt these layers for more than a rough bottom, which no other model mends."""
    rough = (fit.space.layers - 1,) if _has_rough_bottom(fit) else None

    def is_excused(evidence: Evidence, layers: tuple[int, ...]) -> bool:
        return layers == rough and isinstance(evidence, FittedValue) and not evidence.on_bound

    return bool(doubts_from(each.evidence for each in fit_evidence(fit, "layer") if not is_excused(*each)))


def evidence_along(fits: Sequence[LayerFit]) -> Iterator[LayerEvidence]:
    """Yield the evidence of all positions. A doubt that several share is given once, with the first one's figures."""
    doubts: dict[tuple[object, tuple[int, ...]], list[str]] = {}
    for fit in fits:
        for each, layers in fit_evidence(fit, "layer"):
            if reasons := doubts_from([each]):
                subject = each if isinstance(each, str) else (type(each), getattr(each, "name", ""))
                doubts.setdefault((subject, layers), []).extend(reasons)
            else:
                yield LayerEvidence(each, layers)
    for (_, layers), reasons in doubts.items():
        where = f"at {len(reasons)} of {len(fits)} positions, " if len(fits) > 1 else ""
        yield LayerEvidence(where + reasons[0], layers)
