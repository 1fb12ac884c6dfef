"""Simulated and measured traces as the page shows them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import gprbed as gb

from .edits import Changed
from .messages import Message, packed
from .scenes import tables_of
from .section import LIGHT

PROCESSING = ("background", "gain", "faults")  # the keys of the page's view that change the traces
_MOST_SHOWN = (1200, 1024)  # traces and samples; more are thinned
_COLOUR_PERCENTILES = (94.0, 99.0)  # of the samples' sizes, at which the colours end: with the direct wave, and without
_FAINTEST = 1e-4  # of the raw peak: the least limit of the colours, so that the solver's rounding stays unseen
_LEAST_SHARE = 0.05  # of the shown peak: the same, so that sparse echoes keep their shape
_LAST_ECHO = 0.01  # of the peak
_MATCHED_PERIODS = 24  # the longest window that a radar takes from a file
_MATCHED_WAVELENGTHS = 16  # in air: the longest line
_MATCHED_TRACES = 160


@dataclass(frozen=True)
class Solution:
    """An ideal survey, which is that of the scenario's coarse version unless it `is_full`."""

    scenario: gb.Scenario
    survey: gb.Survey
    is_full: bool
    seconds: float
    warnings: list[str]


@dataclass(frozen=True)
class MeasuredFile:
    name: str
    reading: dict[str, Any]
    raw: gb.Survey
    traces: gb.Survey  # without wow, and with time zero where the simulation has it
    warnings: list[str]

    @property
    def is_placed(self) -> bool:
        return bool(np.isfinite(self.traces.positions[:, 0]).all())


def has_faults(scenario: gb.Scenario) -> bool:
    bench = scenario.bench
    has_radar = bench.radar is not None and bool(bench.radar.model_dump(exclude_defaults=True))
    return has_radar or bench.snr_db is not None or bool(bench.noise)


def simulated_traces(survey: gb.Survey, scenario: gb.Scenario, view: Message) -> gb.Survey:
    if view.get("faults", True) and has_faults(scenario):
        return gb.record_bscan(survey, scenario)
    return gb.as_bscan(survey, scenario.setup())


def processed(traces: gb.Survey, view: Message) -> gb.Survey:
    """Return traces after the view's steps. Without a scan of the bare ground, the median trace stands for it."""
    background, gain = view.get("background", "none"), view.get("gain", 0)
    if background == "measured" and traces.background is None:
        background = "median"
    if background == "none" and not gain:
        return traces
    return gb.process_bscan(traces, background=background, gain=(0.0, float(gain)) if gain else None)


def _along(traces: gb.Survey) -> np.ndarray:
    """Return each trace's place along its line in m, or its number where that is unknown."""
    ground = traces.positions[:, :-1]
    if not np.isfinite(ground[:, 0]).all():
        return np.arange(len(ground), dtype=float)
    if not np.ptp(np.nan_to_num(ground[:, 1:]), axis=0).any():
        return ground[:, 0]
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(ground, axis=0), axis=1)))


def traces_message(traces: gb.Survey, view: Message, until: float | None = None) -> Message:
    """Return the picture of traces. It is first shown up to the time `until` in s, and coloured for that part."""
    across, down = (int(np.ceil(count / most)) for count, most in zip(traces.total.shape, _MOST_SHOWN, strict=True))
    values = processed(traces, view).total[::across, ::down]
    sizes = np.abs(values[:, traces.times[::down] <= (until or np.inf)])
    floor = max(_FAINTEST * np.abs(traces.total).max(), _LEAST_SHARE * sizes.max())
    with_direct_wave, without = _COLOUR_PERCENTILES
    percentile = with_direct_wave if view.get("background", "none") == "none" else without
    return {
        "x": _along(traces)[::across].tolist(),
        "y": (traces.times[::down] * 1e9).tolist(),
        "values": packed(values.T),
        "limit": float(max(np.percentile(sizes, percentile), floor)) or 1.0,
        "until": until and until * 1e9,
        "thinned": across > 1 or down > 1,
    }


def _echoes(survey: gb.Survey, scenario: gb.Scenario, view: Message) -> Message:
    if not view.get("faults", True):
        scenario = scenario.replace(bench=scenario.bench.replace(radar=None, snr_db=None, noise=None))
    try:
        echoes = gb.describe_echoes(survey, scenario)
    except gb.InputError as error:
        return {"echoes": [], "unexplained": str(error)}
    rows = [
        {"name": name, "x": echo.x, "time": echo.time * 1e9, "verdict": echo.verdict, "reason": echo.reason}
        for name, echo in echoes.items()
    ]
    return {"echoes": rows}


