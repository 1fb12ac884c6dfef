"""Steps across the traces: background removal and stacking (Nakhkash 1999, sections 2.3.2 and 2.3.3)."""

import numpy as np

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.quantities import Reals
from gprbed.harness.data.survey import Survey


def _common(strip: Reals, method: str, components: int) -> Reals:
    if method != "svd":
        return np.asarray(np.median(strip, axis=0) if method == "median" else strip.mean(axis=0))
    if len(strip) <= strip.shape[1]:  # the smaller Gram matrix gives the strongest components far sooner than an SVD
        left = np.linalg.eigh(strip @ strip.T)[1][:, -components:]
        return np.asarray(left @ (left.T @ strip))
    return _common(strip.T, method, components).T


def remove_background(traces: Survey, method: str = "mean", strip: int | None = None, components: int = 1) -> Survey:
    """Take off what the traces share: their `mean`, `median` or first `svd` components, or the `measured` background.

    The scan is cut into equal strips of at least `strip` traces, and each loses its own background.
    """
    if method == "measured":
        return traces.with_values(traces.scattered).with_step("background", method=method)
    strips = np.array_split(traces.total, max(1, len(traces.total) // (strip or len(traces.total))))
    if min(strips[-1].shape) <= components:
        raise InputError(
            f"removing this background from {len(strips[-1])} trace(s) would leave nothing;"
            " it needs more traces in a strip, or fewer components"
        )
    values = np.vstack([part - _common(part, method, components) for part in strips])
    counts = {"strip": len(strips[-1])} | ({"components": components} if method == "svd" else {})
    return traces.with_values(values).with_step("background", method=method, **counts)


def stack(traces: Survey, count: int) -> Survey:
    """Average every `count` neighbouring traces into one, at their mean position. The last group may be smaller."""
    if count > len(traces.total):
        raise InputError(f"{count} traces cannot be stacked; the data have {len(traces.total)}")
    starts = np.arange(0, len(traces.total), count)
    sizes = np.diff(starts, append=len(traces.total))[:, None]

    def means(values: Reals) -> Reals:
        return np.asarray(np.add.reduceat(values, starts) / sizes)

    background = None if traces.background is None else means(traces.background)
    fewer = Survey.from_traces(means(traces.total), means(traces.positions), traces.times, background)
    return Survey(fewer.data.assign_attrs(traces.data.attrs)).with_step("stack", traces=count)
