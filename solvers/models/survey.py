"""A 2-D model's antennas and pulse as a scenario's tables."""

from typing import Any

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.scenarios import Document
from gprbed.scenarios.imports.gprmax.commands import HashCommand

from ..fem.fast.transient import Drive

_SHAPES = {"ricker": "ricker", "gaussiandot": "monocycle", "gaussiandotnorm": "monocycle", "gaussianprime": "monocycle"}
_BAND_TAIL = 0.01  # the share of the field's norm that lies above the sweep
_WINDOWS = 2  # time windows that the sweep leaves unambiguous
_TOLERANCE = 1e-9  # m, for rounding in coordinates
_SAMPLES_PER_PERIOD = 8  # of the sweep's highest frequency, at the least, in a sampled pulse
_FEWEST_SAMPLES = 4  # of such a pulse
_PULSE_END = 1e-5  # of its peak: it ends where it last exceeds this


def axis_entry(values: Reals) -> Any:
    """Return coordinates as a range if they rise evenly, and else as a list."""
    steps = np.diff(values)
    values = np.round(values, 9) + 0.0
    if len(values) < 3 or np.ptp(steps) > _TOLERANCE or steps[0] < _TOLERANCE:
        return values.tolist()
    return {"start": float(values[0]), "stop": float(values[-1]), "step": round(float(steps[0]), 9)}


def _scan(points: Reals, offset: float = 0.0) -> Document:
    antenna = {"kind": "line", "height": float(points[0, 1]), "offset": round(offset, 9)}
    scan = (
        {"path": np.round(points, 9).tolist()} if np.ptp(points[:, 1]) > _TOLERANCE else {"x": axis_entry(points[:, 0])}
    )
    return {"antenna": antenna, "scan": scan}


def _gather(layout: str, scan: Reals, points: Reals) -> Document | None:
    """Return the tables of a gather, if its points lie on a level or an upright line."""
    if not is_constant(points[:, 1]) and not is_constant(points[:, 0]):
        return None
    x, y = (column[:1] if is_constant(column) else column for column in points.T)
    if len(x) * len(y) != len(points):
        return None
    return _scan(scan) | {"gather": {"layout": layout, "x": axis_entry(x), "y": axis_entry(y)}}


def is_constant(values: Reals) -> bool:
    return bool(np.ptp(values, axis=0).max() < _TOLERANCE)


def survey_tables(sources: Reals, receivers: Reals) -> Document | None:
    """Return the antenna, the scan and the gather for points by run and antenna, if a scenario can describe them."""
    if sources.shape[1] > 1:
        return None
    offsets = receivers - sources
    middles = (receivers + sources)[:, 0] / 2
    has_one_receiver = receivers.shape[1] == 1
    if is_constant(offsets):
        if has_one_receiver and abs(offsets[0, 0, 1]) < _TOLERANCE:
            return _scan(middles, float(offsets[0, 0, 0]))
        return _gather("shot", sources[:, 0], offsets[0])
    if is_constant(receivers):
        return _gather("fixed", sources[:, 0], receivers[0])
    if has_one_receiver and is_constant(sources):
        return _gather("shot", sources[0], offsets[:, 0])
    if has_one_receiver and is_constant(middles):
        return _gather("midpoint", middles[:1], offsets[:, 0])
    return None


def pulse_tables(waveform: HashCommand, drive: Drive) -> Document:
    """Return the pulse, and a sweep that holds its band."""
    highest = drive.frequencies()[drive.band(_BAND_TAIL) - 1].real
    stop = float(f"{highest:.2g}")
    points = max(2, int(np.ceil(stop * _WINDOWS * drive.window)))
    if waveform.name == "waveform" and waveform.words[0] in _SHAPES:
        pulse: Document = {"shape": _SHAPES[waveform.words[0]], "frequency": float(waveform.words[2])}
    else:
        current = drive.currents[0] / np.abs(drive.currents[0]).max()
        stride = max(1, int(1 / (_SAMPLES_PER_PERIOD * stop * drive.step)))
        last = np.flatnonzero(np.abs(current) > _PULSE_END)[-1]
        end = max(last + 1, _FEWEST_SAMPLES * stride)
        pulse = {"samples": np.round(current[:end:stride], 6).tolist(), "interval": stride * drive.step}
    return {
        "pulse": pulse | {"window": float(f"{drive.window:.3g}")},
        "sweep": {"start": stop / points, "stop": stop, "points": points},
    }
