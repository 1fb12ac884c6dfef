"""Making a collection, or the part of it that is still missing."""

import shutil
import tempfile
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import copy_context
from dataclasses import asdict, replace
from functools import partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from gprbed.geometries.base import (
    PARTIAL,
    InputError,
    WriteError,
    as_path,
    as_write_error,
    naming_arguments,
    public,
    warn,
)
from gprbed.harness.data import SurveyLike
from gprbed.harness.files import open_scenario, scenario_changes, sole_writer, writing_as
from gprbed.scenarios import Scenario, check_limit, folder_of, load_scenario, to_toml
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.sizes import size_text
from gprbed.solvers.jobs.tasks import Crash
from gprbed.solvers.models.blocks import allowing_code
from gprbed.solvers.registry import choose_solver, with_solver, within_memory

from .batches import for_samples
from .contact_sheet import contact_sheet
from .description import description
from .drawing import Variation, whole_document
from .fits import Fits, Lent, with_fitted
from .instrument import sizing_scene, with_full_scale, with_instrument_seed
from .layout import INDEX, MATCH_SHEET, SAMPLES, SHOWN, is_collection, read_manifest, sample_file, write_manifest
from .like import Like, matched
from .match_sheet import match_sheet
from .ownership import check_folder, check_own_files, rewriting
from .plan import CollectionPlan, make_plan, with_one_solver
from .reading import Collection, open_collection, stored_scenario
from .sample_log import SampleLog
from .splits import DEFAULT_SHARES, checked_shares, splits
from .worker import SampleResult, make_file, make_here, record_of, store

_COMPARED = 48  # samples whose spectra and decay stand beside a real line's
_ONLY_SCORED = ("description", "expect", "score")  # they change no sample


def _earlier_cells(folder: Path, scenario: Scenario) -> list[int] | None:
    cells = read_manifest(folder)["map"].get("cells")
    return cells if cells and len(cells) == scenario.scene_dimensions else None


def _with_earlier_solver(folder: Path, scenario: Scenario) -> Scenario:
    """Return a scenario that leaves its solver to the scene with the one that made the folder's samples."""
    choice = choose_solver(scenario)
    earlier = stored_scenario(folder, read_manifest(folder)).solver.name
    return with_solver(scenario, replace(choice, name=earlier)) if earlier else scenario


def _with_earlier_full_scale(folder: Path, scenario: Scenario) -> Scenario:
    earlier = stored_scenario(folder, read_manifest(folder)).bench.full_scale
    if earlier is None or scenario.bench.full_scale is not None:
        return scenario
    return load_scenario(scenario, {"bench.full_scale": earlier})


def _earlier_manifest(folder: Path, scenario: Scenario, plan: CollectionPlan) -> dict[str, Any]:
    """Return what an earlier run left, refusing to mix its samples with those of another scenario."""
    if not is_collection(folder):
        return {}
    manifest = read_manifest(folder)
    old, new = (dict(whole_document(each)) for each in (stored_scenario(folder, manifest), scenario))
    for document in (old, new):  # of these, only the choice of a method can ask for other standards
        document |= {key: document.get(key, {}).get("method") for key in ("processing", "imaging", "inversion")}
    changed = [key for key in old | new if key not in _ONLY_SCORED and repr(old.get(key)) != repr(new.get(key))]
    if not changed and manifest["map"].get("cells") != list(plan.grid.cells):
        changed = ["--map"]
    if changed:
        raise InputError(f"{folder} holds a collection that differs in {', '.join(changed)}; choose a new folder")
    if manifest.get("gprbed") != version("gprbed"):
        warn(f"{folder} was begun with gprbed {manifest.get('gprbed')}; new samples may differ from its own")
    return manifest


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    try:
        with sole_writer(folder):
            check_folder(folder)
            for leftover in [*folder.glob(f"{PARTIAL}*"), *folder.glob(f"{SAMPLES}/*/{PARTIAL}*")]:
                leftover.unlink()
            yield
    except (WriteError, OSError) as error:
        failed = as_write_error(error, folder) if isinstance(error, OSError) else error
        advice = "Finished samples are whole; make room or mend the folder, and the same command goes on from them"
        raise WriteError(failed.path, f"{failed.reason}. {advice}") from None


