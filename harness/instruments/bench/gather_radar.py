"""A pulse radar that records a gather, with those of its faults that do not need a profile."""

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, stream
from gprbed.harness.data import Survey, flatten_gather, gather_coords
from gprbed.scenarios import PulseRadar, Scenario, check_limit

from .radar import Recorder, as_recorded, check_radar

_OF_THE_SIGNAL = ("interval", "start", "samples", "pulse_spectrum", "phase")
_FAULTS = (
    "wow",
    "ringing",
    "ringing_delay",
    "jitter",
    "coupling",
    "noise",
    "noise_colour",
    "noise_spectrum",
    "clipping",
)
_WOW_PERIODS = 3.0  # from a trace's peak to the wow's, as in a profile


def check_recording(scenario: Scenario) -> None:
    """Refuse a `bench.radar` that cannot record the scenario's profile or gather."""
    radar = scenario.bench.radar
    if radar is None or scenario.gather is None:
        check_radar(scenario)
        return
    if scenario.pulse is None or scenario.sweep.points < 2:
        raise InputError("bench.radar needs a [pulse] and a sweep")
    for key, value in radar:
        if key not in (*_OF_THE_SIGNAL, *_FAULTS) and value != getattr(PulseRadar(), key):
            raise InputError(f"bench.radar.{key} is for a profile, and {scenario.name} is a gather; leave it out")


class GatherRecorder(Recorder):
    """Noise and clipping are shares of the gather's peak, as one receiver takes all traces at one gain."""

    def record_pairs(self, spectra: Complexes, level: float, scan: str) -> Reals:
        """Return the traces with all faults, for spectra by pair and frequency."""
        radar, times = self.radar, self.times

        def random(fault: str) -> np.random.Generator:
            return stream(self.scenario.seed, "radar", scan, fault)

        traces = self.signal(spectra).real
        traces *= np.exp(radar.coupling * random("coupling").standard_normal((len(traces), 1)))
        peaks = np.abs(traces).max(axis=1, keepdims=True)
        arrivals = times[np.abs(traces).argmax(axis=1), None]
        traces = self._with_ringing_and_jitter(traces, random("jitter"))
        late = np.maximum(times - arrivals, 0) / (_WOW_PERIODS * self.period)
        traces += peaks * radar.wow * late * np.exp(1 - late)
        traces += level * radar.noise * self._noise(traces.shape, random("noise"))
        return np.clip(traces, -level * radar.clipping, level * radar.clipping) if radar.clipping else traces


def recorded_traces(survey: Survey, scenario: Scenario) -> Survey:
    """Return a profile's or a gather's calibrated sweeps as the traces of `bench.radar`, if there is one."""
    if scenario.gather is None or scenario.bench.radar is None or not survey.is_spectral:
        return as_recorded(survey, scenario)
    pairs, recorder = flatten_gather(survey, scenario.setup()), GatherRecorder(scenario)
    check_limit("values in a survey", len(pairs.total) * len(recorder.times), "the gather")
    level = float(np.abs(recorder.signal(pairs.total[..., 0, 0]).real).max())
    total = recorder.record_pairs(pairs.total[..., 0, 0], level, "scene")
    background = None
    if pairs.background is not None:
        background = recorder.record_pairs(pairs.background[..., 0, 0], level, "background")
    traces = Survey.from_traces(total, pairs.positions, recorder.times, background)
    traces.data.coords.update(gather_coords(pairs.data))
    return traces.with_header(**pairs.data.attrs | {"antenna_hz": 1 / recorder.period}).with_step("radar")
