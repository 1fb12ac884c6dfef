"""The velocity with which a B-scan is focused: given, known, or found from a hyperbola."""

from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import C0, InputError, Reals, warn
from gprbed.harness.data import Estimate, Survey, doubt
from gprbed.scenarios import Focusing, Setup

from .echoes.findings import fit_echoes
from .echoes.fitting import VelocityPrior
from .hyperbola import Hyperbola, find_hyperbola
from .moveout import refit
from .sharpness import sharpest
from .travel import Rays

USUAL = 1e8  # m/s, in moist soil
# Shares of the echoes' energy that a model explains.
CONVINCING = 0.95
_PLAUSIBLE = 0.35
_AGREEING = 0.03  # relative: how well the first arrival gives the velocity, at worst
_UNDER_LAYERS = 0.15  # the same where only the top layer or the operator tells of it
_UNSURE = 1.12  # an interval that reaches beyond this factor is doubted
_FEWEST_TRACES = 7
_NO_HYPERBOLA = "no hyperbola gives the velocity, so depths rest on {0.value:.3g} m/s ({0.source}); give --velocity"


@dataclass(frozen=True)
class Velocity:
    """The ground's velocity in m/s, where it comes from, and the hyperbola if it is that."""

    value: float
    source: str
    hyperbola: Hyperbola | None = None
    found: Estimate | None = None  # the targets, where they were fitted together with it
    interval: tuple[float, float] | None = None  # 95%
    shift: float = 0.0  # by how much earlier than the traces' the time zero lies that goes with it, s
    stated: float | None = None  # in the file's header


def _known(setup: Setup | None, frequency: float) -> float | None:
    if setup is None or not setup.scene.layers_known or (not setup.layers and setup.background().edges):
        return None
    names = [*(layer.material for layer in setup.layers.values()), setup.scene.floor or setup.scene.medium]
    ground = next((setup.palette[name] for name in names if not setup.palette[name].metal), None)
    return float(2 * np.pi * frequency / (ground or setup.palette[setup.scene.medium]).wavenumber(frequency).real)


def _prior(traces: Survey, settings: Focusing, known: float | None) -> tuple[VelocityPrior, str] | None:
    """Return what is known of the velocity before any hyperbola, and whence."""
    surface = traces.header.surface_eps_r and C0 / float(np.sqrt(traces.header.surface_eps_r))
    if settings.velocity:
        return VelocityPrior(settings.velocity, 1e-4), "given"
    spread = _AGREEING / 3 if surface and not traces.header.layered else _UNDER_LAYERS
    if known and (not surface or abs(surface / known - 1) < _AGREEING):
        return VelocityPrior(known, spread), "known ground"
    return (VelocityPrior(surface, spread), "first arrival") if surface else None


def _of_line_sources(traces: Survey, along: Reals, rays: Rays, settings: Focusing, known: float | None) -> Velocity:
    prior, source = _prior(traces, settings, known) or (None, "assumed")
    hyperbola, found = fit_echoes(traces, along, rays, prior, settings.radius)
    fitted = hyperbola.velocity if hyperbola else prior.velocity if prior else USUAL
    if prior and source in ("given", "known ground") and abs(fitted / prior.velocity - 1) < _AGREEING:
        return Velocity(prior.velocity, source, None, found)
    velocity = Velocity(fitted, "hyperbola, by waves" if hyperbola else source, hyperbola, found)
    if hyperbola is None:
        warn(_NO_HYPERBOLA.format(velocity))
    if known and abs(velocity.value / known - 1) > _AGREEING:
        warn(
            f"the scan puts the ground's permittivity at {(C0 / velocity.value) ** 2:.3g}, not {(C0 / known) ** 2:.3g}"
        )
    return velocity


def _picked(traces: Survey, along: Reals, rays: Rays, apex: tuple[float, float], radius: float | None) -> Velocity:
    """Return the velocity of the hyperbola whose apex is near an x in m and a time in s."""
    if (picked := find_hyperbola(traces, along, rays, apex, radius or 0.0)) is None:
        raise InputError(
            "no hyperbola has its apex near x = {:g} m and {:g} s after time zero; see `gprbed plot`".format(*apex)
        )
    if (
        traces.header.line_sources
        and (best := refit(traces, along, rays, [picked], radius, True)).semblance >= _PLAUSIBLE
    ):
        return Velocity(best.velocity, "hyperbola, by waves", best)
    return _by_waveform(traces, along, rays, picked, radius) or Velocity(picked.velocity, "hyperbola, by rays", picked)


