"""Common-midpoint and wide-angle gathers: telling them from profiles, and their velocities."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter, gaussian_filter1d, maximum_filter, uniform_filter1d
from scipy.optimize import minimize

from gprbed.geometries.base import C0, Complexes, InputError, Reals, warn
from gprbed.harness.data import Estimate, LayerEstimate, Survey, distances, doubt, judging, sample_interval
from gprbed.scenarios import SLOWEST

from ..processing.signals import analytic, centre_frequency
from ..processing.timing import find_time_zero

_VELOCITIES = np.geomspace(SLOWEST, 1.25 * C0, 150)
_MOST_TRACES = 160
_LINE, _CURVE = 0.4, 0.5  # the least semblance of a direct wave, and of a reflection
_WIDEST = 1.5  # offset over twice the depth, up to which a reflection is followed
_CLEAR = 0.6  # under which a reflection is doubted
_FAINT = 0.01  # of the strongest reflection, after allowing for its spreading


@dataclass(frozen=True)
class _Traces:
    """Analytic traces by offset in m, each relative to its own level."""

    signals: Complexes
    offsets: Reals
    times: Reals
    period: float

    def along(self, times: Reals) -> Complexes:
        """Return the values at these times, whose last axis runs over the offsets; 0 outside the record."""
        place = (times - self.times[0]) / (self.times[1] - self.times[0])
        inside = (place >= 0) & (place < len(self.times) - 1)
        below, rows = (place * inside).astype(int), np.arange(len(self.offsets))
        return np.asarray(
            inside * (self.signals[rows, below] * (1 - place % 1) + self.signals[rows, below + 1] * (place % 1))
        )

    def stack(self, times: Reals, weights: Reals | float = 1.0) -> tuple[Reals, Reals]:
        """Return the amplitude of the weighted mean along each curve of a row of them, and its semblance."""
        values, weights = self.along(times), np.broadcast_to(weights, times.shape)
        count = weights.sum(axis=-1) + 1e-30
        coherent, power = (
            np.abs(np.sum(weights * values, axis=-1) / count) ** 2,
            np.sum(weights * np.abs(values) ** 2, axis=-1) / count,
        )
        return np.sqrt(coherent), coherent / (power + 1e-30) * (count >= min(5, len(self.offsets) - 1))


def _prepared(traces: Survey, offsets: Reals, window: float | None) -> _Traces:
    """Even out the traces over `window` periods or as wholes, down to their noise or a small share of their peak."""
    kept = np.argsort(offsets)[:: 1 + len(offsets) // (_MOST_TRACES + 20)]
    interval, period = sample_interval(traces), 1 / centre_frequency(traces)
    values, finer = traces.total[kept].astype(float), int(np.ceil(12 * interval / period))
    signals = analytic(values - uniform_filter1d(values, 2 * int(period / interval) + 3, mode="nearest"), finer)
    power = np.abs(signals) ** 2
    power = gaussian_filter1d(power, window * period / interval * finer) if window else power.max(axis=1, keepdims=True)
    floor = 4 * np.quantile(power, 0.2, axis=1, keepdims=True) + 1e-4 * power.max(axis=1, keepdims=True) + 1e-300
    times = traces.times[0] + interval / finer * np.arange(signals.shape[1])
    return _Traces(signals / np.sqrt(power + floor), offsets[kept], times, period)


def _direct_waves(traces: _Traces) -> list[tuple[float, float, float]]:
    """Return the velocity, the time at the first offset and the semblance of each wave that starts with the record."""
    span, envelope = traces.offsets - traces.offsets[0], np.abs(traces.signals[:3]).mean(axis=0)
    starts = traces.times[np.argmax(envelope > 0.6 * envelope.max())] + traces.period * np.arange(-1.5, 2.5, 0.125)
    slowness = np.arange(0.7 / C0, 1 / SLOWEST, max(traces.period / span[-1] / 6, 1 / SLOWEST / 600))
    panel = np.array(
        [traces.stack(starts[:, None] + each * span, 1.0 * (each * span < np.ptp(traces.times))) for each in slowness]
    )
    score = panel[:, 0] * panel[:, 1]
    peaks = np.argwhere((score == maximum_filter(score, (13, len(starts) * 2))) & (panel[:, 1] > _LINE))
    waves = []
    for row, column in peaks[np.argsort(-score[*peaks.T])][:6]:
        found = minimize(
            lambda at: -traces.stack((at[0] + at[1] * span / span[-1])[None] * traces.period)[0][0],
            [starts[column] / traces.period, slowness[row] * span[-1] / traces.period],
            method="Powell",
            bounds=[
                (value - 0.4, value + 0.4)
                for value in (starts[column] / traces.period, slowness[row] * span[-1] / traces.period)
            ],
        )
        waves.append(
            (
                float(span[-1] / found.x[1] / traces.period),
                float(found.x[0] * traces.period),
                float(panel[row, 1, column]),
            )
        )
    return waves


def is_gather(traces: Survey) -> bool:
    """Tell whether the first arrival comes steadily later along the line, as it does when the antennas move apart."""
    if traces.is_spectral or traces.history.processing or (along := distances(traces)) is None:
        return False
    if not 6 <= len(np.unique(along)) == len(along) <= 2000 or len(traces.times) < 32 or traces.header.line_sources:
        return False
    if (
        find_time_zero(traces) is not None
        and (find_time_zero(traces.select(position=slice(-len(along) // 4, None))) or 0) == 0
    ):
        return False
    even = _prepared(traces, np.abs(along - along[0]), 1.0)
    loud = np.abs(even.signals) > 0.6 * np.abs(even.signals).max(axis=1, keepdims=True)
    onsets, quarter = even.times[loud.argmax(axis=1)], len(even.offsets) // 4 + 1
    late = np.median(onsets[-quarter:]) - np.median(onsets[:quarter]) > even.period
    return bool(late and any(even.offsets[-1] / velocity > 1.5 * even.period for velocity, _, _ in _direct_waves(even)))


def _drop(times: Reals, weights: Reals) -> Reals:
    return np.asarray(np.ptp(np.where(weights > 0.5, times, times[:, :1]), axis=1))


def _reflection_curves(traces: _Traces, apexes: Reals, velocity: float, ground: float) -> tuple[Reals, Reals]:
    """Return the times of reflections, and weights that keep to near offsets and to what follows the direct waves."""
    times = np.hypot(apexes[:, None], traces.offsets / velocity)
    near = np.clip(3 * (1 - traces.offsets / (_WIDEST * velocity * apexes[:, None])), 0, 1)
    weights = near * (times > traces.offsets / ground + traces.period) * (times < traces.times[-1])
    bends = _drop(times, weights) > 0.6 * traces.period
    return times, weights * (bends & (weights.sum(axis=1) >= len(traces.offsets) / 8))[:, None]


def _reflections(
    traces: _Traces, plain: _Traces, ground: float
) -> tuple[list[tuple[float, float, float]], xr.DataArray]:
    """Return each reflection's time, RMS velocity and semblance, and the semblance by time and velocity."""
    step = max(traces.period / 8, traces.times[-1] / 600)
    apexes = np.arange(2 * traces.period, traces.times[-1], step)
    panels = np.array([traces.stack(*_reflection_curves(traces, apexes, v, ground)) for v in _VELOCITIES])
    semblance = gaussian_filter(panels[:, 1], (0, traces.period / 4 / step))
    drops = np.array([_drop(*_reflection_curves(traces, apexes, v, ground)) for v in _VELOCITIES]) / traces.period
    score = (
        panels[:, 0] * semblance**2 * (semblance > _CURVE + 0.3 * np.clip(2 - drops, 0, 1))
    )  # any ringing fits a flat curve
    peaks = np.argwhere(
        (score == maximum_filter(score, (len(score) * 2, int(2 * traces.period / step) | 1))) & (score > 0)
    )
    picks = []
    for row, column in peaks[np.argsort(peaks[:, 1])]:
        weights = _reflection_curves(traces, apexes[[column]], _VELOCITIES[row], ground)[1]
        scale = np.array([traces.period, _VELOCITIES[row] / 10])

        def strength(at: Reals, weights: Reals = weights, scale: Reals = scale) -> float:
            curve = np.hypot(at[0] * scale[0], traces.offsets / (at[1] * scale[1]))
            return -float(np.average(np.abs(plain.along(curve)), weights=weights[0]))  # the phase turns with the offset

        start = np.array([apexes[column], _VELOCITIES[row]]) / scale
        found = minimize(strength, start, method="Nelder-Mead", bounds=[(start[0] - 0.7, start[0] + 0.7), (8.5, 11.5)])
        picks.append((*(found.x * scale).tolist(), float(semblance[row, column]), -found.fun * found.x[0]))
    strongest = max((pick[3] for pick in picks), default=0.0)
    coords = {"velocity": ("velocity", _VELOCITIES, {"units": "m/s"}), "time": ("time", apexes, {"units": "s"})}
    kept = [
        (time, velocity, share)
        for time, velocity, share, size in picks
        if size > _FAINT * strongest and velocity < 0.9 * C0
    ]
    return kept, xr.DataArray(semblance, coords, ("velocity", "time"))


