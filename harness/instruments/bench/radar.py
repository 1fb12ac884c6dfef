"""A pulse radar: from a scan's spectra to the traces that it records, with its faults."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from gprbed.geometries.base import C0, Complexes, InputError, Reals, stream
from gprbed.geometries.irregularities import RandomField
from gprbed.harness.data import Survey, analytic_signal
from gprbed.harness.methods.processing.signals import analytic
from gprbed.harness.methods.processing.steps import antenna_facts, guide_delay
from gprbed.harness.numerics.gates import window
from gprbed.scenarios import PulseRadar, Scenario, check_limit

from .stencils import stencil

_FEWEST_POINTS = 8
_WOW_PERIODS, _RINGING_PERIODS = 3.0, 1.5  # chosen, as the next two
_WOW_SPREAD = 0.2  # along the line
_COUPLING_WAVELENGTHS = 0.5  # in air: the length over which it changes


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
    if radar and radar.point_source and not scenario.antenna.is_line_pair:
        raise InputError(f"bench.radar.point_source is for a line source, and the antenna is a {scenario.antenna.kind}")


def direct_gate(times: Reals, trace: Reals, period: float) -> Reals:
    """Return the gate that keeps a trace's first strong echo, and ends one period after its peak."""
    envelope = np.abs(analytic(trace))
    onset = times[np.argmax(envelope >= 0.4 * envelope.max())]
    peak = times[np.argmax(envelope * (times >= onset) * (times <= onset + period))]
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
        return 1 / pulse.centre(self.frequencies) if pulse else float(1.5 / np.ptp(self.frequencies))

    @cached_property
    def _span(self) -> tuple[float, float]:
        """The times between which the sweep tells the traces. They do not depend on the pulse, which may vary."""
        pulse, repeat = self.scenario.pulse, 1 / np.diff(self.frequencies[:2])[0]
        lead = min(4.5 / self.frequencies[-1] if pulse else 2 / np.ptp(self.frequencies), repeat / 4)
        return -lead, min((pulse and pulse.window) or self.longest, repeat - lead)

    @cached_property
    def times(self) -> Reals:
        radar, (first, last) = self.radar, self._span
        interval = radar.interval or 1 / ((8 if self.scenario.pulse else 4) * self.frequencies[-1])
        start = interval * np.ceil(first / interval) if radar.start is None else radar.start
        count = radar.samples or int((last - start) / interval) + 1
        if count < _FEWEST_POINTS or not start < last or start + interval * count < 0:
            raise InputError(f"the radar's samples miss the echoes, which come between 0 and {last:.3g} s")
        check_limit("values in a survey", count * self.scenario.scan.count, "the B-scan")
        return start + interval * np.arange(count)

    def signal(self, spectra: Complexes) -> Complexes:
        """Return a faultless radar's analytic traces, for spectra by position and frequency."""
        scenario, frequencies, times, (first, last) = self.scenario, self.frequencies, self.times, self._span
        spectra, factor = spectra / guide_delay(frequencies, scenario), np.ones(len(times))
        if self.radar.point_source:  # a dipole's far field over a line source's (Bleistein 1986)
            ground = scenario.background().material_at(np.array([0, -1e-6]))
            index = abs(ground.permittivity(1 / self.period)) ** 0.5
            spectra = spectra * 0.75 * index * np.sqrt(1j / frequencies)
            factor /= np.sqrt(np.maximum(times, self.period / 2))
        factor *= window(times, first, np.inf, self.period / 4) if times[0] < first else 1
        factor *= window(times, -np.inf, last, self.period) if times[-1] > last else 1
        return (
            analytic_signal(
                spectra, frequencies, times, scenario.pulse.spectrum(frequencies) if scenario.pulse else None
            )
            * factor
        )

    def _misplaced(self, spectra: Complexes, x: Reals, random: np.random.Generator) -> Complexes:
        if not self.radar.spacing or len(x) < 2:
            return spectra
        step = float(np.median(np.diff(x)))  # half of the variance is a wheel's slip, over ten traces or so
        slip = RandomField.draw(random, 10 * step, 1).on_grid([x])
        errors = self.radar.spacing * step * (slip + random.standard_normal(len(x))) / np.sqrt(2)
        return stencil(x, np.clip(x + errors, x[0], x[-1])).apply(spectra)

    def _repeated_and_shifted(self, traces: Reals, random: np.random.Generator) -> Reals:
        radar, count, interval = self.radar, len(self.times), self.times[1] - self.times[0]
        if not (radar.ringing or radar.jitter):
            return traces
        length, delay = fft.next_fast_len(3 * count, real=True), radar.ringing_delay or _RINGING_PERIODS * self.period
        phase = -2j * np.pi * fft.rfftfreq(length, interval)
        echo = radar.ringing * np.exp(phase * delay)
        response = (1 - echo ** (1 + int(count * interval / delay))) / (1 - echo)
        padded = np.pad(traces, [(0, 0), (0, length - count)], "linear_ramp")
        shifts = np.exp(np.outer(radar.jitter * random.standard_normal(len(traces)), phase))
        return np.asarray(fft.irfft(fft.rfft(padded) * response * shifts, length)[:, :count])

    def _noise(self, shape: tuple[int, ...], random: np.random.Generator) -> Reals:
        """Return noise of RMS 1. Below a tenth of the pulse's frequency, its colour changes nothing more."""
        radar, frequencies = self.radar, fft.rfftfreq(shape[1], self.times[1] - self.times[0])
        gains = np.maximum(frequencies * self.period, 0.1) ** (-radar.noise_colour / 2)
        if given := radar.noise_spectrum:
            gains *= np.interp(frequencies, np.linspace(0, frequencies[-1], len(given)), given)
        size = np.linalg.norm(fft.irfft(gains, shape[1])) or 1.0
        return np.asarray(fft.irfft(fft.rfft(random.standard_normal(shape)) * gains, shape[1]) / size)

    def record(self, spectra: Complexes, bare: Complexes, scan: str = "scene") -> Reals:
        """Return the traces with all faults. `bare` is the usual spectrum without targets, for the direct wave."""
        radar, times, x = self.radar, self.times, self.scenario.positions()[:, 0]
        if radar == PulseRadar():
            return self.signal(spectra).real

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
        level, arrival = np.abs(direct).max(), times[np.abs(direct).argmax()]
        echoes = self.signal(self._misplaced(spectra, x, random("spacing"))).real - simulated
        traces = direct * np.exp(radar.coupling * along("direct")) + echoes * np.exp(radar.coupling * along("echoes"))
        traces = self._repeated_and_shifted(traces, random("jitter"))
        late = np.maximum(times - arrival, 0) / (_WOW_PERIODS * self.period)
        traces += level * radar.wow * (1 + _WOW_SPREAD * along("wow")) * late * np.exp(1 - late)
        traces += level * radar.noise * self._noise(traces.shape, random("noise"))
        return np.clip(traces, -level * radar.clipping, level * radar.clipping) if radar.clipping else traces


def as_recorded(survey: Survey, scenario: Scenario) -> Survey:
    """Return calibrated sweeps as the traces of the scenario's `bench.radar`. Without one they stay as they are."""
    if scenario.bench.radar is None or not survey.is_spectral:
        return survey
    recorder, scans = Recorder(scenario), {"scene": survey.total, "background": survey.background}
    bare = (survey.total if survey.background is None else survey.background)[..., 0, 0].mean(axis=0)
    total, background = (None if v is None else recorder.record(v[..., 0, 0], bare, name) for name, v in scans.items())
    facts = antenna_facts(scenario.setup()) | {"line_sources": None}  # so it is processed as field data are
    traces = Survey.from_traces(np.asarray(total), survey.positions, recorder.times, background)
    return traces.with_header(**survey.data.attrs | facts, antenna_hz=1 / recorder.period).with_step("radar")
