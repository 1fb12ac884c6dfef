"""A comparison as a folder: tables, plots, JUnit XML and one page that shows them."""

import re
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gprbed.harness.files import write_folder
from gprbed.harness.plots.figures import new_figure
from gprbed.harness.plots.rendering import png
from gprbed.harness.report.page import Picture, Section, render_page

from .comparison import Comparison
from .junit import junit_text
from .layout import as_text
from .summaries import groups, is_continuous

_COLUMNS = 3
_MOST_POINTS = 2000  # samples drawn as dots, beyond which they are thinned
_LOG_RATIO = 30  # the largest value over the smallest, beyond which an axis is logarithmic


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # or Matplotlib takes it for mathematics


def _panels(comparison: Comparison) -> tuple[Figure, dict[str, Axes]]:
    rows = -(-len(comparison.metrics) // _COLUMNS)
    figure, axes = new_figure(rows, min(_COLUMNS, len(comparison.metrics)), height=2.7 * rows + 0.5)
    for spare in axes[len(comparison.metrics) :]:
        spare.remove()
    return figure, dict(zip(comparison.metrics, axes, strict=False))


def _is_wide(values: "pd.Series[float]") -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > _LOG_RATIO * finite.min())


def _columns(comparison: Comparison, metric: str) -> dict[int, "pd.Series[float]"]:
    """Return the metric of each method that has it, by the method's number, which is its colour."""
    tables = enumerate(comparison.scores.values())
    return {number: table[metric].dropna() for number, table in tables if metric in table}


def _with_legend(figure: Figure, comparison: Comparison) -> Figure:
    axes = figure.axes[0]
    lines = [axes.plot([], [], f"C{number}")[0] for number in range(len(comparison.scores))]
    lines += axes.plot([], [], "k--", linewidth=1) if comparison.expect else []
    names = [*map(_literal, comparison.scores), "[expect]"][: len(lines)]
    figure.legend(lines, names, loc="outside upper center", ncols=min(4, len(lines)), frameon=False)
    return figure


def distributions_figure(comparison: Comparison) -> Figure:
    figure, panels = _panels(comparison)
    for metric, axes in panels.items():
        columns = _columns(comparison, metric)
        for number, column in columns.items():
            finite = np.sort(column[np.isfinite(column)])
            shares = np.arange(len(finite) + 1) / max(1, len(column))
            if len(finite):
                axes.step([finite[0], *finite], shares, f"C{number}", where="post")
        if metric in comparison.expect:
            axes.axvline(comparison.expect[metric], color="k", linestyle="--", linewidth=1)
        scale = "log" if _is_wide(pd.concat(columns)) else "linear"
        axes.set(xlabel=_literal(metric), ylabel="share of samples below", ylim=(0, 1.02), xscale=scale)
        if scale == "linear":
            axes.locator_params(axis="x", nbins=4)
    return _with_legend(figure, comparison)


def against_figure(comparison: Comparison, key: str) -> Figure:
    figure, panels = _panels(comparison)
    drawn, found = comparison.index[key].dropna(), groups(comparison.index[key])
    numeric = is_continuous(drawn)
    if not numeric:
        drawn = pd.concat([pd.Series(float(place), rows) for place, (_, rows) in enumerate(found)])
    for metric, axes in panels.items():
        columns = _columns(comparison, metric)
        for number, column in columns.items():
            shift = 0 if numeric else 0.3 * (number - (len(comparison.scores) - 1) / 2) / len(comparison.scores)
            shown = column.reindex(drawn.index[:: 1 + len(drawn) // _MOST_POINTS])
            axes.plot(drawn[shown.index] + shift, shown, f"C{number}.", markersize=3, alpha=0.4)
            medians = [(drawn[rows].median() + shift, column.reindex(rows).median()) for _, rows in found]
            axes.plot(*np.transpose(medians), f"C{number}o-", markersize=4)
        if metric in comparison.expect:
            axes.axhline(comparison.expect[metric], color="k", linestyle="--", linewidth=1)
        axes.set(xlabel=_literal(key), ylabel=_literal(metric))
        axes.set_yscale("log" if _is_wide(pd.concat(columns)) else "linear")
        if not numeric:
            axes.set_xticks(range(len(found)), [_literal(label[:16]) for label, _ in found], rotation=30)
        elif _is_wide(drawn):
            axes.set_xscale("log")
    return _with_legend(figure, comparison)


def _sections(comparison: Comparison) -> tuple[list[Section], dict[str, Picture]]:
    """Return the page's sections, and their pictures by the name of each one's file."""
    verdicts = [[v.method, v.name, "FAILED" if v.failure else "met", v.failure] for v in comparison.verdicts]
    sections = [Section("Verdicts", table=[["method", "test", "verdict", "why"], *verdicts])]
    if not comparison.metrics:
        return sections, {}
    if rows := comparison.reliability_rows():
        text = "A sample is right if it meets every expectation. A method that makes no claim counts as trusted."
        sections.append(Section("Reliability", text, rows))
    caption = "How each metric is distributed over the samples. Further left is better."
    pictures = {"distributions": Picture(caption, cache(partial(distributions_figure, comparison)))}
    sections.append(Section("Metrics", table=comparison.summary_rows(), pictures=[pictures["distributions"]]))
    for key in (key for key in comparison.keys if comparison.index[key].notna().any()):
        caption = "Dots are samples, and lines join the medians of the table's groups."
        picture = Picture(caption, cache(partial(against_figure, comparison, key)))
        pictures["against-" + re.sub(r"[^\w.-]+", "_", key)] = picture
        sections.append(Section(f"Against {key}", table=comparison.against_rows(key), pictures=[picture]))
    return sections, pictures


def write_comparison(comparison: Comparison, folder: Path) -> None:
    """Write report.html, its plots, score.json, scores.csv and junit.xml, whole or not at all."""
    sections, pictures = _sections(comparison)
    subtitle = f"{', '.join(comparison.scores)}, over {len(comparison.index):,} samples"
    page = render_page(comparison.name, subtitle, sections, comparison.verdict, comparison.cautions)
    scores = comparison.table().map(as_text).rename(index=as_text, columns=as_text)
    tables = {"score.json": comparison.as_json(), "scores.csv": scores.to_csv(lineterminator="\n")}
    plots = {f"{name}.png": png(picture.draw()) for name, picture in pictures.items()}
    write_folder(folder, tables | plots | {"junit.xml": junit_text(comparison), "report.html": page})
