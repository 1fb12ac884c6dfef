"""What `gprbed antenna fit` and `gprbed antenna make` do."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from gprbed.geometries import Fitted
from gprbed.geometries.antennas.fitted import SHAPE_NOTE
from gprbed.geometries.base import (
    InputError,
    as_numbers,
    as_path,
    check_range,
    hint_at_arguments,
    naming_arguments,
    public,
)
from gprbed.harness.chain.plates import antenna_facts, open_plates
from gprbed.harness.files import Data, open_scenario, scenario_changes, writes
from gprbed.harness.files.antennas import as_fitted, check_antenna_name, write_antenna
from gprbed.harness.methods.calibration.twin.fitting import fit_twin
from gprbed.scenarios import METHOD_TABLES, Scenario
from gprbed.solvers.jobs.job import Job

from .arguments import checked_output

_FLAGS = {"--plate": "plates"}
_NOT_OF_THE_ANTENNA = (*METHOD_TABLES, "targets", "structures", "bench", "seed", "vary", "score", "expect")


def _checked_file(output: str | Path | None, *inputs: object) -> Path | None:
    if output is not None:
        check_antenna_name(as_path(output))
    return checked_output(output, *inputs)


def _at_heights(plates: object) -> list[tuple[Data, float | None]]:
    if not isinstance(plates, list | tuple) or not all(isinstance(each, tuple) and len(each) == 2 for each in plates):
        raise InputError('plates must be a list of pairs of data and a height in m, as [("near.s1p", 0.1), …]')
    return [(data, None if height is None else (as_numbers(height, "plates", 1) or ())[0]) for data, height in plates]


@public
@writes("antenna fit")
@naming_arguments(_FLAGS)
def fit_antenna(
    data: "Data | None" = None,
    plates: Sequence[tuple[Data, float | None]] = (),
    background: "Data | None" = None,
    *,
    size: tuple[float, float] | None = None,
    separation: float | None = None,
    polarisation: Literal["x", "y"] | None = None,
    magnetic_share: float | None = None,
    band: tuple[float, float] | None = None,
    parameter: str | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
) -> Fitted:
    """Fit the equivalent of your own antenna to its sweeps over a metal plate at several heights.

    Parameters
    ----------
    data
        A dataset, or its folder, with the standards "plate" and perhaps "free-space". Its kit calibrates all sweeps
        first, and its scenario gives what is left out below.
    plates
        Pairs of a sweep, or its file, and the height of the antenna's underside in m; None where the sweep names its
        own. Of a two-port, S21 is fitted, as of a pair of antennas. The fit needs four heights, or five without a
        background.
    background
        The antenna's sweep in free space.
    size
        One aperture's extent along x and y in m. Plates hardly show its proportions, so give it.
    separation
        The distance between the middles of a pair, along x, in m. With it, one-port data are a pair's S21.
    polarisation
        The axis of the electric field; "y" if left out.
    magnetic_share
        −1 for a bare dipole, 0 for a horn, and 1 for an opening in a wide flange; 0.5 if left out, which suits a
        shielded bow-tie and an open guide. Plates cannot show it.
    band
        The lowest and highest frequency to keep, in Hz.
    parameter
        The one S-parameter to fit, such as "S11".
    output
        An .npz file. Left out, nothing is written.
    overwrite
        Whether to replace a file that this function did not write from these sweeps, or that has changed since.

    Returns
    -------
    Fitted
        The antenna, for a `Radar` or a scenario. Its `error` estimates the relative error of level ground's echo.

    Examples
    --------
    >>> import gprbed as gb
    >>> radar = gb.Radar(gb.Dipole(), sweep=gb.Sweep(start=1e9, stop=2e9, points=11), solver="layered")
    >>> plates = radar.scan(gb.Scene(ground="metal"), x=[0.0], height=[0.1, 0.13, 0.17, 0.22, 0.3])
    >>> twin = gb.fit_antenna(plates=[(plates, None)], size=(0.01, 0.01), magnetic_share=-1)
    >>> twin.is_pair, twin.error < 0.05
    (False, True)
    """
    sweeps = _at_heights(plates)
    check_range("magnetic_share", magnetic_share, -1, 1)
    lengths = as_numbers(size, "size", 2)
    if min(*(lengths or (1, 1)), 1 if separation is None else separation) <= 0:
        raise InputError("--size and --separation are lengths in m, and must be greater than 0")
    hint_at_arguments("m", size=max(lengths) if lengths else None, separation=separation)
    path = _checked_file(output, data, background, *(sweep for sweep, _ in sweeps))
    opened = open_plates(data, sweeps, background, parameter, as_numbers(band, "band", 2))
    facts = antenna_facts(opened, lengths, separation, polarisation, magnetic_share)
    equivalent = fit_twin(opened.sweeps, facts, opened.names)
    shape = equivalent.notes[SHAPE_NOTE] | {"impedance_ohm": opened.impedance}
    equivalent = replace(equivalent, notes=equivalent.notes | {SHAPE_NOTE: shape})
    if path:
        write_antenna(equivalent, path)
    return as_fitted(equivalent, path)


@public
@writes("antenna make")
@naming_arguments()
def make_antenna(
    scenario: str | Path | Scenario,
    output: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    overwrite: bool = False,
) -> Fitted:
    """Return the equivalent that the fast solver takes for a scenario's antenna, fitting it by gprMax if need be.

    An antenna that ships with gprbed is fitted anew only if `solver.equivalent.band` or `.cell` is set.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file. Its sweep gives the band, and for an antenna on the ground its top
        layer gives the material.
    output
        An .npz file. Left out, nothing is written.
    settings
        Dotted keys of the scenario and their values in SI units.
    job
        The workers, the cache and the progress. A fit that is interrupted goes on from its finished runs.
    overwrite
        Whether to replace a file that this function did not write, or that has changed since.

    Returns
    -------
    Fitted
        The antenna at the scenario's height, for a `Radar` or a scenario.

    Examples
    --------
    >>> import gprbed as gb
    >>> bowtie = gb.make_antenna("bowtie-gpr")
    >>> bowtie.height, bowtie.baseline
    (0.2, (0.165, 0.0, 0.0))
    """
    from gprbed.solvers.equivalent.library import equivalent_of  # it loads the gprMax solver, which a fit does not need

    opened = open_scenario(scenario, scenario_changes(settings), _NOT_OF_THE_ANTENNA)
    antenna = opened.antenna
    if not antenna.has_body or antenna.dimensions != 3:
        advice = "; give antenna.breadth" if antenna.feed_guide else ""
        raise InputError(
            f"{opened.name}: only a 3-D antenna with a body has an equivalent, and this {antenna.kind} is none{advice}"
        )
    path = _checked_file(output)
    equivalent = equivalent_of(opened, job or Job())
    if path:
        write_antenna(equivalent, path)
    return as_fitted(equivalent, path).replace(height=antenna.height)
