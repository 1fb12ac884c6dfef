"""Pictures of a gather with its semblance, and of a sample's permittivity."""

import numpy as np
from matplotlib.figure import Figure

from gprbed.harness.data import Estimate
from gprbed.harness.plots.figures import FOUND, new_figure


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
    end = 1e9 * min(float(arrays["recorded"].max()), max((2.5 * row["time_s"] for row in rows), default=np.inf))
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
        low, high = np.quantile(values, [0.02, 0.98])
        margin = max(high - low, 0.02 * abs(high), 1e-6)
        axes.plot(estimate.arrays["frequency"] / 1e9, values, linewidth=1)
        axes.set(xlabel="frequency (GHz)", title=title, ylim=(0 if name == "misfit" else low - margin, high + margin))
    return figure
