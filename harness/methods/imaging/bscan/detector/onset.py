"""When an echo begins. A pipe of water sends back more from its far side than from its top, and the two may merge."""

import numpy as np

from gprbed.geometries.base import Complexes

from .model import FREQUENCIES
from .scatterer import Patch
from .search import EchoSearch, SupportedEcho

_DELAYS = np.arange(-1.4, 1.1, 0.35)  # of the pulses that make up the signature
_TIMES = np.arange(-2.0, 0.6, 0.02)
_TO_ENVELOPE = np.exp(2j * np.pi * np.outer(_TIMES, FREQUENCIES))
_EDGE = 0.3  # of the envelope's peak, at which it has begun
_RIDGE = 0.01  # of a pulse's energy, beside what the clutter asks for
_AFTER_DIRECT = 1.0  # periods, before which an early part is taken for the direct wave's
_USUAL = 0.32  # periods by which a single echo's edge may come early, as its pulse is not quite the model's


def _edge(signature: Complexes) -> float:
    """Return when the envelope starts to rise to its peak."""
    envelope = np.abs(_TO_ENVELOPE @ signature)
    return float(_TIMES[np.argmax(envelope >= _EDGE * envelope.max())])


def head_start(search: EchoSearch, found: SupportedEcho) -> float:
    """Return how many periods before the scatterer's time a weaker part of its echo comes, or 0."""
    echo = found.echo
    patch = Patch.of(search.section, echo, search.weights)
    pulses = patch.pulses[0] * np.exp(-2j * np.pi * np.outer(_DELAYS, FREQUENCIES))
    columns = patch.weighted(patch.in_time(echo.scatterer.pattern(search.model, patch.along) * pulses[:, None]))
    data = patch.weighted(search.with_echo(echo, echo.traces, echo.rows))
    gram = columns.conj() @ columns.T
    at_its_time = gram.diagonal().real[np.abs(_DELAYS).argmin()]
    ridge = at_its_time * (_RIDGE + 4 * (_DELAYS < -0.5) / found.support) + 1e-30
    signature = np.linalg.solve(gram + np.diag(ridge), columns.conj() @ data) @ pulses
    early = _edge(patch.pulses[0]) - _edge(signature)
    direct = search.section.direct_time
    if direct is not None and echo.scatterer.time - early < direct + _AFTER_DIRECT:
        return 0.0
    return float(np.clip(3 * (early - _USUAL), 0, max(early, 0)))
