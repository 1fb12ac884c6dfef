"""The calibration methods."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gprbed.geometries import AIR, STOCK
from gprbed.geometries.base import InputError, warn
from gprbed.harness import report
from gprbed.harness.data import (
    KIT,
    Measurement,
    Survey,
    blank_survey,
    doubt,
    holds_pair,
    ideal_survey,
    pair_by_pair,
    refolded,
)
from gprbed.harness.files import read_kit
from gprbed.harness.instruments.ring.errors import REFERENCE
from gprbed.harness.methods.calibration.antenna import FreeSpace, calibrate_antenna
from gprbed.harness.methods.calibration.antenna_model import as_methods_solve, check_model, with_model_noted
from gprbed.harness.methods.calibration.array import calibrate_array, reference_scenario
from gprbed.harness.methods.calibration.illumination import Beam
from gprbed.harness.methods.calibration.plate import calibrate_plate, chosen_method
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.calibration.sol import calibrate_sol, with_other_standards
from gprbed.harness.methods.calibration.solt import calibrate_solt
from gprbed.harness.methods.calibration.spectra import corrected, restrict_to_common_band
from gprbed.harness.methods.calibration.standards import (
    FREE_SPACE,
    PLATE,
    WATER,
    antenna_scenes,
    open_air_scenario,
    plate_scenes,
    standard_scenario,
    with_other_mesh,
)
from gprbed.harness.numerics.sampling import same_samples
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.harness.scoring.array import ARRAY_METRICS, array_scores
from gprbed.harness.scoring.layers import PLATE_METRICS, plate_scores
from gprbed.scenarios import MethodSettings, Scenario

from .method import Context, Method, unread_keys
from .needs import KNOWN_WAVE, ONE_PORT, RING

_method = partial(Method, stage="calibration")
# A passive port reflects less than all, and a real one under half. Two standards that differ by noise alone give 1 or
# more, so this also finds an error box that is singular, whatever the scale of the raw data.
_MOST_MATCH = 0.9
_FAILED_SHARE = 0.1  # of the frequencies, which may lie beyond that, as at the edge of a band


def _kit(context: Context) -> Mapping[str, Survey]:
    folder = context.settings.calibration.kit
    given = {name: context.definitions[name] for name in KIT if name in context.definitions}
    return read_kit(Path(folder)) if folder and not given else given


def _checked_error_box(calibration: Calibration) -> Calibration:
    """Doubt the error terms of a VNA that no passive port has."""
    matches = [term.values for name, term in calibration.terms.items() if str(name).endswith("_match")]
    failed = np.mean(~np.all(np.abs(matches) < _MOST_MATCH, axis=0))
    if failed > _FAILED_SHARE:
        doubt(
            f"the VNA's calibration failed: at {failed:.0%} of the frequencies its error box is singular or not"
            " passive; check that each standard was connected, and that no two sweeps are exchanged or of the same one"
        )
    return calibration


def _solt(data: Calibration, context: Context) -> Calibration:
    return _checked_error_box(with_other_standards(partial(calibrate_solt, kit=_kit(context)), data))


def _sol(data: Calibration, context: Context) -> Calibration:
    port = context.settings.calibration.port or 1
    if context.setup and context.setup.gather and data.survey.is_spectral and data.survey.ports > 1:
        pairs = replace(data, survey=pair_by_pair(data.survey))  # one channel has taken them all
        found = _sol(pairs, context)
        return replace(found, survey=refolded(found.survey, data.survey))
    if holds_pair(data.survey, context.setup):
        warn(f"sol keeps only the reflection at port {port}, but a pair's echo is in S21, which solt corrects")
    return _checked_error_box(with_other_standards(partial(calibrate_sol, kit=_kit(context), port=port), data))


def _check_kit(scenario: Scenario) -> None:
    if folder := scenario.calibration.kit:
        kit = {f"the kit's {name}": sweep for name, sweep in read_kit(Path(folder)).items()}
        restrict_to_common_band(blank_survey(scenario), kit)


def _check_sol(scenario: Scenario) -> None:
    if (scenario.calibration.port or 1) > 1:
        raise InputError("the antenna is on port 1; leave out calibration.port")
    _check_kit(scenario)


def _check_solt(scenario: Scenario) -> None:
    if scenario.bench.ports != 2:
        raise InputError("it needs a VNA of two ports; set bench.ports = 2")
    _check_kit(scenario)


def _antenna(data: Calibration, context: Context) -> Calibration:
    settings = context.settings.calibration.antenna
    if settings.method == "none":
        return data
    is_linear = settings.method == "linear"
    measured = data.standard(settings.standard, "--measured")
    free_space = data.standard(FREE_SPACE, "--free-space") if is_linear else None
    models = dict(context.definitions)
    is_simulated_here = settings.standard not in models
    if is_simulated_here:
        setup = with_other_mesh(context.required_setup("antenna calibration without --simulated"))
        scenes = {str(settings.standard): standard_scenario(setup)}
        if is_linear:
            scenes[FREE_SPACE] = open_air_scenario(setup)
        for name, scene in scenes.items():
            if name not in models:
                models[name] = ideal_survey(as_methods_solve(scene), context.job)
    wall = None if free_space is None else FreeSpace(free_space, settings.wall_distance, models.get(FREE_SPACE))
    result = calibrate_antenna(data.survey, measured, models[settings.standard], wall)
    terms = ThreeTerm(*(result.terms[f"antenna_{name}"].values for name in ("reflection", "gain", "feedback")))
    other_standards = {}
    for name, sweep in data.standards.items():
        if name in (settings.standard, FREE_SPACE, *KIT):
            continue
        if sweep.ports == 1 and same_samples(sweep.frequencies, result.survey.frequencies):
            other_standards[name] = corrected(sweep, terms)
    survey = with_model_noted(result.survey, context.setup, is_simulated_here)
    return replace(result, survey=survey, standards=other_standards)


def _check_antenna(scenario: Scenario) -> None:
    settings = scenario.calibration.antenna
    check_model(scenario)
    if settings.method != "none" and scenario.guide:
        raise InputError("a closed guide faces no standard")
    if settings.method != "none" and settings.standard != "plate" and not scenario.scene.layers_known:
        raise InputError(
            f'its {settings.standard} standard needs known layers; set calibration.antenna.standard = "plate"'
        )


def _antenna_ignores(settings: MethodSettings) -> list[str]:
    antenna = settings.calibration.antenna
    has_standard = antenna.method != "none"
    has_pipe = has_standard and antenna.standard == "metal-pipe"
    return unread_keys(
        "calibration.antenna",
        standard=has_standard,
        x=has_standard,
        wall_distance=antenna.method == "linear",
        heights=has_standard and antenna.standard == "plate",
        pipe_centre=has_pipe,
        pipe_radius=has_pipe,
    )


def _plate(data: Calibration, context: Context) -> Calibration:
    setup, settings = context.setup, context.settings.calibration.plate
    return calibrate_plate(
        data.survey,
        data.standards,
        settings.method,
        setup.antenna.with_materials(setup.palette) if setup else None,
        settings.band,
        (setup.palette if setup else STOCK)["water"],
        separation=settings.separation,
        height_error=settings.height_error,
        solver=setup.solver if setup else None,
        job=context.job,
    )


def check_flat_ground(scenario: Scenario) -> None:
    settings = scenario.calibration.plate
    if chosen_method(settings.method, scenario.antenna, settings.separation) != "equivalent":
        Beam.of(scenario.antenna)
    if scenario.palette[scenario.scene.medium] != AIR:
        raise InputError("layers are measured and inverted under air; change scene.medium")


def _array(data: Calibration, context: Context) -> Calibration:
    return calibrate_array(Measurement(data.survey, data.standards), context.required_setup("array"), context.job)


CALIBRATIONS = (
    _method(
        name="sol",
        apply=_sol,
        summary="one port's errors, from a short, an open and a load",
        needs=ONE_PORT,
        takes_gathers=True,
        check=_check_sol,
        settings=("calibration.kit", "calibration.port"),
        standards=KIT[:3],
        removes="VNA",
        assumes="three error terms that do not drift: the bench's own model, but for its drift, flex and kit",
        sections=lambda outcome, job: report.vna_sections(outcome, job),
    ),
    _method(
        name="solt",
        apply=_solt,
        summary="two ports' errors, with a thru too, by scikit-rf",
        needs=ONE_PORT,
        check=_check_solt,
        settings=("calibration.kit",),
        standards=KIT,
        removes="VNA",
        assumes="twelve error terms that do not drift: the bench's own model, but for its drift, flex and kit",
        sections=lambda outcome, job: report.vna_sections(outcome, job),
    ),
    _method(
        name="antenna",
        apply=_antenna,
        summary="the antenna's Hi, H and Hf, from measured and simulated standards",
        needs=ONE_PORT,
        check=_check_antenna,
        settings=("calibration.antenna",),
        ignores=_antenna_ignores,
        standards=("plate", "empty", "metal-pipe", FREE_SPACE),
        scenes=antenna_scenes,
        backgrounds=False,
        removes="antenna",
        assumes="three terms between the antenna and its model, as the bench's own errors have them, and standards as"
        " the set-up's solver models them, or a 3-D antenna's equivalent; finite elements do so on coarser meshes",
        shares_model=lambda solver: solver != "fem",
        sections=lambda outcome, job: report.antenna_sections(outcome, job),
    ),
    _method(
        name="plate",
        apply=_plate,
        summary="a radar's signal as the ground's reflection, from free space and a metal plate",
        takes=("sweeps", "traces"),
        gives="reflections",
        needs=KNOWN_WAVE,
        check=check_flat_ground,
        settings=("calibration.plate",),
        ignores=lambda settings: unread_keys(
            "calibration.plate", separation=settings.calibration.plate.method != "equivalent"
        ),
        standards=(FREE_SPACE, PLATE, WATER),
        scenes=plate_scenes,
        removes="antenna",
        metrics=PLATE_METRICS,
        score=plate_scores,
        assumes="a radar with a gain and a feedback, whose beam is a sum of plane waves: those of the antenna's"
        " equivalent, where it has one",
        shares_model=lambda solver: solver in ("layered", "equivalent"),
        sections=lambda outcome, job: report.plate_sections(outcome, job),
    ),
    _method(
        name="array",
        apply=_array,
        summary="the gain of each channel of a ring, and the faulty ones",
        needs=RING,
        settings=("calibration.array",),
        standards=(REFERENCE,),
        scenes=lambda scenario: {REFERENCE: reference_scenario(scenario.setup())},
        removes="antenna",
        metrics=ARRAY_METRICS,
        score=array_scores,
        assumes="line sources with one gain each, and a reference as the exact series gives it",
        sections=lambda outcome, job: report.array_sections(outcome, job),
    ),
)
