"""The site that `make docs` builds: it has no warning, its links lead somewhere, and its references are whole."""

import json
import runpy
import subprocess
import sys
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

import gprbed

pytest.importorskip("furo", reason="the site needs the extra [docs]")
bs4 = pytest.importorskip("bs4")  # comes with furo

pytestmark = [pytest.mark.full, pytest.mark.xdist_group("site")]
DOCS = Path(__file__).parent.parent / "docs"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site").resolve()
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", "-b", "html", DOCS, folder]
    built = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="module")
def index(site):
    return json.loads((site / "searchindex.js").read_text(encoding="utf-8").removeprefix("Search.setIndex(")[:-1])


@cache
def parsed(page):
    return bs4.BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")


@cache
def anchors(page):
    return {element["id"] for element in parsed(page).select("[id]")}


def pages(site):
    return [page for page in site.rglob("*.html") if "_static" not in page.parts]


def test_every_link_anchor_and_image_is_in_the_site(site):
    broken = []
    for page in pages(site):
        for address in {each.get("href") or each.get("src") or "" for each in parsed(page).select("[href], [src]")}:
            link = urlsplit(address)
            if link.scheme or link.netloc:
                continue
            target = (page.parent / unquote(link.path)).resolve() if link.path else page
            found = target.is_relative_to(site) and target.is_file()
            if not found or (link.fragment and unquote(link.fragment) not in anchors(target)):
                broken.append(f"{page.relative_to(site)}: {address}")
    assert len(pages(site)) > len(list(DOCS.rglob("*.md")))
    assert broken == []


def test_the_pages_load_nothing_from_the_network(site):
    loaded = [each for page in pages(site) for each in parsed(page).select("script[src], img, link[rel=stylesheet]")]
    assert [each for each in loaded if urlsplit(each.get("src") or each["href"]).netloc] == []


def test_every_command_and_flag_is_in_the_reference_and_the_search(site, index):
    commands = dict(runpy.run_path(str(DOCS / "make_commands.py"))["commands"]())
    assert {"gprbed run", "gprbed calibrate sol"} <= set(commands)
    for name, command in commands.items():
        section = parsed(site / "reference" / "commands.html").find(id=name.replace(" ", "-"))
        spelt = {code.text.split()[0] for code in section.select("td:first-child code")}
        assert {flag for each in command.params for flag in each.opts if flag[0] == "-" and not each.hidden} <= spelt
        assert name in index["alltitles"]


def test_every_public_name_is_in_the_reference_and_the_search(site, index):
    names = {f"gprbed.{name}" for name in [*gprbed.__all__, "Survey.from_traces", "Survey.scattered"]}
    assert names - anchors(site / "reference" / "api.html") == set()
    assert names - {f"{owner}.{entry[-1]}" for owner, entries in index["objects"].items() for entry in entries} == set()
    assert [anchor for anchor in anchors(site / "reference" / "api.html") if ".model_" in anchor] == []