def _enter_stored(folder: Path, count: int, sample_log: SampleLog, job: Job) -> None:
    stored = [int(path.stem) for path in folder.glob(f"{SAMPLES}/*/*.npz") if path.stem.isdecimal()]
    wanted = [number for number in stored if number < count]
    if len(wanted) < len(stored):
        warn(f"{len(stored) - len(wanted):,} samples beyond the first {count:,} stay in {folder}, but leave its index")
    for done, number in enumerate(wanted, start=1):
        if number not in sample_log:
            sample_log.add_stored(folder, number)
        job.progress("checking finished samples", done, len(wanted))


def _write_sheet(folder: Path, count: int) -> None:
    with rewriting(folder, "contact-sheet.png") as path:
        path.write_bytes(contact_sheet(folder, count))


def _results(
    folder: Path, plan: CollectionPlan, groups: Iterable[tuple[Iterable[int], Lent]], job: Job
) -> Generator[tuple[int, SampleResult | Crash], None, None]:
    work = partial(make_file, plan, job) if job.scheduler else partial(make_here, folder, plan, job.within_worker())
    for numbers, fitted in groups:
        yield from for_samples(partial(work, fitted), numbers, job)


def _make_missing(
    folder: Path, plan: CollectionPlan, fits: Fits, count: int, sample_log: SampleLog, job: Job
) -> Generator[None, None, None]:
    """Make, store and enter the samples that the log lacks, yielding after each."""
    missing, room_checked = (number for number in range(count) if number not in sample_log), False
    job.progress("samples", sample_log.done, count)
    with closing(_results(folder, plan, fits.groups(missing, count), job)) as results:
        for number, made in results:
            if isinstance(made, Crash):
                made = SampleResult(record_of(number, plan.variation.draw(plan.seed, number), "failed", made.reason))
            store(folder, made)
            if made.record["status"] == "ok" and not room_checked:
                room_checked = True
                _warn_of_room(folder, (folder / sample_file(number)).stat().st_size * (count - sample_log.done - 1))
            sample_log.add(made.record, made.layout)
            job.progress("samples", sample_log.done, count)
            yield


def _fill(folder: Path, plan: CollectionPlan, fits: Fits, count: int, sample_log: SampleLog, job: Job) -> None:
    """Make the missing samples and the contact sheet. While workers make the rest, this process is free to draw."""
    sheet = None
    is_idle = job.jobs > 1 or job.scheduler is not None

    def has_shown_samples() -> bool:
        return all(n in sample_log and (folder / sample_file(n)).exists() for n in range(min(count, SHOWN)))

    with ThreadPoolExecutor(1) as painter, closing(_make_missing(folder, plan, fits, count, sample_log, job)) as steps:
        if sample_log.done < count:
            for _ in steps:
                if is_idle and not sheet and has_shown_samples():
                    sheet = painter.submit(copy_context().run, _write_sheet, folder, count)
    if sheet:
        sheet.result()
    elif any((folder / sample_file(number)).exists() for number in range(count)):
        _write_sheet(folder, count)


