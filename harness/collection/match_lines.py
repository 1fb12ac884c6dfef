"""A scenario whose samples each take the radar of one of a user's unlabelled lines.

A line gives its sampling, direct wave, polarity, noise, clipping and scale. The echoes' spectrum, their gain and the
clutter depend on what lies under a line too, so they come from all lines together, compared with a few drawn scenes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import Complexes, Reals, collecting_warnings
from gprbed.harness.data import ideal_survey, sample_interval
from gprbed.harness.instruments.bench.radar import Recorder, direct_gate
from gprbed.harness.methods.processing.signals import analytic
from gprbed.scenarios import PulseRadar, Scenario, load_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.numerics.fourier import ramp

from .drawing import Variation
from .match_radar import check_frequency, check_matchable, round_digits
from .plan import trial_scenarios
from .real_lines import ECHO_PERIODS, Echoes, RealLine

_SCENES = 6  # that are simulated for the comparison
_SAME_BAND = 0.65, 1.2  # the radars' frequency over the scenario's, within which its sweep is kept
_SMOOTHING = 0.12  # of the pulse's frequency: finer detail of the echoes' spectrum is the scenes' and the ringing's
_MOST_CORRECTION = 3.0  # factor by which the pulse's spectrum may be raised or lowered at any frequency
_BAND_EDGE = 0.2  # of the sweep, over which the spectrum falls to nothing at its end
_LEVEL_SPREAD_DB = 5.0  # by which the samples' direct waves and gains lie on either side of the match
_MOST_GAIN_DB = 30.0
_EARLY_PERIODS = 1.5  # after the direct wave: the echoes up to here set its level
_UNIT_CLUTTER = 0.01  # the level at which the clutter's share is measured, and the least that is taken
_CLUTTER_QUANTILE = 0.25  # over time: where more is lacking, that is ringing or a deeper face
_CLUTTER_RANGE = 8.0  # from the samples' least clutter to their most
_ONSET = 0.4  # of the envelope's peak, at which a direct wave begins
_MOST_SHIFT, _SHIFTS = 0.3, 31  # periods by which two onsets may differ, and the number of shifts that are tried
_PHASE_SPREAD = 25.0  # degrees: a direct wave tells the phase of the echoes only roughly


@dataclass(frozen=True)
class _Scene:
    """A drawn scene's spectra, which any radar can record."""

    scenario: Scenario
    total: Complexes
    bare: Complexes  # the usual spectrum without targets

    def recorder(self, radar: dict[str, Any]) -> Recorder:
        bench = self.scenario.bench.replace(radar=PulseRadar(**radar))
        return Recorder(self.scenario.model_copy(update={"bench": bench}))

    def direct_wave(self, radar: dict[str, Any]) -> tuple[Reals, Complexes]:
        """Return the times and the analytic signal of its direct wave."""
        recorder = self.recorder(radar)
        trace = recorder.signal(self.bare).real
        return recorder.times, analytic(trace * direct_gate(recorder.times, trace, recorder.period))

    def echoes(self, radar: dict[str, Any], period: float) -> Echoes:
        """Return its echoes under a radar that keeps the drawn aperture and ringing, and has no other fault."""
        drawn = self.scenario.bench.radar or PulseRadar()
        radar = {"aperture": drawn.aperture, "ringing": drawn.ringing, "ringing_delay": drawn.ringing_delay} | radar
        times, direct = self.direct_wave(radar)
        level = 10 ** (-radar.get("shielding_db", 0) / 20)
        return Echoes.of(self.recorder(radar).record(self.total, self.bare), times, level * direct.real, period)


def _scenes(scenario: Scenario, job: Job) -> list[_Scene]:
    """Simulate a few scenes with targets. They are the same for every seed."""
    trials = trial_scenarios(Variation.of(scenario))
    chosen = ([trial for trial in trials if trial.targets] or trials)[:_SCENES]
    scenes, quiet = [], replace(job, progress=job.within_worker().progress)
    for done, trial in enumerate(chosen, start=1):
        with collecting_warnings():  # the samples give the same ones
            survey = ideal_survey(trial, quiet)
        bare = survey.total if survey.background is None else survey.background
        scenes.append(_Scene(trial, survey.total[..., 0, 0], bare[..., 0, 0].mean(axis=0)))
        job.progress("scenes to compare with", done, len(chosen))
    return scenes


