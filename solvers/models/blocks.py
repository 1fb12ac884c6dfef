"""Running a model's `#python:` blocks, in a child process and with the names that gprMax gives them."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gprbed.geometries.base import InputError
from gprbed.scenarios.imports.gprmax.permission import running_blocks

from ..jobs.children import kill_on_exit
from ..jobs.supervision import describe_exit


def run_python_blocks(path: Path, blocks: dict[int, str], count: int) -> list[dict[int, list[str]]]:
    """Return for each run the commands that each block prints. Blocks are named by their first line."""
    with tempfile.TemporaryDirectory(prefix="gprbed-python-") as folder:
        answer = Path(folder) / "answer.json"
        request = {"path": str(path.resolve()), "blocks": blocks, "count": count, "answer": str(answer)}
        script = Path(__file__).with_name("block_runner.py")
        arguments = [sys.executable, "-P", str(script)]
        with (
            subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as child,
            kill_on_exit(child.pid),
        ):
            child.communicate(json.dumps(request).encode())
        if not answer.is_file():
            raise InputError(f"{path}, line {min(blocks)}: its Python {describe_exit(child.returncode)}")
        result = json.loads(answer.read_text(encoding="utf-8"))
    if "error" in result:
        raise InputError(f"{path}, line {result['line']}: #python: {result['error']}")
    return [{int(line): printed for line, printed in run.items()} for run in result["runs"]]


@contextmanager
def allowing_code(allowed: bool) -> Iterator[list[Path]]:
    """Let scenarios that are loaded run the #python: in their antenna's file, if `allowed`. Yield the files that do."""
    files: list[Path] = []

    def run(path: Path, blocks: dict[int, str], count: int) -> list[dict[int, list[str]]]:
        files.append(path)
        return run_python_blocks(path, blocks, count)

    with running_blocks(run if allowed else None):
        yield files
