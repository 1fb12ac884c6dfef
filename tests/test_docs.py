"""The manual against the product: its examples run, its links lead somewhere, and its figures are those measured."""

import json
import re
import runpy
import shlex
import subprocess
import sys
import sysconfig
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
import pyvisa

import gprbed as gb
from gprbed.scenarios.loader import builtin_names

ROOT = Path(__file__).parent.parent
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
FOLLOWED = [README, DOCS / "tutorial.md", *sorted((DOCS / "guides").glob("*.md"))]  # a reader types all of these
FIGURES = [DOCS / "figures.md", DOCS / "reference" / "checks.md"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
USUAL_ADDRESSES = {"vna": "TCPIP0::127.0.0.1::5025::SOCKET", "positioner": "TCPIP0::127.0.0.1::5026::SOCKET"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def command_lines(code):
    return [line.removeprefix("$ ") for line in code.replace("\\\n", " ").splitlines()]


def with_examples():
    for page in PAGES:
        if {"console", "python"} & {language for language, _ in BLOCK.findall(text_of(page))}:
            is_quick = page.parent.name == "reference"
            yield pytest.param(page, id=name_of(page), marks=[] if is_quick else [pytest.mark.full])


class Reader:
    """Someone who follows a page in an empty folder, and leaves its servers running until the end."""

    def __init__(self, gprbed, servers):
        self.gprbed, self.servers = gprbed, servers
        self.names, self.addresses = {}, {}

    def start(self, *arguments):
        program = Path(sysconfig.get_path("scripts")) / "gprbed"
        server = subprocess.Popen([program, *arguments, "--json"], stdout=subprocess.PIPE, text=True)
        self.servers.enter_context(server)
        self.servers.callback(server.terminate)
        return json.loads(server.stdout.readline())

    def serve(self, arguments):
        """Start the instruments on free ports, which stand for the usual ones from then on."""
        served = self.start(*arguments, "--vna-port", "0", "--positioner-port", "0")
        self.addresses = {usual: served[name] for name, usual in USUAL_ADDRESSES.items()}
        with pyvisa.ResourceManager("@py").open_resource(served["vna"], read_termination="\n") as vna:
            assert vna.query("*IDN?").startswith("gprbed")

    def open_workbench(self, arguments):
        address = self.start(*arguments, "--no-browser")["url"]
        with build_opener(ProxyHandler({})).open(address) as page:
            assert b"workbench" in page.read()

    def type(self, line):
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command, comments=True)
        if program != "gprbed":
            start = {"python": [sys.executable], "pytest": [sys.executable, "-m", "pytest"]}[program]
            finished = subprocess.run([*start, *arguments], capture_output=True, text=True)
            assert finished.returncode == 0, finished.stdout + finished.stderr
        elif arguments[0] == "serve":
            self.serve(arguments)
        elif arguments[0] == "workbench":
            self.open_workbench(arguments)
        elif "grbl" not in arguments:  # test_against_firmware.py runs those, on a mock of the board
            finished = self.gprbed(*arguments)
            expected = 1 if line.endswith("# exits with 1") else 0
            assert finished.code == expected, f"{line}\n{finished.out}\n{finished.err}"
            if target:
                Path(target).write_text(finished.out, encoding="utf-8")

    def follow(self, language, code):
        for usual, served in self.addresses.items():
            code = code.replace(usual, served)
        assert not any(usual in code for usual in USUAL_ADDRESSES.values()), "the page has started no instruments"
        if named := re.match(r"##? (\S+\.(?:toml|py|in))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python" and ("import torch" not in code or find_spec("torch")):
            exec(compile(code, "the page", "exec"), self.names)
        elif language == "console":
            for line in command_lines(code):
                self.type(line)


@pytest.mark.parametrize("page", list(with_examples()))
def test_the_examples_run(page, gprbed):
    with ExitStack() as servers:
        reader = Reader(gprbed, servers)
        for language, code in BLOCK.findall(text_of(page)):
            reader.follow(language, code)


@pytest.mark.parametrize("page", FOLLOWED, ids=name_of)
def test_a_page_to_follow_has_no_example_that_is_not_run(page):
    others = [code for language, code in BLOCK.findall(text_of(page)) if language not in ("console", "python", "toml")]
    is_gprmax_model, is_the_set_up = re.compile(r"## \S+\.in\n"), re.compile(r"make demo .*\nmake test\n\Z")
    assert [code for code in others if not (is_gprmax_model.match(code) or is_the_set_up.match(code))] == []


def test_commands_on_a_readers_own_files_name_only_flags_that_exist():
    commands = dict(runpy.run_path(str(DOCS / "make_commands.py"))["commands"]())
    blocks = [code for page in PAGES for language, code in BLOCK.findall(text_of(page)) if language == "sh"]
    lines = [line for code in blocks for line in command_lines(code) if line.startswith("gprbed ")]
    assert lines
    for line in lines:
        name = max((name for name in commands if line.startswith(f"{name} ")), key=len)
        known = {flag for parameter in commands[name].params for flag in (*parameter.opts, *parameter.secondary_opts)}
        assert set(re.findall(r" (--?[a-z][\w-]*)", line)) <= known, line


def test_the_steps_without_make_are_those_of_the_makefile():
    steps = re.findall(r"^\.venv/bin/(.*)", text_of(DOCS / "installing.md"), re.MULTILINE)
    recipes = text_of(ROOT / "Makefile").replace("install -q", "install")
    for name, value in re.findall(r"^(\w+) := (.*)", recipes, re.MULTILINE):
        recipes = recipes.replace(f"$({name})", value)
    assert len(steps) == 3
    assert [step for step in steps if f".venv/bin/{step}\n" not in recipes] == []


def test_the_readme_lists_every_page():
    pages = [page.relative_to(ROOT).as_posix() for page in PAGES[1:] if page.stem != "index"]
    assert [page for page in pages if f"({page})" not in text_of(README)] == []


@pytest.mark.parametrize("page", PAGES + sorted(ROOT.glob("examples/*/README.md")), ids=name_of)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text_of(page)):
        assert (page.parent / target).exists(), target


@pytest.mark.full  # between releases, single sections may be measured anew
def test_all_figures_were_measured_on_one_source():
    sources = {source for page in FIGURES for source in re.findall(r"<!-- measured on ?(\w*) -->", text_of(page))}
    assert len(sources) == 1 and "" not in sources, "run make figures"


def test_the_readmes_figures_are_among_the_measured_ones():
    section = text_of(README).partition("## How fast and how right")[2].partition("\n## ")[0]
    number = r"\d[\d.,]*\d%?|\d%?"
    quoted = re.findall(number, " ".join(re.findall(r"\*\*(.*?)\*\*", section)))
    measured = re.findall(number, " ".join(re.findall(r"^\|.*", text_of(FIGURES[0]), re.MULTILINE)))
    assert quoted and set(quoted) <= set(measured)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {gb.__version__}\n" in text_of(ROOT / "CITATION.cff")


def test_the_key_reference_is_that_of_the_schema():
    made = runpy.run_path(str(DOCS / "make_keys.py"))["page"]()
    assert text_of(DOCS / "reference" / "keys.md") == made, "run python docs/make_keys.py"
    assert "|  |\n" not in made, "a key has no description"


def test_the_gallery_names_every_built_in_scenario():
    gallery = text_of(DOCS / "reference" / "gallery.md")
    assert [name for name in builtin_names() if f"`{name}`" not in gallery] == []
