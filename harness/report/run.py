"""The report of a whole run: the metrics and the scene, then the workflow's own sections."""

from collections.abc import Sequence

from gprbed.harness.chain.stages import Outcome, Workflow
from gprbed.harness.files.jsontext import to_json
from gprbed.harness.plots.rendering import cached_bytes, contents
from gprbed.harness.scoring.score import Score
from gprbed.solvers.jobs.job import Job

from .section import Picture, Section


def _page(outcome: Outcome, score: Score, workflow: Workflow, cautions: Sequence[str], job: Job) -> bytes:
    from gprbed.harness.plots.scene import scene_figure

    from .page import render_page

    scenario, sweep = outcome.scenario, outcome.scenario.sweep
    rows = [[*row, workflow.metrics.get(row[0], "")] for row in score.rows()]
    made_by = next((step for step in outcome.ideal.provenance if step["step"] == "simulate"), {})
    facts = (
        f"Positions: {len(outcome.ideal.positions)}. Frequencies: {sweep.points}, from {sweep.start / 1e9:.4g} to"
        f" {sweep.stop / 1e9:.4g} GHz. Seed: {scenario.seed}. Solver: {made_by.get('solver', 'your own')}."
        " Every value is in ideal/scenario.toml."
    )
    sections = [
        Section(
            "Score", workflow.independence(scenario), [["metric", "value", "at most", "verdict", "meaning"], *rows]
        ),
        Section("Scene", facts, pictures=[Picture("The scene and the scan.", lambda: scene_figure(scenario))]),
        *workflow.sections(outcome, job),
    ]
    return render_page(scenario.name, scenario.description, sections, score.passed, cautions).encode()


def run_report(outcome: Outcome, score: Score, workflow: Workflow, cautions: Sequence[str], job: Job) -> bytes:
    """Return report.html."""
    surveys = (outcome.ideal, outcome.measurement.raw, outcome.calibration.survey, outcome.processed)
    arrays = [array.values for array in outcome.estimate.arrays.data_vars.values()]
    shown = [
        outcome.scenario,
        [contents(survey) for survey in surveys],
        None if outcome.image is None else outcome.image.values,
        arrays,
        to_json(score.as_json()),
        cautions,
    ]
    return cached_bytes(job, shown, lambda: _page(outcome, score, workflow, cautions, job))
