"""A scenario whose radar is the one that recorded a user's radargram.

Only what all traces share before the first echo, and the statistics of the noise, are taken. Nothing of a target is.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from gprbed.geometries.base import InputError, Reals, warn
from gprbed.harness.data import Survey, SurveyLike, as_survey, distances, sample_interval, without_markers
from gprbed.harness.files import read_survey
from gprbed.harness.instruments.bench.radar import direct_gate, makes_bscan
from gprbed.harness.methods.inversion.gather import is_gather
from gprbed.harness.methods.processing.signals import measured_frequency
from gprbed.harness.methods.processing.timing import align, find_time_zero
from gprbed.scenarios import Scenario, load_scenario
from gprbed.solvers.numerics.fourier import ramp, to_frequency, to_time

_MOST_TRACES, _FEWEST_TRACES = 2048, 8
_LOW_CUT = 0.4  # of its frequency, under dipoles: it takes their static field out, and leaves the pulse's peak
_BAND_END, _WIDEST = 0.06, 2.4  # the spectrum's share of its peak at the band's end; that end in centre frequencies
_NOISE_POINTS, _QUIET = 65, 0.25  # the quantile over the traces at which only noise is left
_FREQUENCY_RATIOS = 0.4, 2.5  # the radar's frequency over the scenario's
_FEWEST_SAMPLES = 16  # a direct wave of three periods at three samples each, and about as many again for the noise
_COARSE = 0.45  # the band's end over the sampling rate; near a half, the band is folded back
_FEWEST_PERIODS = 6  # periods: in a trace this short, taking off the slow drift would cut into the pulse's own band


def round_digits(values: Any, digits: int = 5) -> Any:
    """Round, so that the last bits of a transform do not make another scenario on another machine."""
    values = np.asarray(values, dtype=float)
    if values.ndim:
        return (np.round(values / np.abs(values).max(), digits) + 0.0).tolist()
    return float(f"{values:.{digits}g}")


def middle_frequency(trace: Reals, interval: float) -> float:
    """Return the middle of a trace's band in Hz. A short trace is measured again with zeros after it."""

    def measured(samples: Reals) -> float:
        return measured_frequency(Survey.from_traces(samples[None], [0.0], interval * np.arange(len(samples))))

    frequency = measured(trace)
    if frequency * interval * len(trace) >= _FEWEST_PERIODS:
        return frequency
    return measured(np.pad(trace, (0, 2 * len(trace))))


def checked_profile(name: str, survey: Survey) -> Survey:
    """Return a profile's first traces without their constant level, or refuse one that tells nothing of its radar."""
    if survey.is_spectral or len(survey.total) < _FEWEST_TRACES or is_gather(without_markers(survey)):
        raise InputError(f"--like needs a profile of {_FEWEST_TRACES} traces in time or more, which {name} is not")
    if len(survey.times) < _FEWEST_SAMPLES:
        raise InputError(f"--like needs traces of {_FEWEST_SAMPLES} samples or more; {name} has {len(survey.times)}")
    traces = without_markers(survey.select(position=slice(_MOST_TRACES)))
    values = traces.total.astype(float)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds values that are not finite numbers")
    traces = traces.with_values(values - np.median(values)).with_header(antenna_hz=None)
    if not np.ptp(values) or find_time_zero(traces) is None:
        raise InputError(f"the traces of {name} share no direct wave to take the pulse from; give unprocessed data")
    return traces


