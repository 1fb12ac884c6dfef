"""From a B-scan to an image in depth."""

import numpy as np
import xarray as xr
from scipy.sparse.linalg import LinearOperator

from gprbed.geometries.base import C0, Complexes, InputError, Reals, public
from gprbed.harness.data import Survey, SurveyLike, doubt, finite_survey, precision
from gprbed.scenarios import Focusing, MethodSettings, Setup, check_limit
from gprbed.solvers.jobs.job import Job

from ...judge import doubts_from
from ...pattern.weighting import read_weighting
from ...processing.preparation import Bscan, prepare_bscan
from ...processing.signals import centre_frequency
from ...processing.steps import as_bscan
from ..image import Image
from .detector.findings import velocity_evidence
from .examination import examine
from .grid.lines import lines_of
from .grid.slices import GridOptics, focus_lines, volume_axes
from .migration import Migration
from .places import ground_places, line_y
from .saft import Saft, Weight, cone
from .stolt import Stolt
from .travel import Rays

_PIXELS_PER_WAVELENGTH = 16
_FAINTEST = 0.03  # of the strongest echo: the default image ends after the last one that is this strong
_MOST_ALONG = 400  # beyond this, pixels are no finer than the traces
_TIME_MARGIN = 1.1  # on the time of the last echo, to which two periods are added for the default image's depth
_HEIGHT_TOLERANCE = 0.02  # wavelengths by which the antenna's height may vary in f-k migration


