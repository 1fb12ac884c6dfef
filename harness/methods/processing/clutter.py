"""Steps across the traces: background removal and stacking (Nakhkash 1999, sections 2.3.2 and 2.3.3)."""

import numpy as np

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import Survey, with_map_of

_MOST_AVERAGED = 8192  # traces for a mean or a median; a longer strip is thinned


def _shared_part(strip: Reals, method: str, components: int) -> Reals:
    if method != "svd":
        typical = np.median if method == "median" else np.mean
        strip = strip[:: 1 + len(strip) // _MOST_AVERAGED]
        return np.asarray(typical(strip.real, 0) + (1j * typical(strip.imag, 0) if np.iscomplexobj(strip) else 0))
    if len(strip) <= strip.shape[1]:  # the smaller Gram matrix gives the strongest components far sooner than an SVD
        left = np.linalg.eigh(strip @ strip.conj().T)[1][:, -components:]
        return np.asarray(left @ (left.conj().T @ strip))
    return _shared_part(strip.T, method, components).T


def remove_background(survey: Survey, method: str = "mean", strip: int | None = None, components: int = 1) -> Survey:
    """Take off what the positions share: their `mean`, `median` or first `svd` components, or the `measured` scene.

    The scan is cut into equal strips of at least `strip` positions, and each loses its own background. Sweeps are
    left with a background of zero, so that all they hold counts as scattered.
    """
    count = len(survey.total)
    counts = {}
    if method == "measured":
        values = survey.scattered
    else:
        strips = np.array_split(survey.total.reshape(count, -1), max(1, count // (strip or count)))
        if len(strips[-1]) <= components or (method == "svd" and strips[-1].shape[1] <= components):
            raise InputError(
                f"removing this background from {len(strips[-1])} trace(s) would leave nothing;"
                " it needs more traces in a strip, or fewer components"
            )
        parts = [part - _shared_part(part, method, components) for part in strips]
        values = (np.vstack(parts) if len(parts) > 1 else parts[0]).reshape(survey.total.shape)
        counts["strip"] = len(strips[-1])
        if method == "svd":
            counts["components"] = components
    cleared = survey.with_values(values, np.zeros_like(values) if survey.is_spectral else None)
    return cleared.with_step("background", method=method, **counts)


def stack(traces: Survey, count: int) -> Survey:
    """Average every `count` neighbouring traces into one, at their mean position. The last group may be smaller."""
    if count > len(traces.total):
        raise InputError(f"{count} traces cannot be stacked; the data have {len(traces.total)}")
    starts = np.arange(0, len(traces.total), count)
    sizes = np.diff(starts, append=len(traces.total))

    def means(values: Reals) -> Reals:
        return np.asarray((np.add.reduceat(values, starts).T / sizes).T)

    build, axis = (
        (Survey.from_spectra, traces.frequencies) if traces.is_spectral else (Survey.from_traces, traces.times)
    )
    background = None if traces.background is None else means(traces.background)
    fewer = build(means(traces.total), means(traces.positions), axis, background)
    fewer = with_map_of(fewer, traces, starts + (sizes - 1) / 2)
    return fewer.with_header(**traces.data.attrs).with_step("stack", traces=count)
