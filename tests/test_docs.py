"""The manual against the product: its examples run, its links lead somewhere, and its reference is the schema's."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import pyvisa

from gprbed.scenarios.loader import builtin_names

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python|toml|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SLOW = (
    *("tutorial", "grounds", "methods", "comparing", "instruments", "stages", "python", "datasets", "validation"),
    "derivatives",
    "workbench",
)


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def with_examples():
    for page in PAGES:
        if BLOCK.search(text_of(page)):
            slow = page.parent != ROOT / "docs" or page.stem in SLOW  # the README, the guides and the methods
            yield pytest.param(page, id=name_of(page), marks=[pytest.mark.full] if slow else [])


def serve(arguments):
    """Start the instruments on free ports, ask the VNA who it is, and stop them."""
    free = ["--json", "--vna-port", "0", "--positioner-port", "0"]
    program = Path(sysconfig.get_path("scripts")) / "gprbed"
    with subprocess.Popen([program, *arguments, *free], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = json.loads(server.stdout.readline())["vna"]
            with pyvisa.ResourceManager("@py").open_resource(address, read_termination="\n") as vna:
                assert vna.query("*IDN?").startswith("gprbed")
        finally:
            server.terminate()


def run_line(line, gprbed):
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command, comments=True)
    assert program in ("gprbed", "pytest"), f"put {line} in a block of sh, which is not run"
    if program == "pytest":
        tests = subprocess.run([sys.executable, "-m", "pytest", *arguments], capture_output=True, text=True)
        assert tests.returncode == 0, tests.stdout + tests.stderr
    elif arguments[0] == "serve":
        serve(arguments)
    else:
        finished = gprbed(*arguments)
        assert finished.code == 0, f"{line}\n{finished.out}\n{finished.err}"
        if target:
            Path(target.split()[0]).write_text(finished.out, encoding="utf-8")


@pytest.mark.parametrize("page", list(with_examples()))
def test_the_examples_run(page, gprbed):
    if page.parent == ROOT:  # the README's commands are typed in a clone, and all others in an empty folder
        shutil.copytree(ROOT / "examples" / "gprmax", "examples/gprmax")
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        if named := re.match(r"##? (\S+\.(?:toml|py|in))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "console":
            for line in re.findall(r"^\$ (.*)", code.replace("\\\n", " "), re.MULTILINE):
                run_line(line, gprbed)


def test_the_steps_without_make_are_those_of_the_makefile():
    steps = re.findall(r"^\.venv/bin/(.*)", text_of(ROOT / "README.md"), re.MULTILINE)
    recipes = text_of(ROOT / "Makefile").replace("install -q", "install")
    for name, value in re.findall(r"^(\w+) := (.*)", recipes, re.MULTILINE):
        recipes = recipes.replace(f"$({name})", value)
    assert len(steps) == 3
    assert [step for step in steps if f".venv/bin/{step}\n" not in recipes] == []


def test_the_readme_lists_every_page():
    readme = text_of(ROOT / "README.md")
    pages = [page.relative_to(ROOT).as_posix() for page in PAGES[1:] if page.stem != "index"]
    assert [page for page in pages if f"({page})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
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
