"""The imaging methods, and the processing that prepares their data."""

from dataclasses import replace
from functools import partial
from typing import Literal

from gprbed.geometries.base import InputError, warn
from gprbed.harness import report
from gprbed.harness.data import Survey, blank_survey, doubt
from gprbed.harness.methods.calibration.antenna_model import check_model
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.imaging.born import born
from gprbed.harness.methods.imaging.bscan.examination import Examination, examine
from gprbed.harness.methods.imaging.bscan.focusing import check_line, focus
from gprbed.harness.methods.imaging.contactless.tomography import assumed_setup, prepare_tomography, tomography
from gprbed.harness.methods.imaging.image import Image
from gprbed.harness.methods.pattern.weighting import read_weighting
from gprbed.harness.methods.processing.preparation import Bscan, prepare_bscan
from gprbed.harness.methods.processing.steps import FOR_TRACES_ONLY, as_bscan, process_sweeps
from gprbed.harness.methods.processing.timing import gate
from gprbed.harness.scoring.focusing import FOCUSING_METRICS, focusing_scores
from gprbed.harness.scoring.matching import centre_frequency
from gprbed.harness.scoring.outcome import IMAGE_METRICS, image_scores
from gprbed.harness.scoring.volumes import VOLUME_METRICS, volume_scores
from gprbed.scenarios import MethodSettings, Scenario

from .method import Context, Method, unread_keys
from .needs import ONE_PORT, SCAN_2D, SCAN_3D

_method = partial(Method, stage="imaging")
_FEWEST_BORN_POSITIONS = 3  # with fewer and no background, born makes an image only if it is asked for by name


def _bscan(data: Calibration, context: Context) -> Bscan:
    survey = data.survey.at_height(0.0) if data.radar else data.survey  # a reflection's time counts from the surface
    return prepare_bscan(survey, context.settings.processing, context.setup)


def examination_of(bscan: Bscan, context: Context) -> Examination:
    return examine(bscan, context.settings.imaging.focusing, context.setup, context.job)


def _check_bscan(scenario: Scenario) -> None:
    traces = as_bscan(blank_survey(scenario).select(position=[0]), scenario.setup())
    if scenario.processing.gate and scenario.processing.time_zero is None:
        gate(traces, *scenario.processing.gate)


def _sweeps_ignore(settings: MethodSettings) -> list[str]:
    return unread_keys(
        "processing", **dict.fromkeys(FOR_TRACES_ONLY), time_zero=settings.processing.time_zero != "auto"
    )


BSCAN = Method(
    name="bscan",
    stage="processing",
    apply=_bscan,
    summary="traces for focusing: dewow, filters, time zero, background, stack, gate, gain",
    takes=("sweeps", "reflections", "traces"),
    gives="traces",
    needs=ONE_PORT,
    check=_check_bscan,
    settings=("processing",),
    assumes="clutter that is the same along the line, or that comes at other times than the echoes",
    sections=lambda outcome, job: report.processing_sections(outcome, job),
)
SWEEPS = replace(
    BSCAN,
    name="sweeps",
    apply=lambda data, context: process_sweeps(data.survey, context.settings.processing, context.setup),
    summary="time zero, background, stack and gate, for images that are made from sweeps",
    takes=("sweeps",),
    gives="sweeps",
    check=lambda scenario: process_sweeps(blank_survey(scenario), scenario.processing),
    ignores=_sweeps_ignore,
)


def _born(survey: Survey, context: Context) -> Image | None:
    setup = context.required_setup("born")
    if survey.background is None and len(survey.total) < _FEWEST_BORN_POSITIONS and setup.imaging.method is None:
        return None
    if not setup.scene.layers_known:
        doubt("born does not know the layers, and images as if there were none; saft finds the velocity itself")
    return born(survey, setup, context.job)


def check_known_ground(scenario: Scenario, named: str | None) -> None:
    if scenario.guide:
        raise InputError("a closed guide faces no scene")
    if scenario.scene_dimensions == 3:
        remedy = "leave out scan.y" if scenario.antenna.section() else "set scene.extruded = true"
        raise InputError(f"it needs a 2-D scene; describe its section and {remedy}, or use saft")
    check_model(scenario)
    if named and not scenario.scene.layers_known:
        raise InputError("it needs the known ground's fields; set scene.layers_known = true, or use saft")


