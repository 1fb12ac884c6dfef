"""A 2-D model's antennas and pulse as a scenario's tables."""

from typing import Any

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.scenarios import Document

from ..fem.fast.transient import Drive
from .commands import HashCommand

_SHAPES = {"ricker": "ricker", "gaussiandot": "monocycle", "gaussiandotnorm": "monocycle", "gaussianprime": "monocycle"}
_BAND_TAIL = 0.01
_WINDOWS = 2  # that the sweep leaves unambiguous


def _axis(values: Reals) -> Any:
    values, steps = np.round(values, 9) + 0.0, np.diff(values)
    if len(values) < 3 or np.ptp(steps) > 1e-9 or steps[0] < 1e-9:
        return values.tolist()
    return {"start": float(values[0]), "stop": float(values[-1]), "step": round(float(steps[0]), 9)}


def _scan(points: Reals, offset: float = 0.0) -> Document:
    antenna = {"kind": "line", "height": float(points[0, 1]), "offset": round(offset, 9)}
    scan = {"path": np.round(points, 9).tolist()} if np.ptp(points[:, 1]) > 1e-9 else {"x": _axis(points[:, 0])}
    return {"antenna": antenna, "scan": scan}


def _gather(layout: str, scan: Reals, points: Reals) -> Document | None:
    if _is_constant(points[:, 1]) or _is_constant(points[:, 0]):
        x, y = (column[:1] if _is_constant(column) else column for column in points.T)
        return (
            _scan(scan) | {"gather": {"layout": layout, "x": _axis(x), "y": _axis(y)}}
            if len(x) * len(y) == len(points)
            else None
        )
    return None


def _is_constant(values: Reals) -> bool:
    return bool(np.ptp(values, axis=0).max() < 1e-9)


def survey_tables(sources: Reals, receivers: Reals) -> Document | None:
    """Return the antenna, the scan and the gather for points by run and antenna, if a scenario can say them."""
    if sources.shape[1] > 1:
        return None
    offsets, middles, alone = receivers - sources, (receivers + sources)[:, 0] / 2, receivers.shape[1] == 1
    if _is_constant(offsets):
        if alone and abs(offsets[0, 0, 1]) < 1e-9:
            return _scan(middles, float(offsets[0, 0, 0]))
        return _gather("shot", sources[:, 0], offsets[0])
    if _is_constant(receivers):
        return _gather("fixed", sources[:, 0], receivers[0])
    if alone and _is_constant(sources):
        return _gather("shot", sources[0], offsets[:, 0])
    return _gather("midpoint", middles[:1], offsets[:, 0]) if alone and _is_constant(middles) else None


def pulse_tables(waveform: HashCommand, drive: Drive) -> Document:
    """Return the pulse, and a sweep that holds its band."""
    stop = float(f"{drive.frequencies()[drive.band(_BAND_TAIL) - 1].real:.2g}")
    points = max(2, int(np.ceil(stop * _WINDOWS * drive.window)))
    if shape := _SHAPES.get(waveform.words[0]) if waveform.name == "waveform" else None:
        pulse: Document = {"shape": shape, "frequency": float(waveform.words[2])}
    else:
        current, stride = drive.currents[0] / np.abs(drive.currents[0]).max(), max(1, int(1 / (8 * stop * drive.step)))
        end = max(np.flatnonzero(np.abs(current) > 1e-5)[-1] + 1, 4 * stride)
        pulse = {"samples": np.round(current[:end:stride], 6).tolist(), "interval": stride * drive.step}
    return {
        "pulse": pulse | {"window": float(f"{drive.window:.3g}")},
        "sweep": {"start": stop / points, "stop": stop, "points": points},
    }
