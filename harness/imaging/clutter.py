"""From a survey made above the ground to the targets' echoes at the frequencies that tomography inverts."""

import numpy as np

from gprbed.geometries.errors import InputError, warn
from gprbed.geometries.quantities import C0, Complexes, Reals
from gprbed.scenarios.schema import Setup

from ..survey import Survey
from ..traces import without_markers

_GATE_PERIODS = 2.0
_WATER_LEVEL = 0.03


def clutter_method(setup: Setup, has_background: bool) -> str:
    settings = setup.imaging.tomography
    return settings.clutter or ("measured" if has_background and settings.gate is None else "gate")


def _values(survey: Survey, method: str) -> Complexes:
    survey = survey if survey.is_spectral else without_markers(survey)
    values = survey.scattered if method == "measured" else survey.total
    values = values[..., -1, 0] if survey.is_spectral else values  # S21 of two antennas, or S11 of one
    if not np.isfinite(values).all():
        position = int(np.flatnonzero(~np.isfinite(values).all(axis=1))[0])
        raise InputError(f"the data at position {position} hold values that are not finite; leave that position out")
    return np.asarray(values - values.mean(axis=0) if method == "mean" else values)


def _surface_delays(positions: Reals, setup: Setup) -> Reals:
    """Return when the surface's echo arrives at each position, in s."""
    apart = np.hypot(*getattr(setup.antenna, "offset", (0, 0))[:2])
    return np.hypot(2 * positions[:, 2], apart) * np.sqrt(setup.palette[setup.scene.medium].eps_r) / C0


def _window(frequencies: Reals, sweep: Reals) -> Reals:
    """Return the taper under which a sweep is gated. It keeps the surface's echo short, and is divided out again."""
    step = np.ptp(sweep) / (len(sweep) - 1)
    return np.sin(np.pi * (frequencies - sweep[0] + step) / (np.ptp(sweep) + 2 * step)) ** 2


def _undone(values: Complexes, spectrum: Complexes) -> Complexes:
    return values * spectrum.conj() / np.maximum(np.abs(spectrum), _WATER_LEVEL) ** 2


def _between(values: Complexes, sweep: Reals, band: Reals, opens: Reals, length: float) -> Complexes:
    """Return at `band` the spectrum of each trace's part from `opens` for `length` s, in closed form."""
    detuning = sweep[:, None] - band
    kernel = np.gradient(sweep)[:, None] * length * np.sinc(detuning * length) * np.exp(1j * np.pi * detuning * length)
    shifted = values * np.exp(2j * np.pi * np.outer(opens, sweep))
    return np.asarray(shifted @ kernel * np.exp(-2j * np.pi * np.outer(opens, band)))


def _from_sweeps(values: Complexes, sweep: Reals, band: Reals, setup: Setup, opens: Reals | None) -> Complexes:
    if band.min() < sweep[0] * (1 - 1e-9) or band.max() > sweep[-1] * (1 + 1e-9):
        raise InputError(
            f"imaging.tomography.band ({band.min() / 1e6:g} to {band.max() / 1e6:g} MHz) reaches beyond the data's"
            f" {sweep[0] / 1e6:g} to {sweep[-1] / 1e6:g} MHz; narrow it, or drop it with imaging.tomography.band=false"
        )
    values = values * np.exp(2j * np.pi * sweep * setup.imaging.tomography.time_zero)
    nearest = np.abs(sweep[:, None] - band).argmin(axis=0)
    if opens is None and np.allclose(sweep[nearest], band, rtol=1e-9):
        return np.asarray(values[:, nearest])
    period = 1 / np.diff(sweep).max(initial=1e-9)
    lead = _GATE_PERIODS / band.mean()  # what comes just before time zero wraps round to the period's end
    if len(sweep) < 4 or (opens is not None and opens.max() + 2 * lead > period):
        raise InputError(
            f"a sweep of {len(sweep)} points is too coarse to gate or resample at this height; raise sweep.points, or"
            ' invert its own frequencies with imaging.tomography.clutter = "measured" or "mean"'
        )
    starts, end = (np.full(len(values), -lead), period - lead) if opens is None else (opens, period - lead)
    gated = _between(values * _window(sweep, sweep), sweep, band, starts, end - starts.max())
    window = _window(band, sweep)
    if window.min() < 0.1:
        warn("the gate distorts the ends of imaging.tomography.band; sweep beyond the band on both sides")
    return _undone(gated, window)


def _from_traces(values: Reals, times: Reals, band: Reals, setup: Setup, opens: Reals | None) -> Complexes:
    times, interval = times - setup.imaging.tomography.time_zero, times[1] - times[0]
    if band.max() > 0.5 / interval:
        raise InputError(f"imaging.tomography.band passes the {0.5e-6 / interval:g} MHz that the traces hold; lower it")
    if opens is not None:
        if opens.min() >= times[-1]:
            raise InputError("the traces end before the gate opens; check the heights, the time zero and the gate")
        values = values * np.clip((times - opens[:, None]) / interval + 0.5, 0, 1)
    spectra = values @ np.exp(-2j * np.pi * np.outer(times, band)) * interval
    if setup.pulse is None:
        return np.asarray(spectra)
    return _undone(spectra, setup.pulse.replace(frequency=setup.pulse.centre(setup.frequencies())).spectrum(band))


def echo_spectra(survey: Survey, setup: Setup, band: Reals) -> Complexes:
    """Return the targets' echoes by frequency and position, from sweeps or traces, at `band` in Hz."""
    method = clutter_method(setup, survey.background is not None)
    values, opens = _values(survey, method), None
    if method == "gate":
        opens = _surface_delays(survey.positions, setup) + (
            setup.imaging.tomography.gate or _GATE_PERIODS / band.mean()
        )
    if not survey.is_spectral:
        return _from_traces(values, survey.times, band, setup, opens).T
    order = np.argsort(survey.frequencies)
    return _from_sweeps(values[:, order], survey.frequencies[order], band, setup, opens).T


def usable_frequencies(survey: Survey, setup: Setup) -> Reals:
    """Return the frequencies in Hz that a survey is good for: within 10 dB of the strongest, for traces."""
    if survey.is_spectral:
        return usable_sweep(np.sort(survey.frequencies), setup, survey.background is not None)
    if len(survey.times) < 8:
        raise InputError(f"traces of {len(survey.times)} samples are too short to image")
    traces = _values(survey, "none")
    strength = np.abs(np.fft.rfft(traces - traces.mean(axis=1, keepdims=True), 2 * traces.shape[1])).mean(axis=0)
    frequencies = np.fft.rfftfreq(2 * traces.shape[1], survey.times[1] - survey.times[0])
    strong = 4 + np.flatnonzero(strength[4:] >= 0.316 * strength[4:].max())
    return frequencies[strong[0] : strong[-1] + 1]


def usable_sweep(sweep: Reals, setup: Setup, has_background: bool) -> Reals:
    """Return all of a sweep, or the part that gating leaves sound."""
    if clutter_method(setup, has_background) != "gate" or len(sweep) < 4:
        return sweep
    return np.asarray(sweep[_window(sweep, sweep) >= 0.25])
