"""What an install gets: every file, every library, and versions that are bounded and pinned."""

import ast
import re
import runpy
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROJECT, SETUPTOOLS = SETTINGS["project"], SETTINGS["tool"]["setuptools"]
FILES = [
    path
    for folder in SETUPTOOLS["package-dir"].values()
    for path in (ROOT / folder).rglob("*")
    if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in path.relative_to(ROOT).parts)
]


def required(*extras):
    lines = PROJECT["dependencies"] + [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    return {canonicalize_name(each.name): each for each in map(Requirement, lines) if each.name != "gprbed"}


EVERYTHING = required(*PROJECT["optional-dependencies"])


def test_the_wheel_takes_every_source_and_data_file():
    folders = [ROOT.joinpath(*name.split(".")[1:] or [name]) for name in SETUPTOOLS["packages"]]
    patterns = ["*.py", *SETUPTOOLS["package-data"]["*"]]
    assert set(FILES) == {path for folder in folders for pattern in patterns for path in folder.glob(pattern)}


@pytest.mark.full
def test_every_library_that_the_source_imports_is_declared():
    nodes = [node for path in FILES if path.suffix == ".py" for node in ast.walk(ast.parse(path.read_bytes()))]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    modules = {name.partition(".")[0] for name in names} - {"gprbed", *sys.stdlib_module_names}
    declared = {*required("cluster", "verify"), "distributed", "pydantic-core", "pytest"}  # pytest loads the plugin
    declared.add("torch")  # which is imported only for a caller's own tensors
    homes = packages_distributions()
    assert [name for name in modules if not declared & set(map(canonicalize_name, homes.get(name, [name])))] == []


def test_the_lowest_versions_are_the_lower_bound_of_every_requirement():
    lowest = runpy.run_path(str(ROOT / ".ci/lowest.py"))["lowest_versions"](ROOT / "pyproject.toml")
    bounds = {each.name: s.version for each in EVERYTHING.values() for s in each.specifier if s.operator == ">="}
    assert lowest == bounds and len(bounds) == len(EVERYTHING)


def test_the_constraints_pin_every_requirement_within_its_range_and_hold_nothing_else():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    assert [name for name, each in EVERYTHING.items() if name not in pins or pins[name] not in each.specifier] == []


def test_the_manual_gives_every_ceiling_and_extra():
    page = (ROOT / "docs/installing.md").read_text(encoding="utf-8")
    ceilings = [f"`{each.name}{s}`" for each in EVERYTHING.values() for s in each.specifier if s.operator == "<"]
    assert ceilings and [text for text in ceilings if text not in page] == []
    assert [extra for extra in PROJECT["optional-dependencies"] if f"| `{extra}` |" not in page] == []
