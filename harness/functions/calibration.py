"""What `gprbed calibrate sol`, `solt` and `steps` do."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from gprbed.geometries.base import InputError, as_path, naming_arguments, none_unless_given, public, warn_unused
from gprbed.harness import report
from gprbed.harness.chain.stages import calibrate_data, usual_steps
from gprbed.harness.data import KIT, SurveyLike, as_surveys
from gprbed.harness.files import Data, OpenedData, ReadKeywords, ScenarioSource, find_kit, path_of, read_kit, writes
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.solvers.jobs.job import Job

from .arguments import AnyData, checked_output, open_argument

_RENAMED = {f"--{name}": f'measured["{name}"]' for name in KIT}


def _calibrate_vna(
    method: str,
    opened: OpenedData,
    measured: Mapping[str, Data] | None,
    standards: str | Path | None,
    kit: Mapping[str, SurveyLike] | str | Path | None,
    output: str | Path | None,
) -> Calibration:
    """Take the sweeps that are `measured`, and the others from the folder `standards`, or from beside a lone file."""
    needed = KIT if method == "solt" else KIT[:3]
    named = {name: sweep for name, sweep in (measured or {}).items() if name in needed}
    unnamed = [name for name in needed if name not in named]
    if kit_folder := path_of(kit):
        opened = opened.with_flags("calibration", kit=str(kit_folder))
    path = checked_output(output, opened.path, standards, *named.values(), opened.settings.calibration.kit or None)
    folder = None if standards is None else as_path(standards)
    if not unnamed:
        warn_unused("each standard is named", standards=folder)
    elif folder is None and opened.path and opened.path.is_file() and find_kit(opened.path.parent, unnamed):
        folder = opened.path.parent
    sweeps = read_kit(folder, unnamed) if folder and unnamed else {}
    sweeps |= {name: opened.read(sweep, f'measured["{name}"]') for name, sweep in named.items()}
    definitions = as_surveys(kit) if isinstance(kit, Mapping) else {}
    calibration = calibrate_data(opened, [method], Job(), sweeps, definitions)
    if path:
        report.write_calibration(calibration, path, opened.scenario)
    return calibration


@public
@none_unless_given("port")
@writes("calibrate")
@naming_arguments(_RENAMED)
def calibrate_sol(
    survey: AnyData,
    measured: Mapping[str, Data] | None = None,
    kit: Mapping[str, SurveyLike] | str | Path | None = None,
    port: int | None = 1,
    *,
    standards: str | Path | None = None,
    output: str | Path | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Calibration:
    """Remove the directivity, tracking and source match of one VNA port, by a short, an open and a load.

    Parameters
    ----------
    survey
        The raw sweeps, as a survey, scikit-rf networks, a dataset or a file.
    measured
        Raw sweeps or their files, named "short", "open" and "load". Repeated sweeps are averaged.
    kit
        What those standards really reflect, on any frequencies in Hz, or the folder of the maker's files. One that it
        lacks is taken as perfect.
    port
        The port to correct, numbered from 1.
    standards
        A folder with files named as the standards that `measured` lacks. Left out, they are the dataset's own, or
        those beside a lone file.
    output
        A dataset folder, or one file such as out.s1p. Left out, nothing is written.
    scenario, settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Calibration
        The corrected one-port survey, and by frequency the terms `directivity`, `tracking` and `source_match` with the
        fit's condition number `sol_condition`.

    Examples
    --------
    >>> from gprbed import Survey, calibrate_sol
    >>> def raw(reflection):
    ...     seen = 0.1 + 0.8j * reflection / (1 - 0.2 * reflection)
    ...     return Survey.from_spectra([[seen, seen]], [0.0], [1e9, 2e9])
    >>> kit = {"short": raw(-1), "open": raw(1), "load": raw(0)}
    >>> print(calibrate_sol(raw(0.3 + 0.4j), kit).survey.total.ravel())
    [0.3+0.4j 0.3+0.4j]
    """
    opened = open_argument("survey", survey, scenario, settings, reading).with_flags("calibration", port=port)
    return _calibrate_vna("sol", opened, measured, standards, kit, output)


@public
@writes("calibrate")
@naming_arguments(_RENAMED)
def calibrate_solt(
    survey: AnyData,
    measured: Mapping[str, Data] | None = None,
    kit: Mapping[str, SurveyLike] | str | Path | None = None,
    *,
    standards: str | Path | None = None,
    output: str | Path | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Calibration:
    """Remove the twelve error terms of a two-port VNA, by a short, an open, a load and a thru.

    Parameters
    ----------
    survey
        Raw two-port sweeps, a dataset or a file. One-port data are taken as port 1's, with nothing on port 2.
    measured
        Raw two-port sweeps or their files, named "short", "open" and "load", each on both ports at once, and "thru".
        The loads' transmission is the leakage. Repeated sweeps are averaged.
    kit
        What those standards really are, on any frequencies in Hz, or the folder of the maker's files. One port stands
        for both. What it lacks is taken as perfect, and the thru as of no length.
    standards, output
        As for `calibrate_sol`.
    scenario, settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Calibration
        The corrected survey, and the terms by frequency under scikit-rf's names, with underscores for spaces.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed import Survey, calibrate_solt
    >>> def raw(reflection, transmission=0):  # through lossy cables, with some directivity
    ...     s = 0.8j * np.array([[reflection, transmission], [transmission, reflection]]) + 0.1 * np.eye(2)
    ...     return Survey.from_spectra([[s, s]], [0.0], [1e9, 2e9])
    >>> kit = {"short": raw(-1), "open": raw(1), "load": raw(0), "thru": raw(0, 1)}
    >>> print(calibrate_solt(raw(0.2, 0.5), kit).survey.total[0, 0].real)
    [[0.2 0.5]
     [0.5 0.2]]
    """
    opened = open_argument("survey", survey, scenario, settings, reading)
    return _calibrate_vna("solt", opened, measured, standards, kit, output)


@public
@writes("calibrate")
@naming_arguments()
def calibrate(
    survey: AnyData,
    methods: Sequence[str] | None = None,
    *,
    output: str | Path | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Calibration:
    """Calibrate raw data on their own standards by any methods, a plug-in's too, as `run` would.

    Parameters
    ----------
    survey
        A raw dataset or its folder, or a `Measurement`.
    methods
        The methods' names in order, such as ["sol", "antenna"]. Left out, they are the scenario's.
    output
        A dataset folder, or one file such as out.s1p. Left out, nothing is written.
    scenario, settings, job, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Calibration
        The corrected survey, and the error terms of all the methods by frequency in Hz.

    Examples
    --------
    >>> import gprbed as gb
    >>> def raw(reflection):
    ...     return gb.Survey.from_spectra([[0.1 + 0.8 * reflection] * 2], [0.0], [1e9, 2e9])
    >>> measurement = gb.Measurement(raw(0.5), {"short": raw(-1), "open": raw(1), "load": raw(0)})
    >>> print(abs(gb.calibrate(measurement).survey.total.ravel()))
    [0.5 0.5]
    """
    path = checked_output(output, survey)
    opened = open_argument("survey", survey, scenario, settings, reading)
    steps = methods or usual_steps(opened)
    if not steps:
        raise InputError(f"{opened.name} says nothing of how to calibrate it; name the methods")
    calibration = calibrate_data(opened, steps, job or Job())
    if path:
        report.write_calibration(calibration, path, opened.scenario)
    return calibration
