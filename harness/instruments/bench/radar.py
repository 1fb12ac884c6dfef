"""A pulse radar: from a scan's spectra to the traces that it records, with its faults."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import C0, Complexes, InputError, Reals, stream
from gprbed.geometries.irregularities import RandomField
from gprbed.harness.data import Survey, analytic_signal
from gprbed.harness.methods.processing.signals import analytic
from gprbed.harness.methods.processing.steps import antenna_facts, guide_delay
from gprbed.harness.numerics.gates import window
from gprbed.scenarios import PulseRadar, Scenario, check_limit

from .stencils import stencil

_FEWEST_POINTS = 8  # in a sweep or a trace: fewer show no pulse
_ONSET_SHARE = 0.4  # of the envelope's peak, at which the first strong echo begins
_UNDER_SURFACE = 1e-6  # m: where the ground's material is looked up

# The time axis.
_ECHO_RESOLUTIONS = 1.5  # the length of a tapered sweep's echo, in units of 1 / bandwidth
_LEAD_PERIODS = 4.5  # of the highest frequency before time zero, so that a trace holds the pulse's front
_LEAD_RESOLUTIONS = 2  # the same without a pulse, in units of 1 / bandwidth
_MAX_LEAD_SHARE = 0.25  # of the unambiguous time, the rest of which is left for the echoes
_PULSE_SAMPLES, _SWEEP_SAMPLES = 8, 4  # in a period of the highest frequency, with a pulse and without

# The faults. These values are chosen, not measured.
_WOW_PERIODS = 3.0  # from the direct wave to the wow's peak
_WOW_SPREAD = 0.2  # its relative change along the line
_RINGING_PERIODS = 1.5  # between two repeats
_COUPLING_WAVELENGTHS = 0.5  # in air: the length over which the coupling changes
_SLIP_TRACES = 10  # over which a wheel's slip changes
_PACE_WAVELENGTHS = 0.8  # in air: the length over which a hand's speed changes
_CLUTTER_WAVELENGTHS = 0.08  # in air: the RMS length over which random echoes are alike
_CLUTTER_HALVING_PERIODS = 2.0
_FLAT_NOISE_BELOW = 0.1  # of the pulse's frequency, which keeps coloured noise finite at 0 Hz
_PADDING = 3  # lengths of a trace in the transform, so that its repeats do not wrap round


def makes_bscan(scenario: Scenario) -> bool:
    """Tell whether the scenario's survey is one line of traces."""
    if scenario.response_shape[2:] != (1, 1) or scenario.sweep.points < _FEWEST_POINTS or scenario.guide:
        return False
    points = scenario.positions()
    return bool(np.all(np.diff(points[:, 0]) > 0) and not np.ptp(points[:, 1:], axis=0).any())


def check_radar(scenario: Scenario) -> None:
    radar = scenario.bench.radar
    if radar and not (scenario.pulse and makes_bscan(scenario)):
        raise InputError("bench.radar needs a [pulse], one receiver, a sweep, and a level scan with rising x")
    if radar and radar.point_source and not scenario.antenna.is_tm_pair:
        kind = "TE line" if scenario.antenna.is_te else scenario.antenna.kind
        raise InputError(f"bench.radar.point_source is for a line source along y, and the antenna is a {kind}")


def direct_gate(times: Reals, trace: Reals, period: float) -> Reals:
    """Return the gate that keeps a trace's first strong echo, and ends one period after its peak."""
    envelope = np.abs(analytic(trace))
    onset = times[np.argmax(envelope >= _ONSET_SHARE * envelope.max())]
    in_first_period = (times >= onset) & (times <= onset + period)
    peak = times[np.argmax(envelope * in_first_period)]
    return window(times, peak - 2 * period, peak + period, period / 2)


