"""Surveys, estimates and scores as a notebook shows them. The notebook's own style sheet gives the look."""

import base64
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from gprbed.harness.data import Estimate, Survey
from gprbed.harness.files.summary import describe, shape_text, summary_lines
from gprbed.harness.plots.rendering import png
from gprbed.harness.scoring.score import Score

from .images import target_rows
from .pictures import data_figure

_MOST_ROWS = 24  # of a table, so that it does not fill the notebook
_MOST_CHARACTERS = 200  # of one cell, likewise
_COLOURS = {"passed": "#1b7a3d", "failed": "#b3261e", "unchecked": "#55606b", "not trusted": "#9a5b00"}  # the report's


def _row(cells: Sequence[str], tag: str) -> str:
    cut = (cell if len(cell) <= _MOST_CHARACTERS else f"{cell[:_MOST_CHARACTERS]}…" for cell in cells)
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cut) + "</tr>"


def _table(rows: Sequence[Sequence[str]], header: bool = True, most: int = _MOST_ROWS) -> str:
    if not rows:
        return ""
    lines = [_row(row, "th" if header and number == 0 else "td") for number, row in enumerate(rows[:most])]
    rest = f"<p>and {len(rows) - most:,} more</p>" if len(rows) > most else ""
    return f"<table>{''.join(lines)}</table>{rest}"


def _title(name: str, *badges: str) -> str:
    style = "color: #fff; padding: .1em .6em; border-radius: 4px; background:"
    spans = "".join(f' <span style="{style} {_COLOURS[badge]}">{badge}</span>' for badge in badges)
    return f"<p><b>{name}</b>{spans}</p>"


def _paragraphs(sentences: Iterable[str]) -> str:
    return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)


def _picture(survey: Survey) -> str:
    try:
        drawn = base64.b64encode(png(data_figure(survey, None, None))).decode()
    except (ValueError, IndexError, OverflowError) as error:  # as of values that are missing; the table still helps
        missing = np.count_nonzero(~np.isfinite(survey.total))
        reason = f"{missing:,} of the values are not finite" if missing else error
        return _paragraphs([f"These data cannot be drawn: {reason}."])
    return f'<img alt="{shape_text(survey)}" style="max-width: 100%" src="data:image/png;base64,{drawn}"/>'


def _survey(survey: Survey) -> str:
    if not survey.total.size:
        return _title("Survey") + _paragraphs([f"It is empty: {shape_text(survey)}."])
    with warnings.catch_warnings(action="ignore"):  # looking at data is no step that could be doubted
        return _title("Survey") + _table(summary_lines(describe(survey)), header=False) + _picture(survey)


def _number(value: float | None, scale: float = 1) -> str:
    return "" if value is None or math.isnan(value) else f"{scale * value:.4g}"


def _findings(estimate: Estimate) -> Iterator[str]:
    if estimate.targets is not None:
        yield _table(target_rows(estimate)) or _paragraphs(["No target was found."])
    if estimate.layers:
        rows = [
            [str(number), _number(layer.thickness, 1000), _number(layer.eps_r), _number(layer.sigma)]
            for number, layer in enumerate(estimate.layers, 1)
        ]
        yield _table([["layer", "thickness (mm)", "eps_r", "sigma (S/m)"], *rows])
    for name, faulty in (("transmitters", estimate.faulty_tx), ("receivers", estimate.faulty_rx)):
        if faulty is not None:
            yield _paragraphs([f"Faulty {name}: {', '.join(map(str, faulty)) or 'none'}."])
    yield _paragraphs(f"The method doubts its answer: {doubt}" for doubt in estimate.doubts)
    for name, held in (("extra", estimate.extra), ("arrays", estimate.arrays)):
        if held:
            yield _paragraphs([f"In {name}: {', '.join(map(str, held))}."])


def _estimate(estimate: Estimate) -> str:
    title = _title("Estimate", "not trusted") if estimate.trusted is False else _title("Estimate")
    return title + "".join(_findings(estimate))


def _score(score: Score) -> str:
    rows = [["metric", "value", "at most", "verdict"], *score.rows()]
    return _title("Score", score.verdict) + _table(rows, most=len(rows)) + _estimate(score.estimate)


def as_html(value: Survey | Score | Estimate) -> str:
    """Return a fragment of HTML. All text is escaped, and a survey's picture is embedded."""
    if isinstance(value, Survey):
        return f"<div>{_survey(value)}</div>"
    return f"<div>{_score(value) if isinstance(value, Score) else _estimate(value)}</div>"
