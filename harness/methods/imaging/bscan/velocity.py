"""The velocity with which a B-scan is focused: given, known, or found from a hyperbola."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gprbed.geometries.base import C0, InputError, Reals, warn
from gprbed.harness.data import Survey
from gprbed.harness.numerics.peaks import bright_spots
from gprbed.scenarios import SLOWEST, Focusing, Setup

from .hyperbola import Hyperbola, find_hyperbola
from .moveout import refit
from .saft import focus_traces
from .travel import Rays

USUAL = 1e8  # m/s, in moist soil
# Shares of the echoes' energy that a model explains.
CONVINCING = 0.95
_PLAUSIBLE = 0.35


@dataclass(frozen=True)
class Velocity:
    """The ground's velocity in m/s, where it comes from, and the hyperbola if it is that."""

    value: float
    source: str
    hyperbola: Hyperbola | None = None


def _known(setup: Setup | None, frequency: float) -> float | None:
    if setup is None or not setup.scene.layers_known or (not setup.layers and setup.background().edges):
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
    return [Hyperbola(spot[0], spot[1], best, 0.0, 0.0) for spot in spots]


def _of_line_sources(traces: Survey, along: Reals, rays: Rays, settings: Focusing) -> Velocity | None:
    picked = find_hyperbola(traces, along, rays, settings.apex, settings.radius or 0.0)
    fits = [refit(traces, along, rays, [picked], settings.radius, waves=True)] if picked else []

    def explained() -> bool:
        return any(fit.semblance >= CONVINCING for fit in fits)

    if not explained() and settings.apex is None and len(np.unique(along)) >= 5:
        spots = _best_focus(traces, along, rays)  # echoes that cross, or that few traces sample, are fitted together
        for count in range(1, len(spots) + 1):
            if not explained():
                fits.append(refit(traces, along, rays, spots[:count], settings.radius, waves=True))
    best = max(fits, key=lambda fit: fit.semblance, default=None)
    if best and best.semblance >= _PLAUSIBLE:
        return Velocity(best.velocity, "hyperbola, by waves", best)
    return Velocity(picked.velocity, "hyperbola, by rays", picked) if picked else None


def _of_any_antenna(traces: Survey, along: Reals, rays: Rays, settings: Focusing) -> Velocity | None:
    """Return the velocity by rays, unless the waves of line sources explain the echo clearly better."""
    picked = find_hyperbola(traces, along, rays, settings.apex, settings.radius or 0.0)
    if picked is None:
        return None
    by_rays, by_waves = (refit(traces, along, rays, [picked], settings.radius, waves) for waves in (False, True))
    if by_waves.semblance >= CONVINCING and 1 - by_waves.semblance < (1 - by_rays.semblance) / 2:
        return Velocity(by_waves.velocity, "hyperbola, by waves", by_waves)
    best = by_rays if by_rays.semblance >= CONVINCING else picked
    in_air = settings.apex is None and best.velocity > 0.9 * C0  # such as the echo of a tree
    return None if in_air else Velocity(best.velocity, "hyperbola, by rays", best)


def _strongest_line(traces: Survey, ground: Reals) -> tuple[Survey, Reals]:
    """Return the traces of a line, or of a grid's line along x that holds the most energy, and their places."""
    if ground.shape[1] == 1:
        return traces, ground[:, 0]
    line = np.unique(ground[:, 1].round(4), return_inverse=True)[1]
    chosen = line == np.bincount(line, np.sum(traces.total**2, axis=1)).argmax()
    return traces.select(position=chosen), ground[chosen, 0]


def choose_velocity(traces: Survey, ground: Reals, rays: Rays, settings: Focusing, setup: Setup | None) -> Velocity:
    """Return the first of: the given velocity, the known top layer's, a hyperbola's, the file's, a usual one."""
    if settings.velocity:
        return Velocity(settings.velocity, "given")
    if settings.apex is None and (known := _known(setup, rays.frequency)):
        return Velocity(known, "known ground")
    search = _of_line_sources if traces.header.line_sources else _of_any_antenna
    if found := search(*_strongest_line(traces, ground), rays, settings):
        return found
    if settings.apex is not None:
        x, time = settings.apex
        raise InputError(
            f"no hyperbola has its apex near x = {x:g} m and {time:g} s after time zero; see `gprbed plot`"
        )
    eps_r = traces.header.eps_r
    guess = Velocity(C0 / float(np.sqrt(eps_r)), "file header") if eps_r else Velocity(USUAL, "assumed")
    warn(f"no hyperbola gives the velocity, so depths rest on {guess.value:.3g} m/s ({guess.source}); give --velocity")
    return guess
