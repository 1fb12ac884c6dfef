"""The four steps together: from a scan and the sweeps of the standards to an antenna's description."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, InputError, Mask, Reals
from gprbed.harness.data import Survey, doubt
from gprbed.harness.numerics.sampling import ROUNDING, within
from gprbed.scenarios import PatternSettings

from .arrangement import Arrangement, angles
from .balance import CHANNELS, balance_from_strip
from .gating import Gate, unwrapped_phase
from .medium import wavenumber_from_transmission
from .sphere_scan import apex, pattern_from_sphere, warn_if_incoherent, warn_of_weak_points
from .transfer import squared_gain_from_foil, transfer_function

STRIPS = tuple(f"strip-{channel}" for channel in CHANNELS)
STANDARDS = ("thin", "thick", "foil", *STRIPS)
_HEIGHT_TOLERANCE = 0.005  # m by which the scan's heights may differ
_BAND_MARGIN = 0.2  # of the sweep at each end, which the gate distorts and the default band leaves out
_MOST_GAIN = 0.01  # the wave number's imaginary over its real part, up to which a gain passes for an error


def measure_pattern(
    scan: Survey,
    arrangement: Arrangement,
    standards: Mapping[str, Survey] | None = None,
    settings: PatternSettings | None = None,
    material: Material | None = None,
) -> xr.Dataset:
    """Return an antenna pair's complex pattern in a block, after Zetik et al. Units are m, Hz, s, rad/m and degrees.

    `scan` holds the sweeps over the sphere, with those without it as its background. `standards` may hold one sweep
    each of "thin" and "thick" (transmission), "foil", and "strip-xx" to "strip-yy" (with backgrounds). Without the
    first two, `material` gives the wave number. Two-port data is read at S21.
    """
    standards = standards or {}
    settings = settings or PatternSettings()
    frequencies = scan.frequencies
    _check_sweeps(scan, standards)
    sight_lines = arrangement.sight_lines(scan.positions)
    gate = Gate(frequencies, settings.gate)
    band = reported_band(frequencies, settings)
    reported = int(np.abs(frequencies - (settings.frequency or frequencies[band].mean())).argmin())
    band[reported] = True
    wavenumber = _wavenumber(standards, settings, material, gate)
    warn_of_weak_points(sight_lines, wavenumber[reported], arrangement)
    pattern = pattern_from_sphere(_transmission(scan.scattered), sight_lines, wavenumber, arrangement, gate)
    warn_if_incoherent(pattern[:, band])
    spectra = {name: values[band] for name, values in _strip_spectra(standards, gate).items()}
    if "foil" in standards:
        foil = standards["foil"]
        without = (scan.total - scan.scattered)[[apex(sight_lines)]] if foil.background is None else foil.background
        echo = _checked_echo("foil", _transmission(foil.total - without)[0])
        spectra |= _foil_spectra(squared_gain_from_foil(echo, wavenumber, arrangement, gate)[band], frequencies[band])
    return xr.Dataset(
        {
            "pattern": (("position", "frequency"), pattern[:, band]),
            "wavenumber": ("frequency", wavenumber[band], {"units": "rad/m"}),
            **{name: ("frequency", values) for name, values in spectra.items()},
        },
        {"frequency": ("frequency", frequencies[band], {"units": "Hz"}), **direction_coordinates(sight_lines)},
        {
            "depth_m": arrangement.depth,
            "polarisation_deg": arrangement.polarisation,
            "frequency_hz": frequencies[reported],
            "gate_s": gate.seconds,
            "wavenumber_from": "transmission" if "thin" in standards else "given material",
        },
    )


def _transmission(values: Complexes) -> Complexes:
    """Return S21 of two ports, or all that there is of one."""
    return values[..., -1, 0]


def check_positions(positions: Reals) -> None:
    if positions.shape[1] != 3 or not np.isfinite(positions[:, :2]).all():
        raise InputError("the pattern needs the x and y of every position of the scan, but the data do not give them")
    if len(np.unique(positions[:, :2], axis=0)) < 3 or np.ptp(np.nan_to_num(positions[:, 2])) > _HEIGHT_TOLERANCE:
        raise InputError("the pattern needs a scan of at least three different positions, all at one height")


def _check_sweeps(scan: Survey, standards: Mapping[str, Survey]) -> None:
    if scan.background is None:
        raise InputError("the pattern needs the same scan without the sphere too, but the data hold no background")
    check_positions(scan.positions)
    for group in (("thin", "thick"), STRIPS):
        missing = [name for name in group if name not in standards]
        if 0 < len(missing) < len(group):
            raise InputError(f"the sweeps {', '.join(group)} belong together, but {missing[0]} is missing")
    for name, survey in {"scan": scan, **standards}.items():
        scan.check_alike(survey, name)
        if survey.ports > 2:
            raise InputError(f"{name} has {survey.ports} ports, but an antenna pair has one or two")
        if not np.isfinite(survey.total if survey.background is None else survey.scattered).all():
            raise InputError(f"{name} holds values that are not finite")
        if name in STANDARDS and len(survey.positions) != 1:
            raise InputError(f"{name} must be one sweep, but it holds {len(survey.positions)}")
    _checked_echo("sphere", _transmission(scan.scattered))


def _sweep_text(frequencies: Reals) -> str:
    return f"{len(frequencies)} frequencies from {frequencies[0] / 1e9:.9g} to {frequencies[-1] / 1e9:.9g} GHz"


def _checked_echo(name: str, difference: Complexes) -> Complexes:
    if not difference.any():
        raise InputError(f"the sweeps with and without the {name} are the same; was one of them given twice?")
    return difference


def reported_band(frequencies: Reals, settings: PatternSettings) -> Mask:
    margin = _BAND_MARGIN * np.ptp(frequencies) if len(frequencies) > 2 else 0.0
    lowest, highest = settings.band or (frequencies[0] + margin, frequencies[-1] - margin)
    band = within(frequencies, lowest, highest, ROUNDING)
    if not band.any():
        raise InputError(
            f"the band from {lowest:g} to {highest:g} Hz holds none of the scan's {_sweep_text(frequencies)}"
        )
    if settings.frequency and not frequencies[0] <= settings.frequency <= frequencies[-1]:
        raise InputError(f"the frequency {settings.frequency:g} Hz lies outside the scan's {_sweep_text(frequencies)}")
    return band


def _wavenumber(
    standards: Mapping[str, Survey], settings: PatternSettings, material: Material | None, gate: Gate
) -> Complexes:
    if "thin" not in standards:
        if material is None:
            raise InputError("the wave number needs transmission through a thin and a thick block, or the permittivity")
        return material.wavenumber(gate.frequencies)
    thin, thick = (_transmission(standards[name].total)[0] for name in ("thin", "thick"))
    if not (thin.any() and thick.any()):
        raise InputError("a transmission sweep is zero throughout; its S21 must hold the wave through the block")
    wavenumber = wavenumber_from_transmission(thin, thick, settings.thicknesses, gate, settings.gap)
    if np.median(wavenumber.imag / wavenumber.real) > _MOST_GAIN:
        doubt("transmission says that the block amplifies; check the thicknesses and the antennas' contact")
    return wavenumber


def _foil_spectra(squared_gain: Complexes, frequencies: Reals) -> dict[str, Complexes]:
    spectra = {"squared_gain": squared_gain, "transfer": transfer_function(squared_gain, frequencies)}
    if len(frequencies) > 1:
        spectra["group_delay"] = -np.gradient(unwrapped_phase(squared_gain, frequencies) / 2, 2 * np.pi * frequencies)
    return spectra


def _strip_spectra(standards: Mapping[str, Survey], gate: Gate) -> dict[str, Complexes]:
    if STRIPS[0] not in standards:
        return {}
    echoes = {name[-2:]: _checked_echo("strip", _transmission(standards[name].scattered)[0]) for name in STRIPS}
    return dict(zip(("receive_balance", "transmit_balance"), balance_from_strip(echoes, gate), strict=True))


def direction_coordinates(sight_lines: Reals) -> dict[str, Any]:
    theta, phi = angles(sight_lines)
    columns = {"x": (sight_lines[:, 0], "m"), "y": (sight_lines[:, 1], "m"), "theta": (theta, "°"), "phi": (phi, "°")}
    return {name: ("position", values, {"units": units}) for name, (values, units) in columns.items()}