def _pixel_spacing(places: Reals, pixel: float, given: bool) -> float:
    """Return a pixel size of which the traces' spacing is a whole multiple, so that they share their tables."""
    distinct = np.unique(places.round(7))
    usual = float(np.median(np.diff(distinct))) if len(distinct) > 1 else pixel
    if given or usual < pixel / 8:
        return pixel
    spacing = float(np.ptp(places)) / round(np.ptp(places) / usual) if len(distinct) > 1 else pixel
    return spacing / max(1, min(round(spacing / pixel), _MOST_ALONG // len(distinct)))


def _last_echo(traces: Survey, from_sweep: bool) -> float:
    """Return when the traces end. Those made from a sweep end with their echoes: the rest of its period is empty."""
    loudest = np.maximum(traces.total.max(axis=0), -traces.total.min(axis=0))
    if not from_sweep or not loudest.any():
        return float(traces.times[-1])
    last = traces.times[np.flatnonzero(loudest >= _FAINTEST * loudest.max())[-1]]
    return float(min(traces.times[-1], _TIME_MARGIN * max(last, 0.0) + 2 / centre_frequency(traces)))


def _grid(
    traces: Survey, ground: Reals, velocity: float, wavelength: float, settings: Focusing, from_sweep: bool
) -> list[Reals]:
    """Return the pixels' horizontal axes, then their depths."""
    height = float(np.median(traces.positions[:, -1]))
    time_in_ground = _last_echo(traces, from_sweep) / 2 - max(height, 0) / C0
    deepest = time_in_ground * velocity - min(height, 0)
    if deepest <= 0:
        raise InputError(f"the traces end before any echo from the ground, {height:g} m below the antenna, can arrive")
    if ground.shape[1] > 1:
        return volume_axes(ground, wavelength, deepest, settings)
    pixel = settings.pixel or wavelength / _PIXELS_PER_WAVELENGTH
    starts = [*ground.min(axis=0), 0.0]
    spans = [*np.ptp(ground, axis=0), settings.depth or deepest]
    steps = [*(_pixel_spacing(places, pixel, bool(settings.pixel)) for places in ground.T), pixel]
    counts = np.maximum(np.floor(np.divide(spans, steps) + 1e-6) + 1, 2)
    check_limit("voxels", counts.prod(), f"an image with pixels of {pixel:.3g} m")
    return [start + step * np.arange(count) for start, step, count in zip(starts, steps, counts, strict=True)]


def _weight(traces: Survey, settings: Focusing, wavelength: float) -> Weight:
    if settings.pattern is None:
        return cone(settings.aperture, max(float(np.median(traces.positions[:, -1])), 0.0) + wavelength / 4)
    return read_weighting(settings.pattern)


def _migration(
    traces: Survey, ground: Reals, grid: list[Reals], velocity: float, rays: Rays, settings: Focusing
) -> Migration:
    *axes, depths = grid
    if settings.method == "fk":
        return Stolt(traces, ground[:, 0], axes[0], depths, velocity, rays)
    return Saft(traces, ground, axes, depths, velocity, rays, _weight(traces, settings, velocity / rays.frequency))


def _as_image_array(traces: Survey, focused: Complexes, axes: list[Reals]) -> xr.DataArray:
    """Name the axes as the survey names its own. A line along x in 3-D keeps its y, and has z for height."""
    y = line_y(traces) if len(axes) == 2 else None
    names = "xyz"[: len(axes)] if y is None else "xz"
    places = [*axes[:-1], -axes[-1][::-1] + 0.0]
    coords = {name: (name, values, {"units": "m"}) for name, values in zip(names, places, strict=True)}
    values = focused[..., ::-1].T.astype(np.result_type(precision(focused.size), np.complex64), copy=False)
    dims = tuple(reversed(names))
    image = xr.DataArray(np.abs(values), coords, dims, "image").assign_coords(signed=(dims, values.real))
    return image if y is None else image.assign_coords(y=((), y, {"units": "m"}))


def check_line(survey: Survey, settings: Focusing, frequency: float) -> None:
    """Refuse positions that the method cannot focus at this centre frequency in Hz."""
    ground = ground_places(survey)
    heights = survey.positions[:, -1]
    if settings.depths and ground.shape[1] == 1:
        raise InputError("--depths gives the slices of a grid, but these data are one line; --depth sets its section's")
    if settings.method == "fk" and (ground.shape[1] > 1 or settings.pattern):
        raise InputError("f-k migration takes a single line and no antenna pattern; use saft")
    if settings.method == "fk" and (np.ptp(heights) > _HEIGHT_TOLERANCE * C0 / frequency or heights.max() < 0):
        raise InputError("f-k migration needs the antenna at one height, on or over the ground; use saft")


def focus(bscan: Bscan, settings: Focusing, setup: Setup | None, job: Job) -> Image:
    """Return the image of a B-scan, with what the detector found in it."""
    check_line(bscan.processed, settings, centre_frequency(bscan.processed))
    examination = examine(bscan, settings, setup, job)
    velocity, wavelength = examination.velocity, examination.wavelength
    traces = examination.traces()
    places = ground_places(bscan.processed)
    grid = _grid(traces, places, velocity.value, wavelength, settings, bscan.from_sweep)
    ground = np.delete(places, examination.detection.dead, axis=0)
    if not np.ptp(ground, axis=0).any():
        raise InputError("an image needs traces from several places, but those of all places except one are dead")
    rays = Rays.of(traces, examination.frequency)
    if ground.shape[1] > 1 and not settings.pattern and (lines := lines_of(traces)):
        optics = GridOptics(velocity.value, rays, float(np.median(traces.positions[:, -1])), settings.aperture)
        focused = focus_lines(traces, lines, grid, optics, job)
    else:
        focused = _migration(traces, ground, grid, velocity.value, rays, settings).migrate(traces.total)
    steps = traces.with_step(settings.method, velocity_m_per_s=velocity.value, velocity_source=velocity.source)
    array = _as_image_array(traces, focused, grid).assign_attrs(
        long_name="echo strength", provenance=steps.data.provenance
    )
    if settings.depths:
        array.attrs["slice_depths_m"] = grid[-1]
    if surface := traces.header.topography_m:
        array = array.assign_coords(
            elevation=("x", np.interp(array["x"], *np.reshape(surface, (2, -1))), {"units": "m"})
        )
    return Image.focused(array, examination)


@public
def focus_bscan(
    survey: SurveyLike, settings: Focusing | None = None, setup: Setup | None = None, *, process: bool = True
) -> xr.DataArray:
    """Migrate a B-scan, so that each hyperbola collapses to its apex.

    Parameters
    ----------
    survey
        Traces or sweeps along one line, or along a grid of lines, with positions in m.
    settings
        The method, the velocity in m/s and the image's size in m. Left out, they are the set-up's. A velocity that
        nothing gives is estimated from the data, and one that they contradict gives a warning.
    setup
        The antenna, the pulse and the known ground, if there is a scenario.
    process
        Whether data that are not yet processed get the set-up's steps, or the standard ones, first.

    Returns
    -------
    xarray.DataArray
        The echo's strength on x and the height y in m, or on x, y and z under a grid. The attributes hold
        `velocity_m_per_s`, `velocity_source` and the provenance. The coordinate `signed` holds the echoes with their
        polarity.

    Examples
    --------
    The pipe's top lies at (0.05, −0.36) m, in soil whose velocity is 0.122 m/ns.

    >>> from gprbed.harness import focus_bscan, load_scenario, simulate
    >>> scenario = load_scenario("buried-cylinder", {"solver.name": "fem"})
    >>> image = focus_bscan(simulate(scenario), setup=scenario.setup())
    >>> spot = image[image.argmax(...)]
    >>> print(abs(spot.x.item() - 0.05) < 0.02, abs(spot.y.item() + 0.36) < 0.02)
    True True
    >>> print(f"{image.velocity_m_per_s / 1e9:.2f} m/ns")
    0.12 m/ns
    """
    survey = finite_survey(survey)
    own = setup or MethodSettings()
    settings = settings or own.imaging.focusing
    image = focus(prepare_bscan(survey, own.processing if process else None, setup), settings, setup, Job())
    assert image.examination is not None
    for reason in doubts_from(velocity_evidence(image.examination.detection, settings.velocity)):
        doubt(reason)
    return image.array


@public
def migration_operator(survey: SurveyLike, settings: Focusing, setup: Setup | None = None) -> LinearOperator:
    """Return the migration of traces like these as a linear operator. Its transpose makes traces of an image.

    Parameters
    ----------
    survey
        Traces or sweeps, whose positions in m and times in s the operator takes as they are.
    settings
        The method, the image's size in m, and the velocity in m/s, which must be given.
    setup
        The antenna and the pulse, by which sweeps become traces.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Real, from `as_bscan(survey).total.ravel()` to the flattened coordinate `signed` of a line's image by
        `focus_bscan` with `process=False`.

    Examples
    --------
    >>> import numpy as np
    >>> import gprbed as gb
    >>> random = np.random.default_rng(0)
    >>> line = gb.Survey.from_traces(random.normal(size=(30, 100)), 0.02 * np.arange(30), 1e-10 * np.arange(100))
    >>> migration = gb.migration_operator(line, gb.Focusing(method="fk", velocity=1e8))
    >>> traces, image = line.total.ravel(), random.normal(size=migration.shape[0])
    >>> bool(np.isclose(image @ (migration @ traces), (migration.T @ image) @ traces))
    True
    """
    if settings.velocity is None:
        raise InputError("an operator needs the velocity; give Focusing(velocity=...), which find_targets can find")
    survey = finite_survey(survey)
    traces = as_bscan(survey, setup)
    rays = Rays.of(traces, centre_frequency(traces))
    check_line(traces, settings, rays.frequency)
    ground = ground_places(traces)
    grid = _grid(traces, ground, settings.velocity, settings.velocity / rays.frequency, settings, survey.is_spectral)
    return _migration(traces, ground, grid, settings.velocity, rays, settings)
