"""Pictures of a gather with its semblance, of a sample's permittivity, and of a transmission line."""

import numpy as np
from matplotlib.figure import Figure

from gprbed.harness.data import Estimate
from gprbed.harness.plots.figures import FOUND, new_figure

_USUAL_OHM = 50.0  # the scale of a line that is only a load
_LARGEST_LOAD = 3  # over the highest section's impedance: a larger load would flatten the sections
_TIME_SHOWN = 2.5  # a gather's time axis, over the time of its last reflection
_OUTLIER_QUANTILES = [0.02, 0.98]  # a sample's values beyond these do not set its axis
_LEAST_MARGIN = 0.02  # of the value, above and below a curve, so that a flat one does not show its rounding


def gather_figure(estimate: Estimate) -> Figure:
    figure, (left, right) = new_figure(1, 2, height=5.2)
    arrays, rows = estimate.arrays, estimate.extra["reflections"]
    offsets, semblance = arrays["offset"].values, arrays["semblance"]
    left.pcolormesh(
        offsets, arrays["recorded"] * 1e9, arrays["traces"].T, cmap="gray", vmin=-1.5, vmax=1.5, rasterized=True
    )
    for name, style in (("air", "c--"), ("ground", "y--")):
        if velocity := estimate.extra[f"{name}_wave_m_per_s"]:
            left.plot(
                offsets, offsets / velocity * 1e9, style, linewidth=1, label=f"{name} wave, {velocity / 1e9:.3f} m/ns"
            )
    drawn = right.pcolormesh(
        arrays["velocity"] / 1e9, arrays["time"] * 1e9, semblance.T, vmin=0, vmax=1, rasterized=True
    )
    for row in rows:
        left.plot(
            offsets, np.hypot(row["time_s"], offsets / row["rms_velocity_m_per_s"]) * 1e9, color=FOUND, linewidth=1
        )
        right.plot(row["rms_velocity_m_per_s"] / 1e9, row["time_s"] * 1e9, "r+", markersize=11, mew=1.5)
    after_reflections = max((_TIME_SHOWN * row["time_s"] for row in rows), default=np.inf)
    end = 1e9 * min(float(arrays["recorded"].max()), after_reflections)
    left.set(xlabel="offset (m)", ylabel="time (ns)", ylim=(end, 0), title="gather, with gain")
    right.set(xlabel="RMS velocity (m/ns)", ylim=(end, 0), xlim=(0.03, 0.3), title="semblance, and the reflections")
    figure.colorbar(drawn, ax=right)
    if left.get_legend_handles_labels()[0]:
        left.legend(loc="lower left", fontsize=8)
    return figure


def sample_figure(estimate: Estimate) -> Figure:
    figure, panels = new_figure(1, 3, height=3.2)
    titles = {"eps_r": "real part", "loss": "imaginary part, negated", "misfit": "misfit"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        values = estimate.arrays[name].values
        low, high = np.quantile(values, _OUTLIER_QUANTILES)
        margin = max(high - low, _LEAST_MARGIN * abs(high), 1e-6)
        axes.plot(estimate.arrays["frequency"] / 1e9, values, linewidth=1)
        axes.set(xlabel="frequency (GHz)", title=title, ylim=(0 if name == "misfit" else low - margin, high + margin))
    return figure


def line_figure(estimate: Estimate) -> Figure:
    """Return the impedance along a line, by one-way delay. A load off the scale is only named."""
    sections, load = estimate.extra["sections"], estimate.extra["load_ohm"]
    impedances = [section["impedance_ohm"] for section in sections]
    ends = 1e9 * np.cumsum([0, *(section["delay_s"] for section in sections)])
    last = 1.2 * ends[-1] or 1.0
    figure, (axes,) = new_figure(height=3.4)
    if sections:
        axes.stairs(impedances, ends, baseline=None, linewidth=2, label="sections")
    for section, start, end in zip(sections, ends, ends[1:], strict=False):
        middle = ((start + end) / 2, section["impedance_ohm"])
        axes.annotate(f"{section['length_m']:.3g} m", middle, (0, 5), textcoords="offset points", ha="center")
    axes.plot([ends[-1], last], [load, load], "C1--", linewidth=2, label=f"load, {load:.4g} Ω")
    highest = max(impedances, default=_USUAL_OHM)
    top = max(highest, load) if load < _LARGEST_LOAD * highest else highest
    axes.set(xlabel="one-way delay (ns)", ylabel="impedance (Ω)", xlim=(0, last), ylim=(0, 1.25 * top))
    axes.legend(loc="lower left", fontsize=8)
    return figure
