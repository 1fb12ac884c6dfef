"""The report: one HTML file that needs no other, and the parts of which it is made."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gprbed.harness.data import Estimate
from gprbed.harness.plots.rendering import png


@dataclass(frozen=True)
class Picture:
    """A figure and its caption. It is drawn only when the report is written."""

    caption: str
    draw: Callable[[], Any]  # returns a Matplotlib figure, or a PNG file's bytes


@dataclass(frozen=True)
class Section:
    """A heading, with plain text, a table whose first row is its header, and pictures."""

    title: str
    text: str = ""
    table: Sequence[Sequence[str]] = ()
    pictures: Sequence[Picture] = ()


def _data_url(picture: Picture) -> str:
    drawn = picture.draw()
    return "data:image/png;base64," + base64.b64encode(drawn if isinstance(drawn, bytes) else png(drawn)).decode()


def render_page(
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    verdict: str = "",
    cautions: Sequence[str] = (),
    estimate: Estimate | None = None,
) -> str:
    """Return the HTML. All text is escaped, and the pictures are embedded."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("report.html.jinja").render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        verdict=verdict,
        trusted=estimate and estimate.trusted,
        doubts=estimate.doubts if estimate else (),
        cautions=[caution for caution in cautions if not (estimate and caution in estimate.doubts)],
        embed=_data_url,
        version=version("gprbed"),
    )
