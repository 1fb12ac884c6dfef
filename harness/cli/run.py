"""`run` and `simulate`."""

import sys
from pathlib import Path

from . import library
from .app import app
from .command import Result, command
from .options import AllowCode, Chosen, OutputFolder, Traces


def scored(score: "library.Score") -> Result:
    table, failures = [["metric", "value", "at most", ""], *score.rows()], score.failures.values()
    verdict = f"verdict: {score.verdict}" + " (nothing was expected)" * (score.verdict == "unchecked")
    return Result(score.as_json(), table, verdict, failures=[f"failed: {failure}" for failure in failures])


@command(app.command(), cluster=True)
def run(chosen: Chosen, job: "library.Job", output: OutputFolder = None, allow_code: AllowCode = False) -> Result:
    """Take a scenario through the whole chain to a scored report. It goes to out/NAME unless -o is given."""
    scenario, output = chosen.load("vary"), chosen.output(output)
    allow_code = allow_code or (chosen.solver == "external" and not scenario.stages.model_dump(exclude_none=True))
    score = library.run(scenario, output, job=job, allow_code=allow_code, beside=library.folder_of(chosen.source))
    print(f"report: {output / 'report.html'}", file=sys.stderr)
    return scored(score)


def _models_in(folder: Path) -> list[Path]:
    if not folder.is_dir() or (folder / "scenario.toml").exists() or str(folder) in library.builtin_descriptions():
        return []
    return sorted(path for path in folder.iterdir() if library.is_model(path) and not path.name.startswith("."))


@command(app.command(), cluster=True)
def simulate(
    chosen: Chosen,
    job: "library.Job",
    output: OutputFolder = None,
    allow_code: AllowCode = False,
    traces: Traces = None,
) -> Result:
    """Solve a scenario, a gprMax model (.in) or a folder of models. It goes to out/NAME-ideal unless -o is given."""
    output, source = chosen.output(output, "-ideal"), Path(chosen.source)
    if models := _models_in(source):
        made = library.simulate_models(models, output, library.ModelRequest(traces, chosen.typed(), allow_code), job)
        return Result(
            {"datasets": list(made)}, f"{output}: {len(made)} B-scan(s), {sum(made.values())} trace(s) in all"
        )
    if library.is_model(source):
        survey = library.simulate_model(source, output, library.ModelRequest(traces, chosen.typed(), allow_code), job)
    else:
        allow_code = allow_code or chosen.solver == "external"
        survey = library.simulate(chosen.load(), output, job=job, allow_code=allow_code, traces=traces)
    positions, points = survey.total.shape[:2]
    facts = {"dataset": output, "positions": positions, "points": points, "ports": survey.ports}
    solver = survey.provenance[-1]["solver"]
    text = (
        f"{points} frequencies"
        if survey.is_spectral
        else f"{points} samples, by the {solver} solver; also as gprmax.h5"
    )
    return Result(facts | {"provenance": survey.provenance}, f"{output}: {positions} positions, {text}")