def _end_of_echoes(traces: gb.Survey) -> float:
    """Return the time in s up to which traces without a window are first shown. Their end holds the pulse's front."""
    sizes = np.abs(traces.total[:, : len(traces.times) * 3 // 4]).max(axis=0)
    last = np.flatnonzero(sizes >= _LAST_ECHO * sizes.max())[-1]
    return float(traces.times[min(2 * last + 1, len(traces.times) - 1)])


def bscan_message(solution: Solution, scenario: gb.Scenario, view: Message) -> Message:
    """Return the picture of a solution. `scenario` is the one that was solved, with the present bench."""
    traces = simulated_traces(solution.survey, scenario, view)
    has_window = scenario.pulse and scenario.pulse.window
    message = traces_message(traces, view, None if has_window else _end_of_echoes(traces))
    message |= {"full": solution.is_full, "seconds": solution.seconds}
    message["faults"] = bool(view.get("faults", True) and has_faults(scenario))
    return message | _echoes(solution.survey, scenario, view) if solution.is_full else message


def read_traces(path: Path, reading: dict[str, Any]) -> tuple[gb.Survey, gb.Survey]:
    """Return a file's data as they are, and as traces that can be set against a simulation."""
    raw = gb.read_survey(path, **reading)
    done = raw.history.processing
    if raw.is_spectral or raw.history.from_sweep or {"dewow", "time_zero"} <= done:
        return raw, gb.as_bscan(raw)
    dewow, zero = (None if step in done else "auto" for step in ("dewow", "time_zero"))
    return raw, gb.process_bscan(raw, gb.Processing.model_validate({"dewow": dewow, "time_zero": zero}))


def _peak_frequency(traces: gb.Survey) -> float:
    sampled = traces.total[:: 1 + len(traces.total) // 100]
    power = (np.abs(np.fft.rfft(sampled, 4 * sampled.shape[1])) ** 2).mean(axis=0)
    frequencies = np.fft.rfftfreq(4 * sampled.shape[1], traces.times[1] - traces.times[0])
    return float(f"{frequencies[1:][power[1:].argmax()]:.2g}")


def measured_message(file: MeasuredFile, view: Message) -> Message:
    header = file.traces.header
    try:
        picture, warnings = traces_message(file.traces, view), file.warnings
    except gb.InputError as error:
        picture, warnings = traces_message(file.traces, {}), [*file.warnings, f"It is shown unprocessed: {error}"]
    return picture | {
        "name": file.name,
        "placed": file.is_placed,
        "shape": file.raw.total.shape[:2],
        "frequency": header.antenna_hz or None,
        "offset": header.offset_m or None,
        "reading": file.reading,
        "warnings": warnings,
    }


def with_radar_of(before: gb.Scenario, file: MeasuredFile) -> Changed:
    """Return the scenario with a file's frequency, window, offset and line, as far as they are quick to solve."""
    traces, tables = file.traces, tables_of(before)
    frequency = traces.header.antenna_hz or _peak_frequency(traces)
    source = "its header" if traces.header.antenna_hz else "the peak of its spectrum"
    window = float(f"{min(traces.times[-1], _MATCHED_PERIODS / frequency):.3g}")
    notes = [f"The radar has the file's {frequency / 1e6:g} MHz, from {source}, and a window of {window * 1e9:g} ns."]
    tables["pulse"] = {"frequency": frequency, "window": window}
    tables.pop("sweep", None)
    if traces.header.offset_m and before.antenna.is_line_pair and "offset" in tables["antenna"]:
        tables["antenna"]["offset"] = traces.header.offset_m
    else:
        notes.append("The offset between the antennas stays as it was, so check it.")
    along = _along(traces)
    if file.is_placed and np.ptp(along):
        length = min(np.ptp(along), _MATCHED_WAVELENGTHS * LIGHT / frequency)
        step = float(f"{max(np.ptp(along) / (len(along) - 1), length / _MATCHED_TRACES):.2g}")
        start = round(float(along.min()), 3)
        tables["scan"] = {"x": {"start": start, "stop": round(start + float(length), 3), "step": step}}
        notes.append(f"The line covers its first {length:.3g} m." if length < np.ptp(along) else "The line is its own.")
        if tables["scene"].pop("edges", None):
            notes.append("scene.edges is removed.")
    return gb.load_scenario(tables), [" ".join(notes)]


def scene_for(file: MeasuredFile, starter: gb.Scenario) -> Changed:
    """Return bare ground under a file's radar."""
    eps_r = max(file.traces.header.eps_r, 1.0) if file.traces.header.eps_r else 6.0
    frequency = file.traces.header.antenna_hz or _peak_frequency(file.traces)
    wavelength = LIGHT / frequency
    antenna = gb.LineSource(height=float(f"{wavelength / 40:.1g}"), offset=float(f"{wavelength / 3:.1g}"))
    scan = {"x": {"start": 0.0, "stop": round(4 * wavelength, 2), "step": float(f"{wavelength / 20:.1g}")}}
    soil = gb.Material(eps_r=round(eps_r, 2), sigma=0.005)
    return with_radar_of(starter.replace(targets={}, materials={"soil": soil}, antenna=antenna, scan=scan), file)
