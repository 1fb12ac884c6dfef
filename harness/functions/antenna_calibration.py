"""What `gprbed calibrate antenna`, `plate` and `array` do."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias, Unpack

from gprbed.geometries import STOCK, Antenna, Fitted, Material
from gprbed.geometries.base import (
    InputError,
    as_numbers,
    check_range,
    given,
    hint_at_arguments,
    naming_arguments,
    none_unless_given,
    public,
    validate_table,
    warn_unused,
)
from gprbed.harness import report
from gprbed.harness.chain.stages import calibrate_data
from gprbed.harness.data import Survey
from gprbed.harness.files import (
    Data,
    OpenedData,
    ReadKeywords,
    ReadKeywordsWithoutHeight,
    ScenarioSource,
    path_of,
    writes,
)
from gprbed.harness.methods.calibration import plate
from gprbed.harness.methods.calibration.antenna import FreeSpace
from gprbed.harness.methods.calibration.illumination import Beam
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.methods.calibration.standards import FREE_SPACE, PLATE, WATER
from gprbed.solvers.jobs.job import Job

from .arguments import SETUP_FOR_SCENARIO, AnyData, checked_output, open_argument

AtHeights: TypeAlias = "Data | Sequence[tuple[Data, float | None]]"
_NEAREST_WALL = 0.1  # m: a nearer wall's echo falls within the antenna's own ringing
_PLATE_FLAGS = {
    "--background": f'standards["{FREE_SPACE}"]',
    "--plate": f'standards["{PLATE}"]',
    "--water": f'standards["{WATER}"]',
}


def _read_standards(opened: OpenedData, *arguments: tuple[str, str, "Data | None"]) -> dict[str, Survey]:
    """Read those that are given, each as the standard's name, the argument's name and its value."""
    return {standard: opened.read(data, name) for standard, name, data in arguments if data is not None}


@public
@writes("calibrate")
@naming_arguments()
def calibrate_antenna(
    survey: AnyData,
    measured: "Data | None" = None,
    simulated: "Data | None" = None,
    free_space: "FreeSpace | Data | None" = None,
    *,
    method: Literal["nonlinear", "linear"] | None = None,
    free_space_simulated: "Data | None" = None,
    wall_distance: float | None = None,
    reverse: bool = False,
    output: str | Path | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Calibration:
    """Remove the antenna's own reflection Hi, its gain H and its feedback Hf from a one-port survey.

    The VNA sees Hi + H·G / (1 − Hf·G), where G is the response of the scene alone.

    Parameters
    ----------
    survey
        Sweeps that are calibrated at the antenna's port, or their files; or a raw dataset, whose kit is applied first.
    measured
        Such sweeps of known scenes, such as a plate at several heights, one a position. Left out, they are the
        dataset's own.
    simulated
        The simulated G of the same scenes, in the same order, on frequencies in Hz that cover the survey's. Left out,
        the scenario's solver gives them.
    free_space
        The sweep of the antenna facing a far wall, which gives Hi; or a `FreeSpace`.
    method
        "nonlinear" fits all three terms by least squares, to at least three scenes. "linear" takes Hi from the
        free-space sweep and fits H and Hf to at least two. Left out, it is "linear" if `free_space` is given.
    free_space_simulated
        The simulated antenna's own reflection.
    wall_distance
        The distance to that wall in m; 4 if left out.
    reverse
        Whether the simulated scenes are in the opposite order.
    output
        A dataset folder, or one file such as out.s1p. Left out, nothing is written.
    scenario, settings, job, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Calibration
        The survey's G, and by frequency the terms `antenna_reflection`, `antenna_gain` and `antenna_feedback` with the
        fit's `antenna_condition` and `antenna_misfit`.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed import Survey, calibrate_antenna
    >>> def sweeps(scenes):
    ...     return Survey.from_spectra(np.outer(scenes, [1, 1]), np.arange(len(scenes)), [1e9, 2e9])
    >>> def seen(scenes):
    ...     return sweeps(0.2 + 0.7j * scenes / (1 - 0.1 * scenes))
    >>> plates, ground = np.array([-0.8, 0.6j, 0.5, -0.4j]), np.array([0.3 + 0.1j])
    >>> print(calibrate_antenna(seen(ground), seen(plates), sweeps(plates)).survey.total.ravel().round(3))
    [0.3+0.1j 0.3+0.1j]
    """
    check_range("wall_distance", wall_distance, _NEAREST_WALL)
    if isinstance(free_space, FreeSpace):
        if given(wall_distance=wall_distance, free_space_simulated=free_space_simulated):
            raise InputError("a FreeSpace holds wall_distance and free_space_simulated itself; leave them out")
        wall_distance, free_space_simulated = free_space.wall_distance, free_space.simulated
        free_space = free_space.measured
    path = checked_output(output, survey, measured, simulated, free_space, free_space_simulated)
    if method is None and free_space is not None:
        method = "linear"
    elif method is None and simulated is not None:
        method = "nonlinear"
    opened = open_argument("survey", survey, scenario, settings, reading)
    opened = opened.with_flags("calibration.antenna", method=method, wall_distance=wall_distance)
    chosen = opened.settings.calibration.antenna
    if (opened.setup if simulated is None else measured) is None:
        raise InputError(
            f"{opened.name}: give the standards with --measured, and their model with --simulated or --scenario"
        )
    if chosen.method != "linear":
        warn_unused("the method is not linear", free_space=free_space, free_space_simulated=free_space_simulated)
    sweeps = _read_standards(opened, (chosen.standard, "measured", measured), (FREE_SPACE, "free_space", free_space))
    models = _read_standards(
        opened, (chosen.standard, "simulated", simulated), (FREE_SPACE, "free_space_simulated", free_space_simulated)
    )
    if simulated is None:
        warn_unused("there are no --simulated files", reverse=reverse)
    elif reverse:
        models[chosen.standard] = models[chosen.standard].select(position=slice(None, None, -1))
    has_kit = simulated is None and "short" in opened.standards
    calibration = calibrate_data(opened, ["sol", "antenna"] if has_kit else ["antenna"], job or Job(), sweeps, models)
    if path:
        report.write_calibration(calibration, path, opened.scenario)
    return calibration


def _is_at_heights(standard: object) -> bool:
    return isinstance(standard, list | tuple) and all(isinstance(each, tuple) and len(each) == 2 for each in standard)


def _parts(standard: Any) -> list[Data]:
    return [data for data, _ in standard] if _is_at_heights(standard) else [standard]


def _read_at_heights(opened: OpenedData, standard: Any, name: str) -> Survey:
    argument = f'standards["{name}"]'
    if _is_at_heights(standard):
        return opened.read_at_heights(standard, argument)
    return opened.read(standard, argument)


def _antenna_of_file(file: str | Path, beam: Beam | Antenna | None) -> Antenna:
    if beam is not None:
        raise InputError("antenna and beam both describe the radar; give one of them")
    return validate_table(Fitted, {"file": file}, "--antenna")


def _calibrate_as_given(
    opened: OpenedData, sweeps: Mapping[str, Survey], beam: Beam | Antenna | None, water: Material | None, job: Job
) -> Calibration:
    """Calibrate on plates with an antenna or a water in place of the set-up's."""
    setup, chosen = opened.setup, opened.settings.calibration.plate
    if beam is not None and chosen.separation is not None:
        raise InputError("--separation does not go with an antenna or a beam, which has its own; leave it out")
    antenna = setup.antenna.with_materials(setup.palette) if setup and beam is None else beam
    water = water or (setup.palette if setup else STOCK)["water"]
    return plate.calibrate_plate(
        opened.survey,
        sweeps,
        chosen.method,
        antenna,
        chosen.band,
        water,
        separation=chosen.separation,
        height_error=chosen.height_error,
        solver=setup.solver if setup else None,
        job=job,
    )


