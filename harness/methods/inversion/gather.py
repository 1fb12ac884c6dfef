"""Common-midpoint and wide-angle gathers: the velocities of their direct waves and their layers."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter, gaussian_filter1d, maximum_filter, uniform_filter1d
from scipy.optimize import minimize

from gprbed.geometries.base import C0, Complexes, InputError, Reals, warn
from gprbed.harness.data import Estimate, LayerEstimate, Survey, doubt, heeding_doubts, sample_interval
from gprbed.scenarios import SLOWEST

from ..judge import Belief, Evidence, FittedValue, judge
from ..processing.signals import analytic, centre_frequency
from .gather_recognition import FEWEST_OFFSETS, offset_direction

_VELOCITIES = np.geomspace(SLOWEST, 1.25 * C0, 150)
_MOST_TRACES = 160  # about as many are kept of a longer gather, which bounds the time
_DIRECT_SEMBLANCE, _REFLECTION_SEMBLANCE = 0.4, 0.5  # the least semblance of a direct wave, and of a reflection
_WIDEST_OFFSET = 1.5  # offset over twice the depth, up to which a reflection is followed
_CLEAR_SEMBLANCE = 0.6  # under which a reflection is doubted
_WEAKEST_REFLECTION = 0.01  # of the strongest reflection, after allowing for its spreading
_FEWEST_STACKED = 5  # traces along a curve, under which its semblance counts as 0
_SAMPLES_PER_PERIOD = 12  # at least, so that linear interpolation is accurate
_NOISE_QUANTILE = 0.2  # the quantile of a trace's power that stands for its noise
_NOISE_MARGIN = 4  # times that noise: weaker parts are not amplified further
_LEAST_POWER = 1e-4  # of a trace's peak power: the same floor for a trace without noise
_ONSET = 0.6  # the share of its peak at which an envelope's first arrival is picked
_START_PERIODS = np.arange(-1.5, 2.5, 0.125)  # after that pick, at which a direct wave may start
_MOST_STEPS = 600  # of a scan over slowness or time, which bounds its cost
_PEAK_ROWS = 13  # steps of slowness within which only the best direct wave is kept
_MOST_DIRECT_WAVES = 6  # that are refined
_LEAST_MOVEOUT = 0.6  # periods by which a reflection's curve must bend
_FLAT_CURVE_MARGIN = 0.3  # more semblance is asked of a curve that bends under two periods, as any ringing fits it
_FASTEST_REFLECTION = 0.9  # of the speed of light: a faster one came through the air
_MULTIPLE_TOLERANCE = 0.15  # on the squared velocity, relative, within which a reflection passes for a multiple
_SLOWEST_AIR_WAVE = 0.85  # of the speed of light
_FASTEST_GROUND_WAVE = 0.75  # likewise
_AIR_WAVE_TOLERANCE = 0.05  # the relative error of the air wave's speed that is passed without a doubt
_DIRECT_RANGE = 0.4  # periods by which a direct wave's start and delay may move in its refinement
_APEX_RANGE = 0.7  # periods by which a reflection's apex may move in its refinement
_VELOCITY_RANGE = (8.5, 11.5)  # and the bounds of its velocity, in tenths of the scanned one
_SCAN_SAMPLES_PER_PERIOD = 8  # apexes that are tried
_LEAST_TRACE_PARTS = 8  # a reflection's curve must take in one trace in this many
_LEAST_SLOWNESS = 0.7  # the least slowness that is scanned for a direct wave, over that of light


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
        below = (place * inside).astype(int)
        rows = np.arange(len(self.offsets))
        share = place % 1
        interpolated = self.signals[rows, below] * (1 - share) + self.signals[rows, below + 1] * share
        return np.asarray(inside * interpolated)

    def stack(self, times: Reals, weights: Reals | float = 1.0) -> tuple[Reals, Reals]:
        """Return the amplitude of the weighted mean along each curve of a row of them, and its semblance."""
        values = self.along(times)
        weights = np.broadcast_to(weights, times.shape)
        count = weights.sum(axis=-1) + 1e-30
        coherent = np.abs(np.sum(weights * values, axis=-1) / count) ** 2
        power = np.sum(weights * np.abs(values) ** 2, axis=-1) / count
        return np.sqrt(coherent), coherent / (power + 1e-30) * (count >= min(_FEWEST_STACKED, len(self.offsets) - 1))


def _normalise_traces(traces: Survey, offsets: Reals, window: float | None) -> _Traces:
    """Even out the traces over `window` periods or as wholes, down to their noise or a small share of their peak."""
    kept = np.argsort(offsets)[:: 1 + len(offsets) // (_MOST_TRACES + 20)]
    interval = sample_interval(traces)
    period = 1 / centre_frequency(traces)
    values = traces.total[kept].astype(float)
    finer = int(np.ceil(_SAMPLES_PER_PERIOD * interval / period))
    signals = analytic(values - uniform_filter1d(values, 2 * int(period / interval) + 3, mode="nearest"), finer)
    power = np.abs(signals) ** 2
    power = gaussian_filter1d(power, window * period / interval * finer) if window else power.max(axis=1, keepdims=True)
    floor = (
        _NOISE_MARGIN * np.quantile(power, _NOISE_QUANTILE, axis=1, keepdims=True)
        + _LEAST_POWER * power.max(axis=1, keepdims=True)
        + 1e-300
    )
    times = traces.times[0] + interval / finer * np.arange(signals.shape[1])
    return _Traces(signals / np.sqrt(power + floor), offsets[kept], times, period)


def _direct_waves(traces: _Traces) -> list[tuple[float, float, float]]:
    """Return the velocity, the time at the first offset and the semblance of each wave that starts with the record."""
    span = traces.offsets - traces.offsets[0]
    envelope = np.abs(traces.signals[:3]).mean(axis=0)
    early = traces.times[np.argmax(envelope > _ONSET * envelope.max())] + traces.period * _START_PERIODS
    slowness = np.arange(
        _LEAST_SLOWNESS / C0, 1 / SLOWEST, max(traces.period / span[-1] / 6, 1 / SLOWEST / _MOST_STEPS)
    )
    behind_air = traces.offsets[0] * np.maximum(slowness - 1 / C0, 0)  # which a late first offset makes many periods
    starts = np.hstack([np.tile(early, (len(slowness), 1)), early + behind_air[:, None]])
    panel = np.array(
        [
            traces.stack(own[:, None] + each * span, 1.0 * (each * span < np.ptp(traces.times)))
            for each, own in zip(slowness, starts, strict=True)
        ]
    )
    score = panel[:, 0] * panel[:, 1]
    peaks = np.argwhere(
        (score == maximum_filter(score, (_PEAK_ROWS, starts.shape[1] * 2))) & (panel[:, 1] > _DIRECT_SEMBLANCE)
    )
    waves = []
    for row, column in peaks[np.argsort(-score[*peaks.T])][:_MOST_DIRECT_WAVES]:
        start = [starts[row, column] / traces.period, slowness[row] * span[-1] / traces.period]
        found = minimize(
            lambda at: -traces.stack((at[0] + at[1] * span / span[-1])[None] * traces.period)[0][0],
            start,
            method="Powell",
            bounds=[(value - _DIRECT_RANGE, value + _DIRECT_RANGE) for value in start],
        )
        velocity = float(span[-1] / found.x[1] / traces.period)
        time = float(found.x[0] * traces.period)
        waves.append((velocity, time, float(panel[row, 1, column])))
    return waves


def is_gather(traces: Survey) -> bool:
    """Tell whether the direct waves come steadily later along the line, as they do when the antennas move apart."""
    return offset_direction(traces) != 0


def _moveout(times: Reals, weights: Reals) -> Reals:
    """Return by how much each curve falls over the offsets that count, in s."""
    return np.asarray(np.ptp(np.where(weights > 0.5, times, times[:, :1]), axis=1))


def _reflection_curves(traces: _Traces, apexes: Reals, velocity: float, ground: float) -> tuple[Reals, Reals]:
    """Return the times of reflections, and weights that keep to near offsets and to what follows the direct waves."""
    times = np.hypot(apexes[:, None], traces.offsets / velocity)
    near = np.clip(3 * (1 - traces.offsets / (_WIDEST_OFFSET * velocity * apexes[:, None])), 0, 1)
    weights = near * (times > traces.offsets / ground + traces.period) * (times < traces.times[-1])
    bends = _moveout(times, weights) > _LEAST_MOVEOUT * traces.period
    return times, weights * (bends & (weights.sum(axis=1) >= len(traces.offsets) / _LEAST_TRACE_PARTS))[:, None]


def _reflections(
    traces: _Traces, plain: _Traces, ground: float
) -> tuple[list[tuple[float, float, float]], xr.DataArray]:
    """Return each reflection's time, RMS velocity and semblance, and the semblance by time and velocity."""
    step = max(traces.period / _SCAN_SAMPLES_PER_PERIOD, traces.times[-1] / _MOST_STEPS)
    apexes = np.arange(2 * traces.period, traces.times[-1], step)
    panels = np.array([traces.stack(*_reflection_curves(traces, apexes, v, ground)) for v in _VELOCITIES])
    semblance = gaussian_filter(panels[:, 1], (0, traces.period / 4 / step))
    drops = np.array([_moveout(*_reflection_curves(traces, apexes, v, ground)) for v in _VELOCITIES]) / traces.period
    least_semblance = _REFLECTION_SEMBLANCE + _FLAT_CURVE_MARGIN * np.clip(2 - drops, 0, 1)
    score = panels[:, 0] * semblance**2 * (semblance > least_semblance)
    neighbourhood = (len(score) * 2, int(2 * traces.period / step) | 1)
    peaks = np.argwhere((score == maximum_filter(score, neighbourhood)) & (score > 0))
    picks = []
    for row, column in peaks[np.argsort(peaks[:, 1])]:
        weights = _reflection_curves(traces, apexes[[column]], _VELOCITIES[row], ground)[1]
        scale = np.array([traces.period, _VELOCITIES[row] / 10])

        def strength(at: Reals, weights: Reals = weights, scale: Reals = scale) -> float:
            curve = np.hypot(at[0] * scale[0], traces.offsets / (at[1] * scale[1]))
            return -float(np.average(np.abs(plain.along(curve)), weights=weights[0]))  # the phase turns with the offset

        start = np.array([apexes[column], _VELOCITIES[row]]) / scale
        found = minimize(
            strength,
            start,
            method="Nelder-Mead",
            bounds=[(start[0] - _APEX_RANGE, start[0] + _APEX_RANGE), _VELOCITY_RANGE],
        )
        picks.append((*(found.x * scale).tolist(), float(semblance[row, column]), -found.fun * found.x[0]))
    strongest = max((pick[3] for pick in picks), default=0.0)
    coords = {"velocity": ("velocity", _VELOCITIES, {"units": "m/s"}), "time": ("time", apexes, {"units": "s"})}
    kept = [
        (time, velocity, share)
        for time, velocity, share, size in picks
        if size > _WEAKEST_REFLECTION * strongest and velocity < _FASTEST_REFLECTION * C0
    ]
    return kept, xr.DataArray(semblance, coords, ("velocity", "time"))


