"""The inversion methods. Those that fit a model get the calibrated data, not what processing made of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gprbed.geometries.base import InputError, warn
from gprbed.harness import report
from gprbed.harness.data import Estimate, LayerEstimate, heeding_doubts
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.imaging.belief import ground_doubts
from gprbed.harness.methods.imaging.bscan.grid.detection import GridDetection
from gprbed.harness.methods.imaging.bscan.targets import echo_estimate
from gprbed.harness.methods.imaging.image import Image, find_targets
from gprbed.harness.methods.inversion.contrast.invert import map_contrast
from gprbed.harness.methods.inversion.cutoff import invert_guide
from gprbed.harness.methods.pattern.experiment import check_experiment, standard_scenes
from gprbed.harness.methods.pattern.inputs import pattern_of
from gprbed.harness.methods.pattern.sphere_scan import locate_sphere
from gprbed.harness.methods.pattern.steps import STANDARDS
from gprbed.harness.methods.pattern.summary import summarise
from gprbed.harness.scoring.focusing import ECHO_METRICS, echo_scores
from gprbed.harness.scoring.layers import GUIDE_METRICS, LAYER_METRICS, guide_scores, pavement_metrics
from gprbed.harness.scoring.maps import MAP_METRICS, WAVEFORM_METRICS, waveform_metrics
from gprbed.harness.scoring.metrics import PLACE_METRICS, TARGET_METRICS
from gprbed.harness.scoring.outcome import target_scores
from gprbed.harness.scoring.pattern import PATTERN_METRICS, pattern_scores
from gprbed.scenarios import PatternSettings, Scenario

from .calibrations import check_flat_ground
from .imagers import BSCAN, check_known_ground, examination_of, focusing_ignores
from .method import Context, Method, unread_keys
from .needs import ELECTRIC_SECTION, FEED_GUIDE, KNOWN_BEAM, KNOWN_WAVE, ONE_PORT, WAVES_2D
from .presets import chosen_methods

_method = partial(Method, stage="inversion")


@heeding_doubts
def _spots(data: Calibration, image: Image | None, context: Context) -> Estimate:
    setup = context.setup
    found = find_targets(image, setup)
    if image and image.on_known_ground and setup:
        return found.doubted(ground_doubts(data.survey, setup, context.job))
    return found


def _peaks(data: Calibration, image: Image | None, context: Context) -> Estimate:
    """The image's own doubts have been warned of, and are only taken up."""
    found = _spots(data, image and replace(image, doubts=()), context)
    return found.doubted(image.doubts if image else ())


def _echoes(data: Calibration, image: Image | None, context: Context) -> Estimate:
    examination = (image and image.examination) or examination_of(BSCAN.apply(data, context), context)
    if examination.is_line or isinstance(examination.detection, GridDetection):
        return heeding_doubts(echo_estimate)(examination).doubted(image.doubts if image else ())
    if image is None:
        raise InputError("echoes takes a line, or a grid of lines with an image; set imaging.method=saft")
    return _peaks(data, image, context)


def _contrast(data: Calibration, image: Image | None, context: Context) -> Estimate:
    settings, setup = context.settings.inversion, context.setup
    optional = settings.method is None and data.survey.ports == 1  # as `enabled` asks for it after a scan's image
    if optional and image is None:
        return Estimate(targets=())
    try:
        return map_contrast(data.survey, settings.contrast, setup, context.job, image.array if image else None)
    except InputError as error:
        if not optional:
            raise
        warn(f"the targets are those of the image, as the contrast inversion cannot run: {error}")
    return _peaks(data, image, context)


def _waveform(data: Calibration, image: Image | None, context: Context) -> Estimate:
    from gprbed.harness.methods.inversion.waveform.invert import fit_waveforms  # which loads Numba

    return fit_waveforms(data.survey, context.settings.inversion.waveform, context.setup, context.job)


def _check_waveform(scenario: Scenario) -> None:
    if scenario.antenna.currents is None:
        check_known_ground(scenario, "waveform")


def _layers(
    data: Calibration, image: Image | None, context: Context, others: Sequence[Any] = (), **flags: Any
) -> Estimate:
    from gprbed.harness.methods.inversion.layers.invert import fit_layers  # which loads Numba

    return fit_layers([(data, context.setup), *others], context.settings.inversion.layers, **flags)


def _check_layers(scenario: Scenario) -> None:
    check_flat_ground(scenario)
    if scenario.antenna.has_body and "plate" not in chosen_methods(scenario).calibration:
        raise InputError(
            f'the {scenario.antenna.kind} antenna gives no reflection coefficient; add "plate" to calibration.steps'
        )
    if scenario.inversion.layers.targets:
        from gprbed.harness.methods.inversion.layers.buried import check_line

        if "plate" not in chosen_methods(scenario).calibration or scenario.antenna.spreading == "plane":
            raise InputError('inversion.layers.targets needs a dipole or a bow-tie, and "plate" in calibration.steps')
        check_line(scenario.positions())


def _line(data: Calibration, image: Image | None, context: Context, **flags: Any) -> Estimate:
    from gprbed.harness.methods.inversion.layers.invert import invert_line

    return invert_line(data.survey, **flags)


