"""The two inversions, from files or surveys to estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gprbed.geometries import AIR, PlaneWave
from gprbed.geometries.base import InputError, public, stream, validate_table, warn
from gprbed.harness.data import (
    Estimate,
    LayerEstimate,
    SurveyLike,
    calibration_doubts,
    doubt,
    finite_survey,
    heeding_doubts,
)
from gprbed.scenarios import LayerInversion, LineInversion, Setup, merge, read_toml

from ...calibration.plate import Band
from ...calibration.result import Calibration
from .bounds import warn_of_scale
from .buried import check_line, find_buried
from .estimates import ground_estimate, line_estimate
from .ground import fit_ground
from .observation import Observation
from .reading import ground_observations, joint_observations, line_observation, shorted
from .search import best_fit

View = tuple[Calibration, Setup | None]  # data, and the set-up that they came with
Kind = TypeVar("Kind", LayerInversion, LineInversion)


def _number_layers(each: Any) -> dict[str, Any]:
    """Name the layers' tables by their number from 1. Tables that are named by numbers keep them."""
    if isinstance(each, Mapping) and each and all(str(name).isdecimal() and 0 < int(name) < 100 for name in each):
        given = {int(name): table for name, table in each.items()}
        return {str(number): given.get(number, {}) for number in range(1, max(given) + 1)}
    if not isinstance(each, Mapping | list | tuple):
        raise InputError("the layers' bounds must be tables, one a layer; their number is `count`")
    return {str(n): table for n, table in enumerate(each.values() if isinstance(each, Mapping) else each, start=1)}


def _bounds_file(kind: type[Kind], path: Path) -> dict[str, Any]:
    document = read_toml(path)
    document["each"] = _number_layers(document.pop("layers", document.get("each", {})))
    validate_table(kind, document, str(path))
    return document


def _merge_settings(base: Kind, layers: int | str | None, bounds: str | Path | None, options: dict[str, Any]) -> Kind:
    """Return `base` under the bounds file, under the options."""
    document = base.model_dump(exclude_none=True)
    document["each"] = _number_layers(document["each"])
    if bounds is not None:
        document = merge(document, _bounds_file(type(base), Path(bounds)))
    given = {key: value for key, value in ({"count": layers} | options).items() if value is not None}
    if isinstance(given.get("each"), Mapping) and not document["each"]:  # single layers, which say nothing of the rest
        document.setdefault("count", "auto")
    settings = validate_table(type(base), merge(document, given | {"each": _number_layers(given.get("each", {}))}))
    if "max_count" in given and isinstance(settings.count, int):
        warn("--max-layers (max_count) has no effect, as the number of layers is given")
    return settings


def _two_port_settings(settings: Kind, bottom: str) -> Kind:
    """Return the settings for two ports, of which the second is shorted by calculation."""
    if settings.bottom not in ("unknown", "air", "matched"):
        raise InputError(
            f"these data end in a second port, not in {settings.bottom}; choose one port with --parameter S11"
        )
    return settings.replace(bottom=bottom)


def _restore_air_bottom(estimate: Estimate) -> Estimate:
    """Put air in place of the metal by which the second port was shorted."""
    air = {"eps_r": (1.0, 1.0), "sigma": (0.0, 0.0)}
    extra = dict(estimate.extra)
    if "intervals" in extra:
        extra["intervals"] = [*extra["intervals"][:-1], extra["intervals"][-1] | air]
    return replace(estimate, layers=(*(estimate.layers or ())[:-1], LayerEstimate(1.0, 0.0)), extra=extra)


