"""The report of a whole run: the metrics, the methods and the scene, then each method's own sections."""

from collections.abc import Mapping, Sequence

from gprbed.harness.plots.scene import scene_figure
from gprbed.harness.scoring.outcome import Outcome
from gprbed.harness.scoring.score import Score

from .page import Picture, Section, render_page
from .prior_knowledge import matching_text, prior_knowledge_section
from .sweeps import data_sections


def run_page(
    outcome: Outcome, score: Score, meanings: Mapping[str, str], sections: Sequence[Section], cautions: Sequence[str]
) -> str:
    scenario, sweep = outcome.scenario, outcome.scenario.sweep
    rows = [[*row, meanings.get(row[0], "")] for row in score.rows()]
    facts = (
        f"Positions: {len(outcome.ideal.positions)}. Frequencies: {sweep.points}, from {sweep.start / 1e9:.4g} to"
        f" {sweep.stop / 1e9:.4g} GHz. Seed: {scenario.seed}. Every value is in ideal/scenario.toml."
    )
    methods, *own = sections
    scores = Section(
        "Score",
        matching_text(score.estimate, scenario),
        table=[["metric", "value", "at most", "verdict", "meaning"], *rows],
    )
    scene = Section("Scene", facts, pictures=[Picture("The scene and the scan.", lambda: scene_figure(scenario))])
    every = [scores, prior_knowledge_section(outcome), methods, scene, *data_sections(outcome), *own]
    return render_page(scenario.name, scenario.description, every, score.verdict, cautions, score.estimate)
