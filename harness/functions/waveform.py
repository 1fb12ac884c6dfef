"""What `gprbed invert waveform` does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Unpack

from gprbed.geometries.base import naming_arguments, public
from gprbed.harness.chain.stages import invert_data
from gprbed.harness.data import Estimate
from gprbed.harness.files import ReadKeywords, ScenarioSource, writes
from gprbed.solvers.jobs.job import Job

from .arguments import AnyData, checked_output, open_argument, written


@public
@writes("invert")
@naming_arguments()
def invert_waveform(
    survey: AnyData,
    *,
    output: str | Path | None = None,
    map_x: tuple[float, float] | None = None,
    map_y: tuple[float, float] | None = None,
    pixel: float | None = None,
    surface: float | Literal["none"] | None = None,
    band: tuple[float, float] | None = None,
    waves: Literal["TM", "TE", "2.5-D"] | None = None,
    direction: Literal["across", "along", "up"] | None = None,
    pulses: Literal["one", "each"] | None = None,
    start_eps_r: float | None = None,
    start_sigma: float | None = None,
    eps_r: float | tuple[float, float] | None = None,
    sigma: float | tuple[float, float] | None = None,
    regularisation: Literal["tv", "smooth"] | None = None,
    smoothing: float | None = None,
    effort: float | None = None,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Estimate:
    """Map the permittivity and the conductivity of a section by full-waveform inversion.

    What is left out follows from the data, as do the pulse and the start. Each band's result is kept in the job's
    cache, so a call that was stopped goes on from there when it is repeated.

    Parameters
    ----------
    survey
        Crosshole, multi-offset or ring data, or a calibrated scan: a survey, a dataset, a folder of gprMax's outputs
        with one file a shot, or SEG-Y with coordinates.
    output
        A folder for map.nc, map.png, report.html, estimate.json and estimate.nc. Left out, nothing is written.
    map_x, map_y, pixel
        The map's ends along the ground and upwards, and its pixels' side, in m.
    surface
        The height of the ground's surface in m, or "none".
    band
        The lowest and the highest frequency to fit, in Hz.
    waves, direction
        The model of the antennas, as line sources ("TM", "TE") or dipoles ("2.5-D"), and how they point.
    pulses
        Whether all shots share "one" unknown pulse, or "each" has its own.
    start_eps_r, start_sigma
        A uniform start, with the conductivity in S/m.
    eps_r, sigma
        The lowest and the highest value that is allowed, or one that fixes it.
    regularisation, smoothing
        Total variation ("tv"), which keeps edges, or "smooth"; and a factor on its weight.
    effort
        A factor on the number of steps.
    scenario, settings, job, overwrite, **reading
        As for `find_targets`.

    Returns
    -------
    Estimate
        Its `arrays` hold `eps_r`, `sigma` in S/m and `constrained`, on x and y in m in the data's own coordinates. Its
        `extra` holds the `misfit` and the `noise_share`, as shares of the data.

    Examples
    --------
    >>> import numpy as np
    >>> import gprbed as gb
    >>> rock, depths = gb.Material(eps_r=9.0, sigma=0.002), np.arange(-5.0, -1.9, 0.5)
    >>> lens = gb.Cylinder(centre=(1.5, -3.5), radius=0.5, material=gb.Material(eps_r=12.0, sigma=0.002))
    >>> receivers = gb.Gather(layout="fixed", x=3.0, y=tuple(depths))
    >>> radar = gb.Radar(gb.LineSource(), gb.Ricker(8e7), window=80e-9, gather=receivers)
    >>> survey = radar.scan(gb.Scene(ground=rock, medium=rock, targets=[lens]), x=0.0, height=depths)
    >>> maps = gb.invert_waveform(survey).arrays
    >>> print(f"{maps.eps_r.sel(x=1.5, y=-3.5, method='nearest'):.0f}")
    12
    """
    opened = open_argument("survey", survey, scenario, settings, reading).with_every_pair()
    opened = opened.with_flags(
        "inversion.waveform",
        map_x=map_x,
        map_y=map_y,
        pixel=pixel,
        surface=surface,
        band=band,
        waves=waves,
        direction=direction,
        pulses=pulses,
        start_eps_r=start_eps_r,
        start_sigma=start_sigma,
        eps_r=eps_r,
        sigma=sigma,
        regularisation=regularisation,
        smoothing=smoothing,
        effort=effort,
    )
    path = checked_output(output, survey, folder=True)
    return written(invert_data(opened, "waveform", job or Job()), path, opened, scenario)
