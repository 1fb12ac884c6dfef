"""A Sphinx extension that fills in the generated pages, and keeps links to `examples/` inside the site."""

import re
from pathlib import Path
from typing import Any

import make_api
import make_commands
import make_examples
from sphinx.application import Sphinx

README = Path(__file__).parent.parent / "README.md"
MARK = re.compile(r"<!-- generated -->.*?<!-- end -->", re.DOTALL)  # what lies between is for readers on a git host
EXAMPLE = re.compile(r"\]\(((?:\.\./)*)\.\./examples/([\w-]+)(?:/|/README\.md(?:#[\w-]+)?)?\)")
NOTEBOOK = re.compile(r"\]\(((?:\.\./)*)\.\./examples/notebook/tour\.ipynb\)")


def front_page() -> str:
    return make_examples.with_links_moved(README.read_text(encoding="utf-8"), README.parent, README.parent / "docs")


GENERATED = {
    "index": front_page,
    "reference/commands": make_commands.page,
    "reference/api": make_api.page,
    "reference/examples": make_examples.page,
    "reference/notebook": make_examples.notebook,
}


def fill_in(app: Sphinx, name: str, source: list[str]) -> None:
    text = MARK.sub(lambda _: GENERATED[name](), source[0]) if name in GENERATED else source[0]
    source[0] = NOTEBOOK.sub(r"](\1reference/notebook.md)", EXAMPLE.sub(r"](\1reference/examples.md#\2)", text))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", fill_in)
    app.connect("env-get-outdated", lambda *_: list(GENERATED))  # their sources lie outside docs/
    app.connect("autodoc-process-signature", make_api.shorten_signature)
    app.connect("autodoc-process-docstring", make_api.keep_stars)
    return {"parallel_read_safe": True}
