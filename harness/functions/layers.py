"""What `gprbed invert layers` and `gprbed invert line` do."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gprbed.geometries.base import InputError, conformed_keywords, flag_of, given, naming_arguments, public
from gprbed.harness.chain.stages import calibrate_if_raw, invert_data
from gprbed.harness.data import Estimate, is_network
from gprbed.harness.files import ReadKeywords, ScenarioSource, writes
from gprbed.solvers.jobs.job import Job

from .arguments import SETUP_FOR_SCENARIO, AnyData, checked_output, open_finite, written

_READING = ReadKeywords.__annotations__
_RENAMED = {flag_of(name): name for name in _READING} | {"--fix": "each", "--max-layers": "max_count"}


def _reading_and_search(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    reading = {name: value for name, value in options.items() if name in _READING}
    search = {name: value for name, value in options.items() if name not in _READING}
    return conformed_keywords(reading, _READING, ()), search


@public
@writes("invert")
@naming_arguments(_RENAMED | SETUP_FOR_SCENARIO)
def invert_layers(
    data: "AnyData | Sequence[AnyData]",
    layers: int | str | None = None,
    *,
    angle: float | Sequence[float] | None = None,
    polarisation: str | Sequence[str] | None = None,
    bounds: str | Path | None = None,
    setup: ScenarioSource | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Estimate:
    """Find the flat layers under each position: their permittivity, conductivity and thickness.

    Parameters
    ----------
    data
        A survey, a network, a file or a dataset, or several that are fitted together. A raw dataset is calibrated
        first. Without a set-up or a plate calibration it is a plane wave's reflection coefficient at the surface.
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
        The antenna, and the settings under `inversion.layers`: a set-up, a scenario, its name or its file. A dataset
        brings its own.
    seed
        The seed of the search.
    settings, job
        As for `find_targets`.
    output, overwrite
        A folder for estimate.json and layers.png, and whether that may replace what is not its own.
    **options
        The keywords of `read_survey`, and keys of `[inversion.layers]` in SI units, which hold over the file and the
        set-up. Bounds for all layers read `eps_r=(1, 25)`, and for single ones `each=[{"thickness": 0.05}, {}]`.
        `smooth=True` adds a profile by depth in which the layers may blend. `targets=True` takes the layers as the same
        all along a line that was calibrated on plates, and finds what is buried there.

    Returns
    -------
    Estimate
        The layers from the top, in m and S/m. `extra` holds the 95% `intervals`, the `rivals` that fit as well, the
        `misfit` and, if asked for, the profile `smooth`. Of many positions the layers are the medians, and
        `extra["profile"]` and `arrays` hold each position's own.

    Examples
    --------
    >>> from gprbed import invert_layers, load_scenario, simulate
    >>> survey = simulate(load_scenario("layered-pavement", {"scan.x": [0.0]}))
    >>> estimate = invert_layers(survey, 3, eps_r=(1, 25))
    >>> [round(layer.eps_r, 2) for layer in estimate.layers]
    [6.0, 8.0, 12.0]
    >>> [round(layer.thickness, 3) for layer in estimate.layers[:-1]]
    [0.05, 0.12]
    """
    reading, search = _reading_and_search(options)
    search |= given(layers=layers, angle=angle, polarisation=polarisation, bounds=bounds, seed=seed)
    several: Any = data if isinstance(data, list | tuple) and not is_network(data) else [data]
    if not several:
        raise InputError("data is empty; give at least one survey or file")
    first, *others = (open_finite("data", each, setup, settings, reading) for each in several)
    path = checked_output(output, *several, folder=True)
    job = job or Job()
    views = [(calibrate_if_raw(other, job)[0], other.setup) for other in others]
    return written(invert_data(first, "layers", job, others=views, **search), path, first, setup)


@public
@writes("invert")
@naming_arguments(_RENAMED)
def invert_line(
    data: AnyData,
    layers: int | str | None = None,
    *,
    bounds: str | Path | None = None,
    seed: int = 0,
    job: Job | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Estimate:
    """Find the sections of a transmission line, and its load, from one port or two.

    Parameters
    ----------
    data
        One calibrated sweep of the line, as a survey, a network or a file; or a raw dataset with its kit.
    layers
        The number of sections, the load included, or "auto".
    bounds
        A TOML file of the same keys as `options`.
    seed
        The seed of the search.
    job
        Where the progress is told.
    output, overwrite
        As for `invert_layers`.
    **options
        Keywords, bounds and settings as for `invert_layers`, where `thickness` is a section's length in m. There are
        also `impedance` (Ω), `resistance` (Ω/m), `skin` (Ω/(m·√(rad/s))), `inductance` (H/m), `capacitance` (F/m) and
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
    >>> from gprbed import Survey, invert_line
    >>> frequencies = np.linspace(1e7, 1e9, 100)
    >>> trip = np.exp(-4j * np.pi * frequencies * 0.3 / 299792458)
    >>> sweep = Survey.from_spectra([0.2 * (1 - trip) / (1 - 0.04 * trip)], [0.0], frequencies)
    >>> (section,) = invert_line(sweep, 2, eps_r=1.0).extra["sections"]
    >>> print(f"{section['impedance_ohm']:.1f} ohm, {section['length_m']:.3f} m")
    75.0 ohm, 0.300 m
    """
    reading, search = _reading_and_search(options)
    search |= given(layers=layers, bounds=bounds, seed=seed)
    opened = open_finite("data", data, None, None, reading)
    path = checked_output(output, data, folder=True)
    return written(invert_data(opened, "line", job or Job(), **search), path, opened, None)
