"""The files that the work is taken away in."""

from dataclasses import dataclass
from pathlib import Path

import gprbed as gb

from .messages import Message
from .radargrams import processed, simulated_traces
from .scenes import Tables
from .tasks import with_line_source

QUICK = ("scenario", "program")  # these need no worker
NEED_THE_SURVEY = ("traces", "touchstone", "dataset", "bscan")
_ADVICE = "; choose another output, or pass overwrite=True"  # with which the rule for replacing ends its refusals


@dataclass(frozen=True)
class SaveRequest:
    kind: str
    path: Path
    overwrite: bool
    tables: Tables
    survey: gb.Survey | None
    view: Message
    position: int


def _write(job: gb.Job | None, request: SaveRequest) -> None:
    scenario, path, overwrite = gb.load_scenario(request.tables), request.path, request.overwrite
    match request.kind, request.survey:
        case "scenario", _:
            gb.write_scenario(scenario, path, overwrite=overwrite)
        case "program", _:
            gb.write_program(scenario, path, overwrite=overwrite)
        case "gprmax-trace", _:
            shot = {"scan.path": [], "scan.x": [scenario.positions()[request.position, 0]]}
            gb.export_input(scenario, path, settings=shot, solver="gprmax", overwrite=overwrite)
        case "gprmax-line", _:
            gb.export_input(scenario, path, solver="gprmax", overwrite=overwrite)
        case "section", _:
            gb.plot(scenario, path, overwrite=overwrite)
        case "film", _:
            gb.export_field(with_line_source(scenario), path, position=request.position, film=True, overwrite=overwrite)
        case "traces", gb.Survey() as survey:
            gb.write_survey(simulated_traces(survey, scenario, request.view), path, overwrite=overwrite)
        case "touchstone", gb.Survey() as survey:
            gb.write_survey(survey, path, overwrite=overwrite)
        case "dataset", gb.Survey() as survey:
            gb.write_dataset(path, survey, scenario, job=job, overwrite=overwrite)
        case "bscan", gb.Survey() as survey:
            shown = processed(simulated_traces(survey, scenario, request.view), request.view)
            gb.plot(shown.one_field("total"), path, overwrite=overwrite)
        case _:
            raise gb.InputError(f"the workbench writes no {request.kind!r:.40}")


def save(job: gb.Job | None, request: SaveRequest) -> str | None:
    """Write the file or the folder. Return why the rule for replacing keeps what is there, if it does."""
    try:
        _write(job, request)
    except gb.InputError as error:
        reason, is_kept, _ = str(error).partition(_ADVICE)
        if not is_kept:
            raise
        return reason
    return None
