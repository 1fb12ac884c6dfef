"""The package list and the direction of imports, held to the design."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = ["geometries", "scenarios", "solvers", "harness"]


def test_the_package_list_names_every_folder_of_source():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}
    assert sorted(listed) == sorted(".".join(("gprbed", *folder.parts)) for folder in folders)


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level < len(path.relative_to(ROOT).parts), f"{path} leaves its folder by a relative import"
            if node.level == 0:
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_those_below_it(folder):
    allowed = FOLDERS[: FOLDERS.index(folder)]
    for path in (ROOT / folder).rglob("*.py"):
        for module in imported_modules(path):
            top, _, rest = module.partition(".")
            assert top not in FOLDERS, f"{path} imports {module} outside the namespace"
            assert top != "gprbed" or rest.partition(".")[0] in [*allowed, folder], f"{path} imports {module}"


def test_help_loads_no_numerical_library():
    code = (
        "import sys\nfrom gprbed.harness.cli.main import main\n"
        "try: main(['--help'])\n"
        "finally: print(sorted({'numpy', 'pydantic', 'xarray', 'matplotlib'} & set(sys.modules)))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "simulate" in printed
    assert printed.splitlines()[-1] == "[]"