def _warn_of_room(folder: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        warn(f"the samples need about {size_text(needed)}, but the disk of {folder} has {size_text(free)} free")


def _finish(
    folder: Path, scenario: Scenario, manifest: dict[str, Any], sample_log: SampleLog, like: Like | None
) -> Collection:
    with rewriting(folder, INDEX) as path, path.open("w", encoding="utf-8", newline="") as file:
        totals = sample_log.write_index(file, splits(scenario.seed, manifest["split"]))
    manifest = manifest | {"finished": True, "totals": totals, "variables": sample_log.variables()}
    made = Collection(folder, manifest)
    if like and (first := list(islice(made, _COMPARED))):
        radars = [made.sample(number).scenario.bench.radar for number in made.numbers[:_COMPARED]]
        with rewriting(folder, MATCH_SHEET) as path:
            path.write_bytes(match_sheet(like.lines, first, [radar.name if radar else "" for radar in radars]))
    with rewriting(folder, "README.md") as path:
        path.write_bytes(description(scenario, manifest).encode())
    write_manifest(folder, manifest)
    return open_collection(folder)


def _warn_of_variation(scenario: Scenario, plan: CollectionPlan, count: int) -> None:
    if not plan.variation.laws:
        warn(f"{scenario.name} has no [vary] table, so its samples differ only in what follows from their seeds")
    if count < (size := plan.variation.grid_size):
        warn(f"the grids of [vary] have {size:,} combinations, and {count:,} samples reach only the first of them")


@public
@naming_arguments({"--map": "map_cells", "-n": "count"})
def generate(
    scenario: str | Path | Scenario,
    count: int,
    output: str | Path,
    *,
    split: Sequence[float] | None = None,
    map_cells: Sequence[int] | None = None,
    job: Job | None = None,
    allow_code: bool = False,
    beside: Path | None = None,
    like: "str | Path | SurveyLike | None" = None,
    window: float | None = None,
    one_instrument: bool = False,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    solver: str | None = None,
    overwrite: bool = False,
) -> Collection:
    """Make a collection of labelled samples, each drawn by the scenario's `[vary]` table.

    Samples that the folder already holds are kept, so calling it again resumes or enlarges the collection. A sample
    that fails is recorded in the index.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file.
    count
        The number of samples.
    output
        The collection's folder.
    split
        The shares for training, validation and test; 0.8, 0.1 and 0.1 for a new collection if left out.
    map_cells
        The number of cells along each axis of the maps that label a sample.
    job
        The workers and the cache.
    allow_code
        Whether the scenario may run its own code.
    beside
        The folder in which that code is sought; by default that of the scenario's file.
    like
        Unlabelled data of the radar that the samples are to resemble: a radargram or its file, a picture, or a folder
        of radargrams or pictures.
    window
        The time from the top of those pictures to their bottom, in s.
    one_instrument
        Whether all samples have the same systematic errors, while their noise and drift differ. It sets
        `bench.instrument` and `bench.full_scale`, where the scenario leaves them out.
    settings
        Dotted keys and their values in SI units. They change the scenario, and hold over what `like` gives.
    seed, solver
        The seed of everything random and the solver's name, in place of the scenario's.
    overwrite
        Whether an index or a README that you have changed is written anew.

    Returns
    -------
    Collection
        The samples in the folder.

    Examples
    --------
    >>> from gprbed import Job, generate
    >>> roads = generate("layered-pavement", 3, "roads", settings={"scan.x": [0.0]}, job=Job(jobs=1))
    >>> len(roads), bool(roads.index["layers.surface.thickness"].between(0.035, 0.09).all())
    (3, True)
    """
    changes = scenario_changes(settings, seed, solver)
    beside = beside or folder_of(scenario)
    with allowing_code(allow_code):
        scenario = open_scenario(scenario, changes)
    folder = as_path(output)
    job = job or Job()
    if count < 1:
        raise InputError(f"a collection needs at least one sample, not {count}")
    check_limit("samples", count, "the collection")
    shares = checked_shares(split) if split else None
    check_folder(folder)
    scenario, real = matched(scenario, like, window, job)
    if real is not None:
        scenario = load_scenario(scenario, changes)
    if map_cells is None and is_collection(folder):
        map_cells = _earlier_cells(folder, scenario)
    if is_collection(folder):
        scenario = _with_earlier_solver(folder, scenario)
    scenario = with_one_solver(scenario)
    if one_instrument:
        scenario = with_instrument_seed(scenario)
        if is_collection(folder):
            scenario = _with_earlier_full_scale(folder, scenario)
    plan = make_plan(scenario, map_cells, allow_code, beside)
    if "simulate" not in plan.chain(scenario).own:
        job = within_memory(plan.variation.draw(plan.seed, 0).scenario or scenario, job)
    with (
        writing_as("generate", overwrite),
        _sole_writer(folder),
        tempfile.TemporaryFile(dir=folder, prefix=PARTIAL) as spool,
    ):
        earlier = _earlier_manifest(folder, scenario, plan)
        check_own_files(folder)
        _warn_of_variation(scenario, plan, count)
        fits = Fits(plan, scenario, job)
        fits.include((number for number in range(count) if not (folder / sample_file(number)).exists()), count)
        sized_for = sizing_scene(scenario, plan) if one_instrument and not earlier else None
        sizing_fits = fits.needed_by(sized_for)
        fits.announce()
        if sized_for:
            scenario = with_full_scale(scenario, plan, sized_for, with_fitted(job, fits.fitted(sizing_fits)))
            plan = replace(plan, variation=Variation.of(scenario))
        manifest = {
            "gprbed": version("gprbed"),
            "finished": False,
            "count": count,
            "split": shares or earlier.get("split", DEFAULT_SHARES),
            "map": asdict(plan.grid),
            "window": plan.window,
            "scenario": whole_document(scenario),
        }
        if like_name := real.name if real else earlier.get("like"):
            manifest["like"] = like_name
        write_manifest(folder, manifest)
        with rewriting(folder, "scenario.toml") as path:
            path.write_bytes(to_toml(scenario).encode())
        sample_log = SampleLog(count, spool)
        _enter_stored(folder, count, sample_log, job)
        _fill(folder, plan, fits, count, sample_log, job)
        return _finish(folder, scenario, manifest, sample_log, real)