def _dix_layers(
    picks: list[tuple[float, float, float]], period: float
) -> tuple[list[LayerEstimate], list[dict[str, float]]]:
    """Return the layers by Dix's formula, and the reflections that end them. Multiples are passed over."""
    layers = []
    primaries = [(0.0, 0.0)]
    rows = []
    for time, velocity, share in picks:
        # A multiple goes down to two reflectors, and turns at a third above both. Times and time·velocity² add up so.
        multiples = [
            (a + b - c, a * u**2 + b * v**2 - c * w**2)
            for a, u in primaries[1:]
            for b, v in primaries[1:]
            for c, w in primaries
            if c < min(a, b)
        ]
        if any(
            abs(time - at) < period / 2 and abs(velocity**2 * at / moment - 1) < _MULTIPLE_TOLERANCE
            for at, moment in multiples
        ):
            continue
        upper_time, upper_velocity = primaries[-1]
        squared = (velocity**2 * time - upper_velocity**2 * upper_time) / (time - upper_time)
        if not SLOWEST**2 < squared < C0**2:
            doubt(f"no layer can give the reflection at {time * 1e9:.3g} ns its velocity; it may be a multiple, or dip")
            continue
        if share < _CLEAR_SEMBLANCE:
            doubt(f"the reflection at {time * 1e9:.3g} ns is faint, so the velocities from there down are rough")
        primaries.append((time, velocity))
        layers.append(LayerEstimate(C0**2 / squared, np.nan, squared**0.5 * (time - upper_time) / 2))
        rows.append(
            {"time_s": time, "rms_velocity_m_per_s": velocity, "velocity_m_per_s": squared**0.5, "semblance": share}
        )
    return layers, rows


