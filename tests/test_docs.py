"""The manual against the product: its examples run, its links lead somewhere, and its reference is the schema's."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from gprbed.scenarios.loader import builtin_names

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python|toml|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def with_examples():
    slow = ("tutorial", "array", "gprmax", "pattern", "tomography", "layered", "grounds", "methods")
    for page in PAGES:
        if BLOCK.search(text_of(page)):
            yield pytest.param(page, id=page.stem, marks=[pytest.mark.full] if page.stem in slow else [])


@pytest.mark.parametrize("page", list(with_examples()))
def test_the_examples_run(page, gprbed):
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        if named := re.match(r"##? (\S+\.(?:toml|py|in))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "console":
            for line in re.findall(r"^\$ gprbed (.*)", code.replace("\\\n", " "), re.MULTILINE):
                command, _, target = line.partition(" > ")
                finished = gprbed(*shlex.split(command, comments=True))
                assert finished.code == 0, f"gprbed {line}\n{finished.err}"
                if target:
                    Path(target.split()[0]).write_text(finished.out, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text_of(page)):
        assert (page.parent / target).exists(), target


def test_the_key_reference_is_that_of_the_schema():
    made = runpy.run_path(str(ROOT / "docs" / "make_keys.py"))["page"]()
    assert text_of(ROOT / "docs" / "keys.md") == made, "run python docs/make_keys.py"
    assert "|  |\n" not in made, "a key has no description"


def test_the_gallery_names_every_built_in_scenario():
    gallery = text_of(ROOT / "docs" / "gallery.md")
    assert [name for name in builtin_names() if f"`{name}`" not in gallery] == []
