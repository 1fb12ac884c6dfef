"""Pictures of an antenna's pattern and of the steps that lead to it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from gprbed.geometries.base import Reals, wavenumber
from gprbed.harness.data import Survey
from gprbed.harness.methods.pattern.directions import SampledPattern
from gprbed.harness.methods.pattern.summary import plane_name, summarise
from gprbed.harness.plots.figures import WIDTH, decibels, new_figure, terms_figure
from gprbed.harness.plots.surveys import survey_figure
from gprbed.harness.scoring.outcome import Outcome
from gprbed.harness.scoring.pattern import in_band
from gprbed.harness.scoring.true_pattern import direct_pattern
from gprbed.solvers.jobs.job import Job

from .page import Picture, Section

_FLOOR_DB = -20.0  # the centre of the polar plots
_RING_DB = 5  # between their rings
_MEASURED: dict[str, Any] = {"color": "C0", "label": "recovered"}
_TRUE: dict[str, Any] = {"color": "k", "linestyle": "--", "linewidth": 1, "label": "true"}
_TITLES = {"e_plane": "E-plane", "h_plane": "H-plane"}


def polar_figure(pattern: xr.Dataset, truth: xr.Dataset | None = None) -> Figure:
    """Return each cut's magnitude as a polar plot, with its phase below."""
    beam = SampledPattern.of(pattern)
    cuts = beam.cuts()
    figure = Figure(figsize=(WIDTH, 5.6))
    ceiling = _RING_DB * np.ceil(decibels(beam.values).max() / _RING_DB + 0.01)  # the first ring above the peak
    for column, (azimuth, (angles, cut)) in enumerate(cuts.items()):
        left = (column + 0.5) / len(cuts) - 0.19  # a half disc fills only the middle of its axes, so they overhang
        polar: Any = figure.add_axes((left, 0.36, 0.38, 0.68), projection="polar")
        phase = figure.add_axes((left, 0.09, 0.4, 0.35))
        chosen, measured = beam.in_plane(azimuth)
        curves = [(angles, cut, _MEASURED), (measured, beam.values[chosen], {"color": "C0", "ls": "", "marker": "o"})]
        if truth is not None:
            curves.append((*SampledPattern.of(truth).cuts()[azimuth], _TRUE))
        for degrees, values, style in curves:
            polar.plot(np.radians(degrees), np.maximum(decibels(values), _FLOOR_DB), markersize=4, **style)
            phase.plot(degrees, np.angle(values, deg=True), markersize=4, **style)
        polar.set(theta_zero_location="S", thetalim=(-np.pi / 2, np.pi / 2), rlim=(_FLOOR_DB, ceiling))
        polar.set_rticks(np.arange(_FLOOR_DB, ceiling + 1, _RING_DB))
        polar.set_title(f"{_TITLES.get(plane_name(azimuth, pattern), 'Cut')}, azimuth {azimuth:g}° (dB)", y=0.84)
        phase.set(xlabel="angle from straight down (°)", ylabel="phase (°)")
        phase.legend(fontsize=8)
    return figure


def _scanned_cone(beam: SampledPattern) -> tuple[Reals, Reals]:
    """Return a mesh of angles from straight down and of azimuths, in rad, that ends at the rim of the scan."""
    phi = np.linspace(0, 2 * np.pi, 97)
    headings = np.column_stack([np.cos(phi), np.sin(phi)])
    trial_angles = np.radians(np.arange(0, 89, 0.2))[:, None]
    is_scanned = np.isfinite(beam.at(np.tan(trial_angles)[..., None] * headings))
    rim = (trial_angles * is_scanned).max(axis=0)
    theta = np.outer(np.linspace(0, 1, 30), rim)
    return theta, np.broadcast_to(phi, theta.shape)


def pattern_3d_figure(pattern: xr.Dataset) -> Figure:
    """Return the magnitude as a surface in 3-D, and as a map of the directions."""
    beam = SampledPattern.of(pattern)
    figure = Figure(figsize=(WIDTH, 4.6), layout="constrained")
    theta, phi = _scanned_cone(beam)
    headings = np.stack([np.cos(phi), np.sin(phi)], axis=-1)
    size = np.abs(beam.at(np.tan(theta)[..., None] * headings))
    limits = Normalize(*np.nanpercentile(decibels(size), [0, 100]))
    scale = ScalarMappable(limits, colormaps["viridis"])
    solid: Any = figure.add_subplot(1, 2, 1, projection="3d")
    points = [size * np.sin(theta) * np.cos(phi), size * np.sin(theta) * np.sin(phi), -size * np.cos(theta)]
    solid.plot_surface(*points, facecolors=scale.to_rgba(decibels(size)), rstride=1, cstride=1, shade=False, lw=0)
    solid.quiver(0, 0, 0, *(0.5 * _electric_field(pattern)), color="C3")
    solid.set(xlabel="x", ylabel="y", aspect="equal")
    rim = [np.column_stack([np.zeros(12), values[-1, :-1:8]]) for values in points]
    for spoke in zip(*rim, strict=True):
        solid.plot(*spoke, color="0.6", linewidth=0.6)
    solid.view_init(elev=22, azim=-35)
    solid.locator_params(nbins=4)
    plan = figure.add_subplot(1, 2, 2, projection="polar")
    plan.pcolormesh(phi, np.degrees(theta), decibels(size), norm=limits, shading="gouraud", rasterized=True)
    plan.plot(np.radians(pattern["phi"]), pattern["theta"], "w.", markersize=2)
    figure.colorbar(scale, ax=plan, label="magnitude (dB)", shrink=0.8)
    return figure