@dataclass(frozen=True)
class Recorder:
    """The radar of one scenario. Without a `pulse.window`, echoes are kept up to `longest` s."""

    scenario: Scenario
    longest: float = np.inf

    @property
    def radar(self) -> PulseRadar:
        return self.scenario.bench.radar or PulseRadar()

    @cached_property
    def frequencies(self) -> Reals:
        return self.scenario.frequencies()

    @cached_property
    def period(self) -> float:
        """The pulse's period in s; without a pulse, the length of the tapered sweep's echo."""
        pulse = self.scenario.pulse
        return 1 / pulse.centre(self.frequencies) if pulse else float(_ECHO_RESOLUTIONS / np.ptp(self.frequencies))

    @cached_property
    def _pulse_spectrum(self) -> Complexes | None:
        """Over a 2-D scene, dipoles get a pulse that leaves no charge on them, unless the scenario says otherwise."""
        pulse = self.scenario.pulse
        if given := self.radar.pulse_spectrum:
            places = np.linspace(self.frequencies[0], self.frequencies[-1], len(given))
            return np.interp(self.frequencies, places, given) + 0j
        if pulse and pulse.low_cut is None and self.scenario.is_extruded:
            pulse = pulse.replace(low_cut=1 / self.period)
        return pulse.spectrum(self.frequencies) if pulse else None

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The times between which the sweep tells the traces. They do not depend on the pulse, which may vary."""
        pulse = self.scenario.pulse
        repeat = 1 / np.diff(self.frequencies[:2])[0]
        lead = _LEAD_PERIODS / self.frequencies[-1] if pulse else _LEAD_RESOLUTIONS / np.ptp(self.frequencies)
        lead = min(lead, _MAX_LEAD_SHARE * repeat)
        end = pulse.window if pulse and pulse.window else self.longest
        return -lead, min(end, repeat - lead)

    @cached_property
    def times(self) -> Reals:
        radar = self.radar
        first, last = self._span
        samples_per_period = _PULSE_SAMPLES if self.scenario.pulse else _SWEEP_SAMPLES
        interval = radar.interval or 1 / (samples_per_period * self.frequencies[-1])
        start = interval * np.ceil(first / interval) if radar.start is None else radar.start
        count = radar.samples or int((last - start) / interval) + 1
        if count < _FEWEST_POINTS or not start < last or start + interval * count < 0:
            raise InputError(f"the radar's samples miss the echoes, which come between 0 and {last:.3g} s")
        check_limit("values in a survey", count * self.scenario.scan.count, "the B-scan")
        return start + interval * np.arange(count)

    @cached_property
    def places(self) -> Reals:
        """The x at which each trace is taken, in m. Under an uneven pace, only the first and last are as planned."""
        x = self.scenario.positions()[:, 0]
        if not self.radar.pace or len(x) < 3:
            return x
        field = RandomField.draw(stream(self.scenario.seed, "radar", "pace"), _PACE_WAVELENGTHS * C0 * self.period, 1)
        slowness = np.exp(self.radar.pace * field.on_grid([x]))
        elapsed = np.r_[0, np.cumsum(np.diff(x) * slowness[1:])]
        return np.asarray(np.interp((x - x[0]) / np.ptp(x), elapsed / elapsed[-1], x))

    def signal(self, spectra: Complexes) -> Complexes:
        """Return a faultless radar's analytic traces, for spectra by position and frequency."""
        scenario, frequencies, times = self.scenario, self.frequencies, self.times
        first, last = self._span
        spectra = spectra / guide_delay(frequencies, scenario)
        factor = np.ones(len(times))
        if self.radar.point_source:  # a dipole's far field over a line source's (Bleistein 1986)
            ground = scenario.background().material_at(np.array([0, -_UNDER_SURFACE]))
            index = abs(ground.permittivity(1 / self.period)) ** 0.5
            spectra = spectra * 0.75 * index * np.sqrt(1j / frequencies)
            factor /= np.sqrt(np.maximum(times, self.period / 2))
        if times[0] < first:
            factor *= window(times, first, np.inf, self.period / 4)
        if times[-1] > last:
            factor *= window(times, -np.inf, last, self.period)
        spectra = spectra * self.radar.polarity * np.exp(1j * np.radians(self.radar.phase))
        return analytic_signal(spectra, frequencies, times, self._pulse_spectrum) * factor

    @cached_property
    def _gain(self) -> Reals:
        return np.asarray(10 ** (self.radar.gain_db / 20 * np.clip(self.times / self._span[1], 0, 1)))

    def _taken_at(self, spectra: Complexes, places: Reals) -> Complexes:
        """Return the scan's spectra as antennas of the radar's aperture get them at these x."""
        x = self.scenario.positions()[:, 0]
        if len(x) < 2:
            return spectra
        if self.radar.aperture:
            spectra = gaussian_filter1d(spectra, self.radar.aperture / np.median(np.diff(x)), axis=0, mode="nearest")
        return stencil(x, places).apply(spectra)

    def echoes(self, spectra: Complexes) -> Complexes:
        """Return the analytic traces of a scan's echoes, where and as strong as they lie in the recorded ones."""
        return self.signal(self._taken_at(spectra, self.places)) * self._gain

    def _places_with_errors(self, random: np.random.Generator) -> Reals:
        x = self.places
        if not self.radar.spacing or len(x) < 2:
            return x
        step = float(np.median(np.diff(x)))  # half of the variance is a wheel's slip
        slip = RandomField.draw(random, _SLIP_TRACES * step, 1).on_grid([x])
        errors = self.radar.spacing * step * (slip + random.standard_normal(len(x))) / np.sqrt(2)
        return np.asarray(np.clip(x + errors, x[0], x[-1]))

    def _clutter(self, arrival: float, random: np.random.Generator) -> Reals:
        """Return random echoes of the pulse's band, whose RMS is 1 just after the direct wave's `arrival` in s."""
        x = self.scenario.positions()[:, 0]
        spectra = random.standard_normal((len(x), len(self.frequencies), 2)) @ [1, 1j]
        if len(x) > 1:
            alike = _CLUTTER_WAVELENGTHS * C0 * self.period / np.median(np.diff(x))
            spectra = stencil(x, self.places).apply(gaussian_filter1d(spectra, alike, axis=0))
        traces = analytic_signal(spectra, self.frequencies, self.times, self._pulse_spectrum).real
        late = np.maximum(self.times - arrival, 0) / self.period
        return np.asarray(traces / (traces.std() or 1) * np.minimum(late, 1) * 0.5 ** (late / _CLUTTER_HALVING_PERIODS))

    def _with_ringing_and_jitter(self, traces: Reals, random: np.random.Generator) -> Reals:
        radar = self.radar
        count = len(self.times)
        interval = self.times[1] - self.times[0]
        if not (radar.ringing or radar.jitter):
            return traces
        length = fft.next_fast_len(_PADDING * count, real=True)
        delay = radar.ringing_delay or _RINGING_PERIODS * self.period
        phase = -2j * np.pi * fft.rfftfreq(length, interval)
        echo = radar.ringing * np.exp(phase * delay)
        repeats = int(count * interval / delay)
        response = (1 - echo ** (1 + repeats)) / (1 - echo)
        padded = np.pad(traces, [(0, 0), (0, length - count)], "linear_ramp")
        shifts = np.exp(np.outer(radar.jitter * random.standard_normal(len(traces)), phase))
        return np.asarray(fft.irfft(fft.rfft(padded) * response * shifts, length)[:, :count])

    def _noise(self, shape: tuple[int, ...], random: np.random.Generator) -> Reals:
        """Return noise of RMS 1. Below a tenth of the pulse's frequency, its colour changes nothing more."""
        radar = self.radar
        frequencies = fft.rfftfreq(shape[1], self.times[1] - self.times[0])
        gains = np.maximum(frequencies * self.period, _FLAT_NOISE_BELOW) ** (-radar.noise_colour / 2)
        if given := radar.noise_spectrum:
            gains *= np.interp(frequencies, np.linspace(0, frequencies[-1], len(given)), given)
        size = np.linalg.norm(fft.irfft(gains, shape[1])) or 1.0
        return np.asarray(fft.irfft(fft.rfft(random.standard_normal(shape)) * gains, shape[1]) / size)

    def record(self, spectra: Complexes, bare: Complexes, scan: str = "scene") -> Reals:
        """Return the traces with all faults. `bare` is the usual spectrum without targets, for the direct wave."""
        traces, limit = self.unclipped(spectra, bare, scan)
        return np.clip(traces, -limit, limit)

    def unclipped(self, spectra: Complexes, bare: Complexes, scan: str = "scene") -> tuple[Reals, float]:
        """Return what `record` does before the receiver saturates, and the level at which it does."""
        radar, times = self.radar, self.times
        x = self.scenario.positions()[:, 0]
        if radar == PulseRadar():
            return self.signal(spectra).real, np.inf

        def random(fault: str) -> np.random.Generator:
            return stream(self.scenario.seed, "radar", scan, fault)

        def along(fault: str) -> Reals:
            return RandomField.draw(random(fault), _COUPLING_WAVELENGTHS * C0 * self.period, 1).on_grid([x])[:, None]

        usual = self.signal(bare).real
        simulated = direct = usual * direct_gate(times, usual, self.period)
        if radar.direct_wave:
            direct = np.pad(radar.direct_wave, (0, len(times)))[: len(times)]
            direct = direct * np.abs(simulated).max() / (np.abs(direct).max() or 1)
        direct = direct * 10 ** (-radar.shielding_db / 20)
        level = np.abs(direct).max()
        arrival = times[np.abs(direct).argmax()]
        taken = self._taken_at(spectra, self._places_with_errors(random("spacing")))
        echoes = (self.signal(taken).real - simulated) * self._gain
        if radar.clutter:
            echoes += level * radar.clutter * self._clutter(arrival, stream(self.scenario.seed, "radar", "clutter"))
        traces = direct * np.exp(radar.coupling * along("direct")) + echoes * np.exp(radar.coupling * along("echoes"))
        traces = self._with_ringing_and_jitter(traces, random("jitter"))
        late = np.maximum(times - arrival, 0) / (_WOW_PERIODS * self.period)
        traces += level * radar.wow * (1 + _WOW_SPREAD * along("wow")) * late * np.exp(1 - late)
        traces += level * radar.noise * self._noise(traces.shape, random("noise"))
        return traces, level * radar.clipping if radar.clipping else np.inf


def as_recorded(survey: Survey, scenario: Scenario) -> Survey:
    """Return calibrated sweeps as the traces of the scenario's `bench.radar`. Without one they stay as they are."""
    if scenario.bench.radar is None or not survey.is_spectral:
        return survey
    recorder = Recorder(scenario)
    bare = (survey.total if survey.background is None else survey.background)[..., 0, 0].mean(axis=0)
    total = recorder.record(survey.total[..., 0, 0], bare, "scene")
    background = None
    if survey.background is not None:
        background = recorder.record(survey.background[..., 0, 0], bare, "background")
    facts = antenna_facts(scenario.setup())
    traces = Survey.from_traces(total, survey.positions, recorder.times, background)
    return traces.with_header(**survey.data.attrs | facts, antenna_hz=1 / recorder.period).with_step("radar")
