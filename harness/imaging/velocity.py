"""The velocity with which a B-scan is focused: given, known, or found from a hyperbola."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gprbed.geometries.errors import InputError, warn
from gprbed.geometries.quantities import C0, Reals
from gprbed.scenarios.schema import Setup
from gprbed.scenarios.tables.focusing import SLOWEST, Focusing

from ..survey import Survey
from .hyperbola import Hyperbola, find_hyperbola
from .moveout import refit_with_waves
from .peaks import bright_spots
from .saft import focus_traces
from .travel import Rays

USUAL = 1e8  # m/s, in moist soil
_CONVINCING = 0.95  # share of an echo's energy that the model of line sources must explain, for any other antenna
_PLAUSIBLE = 0.35  # and for line sources


@dataclass(frozen=True)
class Velocity:
    """The ground's velocity in m/s, where it comes from, and the hyperbola if it is that."""

    value: float
    source: str
    hyperbola: Hyperbola | None = None


def _known(setup: Setup | None, frequency: float) -> float | None:
    if setup is None or not setup.scene.layers_known:
        return None
    names = [*(layer.material for layer in setup.layers.values()), setup.scene.floor or setup.scene.medium]
    ground = next((setup.palette[name] for name in names if not setup.palette[name].metal), None)
    return float(2 * np.pi * frequency / (ground or setup.palette[setup.scene.medium]).wavenumber(frequency).real)


def _best_focus(traces: Survey, along: Reals, rays: Rays) -> list[Hyperbola]:
    """Return the bright spots of the image at whichever velocity focuses best. They need no unbroken hyperbola."""
    x, images = np.linspace(along.min(), along.max(), min(4 * len(along), 200)), {}
    duration = min(traces.times[-1], 25 / rays.frequency) - 2 * max(np.median(traces.positions[:, -1]), 0.0) / C0
    for velocity in np.geomspace(SLOWEST, 0.9 * C0, 16):
        depths = (
            velocity / 2 * np.arange(0.25 / rays.frequency, max(duration, 1 / rays.frequency), 0.25 / rays.frequency)
        )
        sums = focus_traces(traces, along[:, None], [x], depths, velocity, rays, lambda at: np.ones(at.shape[:-1]))
        images[float(velocity)] = xr.DataArray(np.abs(sums), {"x": x, "y": depths})
    best = max(images, key=lambda velocity: float(images[velocity].max()))
    spots = bright_spots(images[best], best / rays.frequency, share=0.35, most=min(4, max(1, len(along) // 8)))
    return [Hyperbola(spot.centre[0], spot.centre[1], best, 0.0, 0.0) for spot in spots]


def _from_hyperbola(traces: Survey, along: Reals, rays: Rays, settings: Focusing, lines: bool) -> Velocity | None:
    by_rays = find_hyperbola(traces, along, rays, settings.apex, settings.radius or 0.0)
    fits = [refit_with_waves(traces, along, rays, [by_rays], settings.radius)] if by_rays else []
    if lines and settings.apex is None and len(np.unique(along)) >= 5:
        spots: list[Hyperbola] = []
        for count in range(1, 5):  # echoes that cross, or that few traces sample, are fitted together
            if any(fit.semblance >= _CONVINCING for fit in fits):
                break
            if count <= len(spots := spots or _best_focus(traces, along, rays)):
                fits.append(refit_with_waves(traces, along, rays, spots[:count], settings.radius))
    by_waves = max(fits, key=lambda fit: fit.semblance, default=None)
    if by_waves and by_waves.semblance >= (_PLAUSIBLE if lines else _CONVINCING):
        return Velocity(by_waves.velocity, "hyperbola, by waves", by_waves)
    return by_rays and Velocity(by_rays.velocity, "hyperbola, by rays", by_rays)


def _strongest_line(traces: Survey, ground: Reals) -> tuple[Survey, Reals]:
    """Return the traces of a line, or of a grid's line along x that holds the most energy, and their places."""
    if ground.shape[1] == 1:
        return traces, ground[:, 0]
    line = np.unique(ground[:, 1].round(4), return_inverse=True)[1]
    chosen = line == np.bincount(line, np.sum(traces.total**2, axis=1)).argmax()
    return Survey(traces.data.isel(position=chosen)), ground[chosen, 0]


def choose_velocity(traces: Survey, ground: Reals, rays: Rays, settings: Focusing, setup: Setup | None) -> Velocity:
    """Return the first of: the given velocity, the known top layer's, a hyperbola's, the file's, a usual one."""
    if settings.velocity:
        return Velocity(settings.velocity, "given")
    if settings.apex is None and (known := _known(setup, rays.frequency)):
        return Velocity(known, "known ground")
    lines = setup is not None and setup.antenna.kind == "line"
    if found := _from_hyperbola(*_strongest_line(traces, ground), rays, settings, lines):
        return found
    if settings.apex is not None:
        x, time = settings.apex
        raise InputError(
            f"no hyperbola has its apex near x = {x:g} m and {time:g} s after time zero; see `gprbed plot`"
        )
    eps_r = traces.data.attrs.get("eps_r")
    guess = Velocity(C0 / float(np.sqrt(eps_r)), "file header") if eps_r else Velocity(USUAL, "assumed")
    warn(f"no hyperbola gives the velocity, so depths rest on {guess.value:.3g} m/s ({guess.source}); give --velocity")
    return guess
