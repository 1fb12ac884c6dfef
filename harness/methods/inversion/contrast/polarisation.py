"""Whether the data of an open range bear out the polarisation in which they were read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from gprbed.scenarios import ContrastInversion

from .disc_fit import DiscModel
from .disc_search import search_discs, simplest
from .gauss_newton import Prior, refine_map
from .hopping import spread
from .reconstruction import Reconstruction, map_reader
from .surroundings import Scattering

_FREQUENCIES = 3  # at which cylinders are sought in the other polarisation
_ALIKE = 1.25  # the ratio of two squared misfits within which the data do not tell the polarisations apart
_TIE = 0.97  # the other's over the answer's, above which a stated TM is believed all the same


@dataclass(frozen=True)
class _TwoFits:
    """The squared misfit of the answer, and that of the same kind of answer in the other polarisation."""

    own: float
    other: float
    is_other_simpler: bool = False


def _fit_both(data: Scattering, found: Reconstruction, settings: ContrastInversion) -> _TwoFits:
    last = found.stages[-1]
    other = replace(data, surroundings=replace(data.surroundings, is_te=not data.surroundings.is_te))
    if found.fit is None:
        prior = Prior(settings.smoothing, settings.max_eps_r)
        _, misfits = refine_map(other.at(last.steps), last.found, prior, last.misfits[-1])
        return _TwoFits(last.misfits[-1], misfits[-1])
    steps = last.steps[spread(len(last.steps), _FREQUENCIES)]
    own = DiscModel(data.at(steps), settings.max_eps_r).fit(found.fit.discs)
    model = DiscModel(other.at(steps), settings.max_eps_r)
    searched = search_discs(model, map_reader(data, last), own.misfit, len(own.discs))
    best = simplest(filter(None, [model.fit(own.discs), searched]))
    return _TwoFits(own.misfit, best.misfit, len(best.discs) < len(own.discs))


def polarisation_doubts(
    data: Scattering, found: Reconstruction, settings: ContrastInversion, is_stated: bool
) -> Iterator[str]:
    """Say if the other polarisation fits better, or about as well.

    A tie leaves only a stated TM undoubted. In TE, the resonance of a thin and dense rod imitates small bodies in TM.
    """
    fits = _fit_both(data, found, settings)
    name, other = ("TE", "TM") if data.surroundings.is_te else ("TM", "TE")
    shares = f"it leaves {fits.other**0.5:.1%} of the data's RMS, and {name} {fits.own**0.5:.1%}"
    wins_a_tie = is_stated and name == "TM" and not fits.is_other_simpler
    if fits.other < fits.own / _ALIKE:
        yield f"the data fit {other} polarisation better ({shares}); read the Fresnel file with --component {other}"
    elif fits.other < fits.own * (_TIE if wins_a_tie else _ALIKE):
        advice = f"check that they are {name}" if is_stated else "say which they are with --component"
        yield f"the data fit {other} polarisation about as well ({shares}); {advice}"