@public
@none_unless_given("method", "water")
@writes("calibrate")
@naming_arguments(_PLATE_FLAGS)
def calibrate_plate(
    scan: AnyData,
    standards: Mapping[str, AtHeights] | None = None,
    method: str | None = "spreading",
    beam: Beam | Antenna | None = None,
    band: tuple[float, float] | None = None,
    water: Material | None = STOCK["water"],
    *,
    antenna: str | Path | None = None,
    height: float | None = None,
    height_error: float | None = None,
    separation: float | None = None,
    output: str | Path | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywordsWithoutHeight],
) -> Calibration:
    """Turn a radar's signal into the ground's echo, by measurements of free space and of a metal plate.

    Parameters
    ----------
    scan
        Raw sweeps or traces, a dataset or a file. The last coordinate of each position is the antenna's height in m.
    standards
        Raw data or their files, named "free-space", "plate" and, for "metal-water", "water", with their heights
        likewise. Data that name no height go in a list of pairs, as `[("plate.s1p", 0.2)]`. Those that are left out are
        the dataset's own.
    method
        The radar's model. Left out, a scenario's holds, and else it is "equivalent" for an antenna in the air that has
        one. That takes the antenna's whole model. "spreading" fits a beam, which spreads inside the ground too.
        "first-reflection", "metal-water" and "metal-metal" follow one ray, and the first of them leaves out the echoes
        between antenna and ground.
    beam
        What is known of the antenna's wave: give an antenna. Left out, it is the scenario's, or that of one aperture.
    band
        The lowest and highest frequency to keep, in Hz. Left out, sweeps keep all, and traces keep those at which the
        plate's echo is strong.
    water
        The material of the standard "water"; left out, a scenario's holds.
    antenna
        The file of the antenna's equivalent, from `fit_antenna` or `make_antenna`, in place of `beam`.
    height
        The radar's height during the scan in m, in place of the data's own.
    height_error
        The standard deviation of that height against the plates' in m, for which the layers' intervals allow. Left out,
        a scenario's holds, and else it is 1 mm for "equivalent" and 0 for the others.
    separation
        The distance between transmitter and receiver, side by side, in m, for a method that fits a beam.
    output
        A dataset folder. Left out, nothing is written.
    scenario, settings, job, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Calibration
        The ground's echo at each position, which is −1 over metal, and the terms `gain` and `feedback` by height and
        frequency. The survey and its files keep the radar's model, so that `invert_layers` fits the received signal
        itself. `findings.extra` holds the `plate_heights_m`.

    Examples
    --------
    Ground with a permittivity of 4 reflects −1/3.

    >>> import numpy as np
    >>> from gprbed import Survey, calibrate_plate
    >>> frequencies = np.linspace(0.5e9, 2e9, 31)
    >>> def raw(reflection, *heights):  # a radar with its own echo, a gain and feedback
    ...     h = np.array(heights)[:, None]
    ...     echo = reflection * 0.2 / h * np.exp(-4j * np.pi * frequencies * h / 299792458)
    ...     return Survey.from_spectra(0.1 + 0.3 * echo / (1 - 0.2 * echo), np.hstack([0 * h, h]), frequencies)
    >>> standards = {"free-space": raw(0, 0.2), "plate": raw(-1, 0.15, 0.2, 0.25, 0.3)}
    >>> ground = calibrate_plate(raw(-1 / 3, 0.22), standards, "metal-metal").survey
    >>> print(ground.total.real.ravel()[:3].round(3))
    [-0.333 -0.333 -0.333]
    """
    standards = standards or {}
    inputs = [part for each in standards.values() for part in _parts(each)]
    path = checked_output(output, scan, antenna, *inputs, folder=True)
    hint_at_arguments("m", height=height, height_error=height_error, separation=separation)
    if antenna is not None:
        beam = _antenna_of_file(antenna, beam)
    opened = open_argument("scan", scan, scenario, settings, reading)
    flags = {"method": method, "separation": separation, "height_error": height_error}
    opened = opened.with_flags("calibration.plate", band=as_numbers(band, "band", 2), **flags)
    if height is not None:
        opened = replace(opened, survey=opened.survey.at_height(height))
    chosen = opened.settings.calibration.plate
    if chosen.method != "metal-water" and any(map(path_of, _parts(standards.get(WATER)))):
        warn_unused("the method is not metal-water", water=True)
    sweeps = opened.standards | {name: _read_at_heights(opened, each, name) for name, each in standards.items()}
    if beam is None and water is None:
        calibration = calibrate_data(opened, ["plate"], job or Job(), sweeps)
    else:
        calibration = _calibrate_as_given(opened, sweeps, beam, water, job or Job())
    if path:
        report.write_calibration(calibration, path, opened.scenario, folder=True)
    extra = {**calibration.findings.extra, "plate_heights_m": sweeps[PLATE].positions[:, -1].tolist()}
    return replace(calibration, findings=replace(calibration.findings, extra=extra))