def _one_per_file(values: Sequence[Any] | Any, files: int, name: str) -> list[Any]:
    listed = list(values) if isinstance(values, list | tuple) else [values]
    if len(listed) not in (1, files):
        raise InputError(f"give one {name}, or one for each of the {files} file(s), not {len(listed)}")
    return listed * (files // len(listed))


def _view_observations(
    data: Calibration, setup: Setup | None, band: Band, angle: float | None, polarisation: str | None
) -> list[Observation]:
    if setup and setup.palette[setup.scene.medium] != AIR:
        raise InputError("layers are inverted under air; change scene.medium")
    if (setup or data.radar) and (angle is not None or polarisation is not None):
        raise InputError("these data know their antenna; leave out the angle and the polarisation")
    if setup:
        return ground_observations(data, band, setup.antenna)
    wave = validate_table(PlaneWave, {"angle": angle or 0.0, "polarisation": (polarisation or "TE").upper()})
    return ground_observations(replace(data, survey=data.survey.at_height(0.0)), band, wave)


def _first_height(data: Calibration, setup: Setup | None) -> float:
    """Return the antenna's height in m at the first position, as the data or else the set-up give it."""
    return float(np.nan_to_num(data.survey.positions[0, -1], nan=setup.antenna.height if setup else 0.0))


def _fit_with_targets(
    views: Sequence[View], line: Sequence[Observation], settings: LayerInversion, rng: np.random.Generator
) -> Estimate:
    if len(views) > 1:
        raise InputError("targets are sought in one survey at a time")
    radar = views[0][0].radar
    positions = views[0][0].survey.positions
    check_line(positions, radar)
    layers, buried = find_buried(line, radar[0], positions, settings, rng)
    ground = ground_estimate([layers], positions)
    return replace(buried, layers=ground.layers, extra={**ground.extra, **buried.extra}).doubted(ground.doubts)


@heeding_doubts
def fit_layers(
    views: Sequence[View],
    base: LayerInversion,
    layers: int | str | None = None,
    angle: float | Sequence[float] | None = None,
    polarisation: str | Sequence[str] | None = None,
    bounds: str | Path | None = None,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """Fit all the views together. The arguments after `base` change it, as those of `invert_layers` do."""
    settings = _merge_settings(base, layers, bounds, options)
    for data, _ in views:
        for reason in calibration_doubts(data.survey):
            doubt(reason)
    between_ports = all(data.survey.ports == 2 and not data.radar and not setup for data, setup in views)
    if between_ports:
        views = [(replace(data, survey=shorted(data.survey)), None) for data, _ in views]
        settings = _two_port_settings(settings, "metal")
    angles = _one_per_file(angle, len(views), "angle")
    kinds = _one_per_file(polarisation, len(views), "polarisation")
    seen = [
        _view_observations(*view, settings.band, *incidence)
        for view, *incidence in zip(views, angles, kinds, strict=True)
    ]
    observations = joint_observations(seen)
    rng = stream(seed, "layers")
    if settings.targets:
        return _fit_with_targets(views, observations, settings, rng)
    positions = views[0][0].survey.positions
    height = min(_first_height(*view) for view in views)
    estimate = ground_estimate(fit_ground(observations, height, settings, rng), positions)
    if views[0][1] is None and not views[0][0].radar:
        what = (
            "a plane wave's S-parameters at the faces of a slab in air"
            if between_ports
            else "a plane wave's reflection at the surface"
        )
        estimate = replace(estimate, extra={**estimate.extra, "taken_as": what})
    return _restore_air_bottom(estimate) if between_ports else estimate


@public
@heeding_doubts
def invert_line(
    data: SurveyLike,
    layers: int | str | None = None,
    *,
    bounds: str | Path | None = None,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """Find the sections of a transmission line, and its load, from one port or two."""
    settings = _merge_settings(LineInversion(), layers, bounds, options)
    survey = finite_survey(data)
    sweep = survey
    if survey.ports == 2:
        sweep = shorted(survey)
        settings = _two_port_settings(settings, "short")
    fit = best_fit(line_observation(sweep, settings.band), settings, stream(seed, "line"))
    warn_of_scale(settings, fit.space)
    estimate = line_estimate(fit).doubted(calibration_doubts(survey))
    if survey.ports == 2:
        return replace(estimate, extra={**estimate.extra, "load_ohm": survey.header.reference_ohm[-1]})
    return estimate