@dataclass(frozen=True)
class Radargram:
    """A user's traces without their constant level, and what they tell of the radar."""

    name: str
    traces: Survey
    direct_wave: Reals
    frequency: float  # Hz, at the middle of the direct wave's band

    @classmethod
    def read(cls, source: "str | Path | SurveyLike") -> "Radargram":
        if isinstance(source, str | Path):
            name = Path(source).name
            survey = read_survey(source)
        else:
            name = "the survey"
            survey = as_survey(source)
        traces = checked_profile(name, survey)
        values = traces.total
        usual = np.median(align(traces).total, axis=0)
        if np.median(np.sum((values == values.max()) | (values == values.min()), axis=1)) >= 3:
            warn(f"the direct wave of {name} is clipped, so the pulse that is taken from it is distorted")
        direct, frequency = usual, 0.0
        for _ in range(3):  # the gate's length follows the frequency of what it keeps
            frequency = middle_frequency(direct, sample_interval(traces))
            direct = usual * direct_gate(traces.times, usual, 1 / frequency)
        return cls(name, traces, direct, frequency)

    def time_zero(self, offset: float) -> float:
        """Return when the pulse left, in the file's time, if the antennas are `offset` m apart."""
        alone = Survey.from_traces(self.direct_wave[None], [0.0], self.traces.times).with_header(offset_m=offset)
        return float(find_time_zero(alone) or 0.0)

    def pulse(self) -> tuple[Reals, float, float]:
        """Return the pulse that gives a point source this direct wave, its samples' interval, and its band's end."""
        frequencies = np.linspace(0, _WIDEST * self.frequency, 97)[1:]
        frequencies = frequencies[frequencies <= 0.5 / sample_interval(self.traces)]  # beyond that, samples repeat
        spectrum = to_frequency(self.direct_wave + 0j, self.traces.times - self.time_zero(0), frequencies)
        stop = frequencies[np.abs(spectrum) >= _BAND_END * np.abs(spectrum).max()].max()
        spectrum *= -1j * frequencies * ramp((stop - frequencies) / (0.25 * stop))
        interval = 1 / (6 * stop)
        half = int(3 / self.frequency / interval)  # samples in three periods
        times = interval * np.arange(-half, half + 1)
        return to_time(spectrum, frequencies, times).real, interval, stop

    def noise(self) -> Reals:
        """Return the noise's amplitude from zero to half the sampling rate. Its mean square is the noise's power.

        It is read from the later half of the traces. Their second differences along the line leave little of an echo.
        """
        late = np.diff(self.traces.total[:, len(self.direct_wave) // 2 :], 2, axis=0) / np.sqrt(6)
        taper = np.hanning(late.shape[1] + 2)[1:-1]
        length = max(late.shape[1], 2 * (_NOISE_POINTS + 1))  # so that each point gets a frequency, less both ends
        power = np.abs(fft.rfft(late * taper, length)) ** 2 / np.sum(taper**2)
        quiet = np.quantile(power[:, 1:-1], _QUIET, axis=0) / -np.log1p(-_QUIET)
        nearest = np.rint(np.linspace(0, _NOISE_POINTS - 1, len(quiet))).astype(int)
        return np.sqrt(np.bincount(nearest, quiet) / np.bincount(nearest))

    def spacing(self) -> float | None:
        places = distances(self.traces)
        return None if places is None else float(np.abs(np.median(np.diff(places)))) or None


def check_matchable(scenario: Scenario) -> None:
    antenna = scenario.antenna
    if not (antenna.is_tm_pair or antenna.is_dipole_pair) or not scenario.pulse or not makes_bscan(scenario):
        raise InputError(
            f"--like needs a line source or dipoles with a [pulse] on a level line, as in rebar; {scenario.name} is not"
        )


def check_frequency(scenario: Scenario, radargram: Radargram) -> None:
    assert scenario.pulse
    usual = scenario.pulse.centre(scenario.frequencies())
    if not _FREQUENCY_RATIOS[0] <= radargram.frequency / usual <= _FREQUENCY_RATIOS[1]:
        raise InputError(
            f"{radargram.name} is of a {radargram.frequency / 1e6:.0f} MHz radar, and {scenario.name} is laid out for"
            f" {usual / 1e6:.0f} MHz; choose a scenario that suits it, or change its pulse.frequency, sweep and sizes."
            " For a picture, check --window"
        )


def match_radar(scenario: Scenario, radargram: Radargram) -> Scenario:
    """Return the scenario with the radargram's pulse, sampling, spacing, direct wave and noise, none of which vary."""
    check_matchable(scenario)
    check_frequency(scenario, radargram)
    assert scenario.pulse
    antenna, traces = scenario.antenna, radargram.traces
    offset = abs(traces.header.offset_m)
    pulse, interval, stop = radargram.pulse()
    times = traces.times - radargram.time_zero(offset or scenario.antenna.baseline[0])
    if times[-1] < 1 / radargram.frequency:
        raise InputError(f"the traces of {radargram.name} end within their direct wave; give a longer recording")
    if stop * sample_interval(traces) > _COARSE:
        warn(f"{radargram.name} is sampled too coarsely for its pulse's band, so the pulse taken from it is distorted")
    window = min(times[-1], scenario.pulse.window or np.inf)
    points = int(stop * (1.25 * window + 6 / stop)) + 1
    noise = radargram.noise()
    settings: dict[str, Any] = {
        "pulse": {
            "samples": round_digits(pulse),
            "interval": round_digits(interval),
            "window": round_digits(window),
        },
        "pulse.frequency": round_digits(radargram.frequency),
        "sweep": {"start": round_digits(stop / points), "stop": round_digits(stop), "points": points},
        "bench.radar": {
            "interval": round_digits(sample_interval(traces), 9),
            "start": round_digits(times[0]),
            "samples": len(times),
            "point_source": antenna.is_tm_pair,
            "direct_wave": round_digits(np.trim_zeros(radargram.direct_wave, "b")),
            "noise": round_digits(np.sqrt(np.mean(noise**2)) / np.abs(radargram.direct_wave).max(), 3),
            "noise_colour": 0.0,
            "phase": 0.0,
            "polarity": 1,
        }
        | ({"noise_spectrum": round_digits(noise, 4)} if noise.any() else {}),
    }
    if antenna.is_dipole_pair:
        settings["pulse.low_cut"] = round_digits(_LOW_CUT * radargram.frequency)
    if spacing := radargram.spacing():
        first, last = scenario.positions()[[0, -1], 0].tolist()
        settings["scan"] = {"x": {"start": first, "stop": last, "step": round_digits(spacing, 9)}, "path": []}
    else:
        warn(f"{radargram.name} gives no distance between its traces, so they keep the spacing of {scenario.name}")
    return load_scenario(scenario, settings | ({"antenna.offset": offset} if offset else {}))