def _with_band(scenario: Scenario, frequency: float) -> Scenario:
    """Return the scenario with a pulse and a sweep that suit a radar of this frequency in Hz."""
    assert scenario.pulse
    ratio = frequency / scenario.pulse.centre(scenario.frequencies())
    if _SAME_BAND[0] <= ratio <= _SAME_BAND[1]:
        return scenario
    step = float(np.diff(scenario.frequencies()[:2])[0])
    points = math.ceil(ratio * scenario.sweep.stop / step)
    sweep = {"start": round_digits(step), "stop": round_digits(step * points), "points": points}
    return load_scenario(scenario, {"sweep": sweep, "pulse.frequency": round_digits(frequency)})


def _pulse_spectrum(real: Sequence[Echoes], scenes: Sequence[_Scene], period: float) -> list[float]:
    """Return the spectrum under which the scenes' echoes have that of the real ones."""
    frequencies = scenes[0].scenario.frequencies()
    ratio = frequencies * period
    ricker = ratio**2 * np.exp(1 - ratio**2)
    first = ricker * -np.expm1(-(ratio**2)) if scenes[0].scenario.is_extruded else ricker
    made = [scene.echoes({"pulse_spectrum": first.tolist()}, period) for scene in scenes]
    smoothing = _SMOOTHING / np.diff(ratio[:2])[0]
    theirs, ours = (
        gaussian_filter1d(np.median([each.spectrum(frequencies) for each in lines], axis=0), smoothing)
        for lines in (real, made)
    )
    correction = np.clip(theirs / (ours + 1e-9), 1 / _MOST_CORRECTION, _MOST_CORRECTION)
    correction = np.where(ratio < 0.5, np.minimum(correction, 1), correction)  # what is left there is wow
    spectrum: list[float] = round_digits(first * correction * ramp((1 - frequencies / frequencies[-1]) / _BAND_EDGE), 3)
    return spectrum


def _levels(real: Sequence[Echoes], scenes: Sequence[_Scene], radar: dict[str, Any]) -> tuple[float, float, float]:
    """Return the shielding and the gain in dB that match the strong echoes, and the most clutter that fits the rest."""
    period, window = real[0].period, scenes[0].recorder(radar).times[-1]

    def levels_db(**faults: float) -> Reals:
        return np.asarray(np.median([scene.echoes(radar | faults, period).levels_db() for scene in scenes], axis=0))

    strong, usual = np.median([each.levels_db() for each in real], axis=0)
    is_early = ECHO_PERIODS <= _EARLY_PERIODS
    covered = is_early | (ECHO_PERIODS * period <= min(window, np.median([each.times[-1] for each in real])))
    gain = np.polyfit(ECHO_PERIODS[covered] * period / window, (strong - levels_db()[0])[covered], 1)[0]
    gain = float(np.clip(gain, -_MOST_GAIN_DB, _MOST_GAIN_DB))
    shielding = float(np.clip(np.mean((strong - levels_db(gain_db=gain)[0])[is_early]), -_MOST_GAIN_DB, _MOST_GAIN_DB))
    without = 10 ** (levels_db(gain_db=gain, shielding_db=shielding)[1] / 10)
    empty = replace(scenes[0], total=np.broadcast_to(scenes[0].bare, scenes[0].total.shape))
    unit = 10 ** (empty.echoes(radar | {"clutter": _UNIT_CLUTTER}, period).levels_db()[1] / 10)
    lacking = np.quantile(((10 ** (usual / 10) - without) / unit)[covered], _CLUTTER_QUANTILE)
    return shielding, gain, float(np.clip(_UNIT_CLUTTER * math.sqrt(max(lacking, 0)), _UNIT_CLUTTER, 1))


def _mean_direct_wave(scenes: Sequence[_Scene], radar: dict[str, Any]) -> tuple[Reals, Complexes]:
    """Return the times and the analytic signal of the scenes' direct wave, whose phase changes with the offset."""
    waves = [scene.direct_wave(radar) for scene in scenes]
    times = waves[0][0]
    return times, np.mean([np.interp(times, own, wave / np.abs(wave).max()) for own, wave in waves], axis=0)


