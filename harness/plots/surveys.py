"""Pictures of surveys: B-scans, spectra and multistatic matrices."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import Reals
from gprbed.harness.data import (
    Survey,
    analytic_signal,
    default_times,
    flatten_gather,
    holds_shots,
    pair_response,
    pulse_traces,
    to_traces,
    without_markers,
)
from gprbed.scenarios import Scenario

from .figures import decibels, new_figure
from .gathers import gathers_figure

MOST_COLUMNS = 2500  # more than a picture has pixels
_WHITE_QUANTILE = 0.998  # of the magnitudes, at which a grey scale ends, so that a few spikes do not set it
_COLOUR_PERCENTILE = 99.8  # the same for a colour scale
_MOST_SAMPLES = 4000  # along a time axis: more than a picture has pixels
_MOST_CYCLES = 30  # more than these blur in a small panel, which then shows the envelope
_MOST_SPECTRA_PORTS = 4  # an array of more is drawn as a matrix
_MATRIX_RANGE_DB = 80  # under the strongest pair, so that idle pairs do not stretch the scale

# Where a sweep's time axis ends.
_SEARCHED_SWEEPS = 16  # at most, spread over the scan, which keeps the search quick
_SEARCHED_SHARE = 0.85  # of the period, whose end wraps round to before time zero
_ECHO_SHARE_OF_PEAK, _ECHO_OVER_MEDIAN = 0.1, 3  # an echo's envelope reaches both, the second to clear the noise
_AXIS_MARGIN = 1.1  # factor on the last echo's time, which leaves room for its tail

# The gain of a picture, and where its signal ends.
_WOW_PERIODS = 0.6  # σ of the running mean that is taken off: long enough to leave the pulse
_POWER_SMOOTHING_PARTS = 60  # the mean power is smoothed with a σ of one such part of a trace
_NOISE_QUANTILE = 0.1  # of that power over time, which is taken for the noise
_GAIN_NOISE_FLOOR = 6  # noise powers at which the gain levels off, so that noise stays grey
_GAIN_POWER_FLOOR = 1e-6  # share of the peak power, which bounds the gain where there is no noise
_GAIN_EXPONENT = 0.45  # 0.5 would undo all of the decay; a little is left, as a hint of depth
_SIGNAL_OVER_NOISE = 2.5  # power ratio from which a sample counts as signal
_SIGNAL_MARGIN = 1.2  # factor on the last such sample's time
_MIN_SIGNAL_SHARE = 0.2  # of the traces' length, which is shown however early the signal ends


def _scan_line(positions: Reals) -> tuple[Reals, Reals, str]:
    """Return the traces to draw, their places along the axis, and its label. A grid shows its middle line."""
    chosen = np.arange(len(positions))
    if positions.shape[1] == 3:
        lines = np.unique(positions[:, 1])
        if 1 < len(lines) <= len(positions) / 2:
            chosen = np.flatnonzero(positions[:, 1] == lines[len(lines) // 2])
    for column, name in zip(positions[chosen].T, "xyz", strict=False):
        if np.isfinite(column).all() and len(np.unique(column)) == len(column):
            order = np.argsort(column)
            return chosen[order], column[order], f"{name} (m)"
    return chosen, chosen.astype(float), "trace"


def _fields(survey: Survey) -> dict[str, Reals]:
    if survey.background is None:
        return {"total": survey.total}
    return {"total": survey.total, "scattered": survey.scattered}


def echo_times(survey: Survey) -> Reals:
    """Return a time axis that holds the echoes of a swept survey, without the empty rest of its period."""
    frequencies = survey.frequencies
    resolution = 1 / np.ptp(frequencies)
    period = 1 / np.median(np.diff(frequencies))
    coarse = np.arange(0, min(period, _MOST_SAMPLES * resolution / 2), resolution / 2)
    latest = 0.0
    for values in _fields(survey).values():
        sweeps = values[:: 1 + len(values) // _SEARCHED_SWEEPS, :, 0, 0]
        envelope = np.abs(analytic_signal(sweeps, frequencies, coarse)).max(axis=0)
        early = envelope[: max(1, int(_SEARCHED_SHARE * len(coarse)))]
        threshold = max(_ECHO_SHARE_OF_PEAK * early.max(), _ECHO_OVER_MEDIAN * np.median(envelope))
        strong = np.flatnonzero(early >= min(early.max(), threshold))
        latest = max(latest, coarse[strong[-1]])
    times = default_times(frequencies, min(_AXIS_MARGIN * latest + 2 * resolution, coarse[-1] + resolution / 2))
    return times[:: 1 + len(times) // _MOST_SAMPLES]


def _without_wow_and_median(traces: Reals) -> Reals:
    median = np.median(traces, axis=0)
    cycles = 1 + np.argmax(np.abs(np.fft.rfft(np.gradient(median)))[1:])
    period = len(median) / cycles  # samples
    echoes = traces - median
    return np.asarray(echoes - gaussian_filter1d(echoes, _WOW_PERIODS * period, mode="nearest"))


def picture(traces: Reals, size: Sequence[int] | None = None, raw: bool = False) -> Image.Image:
    """Return traces, one a row, as an 8-bit picture with time downwards, by default a pixel for each sample.

    Unless they are to stay `raw`, the wow and the median trace are taken off and most of the decay is undone.
    """
    values = traces - np.median(traces) if raw or len(traces) < 3 else with_gain(_without_wow_and_median(traces))
    white = np.quantile(np.abs(values), _WHITE_QUANTILE) or 1
    drawn = Image.fromarray((values.T / white).astype(np.float32))
    if size:
        drawn = drawn.resize((size[0], size[1]), Image.Resampling.BICUBIC)
    return Image.fromarray(np.rint(127.5 + 127.5 * np.clip(np.asarray(drawn), -1, 1)).astype(np.uint8))


def _mean_power(values: Reals) -> Reals:
    """Return the traces' mean power by time, smoothed."""
    power = np.mean(np.square(values, dtype=float), axis=0)
    return np.asarray(gaussian_filter1d(power, values.shape[1] / _POWER_SMOOTHING_PARTS))


