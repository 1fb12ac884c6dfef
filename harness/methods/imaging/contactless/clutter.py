"""From a survey made above the ground to the targets' echoes at the frequencies that tomography inverts."""

import numpy as np

from gprbed.geometries.base.errors import InputError, warn
from gprbed.geometries.base.quantities import C0, Complexes, Reals
from gprbed.harness.data.survey import Survey
from gprbed.harness.data.traces import without_markers
from gprbed.scenarios.schema import Setup

_GATE_PERIODS = 2.0
_LEAST_TAPER = 0.1  # a gated sweep is distorted where its taper is lower


def _values(survey: Survey, method: str) -> Complexes:
    survey = survey if survey.is_spectral else without_markers(survey)
    values = survey.scattered if method == "measured" else survey.total
    values = values[..., -1, 0] if survey.is_spectral else values  # S21 of two antennas, or S11 of one
    if not np.isfinite(values).all():
        position = int(np.flatnonzero(~np.isfinite(values).all(axis=1))[0])
        raise InputError(f"the data at position {position} hold values that are not finite; leave that position out")
    return np.asarray(values - values.mean(axis=0) if method == "mean" else values)


def _openings(survey: Survey, setup: Setup, band: Reals) -> Reals:
    """Return when the gate opens at each position, in s."""
    path = np.hypot(2 * survey.positions[:, -1], np.hypot(*getattr(setup.antenna, "offset", (0, 0))[:2]))
    surface = path * np.sqrt(setup.palette[setup.scene.medium].eps_r) / C0
    return np.asarray(surface + (setup.imaging.tomography.gate or _GATE_PERIODS / band.mean()))


def _closing(sweep: Reals, band: Reals) -> float:
    """Return when a sweep's gate closes: what comes just before time zero wraps round to the end of its period."""
    return float(1 / np.diff(sweep).max() - _GATE_PERIODS / band.mean())


def _taper(frequencies: Reals, sweep: Reals) -> Reals:
    """Return the Hann taper under which a sweep is gated. It keeps the surface's echo short, and is divided out."""
    step = np.ptp(sweep) / (len(sweep) - 1)
    return np.sin(np.pi * (frequencies - sweep[0] + step) / (np.ptp(sweep) + 2 * step)) ** 2


def _gating_obstacle(survey: Survey, setup: Setup) -> str | None:
    """Return why a sweep cannot be gated, if it cannot."""
    sweep, given = np.sort(survey.frequencies), setup.imaging.tomography.band
    band = given.frequencies() if given else sweep
    if len(sweep) < 8 or _openings(survey, setup, band).max() + _GATE_PERIODS / band.mean() > _closing(sweep, band):
        return f"a sweep of {len(sweep)} points is too coarse to gate at this height"
    if given and _taper(band, sweep).min() < _LEAST_TAPER:
        return "the sweep is too narrow to gate, as it must reach well beyond imaging.tomography.band on both sides"
    return None


def choose_clutter(survey: Survey, setup: Setup) -> str:
    """Return how the direct wave and the surface's echo are removed: a value of `imaging.tomography.clutter`."""
    settings, has_background = setup.imaging.tomography, survey.background is not None
    method = settings.clutter or ("measured" if has_background and settings.gate is None else "gate")
    if method != "gate" or not survey.is_spectral or not (obstacle := _gating_obstacle(survey, setup)):
        return method
    if settings.clutter or not has_background:
        raise InputError(f'{obstacle}; change the sweep, or set imaging.tomography.clutter = "mean"')
    warn(f"{obstacle}; the measured background is subtracted instead")
    return "measured"


def usable_frequencies(survey: Survey, method: str) -> Reals:
    """Return the frequencies in Hz that a survey is good for: within 10 dB of the strongest, for traces."""
    if survey.is_spectral:
        sweep = np.sort(survey.frequencies)
        return np.asarray(sweep[_taper(sweep, sweep) >= 2.5 * _LEAST_TAPER] if method == "gate" else sweep)
    if len(survey.times) < 8:
        raise InputError(f"traces of {len(survey.times)} samples are too short to image")
    traces = _values(survey, "none")
    strength = np.abs(np.fft.rfft(traces - traces.mean(axis=1, keepdims=True), 2 * traces.shape[1])).mean(axis=0)
    frequencies = np.fft.rfftfreq(2 * traces.shape[1], survey.times[1] - survey.times[0])
    strong = 4 + np.flatnonzero(strength[4:] >= 0.316 * strength[4:].max())
    return frequencies[strong[0] : strong[-1] + 1]


def _from_sweeps(values: Complexes, sweep: Reals, band: Reals, opens: Reals | None) -> Complexes:
    """The gate's integral over time is in closed form, and gives any frequencies."""
    if opens is None:
        return np.asarray(values[:, np.abs(sweep[:, None] - band).argmin(axis=0)])
    detuning, length = sweep[:, None] - band, _closing(sweep, band) - opens.max()
    kernel = length * np.sinc(detuning * length) * np.exp(1j * np.pi * detuning * length)
    shifted = values * _taper(sweep, sweep) * np.gradient(sweep) * np.exp(2j * np.pi * np.outer(opens, sweep))
    return np.asarray(shifted @ kernel * np.exp(-2j * np.pi * np.outer(opens, band)) / _taper(band, sweep))


def _from_traces(values: Reals, times: Reals, band: Reals, opens: Reals | None) -> Complexes:
    interval = times[1] - times[0]
    if opens is not None:
        if opens.min() >= times[-1]:
            raise InputError("the traces end before the gate opens; check the heights, the time zero and the gate")
        values = values * np.clip((times - opens[:, None]) / interval + 0.5, 0, 1)
    return np.asarray(values @ np.exp(-2j * np.pi * np.outer(times, band)) * interval)


def echo_spectra(survey: Survey, setup: Setup, band: Reals, method: str) -> Complexes:
    """Return the targets' echoes by frequency and position, at `band` in Hz. A sweep that is not gated must hold it.

    Traces keep their source's spectrum, and sweeps get that of the set-up's pulse, so that both give one image.
    """
    values, time_zero = _values(survey, method), setup.imaging.tomography.time_zero
    opens = _openings(survey, setup, band) if method == "gate" else None
    if not survey.is_spectral:
        return _from_traces(values, survey.times - time_zero, band, opens).T
    order = np.argsort(survey.frequencies)
    sweep = survey.frequencies[order]
    spectra = _from_sweeps(values[:, order] * np.exp(2j * np.pi * sweep * time_zero), sweep, band, opens).T
    if setup.pulse is None:
        return spectra
    return np.asarray(spectra * setup.pulse.replace(frequency=setup.pulse.centre(sweep)).spectrum(band)[:, None])