def _layers(
    picks: list[tuple[float, float, float]], period: float
) -> tuple[list[LayerEstimate], list[dict[str, float]]]:
    """Return the layers by Dix's formula, and the reflections that end them. Multiples are passed over."""
    layers, primaries = [], [(0.0, 0.0)]
    rows = []
    for time, velocity, share in picks:
        sums = [
            (a + b - c, a * u**2 + b * v**2 - c * w**2)
            for a, u in primaries[1:]
            for b, v in primaries[1:]
            for c, w in primaries
            if c < min(a, b)
        ]
        if any(abs(time - at) < period / 2 and abs(velocity**2 * at / moment - 1) < 0.15 for at, moment in sums):
            continue
        above, over = primaries[-1]
        squared = (velocity**2 * time - over**2 * above) / (time - above)
        if not SLOWEST**2 < squared < C0**2:
            doubt(f"no layer can give the reflection at {time * 1e9:.3g} ns its velocity; it may be a multiple, or dip")
            continue
        if share < _CLEAR:
            doubt(f"the reflection at {time * 1e9:.3g} ns is faint, so the velocities from there down are rough")
        primaries.append((time, velocity))
        layers.append(LayerEstimate(C0**2 / squared, np.nan, squared**0.5 * (time - above) / 2))
        rows.append(
            {"time_s": time, "rms_velocity_m_per_s": velocity, "velocity_m_per_s": squared**0.5, "semblance": share}
        )
    return layers, rows


