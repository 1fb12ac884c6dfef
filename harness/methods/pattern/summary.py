"""The few numbers that describe a measured pattern."""

from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import EPS0, wavenumber

from .directions import SampledPattern, beamwidth


def plane_name(azimuth: float, pattern: xr.Dataset) -> str:
    """Return "e_plane" for the cut that holds the electric field, "h_plane" for the one across, else its azimuth."""
    turn = round(azimuth - pattern.attrs["polarisation_deg"]) % 180
    return {0: "e_plane", 90: "h_plane"}.get(turn, f"azimuth_{azimuth:.0f}")


def summarise(pattern: xr.Dataset) -> dict[str, Any]:
    """Return JSON values at the reported frequency, with units in their names."""
    frequency = float(pattern.attrs["frequency_hz"])
    at = pattern.sel(frequency=frequency)
    k = complex(at["wavenumber"])
    permittivity = complex((k / wavenumber(frequency)) ** 2)
    peak = at.isel(position=int(np.abs(at["pattern"].values).argmax()))
    summary: dict[str, Any] = {
        "frequency_hz": frequency,
        "wavenumber_rad_per_m": k.real,
        "attenuation_np_per_m": -k.imag + 0.0,
        "eps_r": permittivity.real,
        "sigma": -permittivity.imag * 2 * np.pi * frequency * EPS0 + 0.0,
        "peak_db": float(20 * np.log10(abs(peak["pattern"]))),
        "peak_theta_deg": float(peak["theta"]),
        "peak_phi_deg": float(peak["phi"]),
        "widest_angle_deg": float(pattern["theta"].max()),
    }
    for azimuth, cut in SampledPattern.of(pattern).cuts().items():
        summary[f"beamwidth_{plane_name(azimuth, pattern)}_deg"] = beamwidth(*cut)
    if "squared_gain" in at:
        summary["gain_db"] = float(10 * np.log10(abs(at["squared_gain"])))
    if "group_delay" in at:
        summary["group_delay_s"] = float(at["group_delay"])
    if "receive_balance" in at:
        for side in ("receive", "transmit"):
            ratio = complex(at[f"{side}_balance"])
            summary[f"{side}_balance_db"] = float(20 * np.log10(abs(ratio)))
            summary[f"{side}_balance_deg"] = float(np.angle(ratio, deg=True))
    return summary
