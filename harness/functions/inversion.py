"""What `gprbed invert contrast`, `guide` and `method` do."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from gprbed.geometries.base import InputError, as_numbers, naming_arguments, public, warn
from gprbed.harness.chain.stages import calibrate_if_raw, invert_data
from gprbed.harness.data import Estimate
from gprbed.harness.files import OpenedData, ReadKeywords, ScenarioSource, carries_scenario, writes
from gprbed.harness.methods.inversion.contrast.invert import map_contrast
from gprbed.harness.methods.inversion.sample import Holder, fit_sample
from gprbed.solvers.jobs.job import Job

from .arguments import SETUP_FOR_SCENARIO, AnyData, checked_output, open_argument, open_finite, written


@public
@writes("invert")
@naming_arguments()
def invert(
    survey: AnyData,
    method: str | None = None,
    *,
    output: str | Path | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Estimate:
    """Invert data by any method, a plug-in's too, as `run` would. A raw dataset is calibrated first.

    Parameters
    ----------
    survey
        A survey, a dataset, or any supported file or folder.
    method
        The method's name, as `list_methods` has it. Left out, it is the scenario's.
    output
        A folder for estimate.json and estimate.nc. Left out, nothing is written.
    scenario, settings, job, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Estimate
        What the method finds, in SI units.

    Examples
    --------
    >>> import gprbed as gb
    >>> road = gb.load_scenario("layered-pavement", {"scan.x": [0.0]})
    >>> print(f"{gb.invert(gb.simulate(road), scenario=road).layers[0].thickness:.3f} m")
    0.050 m
    """
    opened = open_finite("survey", survey, scenario, settings, reading)
    path = checked_output(output, survey, folder=True)
    return written(invert_data(opened, method, job or Job()), path, opened, scenario)


@public
@writes("invert")
@naming_arguments(SETUP_FOR_SCENARIO)
def invert_contrast(
    survey: AnyData,
    setup: ScenarioSource | None = None,
    job: Job | None = None,
    image: xr.DataArray | None = None,
    *,
    output: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Estimate:
    """Map the permittivity and the conductivity of a 2-D scene, and fit cylinders to what the map shows.

    Parameters
    ----------
    survey
        The data of a ring, with their background, or of a scan; or an Institut Fresnel file. A raw dataset is
        calibrated first.
    setup
        The antennas, the known surroundings, and the settings under `inversion.contrast`: a set-up, a scenario, its
        name or its file. A dataset brings its own, and a Fresnel file needs none.
    image
        For a scan, a linearised image on x and y in m that says where to look. Left out, it is the Born image.
    output
        A folder for estimate.json, estimate.nc and map.png. Left out, nothing is written.
    job, settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Estimate
        The targets, in m and S/m. Its `arrays` hold the maps `eps_r` and `sigma` on x and y in m.

    Examples
    --------
    The cylinder has a radius of 45 mm and a permittivity of 25. These data have no noise.

    >>> from gprbed import invert_contrast, load_scenario, simulate
    >>> ring = load_scenario("ring-scanner", {"antenna.count": 16, "inversion.contrast.cells": 100})
    >>> (target,) = invert_contrast(simulate(ring), ring.setup()).targets
    >>> print(f"{target.radius:.3f} m, eps_r {target.eps_r:.0f}")
    0.045 m, eps_r 25
    """
    opened = open_finite("survey", survey, setup, settings, reading)
    path, job = checked_output(output, survey, folder=True), job or Job()
    if image is None:
        estimate = invert_data(opened, "contrast", job)
    else:
        sweeps = calibrate_if_raw(opened, job)[0].survey
        estimate = map_contrast(sweeps, opened.settings.inversion.contrast, opened.setup, job, image)
    return written(estimate, path, opened, setup)


def _fit_sample(opened: OpenedData, guide: str | float | None, lengths: tuple[float, ...] | None) -> Estimate:
    if guide is None or lengths is None:
        raise InputError(
            f"{opened.name}: a sample between two ports needs its holder and its lengths in m;"
            " give --guide WR90|coax|WIDTH and --sample BEFORE:THICKNESS:AFTER"
        )
    holder = Holder.of(guide, lengths)
    sweep = calibrate_if_raw(opened, Job())[0].survey
    return replace(fit_sample(sweep, holder), survey=sweep)


@public
@writes("invert")
@naming_arguments()
def invert_guide(
    survey: AnyData,
    *,
    guide: str | float | None = None,
    sample: tuple[float, ...] | None = None,
    output: str | Path | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Estimate:
    """Find the permittivity of a sample between two ports, or of a closed guide's filling from its cut-off.

    Parameters
    ----------
    survey
        One sweep, a dataset or a file. One port without a scenario is taken to be of the built-in "waveguide".
    guide
        A sample's holder: a waveguide's name such as "WR90", its width in m, or "coax".
    sample
        The lengths in m before the sample, of it and after it, from port 1 to port 2.
    output
        A folder for estimate.json, estimate.nc and a sample's picture. Left out, nothing is written.
    scenario, settings, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Estimate
        Its `extra` holds `eps_r`, and its `arrays` a sample's values by frequency in Hz.

    Examples
    --------
    A slab 10 mm thick, with a permittivity of 4, fills a coaxial line.

    >>> import numpy as np
    >>> import gprbed as gb
    >>> frequencies = np.linspace(1e9, 6e9, 101)
    >>> face, through = -1 / 3, np.exp(-4j * np.pi * frequencies * 0.01 / 299792458)
    >>> s11, s21 = np.array([face * (1 - through**2), through * (1 - face**2)]) / (1 - (face * through) ** 2)
    >>> sweep = gb.Survey.from_spectra([np.transpose([[s11, s21], [s21, s11]])], [0.0], frequencies)
    >>> print(f"{gb.invert_guide(sweep, guide='coax', sample=(0, 0.01, 0)).extra['eps_r']:.2f}")
    4.00
    """
    lengths = as_numbers(sample, "sample", 3)
    is_plain = scenario is None and not carries_scenario(survey)
    is_sample = guide is not None or lengths is not None
    if is_plain and not is_sample:
        bare = open_argument("survey", survey, None, None, reading)
        is_sample = bare.survey.ports == 2
        if not is_sample:
            warn(f"{bare.name} is taken to be of the built-in scenario waveguide; --scenario names another")
            scenario = "waveguide"
    opened = open_finite("survey", survey, scenario, settings, reading)
    path = checked_output(output, survey, folder=True)
    estimate = _fit_sample(opened, guide, lengths) if is_sample else invert_data(opened, "guide", Job())
    return written(estimate, path, opened, scenario)