@judging
def gather_velocities(traces: Survey, offsets: Reals, zero: float | None = None) -> Estimate:
    """Return the direct waves' and the layers' velocities, with the semblance and the gather as `arrays`.

    `offsets` are from transmitter to receiver, in m. Time `zero`, in s, is by default where the air wave starts.
    """
    if len(np.unique(offsets)) < 6:
        raise InputError(f"a gather needs six offsets or more, but the data have {len(np.unique(offsets))}")
    even = _prepared(traces, offsets, 1.0)
    waves = _direct_waves(even)
    air = next((wave for wave in waves if wave[0] > 0.85 * C0), None)
    slow = next((wave for wave in waves if wave[0] < 0.75 * C0 and (not air or wave[1] > air[1] - even.period)), None)
    if air and abs(air[0] / C0 - 1) > 0.05:
        doubt(
            f"the air wave runs at {air[0] / 1e9:.3f} m/ns, not at the speed of light; check the offsets and the times"
        )
    if zero is None and not air:
        doubt("no air wave checks the offsets and gives time zero; if both antennas moved, try --gather cmp-half")
    first = air or slow or (C0, float(traces.header.time_zero_s or 0.0), 0.0)
    zero = first[1] - even.offsets[0] / first[0] if zero is None else zero
    even, plain = (
        _Traces(each.signals, each.offsets, each.times - zero, each.period)
        for each in (even, _prepared(traces, offsets, None))
    )
    picks, semblance = _reflections(even, plain, slow[0] if slow else C0)
    layers, rows = _layers(picks, even.period)
    if not layers:
        warn("no reflection stands out of the semblance")
    extra = {"air_wave_m_per_s": air and air[0], "ground_wave_m_per_s": slow and slow[0], "time_zero_s": zero}
    coords = {"offset": ("offset", even.offsets, {"units": "m"}), "recorded": ("recorded", even.times, {"units": "s"})}
    arrays = xr.Dataset(
        {"semblance": semblance, "traces": xr.DataArray(even.signals.real, coords, ("offset", "recorded"))}
    )
    return Estimate(layers=tuple(layers), extra={"gather": True, **extra, "reflections": rows}, arrays=arrays)
