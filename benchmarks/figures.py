"""Measure the manual's figures anew: python benchmarks/figures.py [TEXT ...]

On the pages of figures, a block of commands stands above each table. This runs each block and puts what its last
command prints under it, with a digest of gprbed's source and libraries. A block that has the present digest is passed
over, so a run that was stopped goes on. With TEXT, only the blocks that hold one of the texts run, and they run again.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import gprbed as gb
from gprbed.harness.verification.check import public_data
from gprbed.solvers.jobs.cache import digest
from gprbed.solvers.jobs.keys import cache_key

ROOT = Path(__file__).parents[1]
PAGES = (ROOT / "docs" / "figures.md", ROOT / "docs" / "reference" / "checks.md")
SECTION = re.compile(r"```sh\n(?P<commands>[^`]*)```\n\n<!-- measured on (?P<source>\w*) ?-->\n(?s:.*?)<!-- end -->")
SOURCE = digest(cache_key(gb.verify, None))[:12]


def working_folder() -> Path:
    """Return a stand-in for the clone, which holds no output or cache of any other source."""
    folder = ROOT / "build" / "figures" / SOURCE
    for name in ("benchmarks", "examples", "tests/references"):
        shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)
    return folder


def measure(commands: str) -> str:
    folder = working_folder()
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "GPRBED_CACHE": str(folder / "cache"),
        "GPRBED_PUBLIC_DATA": str(public_data()),
    }
    printed = ""
    for line in commands.splitlines():
        print(line, file=sys.stderr)
        start = time.perf_counter()
        finished = subprocess.run(line, shell=True, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
        printed = finished.stdout.decode("utf-8")
        print(f"that took {(time.perf_counter() - start) / 60:.1f} minutes", file=sys.stderr)
    return printed.strip()


def renew(page: Path, commands: str) -> None:
    printed = measure(commands)
    new = f"```sh\n{commands}```\n\n<!-- measured on {SOURCE} -->\n\n{printed}\n\n<!-- end -->"
    text = SECTION.sub(lambda old: new if old["commands"] == commands else old[0], page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


def main(texts: list[str]) -> None:
    failed = []
    for page in PAGES:
        for commands, source in SECTION.findall(page.read_text(encoding="utf-8")):
            is_wanted = any(text in commands for text in texts) if texts else source != SOURCE
            if not is_wanted:
                continue
            try:
                renew(page, commands)
            except subprocess.CalledProcessError as error:
                failed.append(error.cmd)
    if failed:
        sys.exit("These failed, so their figures are the old ones:\n" + "\n".join(failed))


if __name__ == "__main__":
    main(sys.argv[1:])
