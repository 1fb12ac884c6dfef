"""What `--like` names, and the scenario that follows it."""

from dataclasses import dataclass
from pathlib import Path

from gprbed.geometries.base import as_path, warn_unused
from gprbed.harness.data import SurveyLike
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .match_lines import match_lines
from .match_radar import Radargram, match_radar
from .real_lines import names_lines, read_lines


@dataclass(frozen=True)
class Like:
    """The real lines that a collection follows."""

    name: str
    lines: list[Radargram]


def matched(
    scenario: Scenario, like: "str | Path | SurveyLike | None", window: float | None, job: Job
) -> tuple[Scenario, Like | None]:
    """Return the scenario with the radar of `like`, and the lines that were read."""
    if isinstance(like, str | Path) and names_lines(like):
        lines = read_lines(like, window)
        real = Like(as_path(like).resolve().name, [line.radargram for line in lines])
        return match_lines(scenario, lines, job), real
    warn_unused("--like names no picture", window=window)
    if like is None:
        return scenario, None
    radargram = Radargram.read(like)
    return match_radar(scenario, radargram), Like(radargram.name, [radargram])