def _fit(line: RealLine, times: Reals, simulated: Complexes) -> tuple[Reals, Complexes]:
    """Return trial times of the line's time zero, and how the front of its direct wave then overlaps `simulated`.

    The front alone is taken, as the wave's end is mixed with the first echoes.
    """
    own, direct = line.radargram.traces.times, line.radargram.direct_wave
    period = 1 / line.radargram.frequency

    def onset(axis: Reals, signal: Reals) -> float:
        return float(axis[np.argmax(signal >= _ONSET * signal.max())])

    start = onset(own, np.abs(analytic(direct)))
    front = own <= start + period
    zeros = start - onset(times, np.abs(simulated)) + period * np.linspace(-_MOST_SHIFT, _MOST_SHIFT, _SHIFTS)
    shifted = np.interp(own[front] - zeros[:, None], times, simulated, left=0, right=0)
    return zeros, shifted.conj() @ direct[front] / np.linalg.norm(shifted, axis=1)


def _shared_phase(overlaps: Sequence[Complexes]) -> float:
    """Return the lines' mean phase in rad, whatever their polarities."""
    best = np.array([each[np.abs(each).argmax()] for each in overlaps])
    return float(np.angle(np.sum((best / np.abs(best)) ** 2)) / 2)


def _line_radar(line: RealLine, zeros: Reals, overlaps: Reals) -> dict[str, Any]:
    """Return a line's own keys. Its time zero and its polarity are those with the largest overlap."""
    radargram, best = line.radargram, np.abs(overlaps).argmax()
    times = radargram.traces.times - zeros[best]
    noise = np.sqrt(np.mean(radargram.noise() ** 2)) / np.abs(radargram.direct_wave).max()
    radar = {
        "name": radargram.name,
        "interval": round_digits(sample_interval(radargram.traces), 9),
        "start": round_digits(times[0], 3),
        "samples": len(times),
        "direct_wave": round_digits(np.trim_zeros(radargram.direct_wave, "b"), 3),
        "polarity": 1 if overlaps[best] > 0 else -1,
        "noise": round_digits(noise, 3),
    }
    return radar | ({"clipping": round_digits(line.clipping, 3)} if line.clipping else {})


def _about(middle: float, spread: float) -> dict[str, list[float]]:
    return {"uniform": [round(middle - spread, 1), round(middle + spread, 1)]}


def match_lines(scenario: Scenario, lines: Sequence[RealLine], job: Job) -> Scenario:
    """Return the scenario with a `[vary]` table that draws each sample's radar from these lines."""
    check_matchable(scenario)
    middle = sorted((line.radargram for line in lines), key=lambda each: each.frequency)[len(lines) // 2]
    check_frequency(scenario, middle)
    scenario, period = _with_band(scenario, middle.frequency), 1 / middle.frequency
    scenes = _scenes(scenario, job)
    real = [line.echoes(period) for line in lines]
    shared = {"pulse_spectrum": _pulse_spectrum(real, scenes, period)}
    shielding, gain, clutter = _levels(real, scenes, shared)
    step = float(np.median(np.diff(scenario.positions()[:, 0])))
    width = step * float(np.median([scene.echoes(shared, period).width() for scene in scenes]))
    simulated = _mean_direct_wave(scenes, shared)
    fits = [_fit(line, *simulated) for line in lines]
    phase = _shared_phase([overlaps for _, overlaps in fits])
    radars = []
    for line, echoes, (zeros, overlaps) in zip(lines, real, fits, strict=True):
        scale = {"picture_step": round_digits(width / echoes.width(), 3)} if line.is_picture else {}
        radars.append(_line_radar(line, zeros, (overlaps * np.exp(-1j * phase)).real) | scale)
    laws = {
        "bench.radar": radars,
        "bench.radar.phase": _about(math.degrees(phase), _PHASE_SPREAD),
        "bench.radar.shielding_db": _about(shielding, _LEVEL_SPREAD_DB),
        "bench.radar.gain_db": _about(gain, _LEVEL_SPREAD_DB),
        "bench.radar.clutter": {"log_uniform": [round_digits(clutter / _CLUTTER_RANGE, 2), round_digits(clutter, 2)]},
    }
    fixed = load_scenario(scenario, {"bench.radar.pulse_spectrum": shared["pulse_spectrum"]})
    taken = {f"bench.radar.{key}" for radar in radars for key in radar}
    return fixed.replace(vary={key: law for key, law in fixed.vary.items() if key not in taken} | laws)
