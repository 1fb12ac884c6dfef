"""From a survey made above the ground to the targets' echoes at the frequencies that tomography inverts."""

import numpy as np

from gprbed.geometries.base import C0, Complexes, InputError, Reals, warn
from gprbed.harness.data import Survey, sample_interval, without_markers
from gprbed.harness.numerics.gates import sharp_gate, window
from gprbed.scenarios import Setup
from gprbed.solvers.numerics.fourier import band_taper, to_frequency

from ...processing.clutter import remove_background
from ...processing.timing import set_time_zero

_GATE_PERIODS = 2.0  # at mid-band: how long after the surface's echo the gate opens by default
_LEAST_TAPER = 0.1  # a gated sweep is distorted where its taper is lower
_FEWEST_POINTS = 8  # of a sweep that is gated, or of a trace
_USABLE_TAPER = 2.5 * _LEAST_TAPER  # the default band of a gated sweep keeps well clear of that distortion
_USABLE_STRENGTH = 0.316  # of the traces' strongest frequency: −10 dB
_DRIFT_BINS = 4  # the lowest bins of the traces' spectrum, which hold drift and are left out


def _values(survey: Survey) -> Complexes:
    """Return traces, or the S21 of two antennas or the S11 of one."""
    return survey.total[..., -1, 0] if survey.is_spectral else survey.total


def _checked_survey(survey: Survey, method: str) -> Survey:
    values = survey.scattered if method == "measured" else survey.total
    finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not finite.all():
        raise InputError(
            f"the data at position {finite.argmin()} hold values that are not finite; leave that position out"
        )
    return without_markers(survey)


def _gate_openings(survey: Survey, setup: Setup, band: Reals) -> Reals:
    """Return when the gate opens at each position, in s."""
    path = np.hypot(2 * survey.positions[:, -1], np.hypot(*setup.antenna.baseline[:2]))
    surface = path * np.sqrt(setup.palette[setup.scene.medium].eps_r) / C0
    return np.asarray(surface + (setup.imaging.tomography.gate or _GATE_PERIODS / band.mean()))


def _gate_closing(sweep: Reals, band: Reals) -> float:
    """Return when a sweep's gate closes: what comes just before time zero wraps round to the end of its period."""
    return float(1 / np.diff(sweep).max() - _GATE_PERIODS / band.mean())


def _gating_obstacle(survey: Survey, setup: Setup) -> str | None:
    """Return why a sweep cannot be gated, if it cannot."""
    sweep = np.sort(survey.frequencies)
    given = setup.imaging.tomography.band
    band = given.frequencies() if given else sweep
    too_coarse = f"a sweep of {len(sweep)} points is too coarse to gate at this height"
    if len(sweep) < _FEWEST_POINTS:
        return too_coarse
    earliest_closing = _gate_openings(survey, setup, band).max() + _GATE_PERIODS / band.mean()
    if earliest_closing > _gate_closing(sweep, band):
        return too_coarse
    if given and band_taper(band, sweep).min() < _LEAST_TAPER:
        return "the sweep is too narrow to gate, as it must reach well beyond imaging.tomography.band on both sides"
    return None


def choose_clutter(survey: Survey, setup: Setup) -> str:
    """Return how the direct wave and the surface's echo are removed: a value of `imaging.tomography.clutter`."""
    settings = setup.imaging.tomography
    has_background = survey.background is not None
    if settings.clutter is None and settings.gate is None and {"background", "gate"} & survey.history.processing:
        return "measured" if has_background else "none"
    method = settings.clutter or ("measured" if has_background and settings.gate is None else "gate")
    if method != "gate" or not survey.is_spectral:
        return method
    obstacle = _gating_obstacle(survey, setup)
    if not obstacle:
        return method
    if settings.clutter or not has_background:
        raise InputError(f'{obstacle}; change the sweep, or set imaging.tomography.clutter = "mean"')
    warn(f"{obstacle}; the measured background is subtracted instead")
    return "measured"


def usable_frequencies(survey: Survey, method: str) -> Reals:
    """Return the frequencies in Hz that a survey is good for: within 10 dB of the strongest, for traces."""
    if survey.is_spectral:
        sweep = np.sort(survey.frequencies)
        return np.asarray(sweep[band_taper(sweep) >= _USABLE_TAPER] if method == "gate" else sweep)
    if len(survey.times) < _FEWEST_POINTS:
        raise InputError(f"traces of {len(survey.times)} samples are too short to image")
    traces = _checked_survey(survey, "none").total
    strength = np.abs(np.fft.rfft(traces - traces.mean(axis=1, keepdims=True), 2 * traces.shape[1])).mean(axis=0)
    frequencies = np.fft.rfftfreq(2 * traces.shape[1], survey.times[1] - survey.times[0])
    strong = _DRIFT_BINS + np.flatnonzero(strength[_DRIFT_BINS:] >= _USABLE_STRENGTH * strength[_DRIFT_BINS:].max())
    return frequencies[strong[0] : strong[-1] + 1]


def echo_spectra(survey: Survey, setup: Setup, band: Reals, method: str) -> Complexes:
    """Return the targets' echoes by frequency and position, at `band` in Hz. A sweep that is not gated must hold it.

    Traces keep their source's spectrum, and sweeps get that of the set-up's pulse, so that both give one image.
    """
    survey = set_time_zero(_checked_survey(survey, method), setup.imaging.tomography.time_zero)
    values = _values(remove_background(survey, method) if method in ("measured", "mean") else survey)
    opens = _gate_openings(survey, setup, band)
    if not survey.is_spectral:
        times = survey.times
        interval = sample_interval(survey)
        if method == "gate" and opens.min() >= times[-1]:
            raise InputError("the traces end before the gate opens; check the heights, the time zero and the gate")
        gate = window(times, opens[:, None] - interval / 2, np.inf, interval) if method == "gate" else 1
        return to_frequency(values * gate, times, band).T * interval
    order = np.argsort(survey.frequencies)
    sweep = survey.frequencies[order]
    values = values[:, order]
    if method == "gate":
        spectra = sharp_gate(values, sweep, opens, _gate_closing(sweep, band) - opens.max(), band).T
    else:
        spectra = values[:, np.abs(sweep[:, None] - band).argmin(axis=0)].T
    if setup.pulse is None:
        return spectra
    return np.asarray(spectra * setup.pulse.replace(frequency=setup.pulse.centre(sweep)).spectrum(band)[:, None])
