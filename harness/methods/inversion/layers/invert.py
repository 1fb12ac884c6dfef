"""The two inversions, from files or surveys to estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from gprbed.geometries import AIR, PlaneWave
from gprbed.geometries.base import InputError, checked, public, stream, warn
from gprbed.harness.data import Estimate, LayerEstimate, Survey, SurveyLike, finite_survey, is_network, judging
from gprbed.harness.files import open_data
from gprbed.scenarios import LayerInversion, LineInversion, MethodSettings, Setup, merge, read_toml

from ...calibration.plate import Band, stored_radar
from ...calibration.result import Calibration
from ...calibration.standards import FREE_SPACE
from .bounds import warn_of_scale
from .buried import check_line, find_buried
from .estimates import ground_estimate, line_estimate
from .ground import fit_ground
from .observation import Observation
from .reading import ground_observations, joint_observations, line_observation, shorted
from .search import best_fit

Data: TypeAlias = "SurveyLike | str | Path"
View = tuple[Calibration, Setup | None]  # data, and the set-up that they came with
Kind = TypeVar("Kind", LayerInversion, LineInversion)


def _numbered(each: Any) -> dict[str, Any]:
    """Name the layers' tables by their number from 1. Tables that are named by numbers keep them."""
    if isinstance(each, Mapping) and each and all(str(name).isdecimal() and 0 < int(name) < 100 for name in each):
        given = {int(name): table for name, table in each.items()}
        return {str(number): given.get(number, {}) for number in range(1, max(given) + 1)}
    if not isinstance(each, Mapping | list | tuple):
        raise InputError("the layers' bounds must be tables, one a layer; their number is `count`")
    return {str(n): table for n, table in enumerate(each.values() if isinstance(each, Mapping) else each, start=1)}


def _bounds_file(kind: type[Kind], path: Path) -> dict[str, Any]:
    document = read_toml(path)
    document["each"] = _numbered(document.pop("layers", document.get("each", {})))
    checked(kind, document, str(path))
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
    settings = checked(type(base), merge(document, given | {"each": _numbered(given.get("each", {}))}))
    if "max_count" in given and isinstance(settings.count, int):
        warn("--max-layers (max_count) has no effect, as the number of layers is given")
    return settings


def _ended(settings: Kind, bottom: str) -> Kind:
    """Return the settings for two ports, of which the second is shorted by calculation."""
    if settings.bottom not in ("unknown", "air", "matched"):
        raise InputError(
            f"these data end in a second port, not in {settings.bottom}; choose one port with --parameter S11"
        )
    return settings.replace(bottom=bottom)


def _before_a_port(estimate: Estimate) -> Estimate:
    """Put air in place of the metal by which the second port was shorted."""
    air, extra = {"eps_r": (1.0, 1.0), "sigma": (0.0, 0.0)}, dict(estimate.extra)
    if "intervals" in extra:
        extra["intervals"] = [*extra["intervals"][:-1], extra["intervals"][-1] | air]
    return replace(estimate, layers=(*(estimate.layers or ())[:-1], LayerEstimate(1.0, 0.0)), extra=extra)


def _opened(data: Data) -> View:
    if not isinstance(data, str | Path):
        return Calibration(survey := finite_survey(data), radar=stored_radar(survey)), None
    opened = open_data(Path(data))
    if opened.survey.history.measured and FREE_SPACE in opened.standards:
        raise InputError(f"{data} holds raw data; use `calibrate plate` on it first")
    return _opened(opened.survey)[0], opened.setup