def with_gain(values: Reals) -> Reals:
    """Return traces, one a row, with most of their decay undone, down to a little above the noise."""
    power = _mean_power(values)
    later_peak = np.maximum.accumulate(power[::-1])[::-1]
    noise = np.quantile(power, _NOISE_QUANTILE)
    level = later_peak + _GAIN_NOISE_FLOOR * noise + _GAIN_POWER_FLOOR * power.max() + 1e-300
    return np.asarray(values / (level / (later_peak[0] + 1e-300)) ** _GAIN_EXPONENT)


def signal_share(values: Reals) -> float:
    """Return the share of the traces' length, with a margin, after which they hold only their noise."""
    power = _mean_power(values)
    threshold = min(_SIGNAL_OVER_NOISE * np.quantile(power, _NOISE_QUANTILE), power.max())
    last = np.flatnonzero(power >= threshold)[-1]
    return min(max(_SIGNAL_MARGIN * float(last) / len(power), _MIN_SIGNAL_SHARE), 1.0)


def draw_bscan(axes: Axes, traces: Survey, values: Reals, title: str = "", limit: float | None = None) -> None:
    """Draw `values`, which lie on the positions and times of `traces`: signed traces or their envelopes."""
    chosen, places, label = _scan_line(traces.positions)
    stride = 1 + len(chosen) // MOST_COLUMNS
    chosen, places = chosen[::stride], places[::stride]
    limit = limit or float(np.percentile(np.abs(values[chosen]), _COLOUR_PERCENTILE)) or 1.0
    if len(chosen) == 1:
        axes.plot(traces.times * 1e9, values[chosen[0]], linewidth=1)
        axes.set(xlabel="time (ns)", ylabel="amplitude", title=title)
        return
    times = traces.times * 1e9
    signed = bool(values.min() < 0)
    colours, lowest = ("RdBu_r", -limit) if signed else ("magma_r", 0)
    drawn = axes.pcolormesh(places, times, values[chosen].T, cmap=colours, vmin=lowest, vmax=limit, rasterized=True)
    axes.set(xlabel=label, ylabel="time (ns)", title=title, ylim=(times[-1], times[0]))
    axes.figure.colorbar(drawn, ax=axes, label="amplitude" if signed else "envelope")


def bscans_figure(surveys: Mapping[str, Survey], times: Reals | None = None) -> Figure:
    """Return the B-scans of named surveys side by side on one time axis, total above scattered."""
    if times is None:
        time_axes = [echo_times(survey) for survey in surveys.values() if survey.is_spectral]
        times = max(time_axes, key=np.max, default=None)
    rows = 1 if any(survey.background is None for survey in surveys.values()) else 2
    figure, axes = new_figure(rows, len(surveys), height=3.7 * rows + 0.3)
    for column, (name, survey) in enumerate(surveys.items()):
        traces = to_traces(survey, times)
        for row, part in enumerate(("total", "scattered")[:rows]):
            values = getattr(traces, part)
            if survey.is_spectral and np.ptp(traces.times) * survey.frequencies.mean() > _MOST_CYCLES:
                values = np.abs(analytic_signal(getattr(survey, part)[..., 0, 0], survey.frequencies, traces.times))
            draw_bscan(axes[row * len(surveys) + column], traces, values, f"{name}: {part}")
    return figure


