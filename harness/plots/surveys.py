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
    pulse_traces,
    side_by_side,
    to_traces,
    without_markers,
)
from gprbed.scenarios import Scenario

from .figures import decibels, new_figure

MOST_COLUMNS = 2500  # more than a picture has pixels
_WHITE = 0.998  # the quantile of the magnitudes at which a grey scale ends
_MOST_SAMPLES = 4000
_MOST_CYCLES = 30  # more than these blur in a small panel, which then shows the envelope


def _scan_line(positions: Reals) -> tuple[Reals, Reals, str]:
    """Return the traces to draw, their places along the axis, and its label. A grid shows its middle line."""
    chosen = np.arange(len(positions))
    if positions.shape[1] == 3 and 1 < len(lines := np.unique(positions[:, 1])) <= len(positions) / 2:
        chosen = np.flatnonzero(positions[:, 1] == lines[len(lines) // 2])
    for column, name in zip(positions[chosen].T, "xyz", strict=False):
        if np.isfinite(column).all() and len(np.unique(column)) == len(column):
            order = np.argsort(column)
            return chosen[order], column[order], f"{name} (m)"
    return chosen, chosen.astype(float), "trace"


def echo_times(survey: Survey) -> Reals:
    """Return a time axis that holds the echoes of a swept survey, without the empty rest of its period."""
    frequencies = survey.frequencies
    resolution = 1 / np.ptp(frequencies)
    coarse = np.arange(0, min(1 / np.median(np.diff(frequencies)), _MOST_SAMPLES * resolution / 2), resolution / 2)
    latest = 0.0
    for values in (survey.total, *([] if survey.background is None else [survey.scattered])):
        envelope = np.abs(analytic_signal(values[:: 1 + len(values) // 16, :, 0, 0], frequencies, coarse)).max(axis=0)
        early = envelope[: max(1, int(0.85 * len(coarse)))]  # the end of the period wraps round to before time zero
        strong = np.flatnonzero(early >= min(early.max(), max(0.1 * early.max(), 3 * np.median(envelope))))
        latest = max(latest, coarse[strong[-1]])
    times = default_times(frequencies, min(1.1 * latest + 2 * resolution, coarse[-1] + resolution / 2))
    return times[:: 1 + len(times) // _MOST_SAMPLES]


def _echoes(traces: Reals) -> Reals:
    usual = np.median(traces, axis=0)
    period = len(usual) / (1 + np.argmax(np.abs(np.fft.rfft(np.gradient(usual)))[1:]))  # samples
    return np.asarray((left := traces - usual) - gaussian_filter1d(left, 0.6 * period, mode="nearest"))


def picture(traces: Reals, size: Sequence[int] | None = None, raw: bool = False) -> Image.Image:
    """Return traces, one a row, as an 8-bit picture with time downwards, by default a pixel for each sample.

    Unless they are to stay `raw`, the wow and the median trace are taken off and most of the decay is undone.
    """
    values = traces - np.median(traces) if raw or len(traces) < 3 else evened(_echoes(traces))
    drawn = Image.fromarray((values.T / (np.quantile(np.abs(values), _WHITE) or 1)).astype(np.float32))
    drawn = drawn.resize((size[0], size[1]), Image.Resampling.BICUBIC) if size else drawn
    return Image.fromarray(np.rint(127.5 + 127.5 * np.clip(np.asarray(drawn), -1, 1)).astype(np.uint8))


def evened(values: Reals) -> Reals:
    """Return traces, one a row, with most of their decay undone, down to a little above the noise."""
    power = gaussian_filter1d(np.mean(np.square(values, dtype=float), axis=0), values.shape[1] / 60)
    later = np.maximum.accumulate(power[::-1])[::-1]
    return np.asarray(
        values / ((later + 6 * np.quantile(power, 0.1) + 1e-6 * power.max() + 1e-300) / (later[0] + 1e-300)) ** 0.45
    )


def heard_share(values: Reals) -> float:
    """Return the share of the traces' length, with a margin, after which they hold only their noise."""
    power = gaussian_filter1d(np.mean(np.square(values, dtype=float), axis=0), values.shape[1] / 60)
    heard = np.flatnonzero(power >= min(2.5 * np.quantile(power, 0.1), power.max()))[-1]
    return min(max(1.2 * float(heard) / len(power), 0.2), 1.0)


def draw_bscan(axes: Axes, traces: Survey, values: Reals, title: str = "", limit: float | None = None) -> None:
    """Draw `values`, which lie on the positions and times of `traces`: signed traces or their envelopes."""
    chosen, places, label = _scan_line(traces.positions)
    chosen, places = (each[:: 1 + len(chosen) // MOST_COLUMNS] for each in (chosen, places))
    limit = limit or float(np.percentile(np.abs(values[chosen]), 99.8)) or 1.0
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
        times = max((echo_times(survey) for survey in surveys.values() if survey.is_spectral), key=np.max, default=None)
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
        values, name = survey.total[0, :, receiver, transmitter], label or f"S{receiver + 1}{transmitter + 1}"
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
        drawn = panel.imshow(level, origin="lower", vmin=max(np.nanmin(level), np.nanmax(level) - 80))
        panel.set(xlabel="transmitter", ylabel="receiver", title=f"{name}, {survey.frequencies[middle] / 1e9:.4g} GHz")
        figure.colorbar(drawn, ax=panel, label="magnitude (dB)")
    return figure


def _traces(survey: Survey, scenario: Scenario | None) -> Survey:
    if not survey.is_spectral:
        return without_markers(survey)
    return (
        pulse_traces(survey, scenario.pulse) if scenario and scenario.pulse else to_traces(survey, echo_times(survey))
    )


def survey_figure(survey: Survey, scenario: Scenario | None = None) -> Figure:
    """Return the picture that suits a survey: B-scans of a scan, spectra of one sweep, the matrix of an array."""

    def fields(data: Survey) -> dict[str, Reals]:
        return {"total": data.total} | ({} if data.background is None else {"scattered": data.scattered})

    if scenario and scenario.gather and survey.total.shape == scenario.response_shape:
        first = scenario.scan.count // 2 * survey.ports  # of the middle shot
        survey = side_by_side(survey, scenario).select(position=slice(first, first + survey.ports))
    if survey.is_spectral and max(survey.total.shape[2:]) > 4:
        return _matrix_figure(survey, fields(survey))
    if survey.is_spectral and len(survey.frequencies) == 1:
        figure, (axes,) = new_figure()
        chosen, places, label = _scan_line(survey.positions)
        for name, values in fields(survey).items():
            axes.plot(places, decibels(values[chosen, 0, 0, 0]), ".-", label=name)
        axes.set(xlabel=label, ylabel="magnitude (dB)", title=f"{survey.frequencies[0] / 1e9:.4g} GHz")
        axes.legend()
        return figure
    traces = _traces(survey, scenario)
    spectra = 2 * (survey.is_spectral and len(survey.positions) == 1)
    figure, panels = new_figure(1, spectra + len(fields(traces)), height=3.4 if spectra else 4.4)
    if spectra:
        draw_spectra(panels[0], panels[1], survey)
    for panel, (name, values) in zip(panels[spectra:], fields(traces).items(), strict=True):
        draw_bscan(panel, traces, values, name)
    return figure
