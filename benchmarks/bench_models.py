"""B-scans from gprMax input files, against plain `gprMax -n` on all cores."""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

from measuring import SAMPLED, Row, Usage, gprbed, plain_gprmax, timed

from gprbed.harness import Job, simulate

EXAMPLES = Path(__file__).parent.parent / "examples" / "gprmax"
TRACES = {"rebar": 80, "soil": 85, "utilities": 100}
_MANY = 12


def _simulate(source: Path, traces: int) -> Usage:
    return gprbed("simulate", source, "-n", traces, "--no-cache", "-o", f"{source}.out")


def _varied(text: str, number: int) -> str:
    """Return the model with another fractal seed, and its cylinders deeper."""
    text = text.replace("ground 42", f"ground {42 + number}")
    return re.sub(
        r"(#cylinder: \S+) (\S+) (\S+ \S+) \S+",
        lambda found: "{0} {1:.3f} {2} {1:.3f}".format(found[1], float(found[2]) - 0.002 * number, found[3]),
        text,
    )


def _longer(text: str, times: int) -> str:
    """Return `utilities` with its objects repeated along a line that is this many times as long."""
    lines = []
    for line in text.splitlines():
        name, *words = line.split()
        if name not in ("#box:", "#cylinder:") or words[0] == "0":
            lines.append(line.replace(" 2.0 ", f" {2.0 * times} "))
            continue
        for copy in range(times):
            lines.append(
                " ".join([name, *(f"{float(w) + 2 * copy:g}" if n in (0, 3) else w for n, w in enumerate(words))])
            )
    return "\n".join(lines)


def _scaling(folder: Path) -> Iterator[Row]:
    """Time the command, and then the solving in this process, where start-up hides nothing."""

    def costs(text: str, traces: int) -> tuple[Usage, float]:
        (path := folder / "scaled.in").write_text(text, encoding="utf-8")
        solving = min(timed(lambda: simulate(path, traces=traces, job=Job(cache=None))) for _ in range(2))
        return _simulate(path, traces), solving

    text = (EXAMPLES / "utilities.in").read_text(encoding="utf-8")
    dense = costs(text.replace("0.016", "0.002"), 800), costs(text.replace("0.016", "0.02"), 80)
    long = costs(_longer(text, 10), 1225), costs(text, 100)
    for name, baseline, most, ((usage, solving), (usual, usual_solving)) in (
        ("simulate utilities.in, 800 traces", "80 over the same ground", 2, dense),
        ("simulate utilities.in, 20 m long, 1,225 traces", "2 m, 100 traces", 12, long),
    ):
        goal, met = f"ratio ≥ 1/{most}", usage.seconds <= most * usual.seconds
        yield Row(name, usage.seconds, baseline, usual.seconds, goal, met, usage.megabytes)
        yield Row("the same without start-up", solving, baseline, usual_solving, goal, solving <= most * usual_solving)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, each, plain = Path(scratch), {}, {}
        for name, traces in TRACES.items():
            text = (EXAMPLES / f"{name}.in").read_text(encoding="utf-8")
            (folder / name).mkdir()
            for number in range(_MANY):
                (folder / name / f"{number}.in").write_text(_varied(text, number), encoding="utf-8")
            (folder / f"{name}.in").write_text(text, encoding="utf-8")
            plain[name], usage = plain_gprmax(folder / f"{name}.in", traces), _simulate(folder / name, traces)
            each[name], baseline = usage.seconds / _MANY, f"gprMax -n {traces} ({SAMPLED} traces, scaled)"
            met = plain[name] >= 40 * each[name]
            yield Row(
                f"{name}.in, one of {_MANY}", each[name], baseline, plain[name], "ratio ≥ 40", met, usage.megabytes
            )
        ours, theirs = geometric_mean(each.values()), geometric_mean(plain.values())
        yield Row("their geometric mean", ours, "the same", theirs, "ratio ≥ 100", theirs >= 100 * ours)
        for state, changes in (("", {}), (", compiling first", {"NUMBA_CACHE_DIR": str(folder / "compiled")})):
            with patch.dict(os.environ, changes):
                usage = _simulate(folder / "utilities.in", 100)
            met = plain["utilities"] >= 60 * usage.seconds and usage.megabytes <= 2000
            name = f"simulate utilities.in -n 100{state}"
            yield Row(name, usage.seconds, baseline, plain["utilities"], "ratio ≥ 60, 2 GB", met, usage.megabytes)
        yield from _scaling(folder)
