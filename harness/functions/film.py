"""A scene by pixels: its permittivity, and the wave that moves through it, which `gprbed field --film` writes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gprbed.geometries import Realisation, electric_weights
from gprbed.geometries.base import C0, InputError, Plotted, Reals, as_count, as_numbers, lattice, public
from gprbed.harness.data import analytic_signal
from gprbed.harness.files import open_scenario, whole_folder, write_arrays
from gprbed.harness.plots.films import moments_figure, write_gif
from gprbed.harness.plots.rendering import png
from gprbed.harness.report.display import figure_of
from gprbed.scenarios import Scenario, check_limit, load_scenario
from gprbed.solvers.fem.fast.film import responses_at
from gprbed.solvers.jobs.job import Job

_PIXELS_PER_WAVELENGTH = 14  # at the pulse's centre frequency in the ground
_MOST_PIXELS = 260  # along each axis, unless the caller gives them
_AIR_SHARE = 0.2  # of the film's depth, that is shown above the antenna
_FRAMES_PER_PERIOD = 8
_MOST_FRAMES = 240  # unless the caller asks for more
_LEAD_PERIODS = 1.0  # before time zero, at which the pulse has hardly begun
_UNDER_SURFACE = 1e-6  # m: where the ground's material is looked up


@dataclass(frozen=True)
class Film(Plotted):
    """A pulse on its way through a scene. Each pixel holds the trace that a receiver there would record.

    Its `plot()` draws three moments.

    Parameters
    ----------
    arrays
        `total` and, if the scene has targets, `scattered`, which is the total less the scene without them. Both are by
        `time` in s and by `x` and `y` in m, in the unit of the radar's traces.
    scenario
        The scenario that was solved, with the one position of its antenna.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.film_wave("rebar", frames=12).arrays.scattered.dims
    ('time', 'x', 'y')
    """

    arrays: xr.Dataset
    scenario: Scenario = field(repr=False)


@figure_of.register
def _film_figure(film: Film) -> Figure:
    return moments_figure(film.arrays, film.scenario)


def _axis(values: ArrayLike, name: str) -> Reals:
    axis = np.array(as_numbers(values, name), dtype=float)
    if not axis.size or not np.isfinite(axis).all() or np.any(np.diff(axis) <= 0):
        raise InputError(f"{name} must be finite, rising coordinates in m")
    return axis


def _single_shot(scenario: Scenario, position: int | None) -> Scenario:
    """Return the scenario at one position, with the sweep of its pulse over its window."""
    pulse, count = scenario.pulse, scenario.scan.count
    if not scenario.antenna.is_tm_pair or scenario.tank:
        raise InputError(f'{scenario.name}: a film needs a line source along y, and no tank; set antenna.kind = "line"')
    if pulse is None:
        raise InputError(f"{scenario.name}: a film needs a pulse; set pulse.frequency and pulse.window")
    position = count // 2 if position is None else position
    if not 0 <= position < count:
        raise InputError(f"{scenario.name} has no position {position}; they are numbered from 0 to {count - 1}")
    frequencies = scenario.frequencies()
    if pulse.window is None and len(frequencies) < 2:
        raise InputError(f"{scenario.name}: a film needs pulse.window")
    window = pulse.window or float(0.5 / np.diff(frequencies).max())
    pulse = pulse.replace(window=window, frequency=None if pulse.samples else pulse.centre(frequencies))
    x, height = scenario.positions()[position].tolist()
    scan = scenario.scan.replace(x=(x,), height=(height,), path=())
    return load_scenario(scenario.replace(scan=scan, pulse=pulse, sweep=pulse.sweep()))


def _reach(shot: Scenario) -> Reals:
    """Return the corners of what the solver models: all from which an echo can return through air in time."""
    assert shot.pulse and shot.pulse.window
    feeds, distance = shot.feed_points(), C0 * shot.pulse.window / 2
    return shot.whole_scene().within_edges(np.array([feeds.min(axis=0) - distance, feeds.max(axis=0) + distance]))


def _usual_axes(shot: Scenario) -> list[Reals]:
    """Return pixels around the antenna, as far as echoes return from the ground under it."""
    assert shot.pulse and shot.pulse.window
    frequency = shot.pulse.centre(shot.frequencies())
    x, height = shot.positions()[0]
    ground = shot.background().material_at(np.array([x, -_UNDER_SURFACE]))
    wavelength = C0 / frequency if ground.metal else ground.wavelength(frequency)
    reach = wavelength * frequency * shot.pulse.window / 2
    corners = [[x - reach, min(height, 0) - reach], [x + reach, max(height, 0) + _AIR_SHARE * reach]]
    lower, upper = np.clip(corners, *_reach(shot))
    pixel = max(wavelength / _PIXELS_PER_WAVELENGTH, np.max(upper - lower) / _MOST_PIXELS)
    return [np.arange(low + pixel / 2, high, pixel) for low, high in zip(lower, upper, strict=True)]


@public
def film_wave(
    scenario: str | Path | Scenario,
    position: int | None = None,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    frames: int | None = None,
    settings: Mapping[str, Any] | None = None,
    job: Job | None = None,
) -> Film:
    """Return the pulse of a line source as it moves through a 2-D scene, from the fast solver.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file. It needs a pulse.
    position
        The number of the scan position, from 0; the middle one if left out.
    x, y
        The pixels' centres in m, rising. y points up. Left out, they cover the ground from which echoes return within
        the window. Those beyond the scene's edges, or beyond the reach of an echo through air, are left out.
    frames
        The number of moments, from a period before time zero to the window's end; eight a period if left out.
    settings, job
        As for `simulate`.

    Returns
    -------
    Film
        The whole wave and the targets' echoes, by time, x and y. Within a tenth of a wavelength of the source, the
        whole wave is only rough.

    Examples
    --------
    In air, the pulse takes 1 ns for 0.3 m.

    >>> import gprbed as gb
    >>> scenario = gb.Radar(gb.LineSource(height=0.0), gb.Ricker(2e9), window=3e-9).scenario(gb.Scene())
    >>> trace = gb.film_wave(scenario, x=[0.0], y=[-0.3]).arrays.total.squeeze()
    >>> print(f"{abs(trace).idxmax().item() * 1e9:.0f} ns")
    1 ns
    """
    shot = _single_shot(open_scenario(scenario, settings or {}), position)
    assert shot.pulse and shot.pulse.window
    axes = {}
    for name, given, usual, (low, high) in zip("xy", (x, y), _usual_axes(shot), _reach(shot).T, strict=True):
        axis = usual if given is None else _axis(given, name)
        axes[name] = axis[(axis >= low) & (axis <= high)]
        if not axes[name].size:
            raise InputError(f"{name} lies beyond the scene's edges or the window's reach, {low:.3g} to {high:.3g} m")
    frequencies = shot.frequencies()
    period = 1 / shot.pulse.centre(frequencies)
    start = -_LEAD_PERIODS * period
    usual_count = min(round(_FRAMES_PER_PERIOD * (shot.pulse.window - start) / period), _MOST_FRAMES)
    count = usual_count if frames is None else as_count(frames, "frames")
    shape = len(axes["x"]), len(axes["y"])
    check_limit("values in a survey", 2 * shape[0] * shape[1] * max(count, len(frequencies)), "the film")
    times = np.linspace(start, shot.pulse.window, count)
    total, background = responses_at(shot, lattice(list(axes.values())).reshape(-1, 2), job or Job())
    spectra = {"total": total, "scattered": total - background} if shot.targets else {"total": total}
    fields = {}
    for name, values in spectra.items():
        traces = analytic_signal(values, frequencies, times, shot.pulse.spectrum(frequencies)).real
        fields[name] = (("time", "x", "y"), traces.T.reshape(count, *shape).astype(np.float32))
    coords = {name: (name, axis, {"units": "m"}) for name, axis in axes.items()}
    return Film(xr.Dataset(fields, coords | {"time": ("time", times, {"units": "s"})}), shot)


def write_film(scenario: Scenario, folder: Path, position: int | None) -> list[Path]:
    with whole_folder(folder) as staging:
        film = film_wave(scenario, position)
        write_gif(film.arrays, film.scenario, staging / "film.gif")
        (staging / "film.png").write_bytes(png(figure_of(film)))
        write_arrays(film.arrays, staging / "film.nc")
    return [folder / f"film.{suffix}" for suffix in ("gif", "png", "nc")]


@public
def map_permittivity(
    scenario: str | Path | Scenario, x: ArrayLike, y: ArrayLike, frequency: float | None = None
) -> xr.DataArray:
    """Return the relative permittivity in a scene's section, with the stones, roughness and heterogeneity of its seed.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file. A 3-D scene is cut upright, under its antenna's first position.
    x, y
        The pixels' centres in m, rising. y points up.
    frequency
        The frequency in Hz; the pulse's centre, or else mid-band, if left out.

    Returns
    -------
    xarray.DataArray
        The real part of the permittivity by x and y. It is NaN in metal.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.map_permittivity("buried-cylinder", x=[0.05], y=[-0.4, -0.1, 0.1]).values.tolist()
    [[nan, 6.0, 1.0]]
    """
    chosen = load_scenario(scenario)
    scene, band = chosen.whole_scene(), chosen.frequencies()
    if frequency is None:
        frequency = chosen.pulse.centre(band) if chosen.pulse else float(band.mean())
    if not frequency > 0:
        raise InputError(f"frequency must be above 0 Hz, not {frequency}")
    along, up = _axis(x, "x"), _axis(y, "y")
    check_limit("voxels", len(along) * len(up), "the map")
    cut = [along, up] if scene.dimensions == 2 else [along, chosen.positions()[:1, 1], up]
    knots = [np.append(axis, axis[-1] + 1) for axis in cut[:-1]]
    parts, rows = Realisation(scene, chosen.seed, knots).sample(cut)
    eps_r = rows @ electric_weights(scene.taus, np.array(frequency)).real
    is_metal = np.array([material.metal for material in scene.materials])[parts]
    values = np.where(is_metal, np.nan, eps_r).reshape(len(along), len(up))
    return xr.DataArray(values, {"x": along, "y": up}, name="eps_r")
