"""Steps that choose times: time zero, and the gate."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.quantities import C0
from gprbed.harness.data.survey import Survey
from gprbed.harness.data.traces import changed, sample_interval

from .signals import analytic, centre_frequency, peak_shift


def find_time_zero(traces: Survey) -> float | None:
    """Return when the pulse's peak left the transmitter, in s, or None if the traces hold no direct wave.

    The direct wave is the first strong echo that all traces share. It crosses the antenna's offset in air.
    """
    interval, values = sample_interval(traces), traces.total[:: 1 + len(traces.total) // 256]
    period = max(1, round(1 / (centre_frequency(traces) * interval)))
    envelopes = np.abs(analytic(values - uniform_filter1d(values, 2 * period + 1, mode="reflect")))
    envelopes = envelopes[envelopes.max(axis=1) >= 0.1 * np.quantile(envelopes.max(axis=1), 0.9)]  # not dead ones
    shared = np.quantile(envelopes, 0.1, axis=0)
    if shared.max() <= max(0.15 * np.median(envelopes.max(axis=1)), 1.5 * np.median(shared)):
        return None
    onset = int(np.argmax(shared >= 0.4 * shared.max()))
    peak = onset + int(np.argmax(shared[onset : onset + period + 1]))
    if shared[peak] < 0.4 * np.median(envelopes[:, max(peak - period, 0) : peak + period].max(axis=1)):
        return None  # it does not come at the same time in all traces
    typical = np.median(envelopes, axis=0)
    peak = onset + int(np.argmax(typical[onset : onset + period + 1]))
    shift = float(peak_shift(*typical[peak - 1 : peak + 2])) if 0 < peak < len(shared) - 1 else 0.0
    return float(traces.times[peak]) + shift * interval - abs(float(traces.data.attrs.get("offset_m", 0.0))) / C0


def _between(traces: Survey, start: float, stop: float, what: str) -> Survey:
    times = traces.times
    if (kept := (times >= start) & (times <= stop)).sum() < 2:
        raise InputError(f"{what} leaves nothing of traces that run from {times[0]:.4g} to {times[-1]:.4g} s")
    return Survey(traces.data.isel(time=kept))


def set_time_zero(traces: Survey, zero: float) -> Survey:
    """Count time from the recorded time `zero`, in s, and drop the samples before it. Nothing is resampled."""
    later = _between(traces, zero - sample_interval(traces) / 2, np.inf, f"a time zero of {zero:g} s").data
    moved = later.assign_coords(time=("time", later["time"].values - zero, {"units": "s"})).copy()
    moved.attrs.pop("time_zero_s", None)
    return Survey(moved).with_step("time_zero", time_s=zero)


def gate(traces: Survey, start: float, stop: float) -> Survey:
    """Silence the traces before `start` and end them at `stop`, in s. The edges are half a period wide, inside."""
    what, times = f"a gate from {start:g} to {stop:g} s", traces.times
    _between(traces, start, stop, what)
    edge = min(0.5 / centre_frequency(traces), (stop - start) / 4)
    short = _between(traces, -np.inf, stop, what)
    margin = np.minimum(
        short.times - (start if start > times[0] else -np.inf), (stop if stop < times[-1] else np.inf) - short.times
    )
    taper = np.sin(np.pi / 2 * np.clip(margin / edge, 0, 1)) ** 2
    return changed(short, lambda values: values * taper).with_step("gate", start_s=start, stop_s=stop)
