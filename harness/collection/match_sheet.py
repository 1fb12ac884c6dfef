"""One picture of a real line beside generated ones, with their spectra and their decay in time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from gprbed.geometries.base import Reals
from gprbed.harness.methods.processing.signals import analytic
from gprbed.harness.plots.figures import decibels
from gprbed.harness.plots.rendering import png
from gprbed.solvers.jobs.archive import Arrays

from .match_radar import Radargram

_LINES = 3


def _curves(values: Reals) -> tuple[Reals, Reals, Reals]:
    """Return the traces' spectrum, their RMS envelope, and that of what the mean trace leaves, all in dB."""
    spectrum = np.sqrt(np.mean(np.abs(fft.rfft(values, 4 * values.shape[1])) ** 2, axis=0))
    whole, echoes = (np.sqrt(np.mean(np.abs(analytic(v)) ** 2, axis=0)) for v in (values, values - values.mean(axis=0)))
    return decibels(spectrum / spectrum.max()), decibels(whole / whole.max()), decibels(echoes / whole.max())


def match_sheet(real: Radargram, samples: Sequence[Arrays]) -> bytes:
    """Return the PNG. Each line is scaled by its direct wave, and all share one grey scale."""
    x, times = samples[0]["x"], samples[0]["time"] * 1e9
    busiest = sorted(samples, key=lambda arrays: -arrays.get("target_visible", np.zeros(0)).sum())[:_LINES]
    lines = {real.name: real.traces.total[: len(x)]} | {
        f"sample {arrays['sample']}": arrays["bscan"] for arrays in busiest
    }
    figure = Figure(figsize=(12, 7), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False)[:, 0]
    for axes, (name, values) in zip(top.subplots(1, len(lines), sharey=True), lines.items(), strict=True):
        limit = np.abs(np.median(values, axis=0)).max() / 2
        extent = (x[0], x[len(values) - 1], times[-1], times[0])
        axes.imshow(values.T, "gray", aspect="auto", vmin=-limit, vmax=limit, extent=extent)
        axes.set_title(name, parse_math=False)
        axes.set(xlabel="x (m)", ylabel="time (ns)")
        axes.label_outer()
    frequencies = fft.rfftfreq(4 * len(times), times[1] - times[0])
    panels = [
        (frequencies, "frequency (GHz)", "spectrum (dB)"),
        (times, "time (ns)", "decay: RMS envelope (dB)"),
        (times, "time (ns)", "the same without the mean trace (dB)"),
    ]
    made = zip(*(_curves(arrays["bscan"]) for arrays in samples), strict=True)
    for axes, (axis, across, up), theirs, ours in zip(
        bottom.subplots(1, 3), panels, _curves(real.traces.total), made, strict=True
    ):
        axes.fill_between(axis, *np.quantile(ours, [0.1, 0.9], axis=0), color="C0", alpha=0.25, linewidth=0)
        axes.plot(axis, np.median(ours, axis=0), "C0", label=f"{len(samples)} samples: median, 10 to 90%")
        axes.plot(axis, theirs, "k", label="the real line")
        axes.set(xlabel=across, ylabel=up, ylim=(-70, 3))
    bottom.axes[0].set_xlim(0, 4e-9 * real.frequency)
    bottom.axes[0].legend(fontsize=8, loc="lower left")
    return png(figure)