def draw_spectra(magnitude: Axes, phase: Axes, survey: Survey, label: str | None = None, style: str = "-") -> None:
    """Draw the first position's spectra: all pairs of up to two ports, else the first."""
    pairs = list(np.ndindex(survey.total.shape[2:])) if survey.ports <= 2 else [(0, 0)]
    for receiver, transmitter in pairs:
        values = survey.total[0, :, receiver, transmitter]
        name = label or f"S{receiver + 1}{transmitter + 1}"
        magnitude.plot(survey.frequencies / 1e9, decibels(values), style, label=name, linewidth=1)
        phase.plot(survey.frequencies / 1e9, np.angle(values, deg=True), style, linewidth=1)
    magnitude.set(xlabel="frequency (GHz)", ylabel="magnitude (dB)")
    phase.set(xlabel="frequency (GHz)", ylabel="phase (°)")
    magnitude.legend(fontsize=8)


def _matrix_figure(survey: Survey, fields: Mapping[str, Reals]) -> Figure:
    middle = len(survey.frequencies) // 2
    figure, axes = new_figure(1, len(fields), height=4.2)
    for panel, (name, values) in zip(axes, fields.items(), strict=True):
        level = decibels(values[0, middle])
        drawn = panel.imshow(level, origin="lower", vmin=max(np.nanmin(level), np.nanmax(level) - _MATRIX_RANGE_DB))
        panel.set(xlabel="transmitter", ylabel="receiver", title=f"{name}, {survey.frequencies[middle] / 1e9:.4g} GHz")
        figure.colorbar(drawn, ax=panel, label="magnitude (dB)")
    return figure


def _shown_traces(survey: Survey, scenario: Scenario | None) -> Survey:
    if not survey.is_spectral:
        return without_markers(survey)
    if scenario and scenario.pulse:
        return pulse_traces(survey, scenario.pulse)
    return to_traces(survey, echo_times(survey))


def as_listed(survey: Survey, scenario: Scenario | None) -> Survey:
    """Return the sweeps of a scenario's gather shot after shot, and other data as they are."""
    is_gather = scenario and scenario.gather and survey.total.shape[::2] == scenario.response_shape[::2]
    return flatten_gather(survey, scenario.setup()) if scenario and is_gather and survey.is_spectral else survey


def compared_gathers_figure(surveys: Mapping[str, Survey], scenario: Scenario) -> Figure:
    """Return the total fields of named surveys of one gather, one under the other."""
    traces = {name: _shown_traces(as_listed(survey, scenario), scenario) for name, survey in surveys.items()}
    return gathers_figure({name: (each, each.total) for name, each in traces.items()})


def survey_figure(survey: Survey, scenario: Scenario | None = None) -> Figure:
    """Return the picture that suits a survey: B-scans, a gather's shots, one sweep's spectra, an array's matrix."""
    survey = as_listed(survey, scenario)
    if holds_shots(survey) and survey.total.shape[1] > 1:
        traces = _shown_traces(survey, scenario)
        return gathers_figure({name: (traces, values) for name, values in _fields(traces).items()})
    if survey.is_spectral and max(survey.total.shape[2:]) > _MOST_SPECTRA_PORTS:
        return _matrix_figure(survey, _fields(survey))
    if survey.is_spectral and len(survey.frequencies) == 1:
        figure, (axes,) = new_figure()
        chosen, places, label = _scan_line(survey.positions)
        for name, values in _fields(pair_response(survey, scenario)).items():
            axes.plot(places, decibels(values[chosen, 0, 0, 0]), ".-", label=name)
        axes.set(xlabel=label, ylabel="magnitude (dB)", title=f"{survey.frequencies[0] / 1e9:.4g} GHz")
        axes.legend()
        return figure
    traces = _shown_traces(pair_response(survey, scenario), scenario)
    spectra = 2 if survey.is_spectral and len(survey.positions) == 1 else 0  # panels, for magnitude and phase
    figure, panels = new_figure(1, spectra + len(_fields(traces)), height=3.4 if spectra else 4.4)
    if spectra:
        draw_spectra(panels[0], panels[1], survey)
    for panel, (name, values) in zip(panels[spectra:], _fields(traces).items(), strict=True):
        draw_bscan(panel, traces, values, name)
    return figure
