"""The package list and the direction of imports, held to the design. Imports inside functions count too."""

import ast
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import gprbed

ROOT = Path(__file__).parent.parent
FOLDERS = ["geometries", "scenarios", "solvers", "harness"]
PARTS = [
    *("numerics", "data", "plots", "files", "methods", "instruments", "scoring", "report", "chain"),
    *("collection", "verification", "functions", "testing", "workbench", "cli"),
]
WORKBENCH = "gprbed.harness.workbench"
METHODS = ["judge", "calibration", "processing", "pattern", "imaging", "conversions", "inversion"]


def name_of(path):
    parts = ("gprbed", *path.relative_to(ROOT).with_suffix("").parts)
    return ".".join(parts[:-1] if parts[-1] == "__init__" else parts)


SOURCES = {name_of(path): path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in SOURCES.items()}


def imported_names(module):
    package = ("gprbed", *SOURCES[module].relative_to(ROOT).parent.parts)
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            home = ".".join([*start, *filter(None, [node.module])])
            yield from (f"{home}.{a.name}" if f"{home}.{a.name}" in SOURCES else home for a in node.names)


IMPORTS = {module: set(imported_names(module)) for module in SOURCES}


def test_the_package_list_names_every_folder_of_source():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted({"gprbed", *(name_of(path.with_name("__init__.py")) for path in SOURCES.values())})


def test_no_folder_is_imported_outside_the_namespace():
    assert [name for names in IMPORTS.values() for name in names if name.partition(".")[0] in FOLDERS] == []


@pytest.mark.parametrize(
    ("package", "order"), [("gprbed", FOLDERS), ("gprbed.harness", PARTS), ("gprbed.harness.methods", METHODS)]
)
def test_each_part_imports_only_those_before_it(package, order):
    def part(module):
        return module.removeprefix(f"{package}.").partition(".")[0]

    inside = [module for module in SOURCES if module.startswith(f"{package}.")]
    assert set(map(part, inside)) == set(order)
    for module in inside:
        is_user = module.startswith(WORKBENCH)
        assert is_user or package not in IMPORTS[module], f"{module} imports the public names; import their own modules"
        for other in IMPORTS[module].intersection(inside):
            assert order.index(part(other)) <= order.index(part(module)), f"{module} imports {other}"


def test_the_workbench_uses_only_the_public_names():
    modules = [module for module in SOURCES if module.startswith(WORKBENCH)]
    ours = {name for module in modules for name in IMPORTS[module] if name.partition(".")[0] == "gprbed"}
    assert {name for name in ours if not name.startswith(WORKBENCH)} == {"gprbed"}
    nodes = [node for module in modules for node in ast.walk(TREES[module])]
    assert not any(isinstance(node, ast.ImportFrom) and node.module == "gprbed" for node in nodes)
    aliases = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {alias.asname for alias in aliases if alias.name == "gprbed"} == {"gb"}
    used = [(ast.unparse(node.value), node.attr) for node in nodes if isinstance(node, ast.Attribute)]
    assert {name for owner, name in used if owner == "gb"} <= set(gprbed.__all__)
    assert {owner for owner, name in used if name.startswith("_")} <= {"self", "os", "type(error)"}


def test_no_modules_import_each_other_in_a_circle():
    ours = {module: names & SOURCES.keys() for module, names in IMPORTS.items()}
    assert len(list(TopologicalSorter(ours).static_order())) == len(SOURCES)


def test_a_class_name_has_one_meaning():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_help_loads_no_numerical_library():
    code = (
        "import sys\nfrom gprbed.harness.cli.main import main\n"
        "try: main(['--help'])\n"
        "finally: print(sorted({'numpy', 'pydantic', 'xarray', 'matplotlib'} & set(sys.modules)))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "simulate" in printed
    assert printed.splitlines()[-1] == "[]"