@public
@writes("calibrate")
@naming_arguments(SETUP_FOR_SCENARIO)
def calibrate_array(
    measurement: AnyData,
    setup: ScenarioSource | None = None,
    job: Job | None = None,
    *,
    empty: "Data | None" = None,
    reference: "Data | None" = None,
    method: str | None = None,
    rule: str | None = None,
    neighbours: int | None = None,
    output: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Calibration:
    """Remove the gains of a ring's channels, and find its faulty antennas and its signal-to-noise ratio.

    Parameters
    ----------
    measurement
        The raw data of the unknown with the empty ring as their background, and the standard "reference": a metal
        cylinder at the centre. A dataset or the unknown's file will do too.
    setup
        The ring, its filling, and the settings under `calibration.array`: a set-up, a scenario, its name or its file.
        A dataset brings its own.
    empty, reference
        The raw data or the files of the empty ring and of the reference, if the measurement lacks them.
    method
        "array", "reference", "incident" or "none"; left out, the set-up's.
    rule
        How faults are told: "robust" or "two-sigma".
    neighbours
        The number of receivers that are masked on each side of the emitter.
    output
        A dataset folder. Left out, nothing is written.
    job, settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Calibration
        The survey in the solvers' units, H0⁽²⁾(kr) between two antennas, with 0 for masked pairs. The terms hold
        `tx_gain`, `rx_gain` and `mask`. The findings hold the faulty antennas, and `snr_db` in their `extra`.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed import Measurement, calibrate_array, load_scenario, simulate
    >>> ring = load_scenario("ring-scanner", {"antenna.count": 16})
    >>> metal = {"targets.sample.centre": [0.0, 0.0], "targets.sample.material": "metal"}
    >>> ideal, reference = simulate(ring), simulate(load_scenario(ring, metal))
    >>> gains = np.where(np.arange(16) == 5, 0.001, 0.8j)  # transmitter 5 is all but dead
    >>> def raw(survey):
    ...     return survey.with_values(gains * survey.total, gains * survey.background)
    >>> calibration = calibrate_array(Measurement(raw(ideal), {"reference": raw(reference)}), ring.setup())
    >>> calibration.findings.faulty_tx
    (5,)
    """
    opened = open_argument("measurement", measurement, setup, settings, reading)
    opened = opened.with_flags("calibration.array", method=method, rule=rule, neighbours=neighbours)
    path = checked_output(output, measurement, reference, empty)
    if empty is not None:
        survey = opened.survey.with_background(opened.read(empty, "empty"), str(path_of(empty) or "empty"))
        opened = replace(opened, survey=survey)
    sweeps = _read_standards(opened, ("reference", "reference", reference))
    calibration = calibrate_data(opened, ["array"], job or Job(), sweeps)
    if path:
        report.write_calibration(calibration, path, opened.scenario)
    return calibration
