"""The chain entered at one stage, with a user's data: what the stage commands do."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import InputError, warn, warn_unused
from gprbed.harness.data import Estimate, Survey, check_consent, holds_pair, pair_response, refuse_gather
from gprbed.harness.files import Data, OpenedData
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.conversions import as_calibration
from gprbed.harness.methods.pattern.inputs import read_strips
from gprbed.harness.methods.processing.preparation import prepare_bscan
from gprbed.harness.methods.processing.steps import process_bscan
from gprbed.scenarios import Processing
from gprbed.solvers.jobs.job import Job

from .chain import Chain, of_pair
from .checks import check_flow, check_gather, warn_of_command
from .imagers import BSCAN
from .method import Context, Form, Method
from .presets import NONE, TARGET_FINDERS, Preset, chosen_methods, for_two_ports, target_finder
from .registry import BUILT_IN, find_method

_COMMAND_BY_INVERSION = {
    "layers": "invert layers",
    "contrast": "invert contrast",
    "waveform": "invert waveform",
    "guide": "invert guide",
    "pattern": "pattern",
}
_STEPS = ["calibration.steps"]


def _form(data: Calibration) -> Form:
    if data.radar:
        return "reflections"
    return "sweeps" if data.survey.is_spectral else "traces"


def _context(opened: OpenedData, job: Job, definitions: Mapping[str, Survey] | None = None) -> Context:
    return Context(opened.settings, opened.setup, job, definitions or {})


def usual_steps(opened: OpenedData) -> tuple[str, ...]:
    """Return the calibration steps of the data's scenario. Without one, and for two ports, the kit decides."""
    named = opened.settings.calibration.steps
    kit = "solt" if opened.survey.ports == 2 else "sol"
    if opened.setup and holds_pair(opened.survey, opened.setup) and "thru" in opened.standards:
        return for_two_ports(chosen_methods(opened.setup).calibration, named is not None)
    if named is not None:
        return named
    if opened.setup is None:
        return (kit,) if "short" in opened.standards else ()
    return tuple(kit if name == "sol" else name for name in chosen_methods(opened.setup).calibration)


def calibrate_data(
    opened: OpenedData,
    steps: Sequence[str],
    job: Job,
    standards: Mapping[str, Survey] | None = None,
    definitions: Mapping[str, Survey] | None = None,
) -> Calibration:
    """Calibrate by these methods. `standards` are sweeps beside the dataset's, and `definitions` their models."""
    data = as_calibration(opened.survey, opened.survey, {**opened.standards, **(standards or {})})
    chain = Chain.of(Preset(tuple(steps), NONE, NONE), opened.settings)
    check_gather(chain.methods, opened.setup)
    check_flow(chain, _form(data))
    warn_of_command(chain, opened, _STEPS if opened.settings.calibration.steps == tuple(steps) else [])
    return chain.calibrate(data, _context(opened, job, definitions))


def calibrate_if_raw(opened: OpenedData, job: Job) -> tuple[Calibration, tuple[Method, ...]]:
    """Return the data, calibrated first if they are a raw dataset with standards, and the steps that this took.

    Of a pair of antennas on two ports, they are S21.
    """
    data = as_calibration(opened.survey, opened.survey, opened.standards)
    history = opened.survey.history
    is_hand_made = "short" in opened.standards and not (history.measured or history.ideal)
    if not (opened.standards and (history.raw or is_hand_made)):
        return of_pair(data, opened.setup), ()
    done = []
    for name in usual_steps(opened):
        step = find_method("calibration", name)
        try:
            check_gather([step], opened.setup)
            if opened.scenario and step.name == "antenna":  # which runs the scenario's solver
                check_consent(opened.scenario, allowed=False)
            data = Chain((step,)).calibrate(data, _context(opened, job))
        except InputError as error:
            warn(f"{opened.name} holds raw data, which keep the errors that {name} would remove: {error}")
        else:
            job.progress(f"calibration of the raw data by {name}", 1, 1)
            done.append(step)
    return of_pair(data, opened.setup), tuple(done)


def process_data(opened: OpenedData, flags: Mapping[str, Any], standard: bool) -> Survey:
    """Return processed traces. Steps named by flags replace the scenario's own, though not those of --set."""
    refuse_gather(opened.setup, "processing is for a profile; `convert` writes its traces to SEG-Y")
    if flags:
        kept = {name: value for name, value in opened.settings.processing if f"processing.{name}" in opened.typed}
        blank = replace(opened, settings=opened.settings.replace(processing=Processing(**kept)))
        opened = blank.with_flags("processing", **flags)
    warn_of_command(Chain(processing=BSCAN), opened)
    survey = pair_response(opened.survey, opened.setup)
    return process_bscan(survey, opened.settings.processing, opened.setup, standard=standard)


