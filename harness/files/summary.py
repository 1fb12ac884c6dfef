"""What a file holds, as plain values in SI units and as lines for people."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gprbed.geometries.base import Reals, warn_unread
from gprbed.harness.data import Survey, distances, layout_of, shots_of, without_markers

from .format_table import format_name
from .formats.netcdf import read_arrays
from .formats.radargram import FACTS
from .read_options import ReadOptions, read_data

_UNITS = {"_m_per_s": ("m/ns", 1e9), "_hz": ("MHz", 1e6), "_s": ("ns", 1e-9), "_m": ("m", 1), "_ohm": ("Ω", 1)}


def _axis(survey: Survey) -> dict[str, Any]:
    if survey.is_spectral:
        frequencies = survey.frequencies
        receivers, transmitters = survey.total.shape[2:]
        pairs = {} if receivers == transmitters else {"receivers": receivers, "transmitters": transmitters}
        band = {"start_hz": frequencies.min(), "stop_hz": frequencies.max()}
        return {"points": len(frequencies), "ports": survey.ports, **pairs, **band}
    times = survey.times
    interval = (times[-1] - times[0]) / max(len(times) - 1, 1)
    return {"samples": len(times), "interval_s": interval, "window_s": interval * len(times), "start_s": times[0]}


def _ranges(points: Reals, names: str, prefix: str = "") -> dict[str, Any]:
    return {
        f"{prefix}{name}_m": [column.min(), column.max()] if np.isfinite(column).all() else None
        for name, column in zip(names, points.T, strict=False)
    }


def _direction_text(direction: Reals, names: str) -> str:
    """Return the data's own name of the axis along which a direction lies, or else its three components."""
    if np.count_nonzero(direction) > 1:
        return str(np.round(direction, 3).tolist())
    across = "".join(sorted(set("xyz") - set(names)))  # a section's two axes leave one
    return (names if len(names) == 3 else names[0] + across + names[1])[int(np.abs(direction).argmax())]


def _gather_facts(survey: Survey) -> dict[str, Any]:
    """Return a gather's shots and antennas, under the data's own names of the axes; nothing for other data."""
    shots, layout = shots_of(survey), layout_of(survey)
    if shots is None:
        return {}
    names = layout.axes or "xyz"[: survey.positions.shape[1]]
    facts: dict[str, Any] = {"shots": len(np.unique(shots.numbers)), "up": names[-1]}
    facts |= _ranges(shots.sources, names, "source_") | _ranges(shots.receivers, names, "receiver_")
    if antenna := layout.antenna:
        kind = "dipoles" if antenna.is_dipole_pair else f"{'TE' if antenna.is_te else 'TM'} line sources"
        facts["antennas"] = kind
        if layout.axes or survey.positions.shape[1] == 3:  # a scenario's section has y both across and up
            facts["antennas"] += f" along {_direction_text(antenna.directions()[0], names)}"
    return facts


def describe(survey: Survey) -> dict[str, Any]:
    """Return a survey's sizes, ranges and provenance. What the data do not give is None."""
    along = distances(survey)
    attrs = survey.data.attrs
    spacing = None
    if along is not None and len(along) > 1:
        spacing = round(float(np.median(np.abs(np.diff(along)))), 9)
    ranges = _ranges(survey.positions, layout_of(survey).axes or "xyz")
    sizes = np.abs(without_markers(survey).total)
    return {
        "kind": "sweeps" if survey.is_spectral else "traces",
        "positions": len(survey.positions),
        **_axis(survey),
        **ranges,
        "spacing_m": spacing,
        **_gather_facts(survey),
        **{
            name: attrs[name] for name in (*FACTS, "reference_ohm", "component", "colours", "variable") if name in attrs
        },
        "peak": np.nanmax(sizes, initial=0.0),
        "background": survey.background is not None,
        "provenance": survey.provenance,
    }


def shape_text(survey: Survey) -> str:
    positions, count = survey.total.shape[:2]
    places = "1 position" if positions == 1 else f"{positions} positions"
    return f"{places}, {count} {'frequencies' if survey.is_spectral else 'samples'}"


def _warn_of_options(path: Path, reading: ReadOptions) -> None:
    typed = [f"--{name}" for name, value in vars(reading).items() if value is not None and value is not False]
    warn_unread(typed, f"{path} holds no survey")


def non_survey_arrays(path: Path, reading: ReadOptions) -> xr.Dataset | None:
    """Return what a NetCDF file, or a folder's image.nc, holds if that is no survey: an image or error terms."""
    file = path / "image.nc" if path.is_dir() and not (path / "survey.nc").exists() else path
    if file.suffix.lower() != ".nc" or not file.is_file() or file.name == "survey.nc":
        return None
    arrays = read_arrays(file)
    if "total" in arrays:
        return None
    _warn_of_options(path, reading)
    return arrays


def describe_file(path: Path, reading: ReadOptions) -> dict[str, Any]:
    if path.suffix.lower() == ".npz" and not path.is_dir():
        from .antennas import describe_antenna  # it loads the solvers' interpolation

        _warn_of_options(path, reading)
        return {"path": path, "format": "equivalent", **describe_antenna(path)}
    if (arrays := non_survey_arrays(path, reading)) is None:
        return {"path": path, "format": format_name(path), **describe(read_data(path, reading))}
    shapes = {str(name): dict(array.sizes) for name, array in arrays.data_vars.items()}
    attrs = dict(arrays["image"].attrs) if "image" in arrays else {}
    try:
        steps = {"provenance": [step for step in json.loads(attrs.pop("provenance")) if step["step"]]}
    except (KeyError, TypeError, ValueError):
        steps = {}
    return {"path": path, "format": "NetCDF", "kind": "arrays", "arrays": shapes, **attrs, **steps}


def _text(value: Any, scale: float = 1, joint: str = ", ") -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return joint.join(_text(item, scale) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value / scale:.6g}" if isinstance(value, float | np.floating) else str(value)


def _line(name: str, value: Any) -> tuple[str, str]:
    """Return a label and a value, with the unit moved from the one to the other."""
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    label = name.removesuffix(ending).replace("_", " ")
    unit, scale = _UNITS.get(ending, ("", 1))
    if value is None:
        return label, "not given"
    if label.rpartition(" ")[2] in ("x", "y", "z") and isinstance(value, list):
        return label, f"{_text(list(dict.fromkeys(value)), scale, ' to ')} {unit}"
    return label, f"{_text(value, scale)} {unit}".strip()


def step_text(step: dict[str, Any]) -> str:
    """Return the values that a step of the provenance used, as one line."""
    return ", ".join(
        " ".join(_line(name, value)) for name, value in step.items() if name != "step" and value is not None
    )


def summary_lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    lines = [_line(name, value) for name, value in facts.items() if name != "provenance"]
    for number, step in enumerate(facts.get("provenance", ()), 1):
        text = f"{step['step']}: {step_text(step)}".rstrip(": ")
        lines.append((f"step {number}", text))
    return lines