def _by_waveform(traces: Survey, along: Reals, rays: Rays, start: Hyperbola, radius: float | None) -> Velocity | None:
    """Return the velocity by rays or, if they do clearly better, by waves, where either explains the echo."""
    by_rays, by_waves = (refit(traces, along, rays, [start], radius, waves) for waves in (False, True))
    if by_waves.semblance >= CONVINCING and 1 - by_waves.semblance < (1 - by_rays.semblance) / 2:
        return Velocity(by_waves.velocity, "hyperbola, by waves", by_waves)
    return Velocity(by_rays.velocity, "hyperbola, by rays", by_rays) if by_rays.semblance >= CONVINCING else None


def _of_any_antenna(traces: Survey, along: Reals, rays: Rays, settings: Focusing) -> Velocity | None:
    """Return the velocity that focuses the whole line."""
    if (best := sharpest(traces, along, rays)) is None or best.velocity > 0.9 * C0:  # such as the echo of a tree
        return None
    (x, time), (low, high) = best.spot, best.interval
    start = Hyperbola(x, max(time * best.velocity / 2, best.velocity / rays.frequency / 8), best.velocity, 0.0, 0.0)
    shift = best.shift * (traces.history.time_zero == "unknown")  # the waveforms' fit takes up the rest as a radius
    exact = _by_waveform(with_earlier_zero(traces, shift), along, rays, start, settings.radius)
    if exact and abs(np.log(exact.value / best.velocity)) < 0.2:
        return replace(exact, interval=(0.97 * exact.value, 1.03 * exact.value), shift=shift)
    if high / low > _UNSURE**2:
        doubt(
            f"the hyperbolas give the velocity only as {low / 1e9:.3f} to {high / 1e9:.3f} m/ns, and depths no better"
        )
    for rival in best.rivals:
        doubt(
            f"other parts of the line focus at {rival / 1e9:.3f} m/ns: the ground changes, or targets cross obliquely"
        )
    return Velocity(best.velocity, "hyperbolas, by sharpest focus", start, interval=best.interval, shift=best.shift)


def with_earlier_zero(traces: Survey, shift: float) -> Survey:
    """Return the traces with their time counted from `shift` s earlier."""
    return Survey(traces.data.assign_coords(time=("time", traces.times + shift, {"units": "s"}))) if shift else traces


def _against_the_header(velocity: Velocity, eps_r: float) -> Velocity:
    stated = C0 / np.sqrt(eps_r) if eps_r else None
    if stated and velocity.interval and not velocity.interval[0] <= stated <= velocity.interval[1]:
        warn(f"the file's header has {stated / 1e9:.3f} m/ns, but the data give {velocity.value / 1e9:.3f} m/ns")
    return replace(velocity, stated=stated)


def _strongest_line(traces: Survey, ground: Reals) -> tuple[Survey, Reals]:
    """Return the traces of a line, or of a grid's line along x that holds the most energy, and their places."""
    if ground.shape[1] == 1:
        return traces, ground[:, 0]
    line = np.unique(ground[:, 1].round(4), return_inverse=True)[1]
    chosen = line == np.bincount(line, np.sum(traces.total**2, axis=1)).argmax()
    return traces.select(position=chosen), ground[chosen, 0]


def choose_velocity(traces: Survey, ground: Reals, rays: Rays, settings: Focusing, setup: Setup | None) -> Velocity:
    """Return the first of: the given velocity, the known top layer's, a hyperbola's, the file's, a usual one."""
    known, places = _known(setup, rays.frequency), len(np.unique(ground, axis=0))
    from_the_air = traces.header.line_sources and traces.positions[:, -1].min() >= 0 and settings.apex is None
    if from_the_air and places == len(ground) >= _FEWEST_TRACES and traces.total.any():
        return _of_line_sources(traces, ground[:, 0], rays, settings, known)
    if settings.velocity:
        return Velocity(settings.velocity, "given")
    if settings.apex is None and known:
        return Velocity(known, "known ground")
    line, along = _strongest_line(traces, ground)
    if settings.apex is not None:
        return _against_the_header(_picked(line, along, rays, settings.apex, settings.radius), traces.header.eps_r)
    if found := _of_any_antenna(line, along, rays, settings):
        return _against_the_header(found, traces.header.eps_r)
    eps_r = traces.header.eps_r
    guess = Velocity(C0 / float(np.sqrt(eps_r)), "file header") if eps_r else Velocity(USUAL, "assumed")
    doubt(_NO_HYPERBOLA.format(guess))
    return guess