def _electric_field(pattern: xr.Dataset) -> Reals:
    azimuth = np.radians(pattern.attrs["polarisation_deg"])
    return np.array([np.cos(azimuth), np.sin(azimuth), 0.0])


def band_figure(pattern: xr.Dataset) -> Figure:
    """Return the magnitude of each cut by angle and frequency."""
    cuts = [SampledPattern.of(pattern, frequency).cuts() for frequency in pattern["frequency"].values]
    figure, panels = new_figure(1, len(cuts[0]), sharey=True)
    levels = [decibels(np.array([cut[azimuth][1] for cut in cuts])) for azimuth in cuts[0]]
    scale = Normalize(min(level.min() for level in levels), max(level.max() for level in levels))
    for axes, level, (azimuth, (angles, _)) in zip(panels, levels, cuts[0].items(), strict=True):
        drawn = axes.pcolormesh(angles, pattern["frequency"] / 1e9, level, norm=scale, rasterized=True)
        axes.set(xlabel="angle from straight down (°)", ylabel="frequency (GHz)", title=f"azimuth {azimuth:g}°")
    figure.colorbar(drawn, ax=panels, label="magnitude (dB)")
    return figure


def _spectra_figure(curves: dict[str, Any], pattern: xr.Dataset, truth: xr.Dataset | None) -> Figure:
    """Return one panel for each label, whose function takes a dataset to real values by frequency."""
    figure, panels = new_figure(1, len(curves), height=3.0)
    for axes, (label, values_of) in zip(panels, curves.items(), strict=True):
        for data, style in ((pattern, _MEASURED), (truth, _TRUE)):
            if data is not None:
                axes.plot(data["frequency"] / 1e9, values_of(data), **style)
        axes.set(xlabel="frequency (GHz)", ylabel=label)
    panels[0].legend(fontsize=8)
    return figure


def _medium_section(pattern: xr.Dataset, truth: xr.Dataset | None) -> Section:
    curves = {
        "refractive index": lambda data: data["wavenumber"].real / wavenumber(data["frequency"].values),
        "attenuation (Np/m)": lambda data: -data["wavenumber"].imag,
    }
    picture = Picture("The block's wave number.", lambda: _spectra_figure(curves, pattern, truth))
    return Section("Step 1: the block", f"Source: {pattern.attrs['wavenumber_from']}.", pictures=[picture])


def _pattern_section(pattern: xr.Dataset, truth: xr.Dataset | None) -> Section:
    at = f"at {pattern.attrs['frequency_hz'] / 1e9:.4g} GHz"
    beam = SampledPattern.of(pattern)
    against = "" if truth is None else " The true curve is the solver's own field at that depth, without the sphere."
    pictures = []
    if all(len(angles) > 1 for angles, _ in beam.cuts().values()):  # a scan beside the sphere misses a plane
        pictures += [Picture(f"Cuts {at}; dots are measured.{against}", lambda: polar_figure(pattern, truth))]
        pictures += [Picture("The cuts over the band.", lambda: band_figure(pattern))]
    if beam.line is None:
        whole = (
            f"|Q| {at}. Left, as a surface; the arrow is the antennas' polarisation."
            " Right, by azimuth and by the angle from straight down in degrees."
        )
        pictures.insert(1, Picture(whole, lambda: pattern_3d_figure(pattern)))
    text = (
        f"The one-way amplitude Q of the virtual bistatic antenna, {pattern.attrs['depth_m']:g} m deep in the block,"
        " relative to straight down."
    )
    return Section("Step 2: the pattern", text, pictures=pictures)


def _transfer_section(pattern: xr.Dataset, truth: xr.Dataset | None) -> Section:
    curves = {"|H| (dB)": lambda data: decibels(data["transfer"].values)}
    curves |= {"phase of H (°)": lambda data: np.degrees(np.unwrap(np.angle(data["transfer"])))}
    picture = Picture(
        "The transfer function H of one virtual antenna.", lambda: _spectra_figure(curves, pattern, truth)
    )
    return Section("Step 3: the transfer function", "From the foil, by image theory.", pictures=[picture])


def _balance_section(pattern: xr.Dataset, truth: xr.Dataset | None) -> Section:
    names = {"receivers": "receive_balance", "transmitters": "transmit_balance"}
    found = {title: pattern[name].values for title, name in names.items()}
    true = None if truth is None else [truth[name].values for name in names.values()]
    picture = Picture(
        "The x channel over the y channel.", lambda: terms_figure(pattern["frequency"].values, found, true)
    )
    return Section("Step 4: the balance of the channels", "From the strip at 45°.", pictures=[picture])


def scan_section(scan: Survey) -> Section:
    through = scan.select(receiver=[-1], transmitter=[0])
    caption = "The middle line of the scan, and the sphere's echo: the same less the scan without the sphere."
    return Section("The scan", pictures=[Picture(caption, lambda: survey_figure(through))])


def step_sections(pattern: xr.Dataset, truth: xr.Dataset | None = None) -> list[Section]:
    """Return the summary and a section for each step that was measured, against the truth if it is given."""
    rows = [[name, "beyond the scan" if v is None else f"{v:.4g}"] for name, v in summarise(pattern).items()]
    sections = [
        Section("The antenna", table=[["quantity", "value"], *rows]),
        _medium_section(pattern, truth),
        _pattern_section(pattern, truth),
    ]
    if "transfer" in pattern:
        sections.append(_transfer_section(pattern, truth))
    if "receive_balance" in pattern:
        sections.append(_balance_section(pattern, truth))
    return sections


def pattern_sections(outcome: Outcome, job: Job) -> list[Section]:
    pattern = outcome.estimate.arrays
    if "pattern" not in pattern:
        return []
    truth = in_band(direct_pattern(outcome.scenario, job), pattern)
    return step_sections(pattern, truth)
