"""The two inversions, from files or surveys to estimates."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from gprbed.geometries.antennas import PlaneWave
from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.messages import explain
from gprbed.geometries.base.seeds import stream
from gprbed.geometries.base.textfile import read_text
from gprbed.geometries.materials import AIR
from gprbed.harness.data.results import Estimate
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.merging import merge
from gprbed.scenarios.schema import Setup
from gprbed.scenarios.tables.layer_inversion import LayerInversion, LineInversion

from ...calibration.plate import FREE_SPACE, Band
from .bounds import warn_of_scale
from .estimates import ground_estimate, line_estimate
from .observation import Observation
from .reading import Reflections, ground_observations, joint_observations, line_observation
from .search import best_fit, fits_along

Data = Survey | str | Path
Kind = TypeVar("Kind", LayerInversion, LineInversion, PlaneWave)


def _checked(kind: type[Kind], document: Mapping[str, Any], origin: str = "") -> Kind:
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        raise InputError(origin + explain(kind, error)) from None


def _numbered(each: Any) -> dict[str, Any]:
    """Name the layers' tables by their number from 1. Tables that are named by numbers keep them."""
    if isinstance(each, Mapping) and each and all(str(name).isdecimal() and 0 < int(name) < 100 for name in each):
        given = {int(name): table for name, table in each.items()}
        return {str(number): given.get(number, {}) for number in range(1, max(given) + 1)}
    if not isinstance(each, Mapping | list | tuple):
        raise InputError("the layers' bounds must be tables, one a layer; their number is `count`")
    return {str(n): table for n, table in enumerate(each.values() if isinstance(each, Mapping) else each, start=1)}


def _bounds_file(kind: type[Kind], path: Path) -> dict[str, Any]:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    document["each"] = _numbered(document.pop("layers", document.get("each", {})))
    _checked(kind, document, f"{path}: ")
    return document


def _settings(base: Kind, layers: int | str | None, bounds: str | Path | None, options: dict[str, Any]) -> Kind:
    """Return `base` under the bounds file, under the options."""
    document = base.model_dump(exclude_none=True)
    document["each"] = _numbered(document["each"])
    if bounds is not None:
        document = merge(document, _bounds_file(type(base), Path(bounds)))
    given = {key: value for key, value in ({"count": layers} | options).items() if value is not None}
    if isinstance(given.get("each"), Mapping) and not document["each"]:  # single layers, which say nothing of the rest
        document.setdefault("count", "auto")
    return _checked(type(base), merge(document, given | {"each": _numbered(given.get("each", {}))}))


def _opened(data: Data) -> tuple[Reflections, Setup | None]:
    if isinstance(data, Survey):
        return Reflections.of(data), None
    if not (Path(data) / "survey.nc").is_file():
        return Reflections.read(Path(data)), None
    from gprbed.harness.files.dataset import open_dataset

    dataset = open_dataset(data)
    if FREE_SPACE in dataset.standards and any(step["step"] == "acquire" for step in dataset.survey.provenance):
        raise InputError(f"{data} holds raw data; use `calibrate plate` on it first")
    return Reflections.of(dataset.survey), dataset.scenario.setup() if dataset.scenario else None


def _each_file(values: Sequence[Any] | Any, files: int, name: str) -> list[Any]:
    listed = list(values) if isinstance(values, list | tuple) else [values]
    if len(listed) not in (1, files):
        raise InputError(f"give one {name}, or one for each of the {files} file(s), not {len(listed)}")
    return listed * (files // len(listed))


def _view(
    data: Reflections, setup: Setup | None, band: Band, angle: float | None, polarisation: str | None
) -> list[Observation]:
    if setup and setup.palette[setup.scene.medium] != AIR:
        raise InputError("layers are inverted under air; change scene.medium")
    if (setup or data.models) and (angle is not None or polarisation is not None):
        raise InputError("these data know their antenna; leave out the angle and the polarisation")
    if setup:
        return ground_observations(data, band, setup.antenna)
    wave = _checked(PlaneWave, {"angle": angle or 0.0, "polarisation": (polarisation or "TE").upper()})
    return ground_observations(replace(data, positions=np.zeros_like(data.positions)), band, wave)


def invert_layers(
    data: Data | Sequence[Data],
    layers: int | str | None = None,
    *,
    angle: float | Sequence[float] | None = None,
    polarisation: str | Sequence[str] | None = None,
    bounds: str | Path | None = None,
    setup: Setup | None = None,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """Return the layers under each position, with 95% intervals and rivals in `extra`, all in SI units.

    `data` is a survey, a file or a dataset folder, or several that are fitted together. Without a set-up or a plate
    calibration it is the reflection coefficient at the surface, at `angle` degrees from the vertical. `layers` counts
    the bottom half-space, or is "auto". `options` are keys of `[inversion.layers]`, such as `eps_r=(1, 25)` or
    `each=[{"thickness": 0.05}, {}]`; `bounds` names a TOML file of them.
    """
    opened = [_opened(item) for item in ([data] if isinstance(data, Survey | str | Path) else data)]
    known = setup or opened[0][1]
    settings = _settings(known.inversion.layers if known else LayerInversion(), layers, bounds, options)
    angles, kinds = _each_file(angle, len(opened), "angle"), _each_file(polarisation, len(opened), "polarisation")
    views = [
        _view(sweeps, setup or own, settings.band, *incidence)
        for (sweeps, own), *incidence in zip(opened, angles, kinds, strict=True)
    ]
    fits = fits_along(joint_observations(views), settings, stream(seed, "layers"))
    return ground_estimate(fits, opened[0][0].positions)


def invert_line(
    data: Data, layers: int | str | None = None, *, bounds: str | Path | None = None, seed: int = 0, **options: Any
) -> Estimate:
    """Return the sections of a line from its S11. `extra` holds them, `load_ohm`, and the one-way `delay_s`.

    `layers` counts the load, or is "auto". `options` are as for `invert_layers`, in SI units; `thickness` is a length,
    and there are also `impedance`, `resistance`, `skin`, `inductance`, `capacitance` and `conductance`.
    """
    settings = _settings(LineInversion(), layers, bounds, options)
    fit = best_fit(line_observation(_opened(data)[0], settings.band), settings, stream(seed, "line"))
    warn_of_scale(settings, fit.space)
    return line_estimate(fit)