def _each_file(values: Sequence[Any] | Any, files: int, name: str) -> list[Any]:
    listed = list(values) if isinstance(values, list | tuple) else [values]
    if len(listed) not in (1, files):
        raise InputError(f"give one {name}, or one for each of the {files} file(s), not {len(listed)}")
    return listed * (files // len(listed))


def _view(
    data: Calibration, setup: Setup | None, band: Band, angle: float | None, polarisation: str | None
) -> list[Observation]:
    if setup and setup.palette[setup.scene.medium] != AIR:
        raise InputError("layers are inverted under air; change scene.medium")
    if (setup or data.radar) and (angle is not None or polarisation is not None):
        raise InputError("these data know their antenna; leave out the angle and the polarisation")
    if setup:
        return ground_observations(data, band, setup.antenna)
    wave = checked(PlaneWave, {"angle": angle or 0.0, "polarisation": (polarisation or "TE").upper()})
    return ground_observations(replace(data, survey=data.survey.at_height(0.0)), band, wave)


def _with_targets(
    views: Sequence[View], line: Sequence[Observation], settings: LayerInversion, rng: np.random.Generator
) -> Estimate:
    if len(views) > 1:
        raise InputError("targets are sought in one survey at a time")
    radar, positions = views[0][0].radar, views[0][0].survey.positions
    check_line(positions, radar)
    layers, buried = find_buried(line, radar[0], positions, settings, rng)
    ground = ground_estimate([layers], positions)
    return replace(buried, layers=ground.layers, extra={**ground.extra, **buried.extra})


@judging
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
    settings = _settings(base, layers, bounds, options)
    if between := all(data.survey.ports == 2 and not data.radar and not setup for data, setup in views):
        views, settings = (
            [(replace(data, survey=shorted(data.survey)), None) for data, _ in views],
            _ended(settings, "metal"),
        )
    angles, kinds = _each_file(angle, len(views), "angle"), _each_file(polarisation, len(views), "polarisation")
    seen = [_view(*view, settings.band, *incidence) for view, *incidence in zip(views, angles, kinds, strict=True)]
    observations, rng = joint_observations(seen), stream(seed, "layers")
    if settings.targets:
        return _with_targets(views, observations, settings, rng)
    estimate = ground_estimate(fit_ground(observations, settings, rng), views[0][0].survey.positions)
    if views[0][1] is None and not views[0][0].radar:
        what = (
            "a plane wave's S-parameters at the faces of a slab in air"
            if between
            else "a plane wave's reflection at the surface"
        )
        estimate = replace(estimate, extra={**estimate.extra, "taken_as": what})
    return _before_a_port(estimate) if between else estimate


@public
def invert_layers(
    data: "Data | Sequence[Data]",
    layers: int | str | None = None,
    *,
    angle: float | Sequence[float] | None = None,
    polarisation: str | Sequence[str] | None = None,
    bounds: str | Path | None = None,
    setup: Setup | None = None,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """Find the flat layers under each position: their permittivity, conductivity and thickness.

    Parameters
    ----------
    data
        A survey, a network, a file or a dataset, or several that are fitted together. Without a set-up or a plate
        calibration it is a plane wave's reflection coefficient at the surface.
    layers
        The number of layers, the bottom half-space included, or "auto". Left out, the set-up or the bounds give it, and
        else it is "auto".
    angle
        The plane wave's angle from the vertical in degrees, or one for each of the data; 0 if left out.
    polarisation
        Its polarisation, "TE" or "TM", or one for each of the data; "TE" if left out.
    bounds
        A TOML file with keys of `[inversion.layers]`.
    setup
        The antenna, and the settings under `inversion.layers`. A dataset brings its own.
    seed
        The seed of the search.
    **options
        Keys of `[inversion.layers]` in SI units, which hold over the file and the set-up. Bounds for all layers read
        `eps_r=(1, 25)`, and for single ones `each=[{"thickness": 0.05}, {}]`. `smooth=True` adds a profile by depth in
        which the layers may blend. `targets=True` takes the layers as the same all along a line that was calibrated on
        plates, and finds what is buried there.

    Returns
    -------
    Estimate
        The layers from the top, in m and S/m. `extra` holds the 95% `intervals`, the `rivals` that fit as well, the
        `misfit` and, if asked for, the profile `smooth`. Of many positions the layers are the medians, and
        `extra["profile"]` and `arrays` hold each position's own.

    Examples
    --------
    >>> from gprbed.harness import invert_layers, load_scenario, simulate
    >>> survey = simulate(load_scenario("layered-pavement", {"scan.x": [0.0]}))
    >>> estimate = invert_layers(survey, 3, eps_r=(1, 25))
    >>> [round(layer.eps_r, 2) for layer in estimate.layers]
    [6.0, 8.0, 12.0]
    >>> [round(layer.thickness, 3) for layer in estimate.layers[:-1]]
    [0.05, 0.12]
    """
    items: Any = [data] if isinstance(data, Survey | str | Path) or is_network(data) else data
    views = [(sweeps, setup or own) for sweeps, own in map(_opened, items)]
    base = (views[0][1] or MethodSettings()).inversion.layers
    return fit_layers(views, base, layers, angle, polarisation, bounds, seed, **options)


@public
@judging
def invert_line(
    data: Data, layers: int | str | None = None, *, bounds: str | Path | None = None, seed: int = 0, **options: Any
) -> Estimate:
    """Find the sections of a transmission line, and its load, from one port or two.

    Parameters
    ----------
    data
        One calibrated sweep of the line, as a survey, a network or a file.
    layers
        The number of sections, the load included, or "auto".
    bounds
        A TOML file of the same keys as `options`.
    seed
        The seed of the search.
    **options
        Bounds and settings as for `invert_layers`, where `thickness` is a section's length in m. There are also
        `impedance` (Ω), `resistance` (Ω/m), `skin` (Ω/(m·√(rad/s))), `inductance` (H/m), `capacitance` (F/m) and
        `conductance` (S/m). `bottom` is "unknown", "short", "open" or "matched".

    Returns
    -------
    Estimate
        Its `layers` hold each section's dielectric and length in m. `extra` holds the `sections`, each with its
        `impedance_ohm` and `delay_s`, the `load_ohm`, and the whole line's one-way `delay_s`.

    Examples
    --------
    A 75 Ω air line, 0.3 m long, between a 50 Ω port and a 50 Ω load:

    >>> import numpy as np
    >>> from gprbed.harness import Survey, invert_line
    >>> frequencies = np.linspace(1e7, 1e9, 100)
    >>> trip = np.exp(-4j * np.pi * frequencies * 0.3 / 299792458)
    >>> sweep = Survey.from_spectra([0.2 * (1 - trip) / (1 - 0.04 * trip)], [0.0], frequencies)
    >>> (section,) = invert_line(sweep, 2, eps_r=1.0).extra["sections"]
    >>> print(f"{section['impedance_ohm']:.1f} ohm, {section['length_m']:.3f} m")
    75.0 ohm, 0.300 m
    """
    settings = _settings(LineInversion(), layers, bounds, options)
    survey = _opened(data)[0].survey
    sweep, settings = (shorted(survey), _ended(settings, "short")) if survey.ports == 2 else (survey, settings)
    fit = best_fit(line_observation(sweep, settings.band), settings, stream(seed, "line"))
    warn_of_scale(settings, fit.space)
    estimate = line_estimate(fit)
    return (
        replace(estimate, extra={**estimate.extra, "load_ohm": survey.header.reference_ohm[-1]})
        if survey.ports == 2
        else estimate
    )