def _check_guide(scenario: Scenario) -> None:
    if scenario.guide is None:
        raise InputError("the scenario has no closed [guide]; extend the built-in scenario waveguide")


@heeding_doubts
def _pattern(data: Calibration, image: Image | None, context: Context, **flags: Any) -> Estimate:
    pattern = pattern_of(data, context.settings.pattern or PatternSettings(), context.setup, **flags)
    summary = summarise(pattern)
    block = LayerEstimate(summary["eps_r"], summary["sigma"])
    return replace(locate_sphere(data.survey, pattern), layers=(block,), extra={"pattern": summary}, arrays=pattern)


INVERSIONS = (
    _method(
        name="echoes",
        apply=_echoes,
        summary="the hyperbolas of a B-scan that stand out of its clutter, and their velocity",
        takes=("sweeps", "reflections", "traces"),
        needs=ONE_PORT,
        settings=tuple(f"imaging.focusing.{key}" for key in ("velocity", "apex", "radius", "level")),
        ignores=focusing_ignores,
        metrics=TARGET_METRICS | ECHO_METRICS,
        score=lambda outcome, job: target_scores(outcome, job) | echo_scores(outcome, job),
        assumes="small targets under a flat surface, in ground of one velocity",
        sections=lambda outcome, job: report.echo_sections(outcome, job),
    ),
    _method(
        name="peaks",
        apply=_peaks,
        summary="the bright spots or regions of the image",
        takes=("image",),
        needs=ONE_PORT,
        metrics=TARGET_METRICS,
        score=target_scores,
        assumes="a target wherever the image is bright",
    ),
    _method(
        name="contrast",
        apply=_contrast,
        summary="a map of complex permittivity, and cylinders in it",
        needs=WAVES_2D,
        check=lambda scenario: check_known_ground(scenario, scenario.inversion.method),
        settings=("inversion.contrast", "solver.fem", "calibration.antenna.model"),
        metrics=TARGET_METRICS | MAP_METRICS,
        score=target_scores,
        assumes="the known background, with moments on square cells for the map and a series for the cylinders;"
        " under a scan, finite elements on other meshes give the background's fields and correct the series, for a"
        " 3-D antenna through its equivalent",
        shares_model=lambda solver: solver == "equivalent",
        sections=lambda outcome, job: report.contrast_sections(outcome, job),
    ),
    _method(
        name="waveform",
        apply=_waveform,
        summary="maps of permittivity and conductivity that explain the whole waveforms",
        takes=("sweeps", "traces"),
        takes_gathers=True,
        needs=ELECTRIC_SECTION,
        check=_check_waveform,
        settings=("inversion.waveform", "calibration.antenna.model"),
        metrics=WAVEFORM_METRICS,
        score=lambda outcome, job: waveform_metrics(outcome.estimate.arrays, outcome.scenario),
        assumes="a ground of square pixels that is the same across the section, with no metal, and whose permittivity"
        " and conductivity are the same at every frequency",
        shares_model=lambda solver: solver == "equivalent",
        sections=lambda outcome, job: report.waveform_sections(outcome.estimate, outcome.scenario),
    ),
    _method(
        name="layers",
        apply=_layers,
        summary="the permittivity, conductivity and thickness of flat layers",
        takes=("reflections", "sweeps"),
        needs=KNOWN_WAVE,
        check=_check_layers,
        settings=("inversion.layers",),
        ignores=lambda settings: unread_keys(
            "inversion.layers", max_count=not isinstance(settings.inversion.layers.count, int)
        ),
        metrics=PLACE_METRICS | LAYER_METRICS,
        score=lambda outcome, job: pavement_metrics(outcome.estimate, outcome.scenario),
        assumes="flat, uniform layers under each position",
        shares_model=lambda solver: solver in ("layered", "equivalent"),
        sections=lambda outcome, job: report.layer_sections(outcome, job),
    ),
    _method(
        name="line",
        apply=_line,
        summary="the sections of a transmission line, from a file",
        antennas=("cable",),
        assumes="uniform sections of a TEM line",
    ),
    _method(
        name="guide",
        apply=lambda data, image, context: invert_guide(data.survey, context.required_setup("guide")),
        summary="the permittivity of a closed guide's filling, from its cut-off",
        needs=FEED_GUIDE,
        check=_check_guide,
        metrics=GUIDE_METRICS,
        score=guide_scores,
        assumes="one mode in the guide, in closed form",
        sections=lambda outcome, job: report.guide_sections(outcome, job),
    ),
    _method(
        name="pattern",
        apply=_pattern,
        summary="an antenna pair's pattern in a solid, from a buried sphere",
        needs=KNOWN_BEAM,
        check=check_experiment,
        settings=("pattern", "bench.polarisation"),
        standards=STANDARDS,
        scenes=standard_scenes,
        metrics=PATTERN_METRICS,
        score=pattern_scores,
        assumes="point antennas, straight rays, and the Mie series for a plane wave on the sphere",
        sections=lambda outcome, job: report.pattern_sections(outcome, job),
    ),
)
