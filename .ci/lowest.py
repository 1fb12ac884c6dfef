"""Print pip constraints that hold each requirement in pyproject.toml, extras included, at its lower bound."""

import re
import tomllib
from pathlib import Path

_BOUNDED = re.compile(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)")


def lowest_versions(pyproject: Path) -> dict[str, str]:
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    versions = {}
    for line in project["dependencies"] + extras:
        if bounded := _BOUNDED.match(line):
            versions[bounded[1]] = bounded[2]
        elif not line.startswith(f"{project['name']}["):
            raise SystemExit(f"{pyproject}: {line} has no lower bound; write it as NAME>=VERSION")
    return versions


if __name__ == "__main__":
    for name, version in lowest_versions(Path(__file__).parents[1] / "pyproject.toml").items():
        print(f"{name}=={version}")