def usual_imaging(opened: OpenedData, focusing_flags: Iterable[str] = ()) -> str:
    """Return the imaging method for data whose command names none. Flags for focusing ask for focusing."""
    settings, setup = opened.settings.imaging, opened.setup
    flags = set(focusing_flags)
    if not settings.method:
        refuse_gather(setup, "an image needs one receiver; `invert waveform` takes gathers")
    if settings.method or setup is None:
        return settings.method or settings.focusing.method
    usual = chosen_methods(setup)
    if usual.imaging == NONE and not flags:
        command = _COMMAND_BY_INVERSION.get(usual.inversion, "invert method")
        raise InputError(f"{setup.name} is for `gprbed {command}`; to focus its B-scan, add --method saft")
    if usual.imaging == "born" and opened.survey.is_spectral and setup.scene.layers_known and not flags:
        return "born"
    if usual.imaging == "tomography" and flags <= {"velocity"}:
        return "tomography"
    return settings.focusing.method


def usual_finder(opened: OpenedData, imaging: str, is_named: bool) -> str:
    """Return the inversion that gives an image's targets. `is_named` says whether the command names its method."""
    settings = opened.settings
    chosen = (settings.inversion.method or "").strip().lower()
    return chosen if chosen in TARGET_FINDERS else target_finder(imaging, is_named or bool(settings.imaging.method))


def interpret_data(
    opened: OpenedData, imaging: str, inversion: str, job: Job, *, process: bool = True, **flags: Any
) -> Estimate:
    """Calibrate raw data, process them, image them and invert them. `flags` go to the inversion."""
    named = {"imaging": imaging, "inversion": inversion}
    read_keys = [
        f"{stage}.method" for stage, name in named.items() if getattr(opened.settings, stage).method in (None, name)
    ]
    chosen = opened.with_flags("imaging", method=imaging).with_flags("inversion", method=inversion)
    form: Form = "sweeps" if opened.survey.is_spectral else "traces"
    chain = Chain.of(Preset((), imaging, inversion), opened.settings, form)
    check_gather(chain.methods, opened.setup)
    data, steps = calibrate_if_raw(opened, job)
    if not process and chain.processing is BSCAN:  # the traces are still made
        bare = replace(BSCAN, apply=lambda data, _: prepare_bscan(data.survey, None, opened.setup), settings=())
        chain = replace(chain, processing=bare)
    elif not process:
        warn_unused(f"{imaging} takes the data as they are", no_process=chain.processing is None)
        chain = replace(chain, processing=None)
    check_flow(chain, _form(data))
    if steps:
        read_keys += _STEPS
    warn_of_command(replace(chain, calibration=steps), opened, read_keys)
    context = _context(chosen, job)
    return chain.estimate(data, context, **flags)[-1]


def invert_data(opened: OpenedData, name: str | None, job: Job, **flags: Any) -> Estimate:
    """Invert by a method, or by the scenario's. It gets an image where it needs one, or has one in a run."""
    usual = chosen_methods(opened.setup) if opened.setup else None
    name = name or opened.settings.inversion.method or (usual.inversion if usual else None)
    if name is None:
        raise InputError(f"{opened.name} says nothing of how to invert it; name a method")
    method = find_method("inversion", name)
    imaging = NONE
    if method.name == "contrast" and opened.setup and opened.survey.ports == 1:
        imaging = opened.settings.imaging.method or "born"
    elif method.name == "echoes":
        imaging = opened.settings.imaging.method or opened.settings.imaging.focusing.method
    elif "image" in method.takes or (method not in BUILT_IN and usual and usual.imaging != NONE):
        imaging = usual_imaging(opened)
    return interpret_data(opened, imaging, name, job, **flags)


def pattern_data(
    opened: OpenedData, empty: OpenedData | None, standards: Mapping[str, Data], strips: Path | None, **flags: Any
) -> tuple[Survey, Estimate]:
    """Return the scan and the pattern. `empty` is the scan without the sphere, and `standards` are further ones."""
    job = Job()
    refuse_gather(opened.setup, "a pattern needs one receiver")
    data, steps = calibrate_if_raw(opened, job)
    scan = data.survey
    if empty:
        background, _ = calibrate_if_raw(empty, job)
        scan = scan.with_background(background.survey, str(empty.path or "background"))
    points = scan.positions
    if not np.isfinite(points[:, :2]).all():
        raise InputError(f"{opened.name} does not name the position of every sweep; give the grid with --x and --y")
    if points.shape[1] == 2:  # x and y on the block's surface
        scan = scan.with_positions(np.column_stack([points, np.zeros(len(points))]))
    more = {name: opened.read(sweep, name) for name, sweep in standards.items()}
    if strips:
        more |= read_strips(strips)
    chain = Chain(steps, inversion=find_method("inversion", "pattern"))
    data = Calibration(scan, standards={**data.standards, **more})
    warn_of_command(chain, opened, _STEPS if steps else [])
    return scan, chain.invert(data, scan, None, _context(opened, job), **flags)