@heeding_doubts
def gather_velocities(traces: Survey, offsets: Reals, zero: float | None = None) -> Estimate:
    """Return the direct waves' and the layers' velocities, with the semblance and the gather as `arrays`.

    `offsets` are from transmitter to receiver, in m. Time `zero`, in s, is by default where the air wave starts.
    """
    if len(np.unique(offsets)) < FEWEST_OFFSETS:
        raise InputError(f"a gather needs six offsets or more, but the data have {len(np.unique(offsets))}")
    normalised = _normalise_traces(traces, offsets, 1.0)
    waves = _direct_waves(normalised)
    air_wave = next((wave for wave in waves if wave[0] > _SLOWEST_AIR_WAVE * C0), None)
    slow_waves = [wave for wave in waves if wave[0] < _FASTEST_GROUND_WAVE * C0]
    if air_wave:
        slow_waves = [wave for wave in slow_waves if wave[1] > air_wave[1] - normalised.period]
    ground_wave = slow_waves[0] if slow_waves else None
    evidence: list[Evidence] = []
    if air_wave:
        speed = air_wave[0] / 1e9
        allowed = (speed / (1 + _AIR_WAVE_TOLERANCE), speed / (1 - _AIR_WAVE_TOLERANCE))
        evidence.append(Belief("the air wave", C0 / 1e9, speed, allowed, "m/ns", "check the offsets and the times"))
    elif zero is None:
        evidence.append(
            "no air wave checks the offsets and gives time zero; if both antennas moved, try --gather cmp-half"
        )
    first = air_wave or ground_wave or (C0, float(traces.header.time_zero_s or 0.0), 0.0)
    zero = first[1] - normalised.offsets[0] / first[0] if zero is None else zero
    normalised, plain = (
        _Traces(each.signals, each.offsets, each.times - zero, each.period)
        for each in (normalised, _normalise_traces(traces, offsets, None))
    )
    picks, semblance = _reflections(normalised, plain, ground_wave[0] if ground_wave else C0)
    layers, rows = _dix_layers(picks, normalised.period)
    if not layers:
        warn("no reflection stands out of the semblance")
    extra = {
        "air_wave_m_per_s": air_wave and air_wave[0],
        "ground_wave_m_per_s": ground_wave and ground_wave[0],
        "time_zero_s": zero,
    }
    coords = {
        "offset": ("offset", normalised.offsets, {"units": "m"}),
        "recorded": ("recorded", normalised.times, {"units": "s"}),
    }
    arrays = xr.Dataset(
        {"semblance": semblance, "traces": xr.DataArray(normalised.signals.real, coords, ("offset", "recorded"))}
    )
    for row in rows:
        name = f"the velocity down to {row['time_s'] * 1e9:.3g} ns"
        evidence.append(FittedValue(name, on_bound=row["rms_velocity_m_per_s"] <= _VELOCITIES[0]))
    found = Estimate(layers=tuple(layers), extra={"gather": True, **extra, "reflections": rows}, arrays=arrays)
    return judge(found, evidence)
