"""One picture of real lines above generated ones, with their spectra and their decay in time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from gprbed.geometries.base import Reals
from gprbed.harness.methods.processing.signals import analytic
from gprbed.harness.plots.figures import decibels
from gprbed.harness.plots.rendering import png
from gprbed.solvers.jobs.archive import Arrays

from .match_radar import Radargram

_SHOWN = 4  # lines of each kind
_WHITE_QUANTILE = 0.98
_POINTS = 200  # of a curve
_BAND = 3.0  # times the radar's frequency: the end of the spectra
_LABELS = (
    ("frequency (GHz)", "spectrum of the echoes (dB)"),
    ("time from the first sample (ns)", "decay: RMS envelope (dB)"),
    ("time from the first sample (ns)", "the same without the mean trace (dB)"),
)
_Line = tuple[Reals, Reals]  # the traces, and their times in s


def _curves(line: _Line, frequencies: Reals, times: Reals) -> list[Reals]:
    """Return the echoes' spectrum, the RMS envelope, and that of what the mean trace leaves, in dB, by GHz and ns."""
    values, own = line[0], (line[1] - line[1][0]) * 1e9
    rest, count = values - values.mean(axis=0), 4 * len(own)
    spectrum = np.sqrt(np.mean(np.abs(fft.rfft(rest, count)) ** 2, axis=0))
    whole, echoes = (np.sqrt(np.mean(np.abs(analytic(each)) ** 2, axis=0)) for each in (values, rest))
    return [
        np.interp(frequencies, fft.rfftfreq(count, own[1]), decibels(spectrum / (spectrum.max() or 1))),
        *(np.interp(times, own, decibels(each / whole.max())) for each in (whole, echoes)),
    ]


def _draw_line(axes: Axes, name: str, line: _Line, columns: float) -> None:
    values, times = line
    limit = np.quantile(np.abs(values), _WHITE_QUANTILE)
    extent = (0, columns, (times[-1] - times[0]) * 1e9, 0)
    axes.imshow(values.T, "gray", aspect="auto", vmin=-limit, vmax=limit, extent=extent)
    axes.set_title(name, parse_math=False, fontsize=9)
    axes.set(xlabel="trace", ylabel="time (ns)")


def _columns(arrays: Arrays) -> int:
    """Return how many traces a sample would have in the real line that it follows."""
    x = arrays["x"]
    return max(round(np.ptp(x) / float(arrays["picture_step"])), 2) if "picture_step" in arrays else len(x)


def match_sheet(real: Sequence[Radargram], samples: Sequence[Arrays], followed: Sequence[str]) -> bytes:
    """Return the PNG. `followed` names each sample's real line, which is drawn above it at the same scale."""
    by_name = {line.name: line for line in real}
    busiest = sorted(range(len(samples)), key=lambda n: -samples[n].get("target_visible", np.zeros(0)).sum())[:_SHOWN]
    figure = Figure(figsize=(13, 9), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(2, 1))[:, 0]
    for place, (above, below) in zip(busiest, top.subplots(2, len(busiest), squeeze=False).T, strict=True):
        arrays, line = samples[place], by_name.get(followed[place], real[0])
        columns = _columns(arrays)
        shown = line.traces.total[:columns]
        _draw_line(above, f"real: {line.name}", (shown, line.traces.times), len(shown))
        above.set_xlim(0, columns)
        _draw_line(below, f"generated: sample {arrays['sample']}", (arrays["bscan"], arrays["time"]), columns)
    frequencies = np.linspace(0, _BAND * 1e-9 * real[0].frequency, _POINTS)
    times = np.linspace(0, 1e9 * min(np.ptp(line.traces.times) for line in real), _POINTS)
    kinds = {
        "C0": ("generated", [(arrays["bscan"], arrays["time"]) for arrays in samples]),
        "k": ("real", [(line.traces.total, line.traces.times) for line in real]),
    }
    panels = bottom.subplots(1, 3)
    for colour, (kind, lines) in kinds.items():
        curves = zip(*(_curves(line, frequencies, times) for line in lines), strict=True)
        for axes, axis, each in zip(panels, (frequencies, times, times), curves, strict=True):
            axes.fill_between(axis, *np.quantile(each, [0.1, 0.9], axis=0), color=colour, alpha=0.2, linewidth=0)
            axes.plot(axis, np.median(each, axis=0), colour, label=f"{len(lines)} {kind}: median, 10 to 90%")
    for axes, (across, up) in zip(panels, _LABELS, strict=True):
        axes.set(xlabel=across, ylabel=up, ylim=(-60, 3))
    panels[0].legend(fontsize=8, loc="lower left")
    return png(figure)
