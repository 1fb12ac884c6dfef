"""Whether the data of an open range bear out the polarisation in which they were read."""

from collections.abc import Iterator
from dataclasses import replace

from gprbed.scenarios import ContrastInversion

from .disc_fit import DiscModel
from .disc_search import search_discs
from .gauss_newton import Prior, refine_map
from .hopping import spread
from .reconstruction import Reconstruction, map_reader
from .surroundings import Scattering

_FREQUENCIES = 3  # at which cylinders are sought in the other polarisation
_BETTER = 0.97  # the other's squared misfit over the answer's, under which a stated polarisation is doubted
_ABOUT_AS_GOOD = 1.2  # and under which an assumed one is


def _misfits(data: Scattering, found: Reconstruction, settings: ContrastInversion) -> tuple[float, float]:
    """Return the squared misfit of the answer, and that of the same kind of answer in the other polarisation."""
    last = found.stages[-1]
    other = replace(data, surroundings=replace(data.surroundings, is_te=not data.surroundings.is_te))
    if found.fit is None:
        prior = Prior(settings.smoothing, settings.max_eps_r)
        return last.misfits[-1], refine_map(other.at(last.steps), last.found, prior, last.misfits[-1])[1][-1]
    steps = last.steps[spread(len(last.steps), _FREQUENCIES)]
    own = DiscModel(data.at(steps), settings.max_eps_r).fit(found.fit.discs)
    model = DiscModel(other.at(steps), settings.max_eps_r)
    searched = search_discs(model, map_reader(data, last), own.misfit, len(own.discs))
    return own.misfit, min(model.fit(own.discs).misfit, searched.misfit if searched else 1.0)


def polarisation_doubts(
    data: Scattering, found: Reconstruction, settings: ContrastInversion, is_stated: bool
) -> Iterator[str]:
    """Say if the other polarisation fits better or, where this one was only assumed, about as well."""
    own, other = _misfits(data, found, settings)
    name, other_name = ("TE", "TM") if data.surroundings.is_te else ("TM", "TE")
    shares = f"it leaves {other**0.5:.1%} of the data's RMS, and {name} {own**0.5:.1%}"
    if other < _BETTER * own:
        yield f"the data fit {other_name} polarisation better ({shares}); read the file with --component {other_name}"
    elif other < _ABOUT_AS_GOOD * own and not is_stated:
        yield f"the data fit {other_name} polarisation about as well ({shares}); say which it is with --component"