def focusing_ignores(settings: MethodSettings) -> list[str]:
    return unread_keys("imaging.focusing", apex=not settings.imaging.focusing.velocity)


def _focusing(name: Literal["saft", "fk"], summary: str) -> Method:
    def apply(survey: Survey, context: Context, bscan: Bscan | None = None) -> Image:
        setup = context.setup
        settings = context.settings.imaging.focusing.replace(method=name)
        if setup and setup.scene.floor and setup.palette[setup.scene.floor].metal:
            doubt(f"{name} takes no account of the metal floor, so a target's echo by way of it shows as a deeper one")
        return focus(bscan or prepare_bscan(survey, None, setup), settings, setup, context.job)

    def check(scenario: Scenario) -> None:
        settings = scenario.imaging.focusing.replace(method=name)
        check_line(blank_survey(scenario), settings, centre_frequency(scenario))
        if settings.pattern:
            read_weighting(settings.pattern)

    def ignores(settings: MethodSettings) -> list[str]:
        focusing, named = settings.imaging.focusing, settings.imaging.method
        return focusing_ignores(settings) + unread_keys(
            "imaging.focusing",
            method=not named or focusing.method == name,
            depth=not focusing.depths,
            aperture=name == "saft" and not focusing.pattern,
        )

    return _method(
        name=name,
        apply=apply,
        summary=summary,
        takes=("traces",),
        needs=ONE_PORT,
        check=check,
        settings=("imaging.focusing",),
        ignores=ignores,
        metrics=FOCUSING_METRICS,
        score=focusing_scores,
        assumes="point antennas, and rays or plane waves in a uniform half-space",
        sections=lambda outcome, job: report.focusing_sections(outcome, job),
    )


def _tomography(survey: Survey, context: Context) -> Image | None:
    if len(survey.positions) == 1 and context.settings.imaging.method is None:
        warn("one position makes no image; add a [scan]")
        return None
    return tomography(survey, context.setup or assumed_setup(survey, context.settings), context.job)


def _check_tomography(scenario: Scenario) -> None:
    if scenario.scan.count > 1 or scenario.imaging.method:
        prepare_tomography(process_sweeps(blank_survey(scenario), scenario.processing), scenario.setup())


def _tomography_ignores(settings: MethodSettings) -> list[str]:
    own = settings.imaging.tomography
    return unread_keys("imaging.tomography", lines=own.method == "pseudo-3d", gate=own.clutter in (None, "gate"))


FOCUSERS = (
    _focusing("saft", "synthetic-aperture focusing in time, of a line or a grid"),
    _focusing("fk", "f-k (Stolt) migration of a line at one height"),
)
IMAGERS = (
    _method(
        name="born",
        apply=_born,
        summary="linearised inversion in 2-D, with the known ground's own fields",
        needs=SCAN_2D,
        check=lambda scenario: check_known_ground(scenario, scenario.imaging.method),
        settings=("imaging.born", "solver.fem", "calibration.antenna.model"),
        metrics=IMAGE_METRICS,
        score=image_scores,
        assumes="single scattering, with finite-element fields of the known ground on coarser meshes without targets;"
        " a 3-D antenna is its equivalent's currents, summed along y",
        sections=lambda outcome, job: report.image_sections(outcome, job),
    ),
    *FOCUSERS,
    _method(
        name="tomography",
        apply=_tomography,
        summary="ray-based linearised inversion in 3-D, from above the ground",
        takes=("sweeps", "traces"),
        needs=SCAN_3D,
        check=_check_tomography,
        settings=("imaging.tomography",),
        ignores=_tomography_ignores,
        metrics=VOLUME_METRICS,
        score=volume_scores,
        assumes="dipoles, rays and single scattering in lossless ground, on voxels of its own",
        sections=lambda outcome, job: report.image_sections(outcome, job),
    ),
)
