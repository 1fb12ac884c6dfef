"""What `gprbed image` does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

from gprbed.geometries.base import (
    C0,
    InputError,
    as_numbers,
    as_path,
    check_range,
    given,
    hint_at_arguments,
    naming_arguments,
    public,
    warn_unused,
)
from gprbed.harness import report
from gprbed.harness.chain.gathers import analyse_gather, as_profile, holds_gather
from gprbed.harness.chain.horizons import horizon_traces, with_horizon
from gprbed.harness.chain.stages import interpret_data, usual_finder, usual_imaging
from gprbed.harness.data import Estimate
from gprbed.harness.files import OpenedData, ReadKeywords, ScenarioSource, is_folder, writes
from gprbed.harness.methods.imaging.horizon.picking import HorizonChoice
from gprbed.solvers.jobs.job import Job

from .arguments import AnyData, checked_output, open_argument

_HIGHEST_EPS_R = 800  # its velocity is just above the least that the focusing takes
_LIGHT_M_PER_NS = 0.3  # a velocity up to this is in m/ns, as no ground is that slow in m/s


def _velocity(velocity: float | None, eps_r: float | None) -> float | None:
    """Return the velocity in m/s that either argument gives."""
    if eps_r is None:
        return velocity * 1e9 if velocity and 0 < velocity <= _LIGHT_M_PER_NS else velocity
    if velocity is not None or not 1 <= eps_r <= _HIGHEST_EPS_R:
        raise InputError(f"give either --velocity, or an --eps-r from 1 to {_HIGHEST_EPS_R}")
    return float(C0 / eps_r**0.5)


def _horizon_choice(
    strongest: bool, time: float | None, depth: float | None, place: float | Sequence[float] | None
) -> HorizonChoice | None:
    if time is not None and depth is not None:
        raise InputError("give either --horizon-time or --horizon-depth")
    check_range("--horizon-time", time, 0)
    check_range("--horizon-depth", depth, 0)
    choice = HorizonChoice(time, depth, as_numbers(place, "--horizon-at"))
    return choice if strongest or choice != HorizonChoice() else None


def _checked_image_output(output: str | Path | None, survey: AnyData, has_horizon: bool) -> Path | None:
    if output is None:
        return None
    path = as_path(output)
    for written in [path] if is_folder(path) else report.image_files(path, has_horizon=has_horizon).values():
        checked_output(written, survey)
    return path


def _with_focusing(opened: OpenedData, method: str, focusing: Mapping[str, Any]) -> OpenedData:
    """Return the data with these settings of the focusing. Tomography takes the velocity as a permittivity."""
    others = dict(focusing)
    if method == "tomography" and "velocity" in others:
        checked = opened.with_flags("imaging.focusing", velocity=others.pop("velocity"))
        eps_r = (C0 / (checked.settings.imaging.focusing.velocity or C0)) ** 2
        opened = opened.with_flags("imaging.tomography", eps_r=max(round(eps_r, 9), 1.0))
    return opened.with_flags("imaging.focusing", **others)


@public
@writes("image")
@naming_arguments()
def find_targets(
    survey: AnyData,
    output: str | Path | None = None,
    *,
    method: str | None = None,
    velocity: float | None = None,
    eps_r: float | None = None,
    apex: tuple[float, float] | None = None,
    radius: float | None = None,
    depth: float | None = None,
    depths: float | Sequence[float] | None = None,
    pixel: float | None = None,
    aperture: float | None = None,
    pattern: str | Path | None = None,
    gather: Literal["cmp", "warr", "cmp-half", "no"] | None = None,
    horizon: bool = False,
    horizon_time: float | None = None,
    horizon_depth: float | None = None,
    horizon_at: float | Sequence[float] | None = None,
    process: bool = True,
    scenario: ScenarioSource | None = None,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
    overwrite: bool = False,
    **reading: Unpack[ReadKeywords],
) -> Estimate:
    """Form an image of the ground, and find its targets and its velocity.

    A radargram is processed and focused. A grid of lines gives depth slices, and its pipes as lines with a bearing.
    A dataset is imaged as `run` would, after calibration if it is raw. A common-midpoint or wide-angle gather gives its
    layers and their velocities instead, and its `targets` are None.

    Parameters
    ----------
    survey
        A survey, a dataset, or any supported file or folder.
    output
        A folder for image.nc, image.png, estimate.json, targets.csv and targets.geojson, or a .png or .nc file. A
        horizon's files go beside them. Left out, nothing is written.
    method
        "saft", "fk", "born", "tomography" or a plug-in, whose targets are its own image's bright spots. Left out, the
        data decide, and a radargram's targets are the detector's.
    velocity, eps_r
        The ground's velocity in m/s (or in m/ns, if at most 0.3), or its relative permittivity. The data may contradict
        it. Left out, it comes from the hyperbolas.
    apex
        The x in m and the time in s near the apex of the hyperbola to fit.
    radius
        The targets' radius in m, if it is known.
    depth, pixel
        The image's depth and its pixels' size in m. Left out, it reaches as deep as the traces, in pixels of a
        sixteenth of a wavelength, or of a sixth under a grid.
    depths
        The depths in m of a grid's slices. Left out, the image is the whole volume.
    aperture
        The half-angle in degrees over which "saft" sums; 60 if left out.
    pattern
        The file or folder of an antenna pattern, by which "saft" weights the traces.
    gather
        "cmp" or "warr" if the positions are a gather's offsets, "cmp-half" if they are half of them, or "no" for a
        profile. Left out, the data decide.
    horizon
        Whether to follow the strongest continuous reflector along the line or over the grid.
    horizon_time, horizon_depth
        Follow instead the reflector near this time in s after time zero, or near this depth in m.
    horizon_at
        The x in m, and over a grid the y, at which that reflector is sought.
    process
        Whether traces that are not yet processed get the scenario's steps, or the standard ones, first.
    scenario
        The set-up, for data that carry none: a built-in name, a file or a scenario. Its targets stay unseen.
    settings
        Dotted keys of the scenario and their values in SI units.
    job
        The workers and the cache.
    overwrite
        Whether to replace changed files and other output.
    **reading
        The keywords of `read_survey`, such as `step`.

    Returns
    -------
    Estimate
        Its `targets` in m, strongest first, with their `target_intervals`; the `velocity` in m/s; the `image`; and
        `trusted` with the `doubts`. Its `plot()` draws the picture that the command writes. A grid has
        `extra["pipes"]`. A horizon is summed up in `extra["horizon"]`, and `arrays` has it for each trace.

    Examples
    --------
    The bar's top is 0.18 m deep, and the sand's velocity is 0.122 m/ns.

    >>> import numpy as np
    >>> import gprbed as gb
    >>> bar = gb.Cylinder(centre=(0.0, -0.2), radius=0.02, material=gb.METAL)
    >>> radar = gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(1e9), window=8e-9)
    >>> survey = radar.scan(gb.Scene(ground=gb.Material(eps_r=6.0), targets=[bar]), x=np.linspace(-0.4, 0.4, 81))
    >>> estimate = gb.find_targets(survey)
    >>> x, top = estimate.extra["tops_m"][0]
    >>> print(f"{-top:.2f} m deep, {estimate.velocity / 1e9:.2f} m/ns", estimate.trusted)
    0.18 m deep, 0.12 m/ns True
    """
    choice = _horizon_choice(horizon, horizon_time, horizon_depth, horizon_at)
    path = _checked_image_output(output, survey, choice is not None)
    hint_at_arguments("m", radius=radius, pixel=pixel)
    focusing = given(
        velocity=_velocity(velocity, eps_r),
        apex=as_numbers(apex, "apex", 2),
        radius=radius,
        depth=depth,
        depths=as_numbers(depths, "depths"),
        pixel=pixel,
        aperture=aperture,
        pattern=pattern and str(as_path(pattern)),
    )
    opened = open_argument("survey", survey, scenario, settings, reading)
    if gather in (None, "no"):
        opened = as_profile(opened)
    job, picked = job or Job(), None
    picking = given(
        horizon=horizon or None, horizon_time=horizon_time, horizon_depth=horizon_depth, horizon_at=horizon_at
    )
    if gather != "no" and (gather or holds_gather(opened)):
        reason = f"{opened.name} is a gather, not a profile; --gather no says otherwise"
        warn_unused(reason, method=method, no_process=not process, **focusing, **picking)
        estimate = replace(analyse_gather(opened, gather), method="semblance")
    else:
        name = method.strip().lower() if method else usual_imaging(opened, focusing | picking)
        if choice and name not in ("saft", "fk"):
            raise InputError(f"a horizon takes its velocity and time zero from saft or fk, not from {name}")
        finder = usual_finder(opened, name, is_named=bool(method))
        found = interpret_data(_with_focusing(opened, name, focusing), name, finder, job, process=process)
        if found.image is None:
            raise InputError(f"{name} made no image of {opened.name}")
        estimate = replace(found, method=name)
        if choice:
            picked = horizon_traces(opened, estimate, job, process)
            estimate = with_horizon(estimate, picked, choice, job)
    if path:
        report.write_image(estimate, path, picked)
    return estimate
