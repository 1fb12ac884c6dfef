"""What a scenario's radar records of a simulated survey, and why each target's echo can be seen in that or not."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gprbed.geometries.base import InputError, Reals, public, stream
from gprbed.harness.collection.echoes import VISIBLE_DB, echo_labels
from gprbed.harness.data import Survey
from gprbed.harness.instruments.bench.errors import BenchErrors, with_noise
from gprbed.harness.instruments.bench.radar import Recorder, as_recorded, check_radar, makes_bscan
from gprbed.scenarios import PulseRadar, Scenario

Verdict = Literal["visible", "late", "beside", "no contrast", "under noise", "masked", "early", "faint"]
_FAINT_DB = -30.0  # of the direct wave: about the least that a picture without gain shows clearly
_LEAST_DB = -200.0  # so that no echo at all still has a level
_OUTLINE_POINTS = 9  # along each axis of a target, at which the ground around it is looked up


@dataclass(frozen=True)
class TargetEcho:
    """Where a target's echo lies in a B-scan, how strong it is, and whether it can be seen.

    Parameters
    ----------
    x, time
        Its apex in m and s, by rays to the target's top.
    strength_db
        The peak of the targets' echoes at that apex, over the direct wave's. It is NaN after the window.
    snr_db
        That peak over the RMS of the bench's noise; None without noise.
    verdict
        "visible"; or why it is hard to see: "late", "beside", "no contrast", "under noise", "masked", "early", "faint".
    reason
        The same as a sentence, with what would help.

    Examples
    --------
    >>> import gprbed as gb
    >>> slab = gb.load_scenario("rebar")
    >>> gb.describe_echoes(gb.simulate(slab), slab)["bar"].verdict
    'visible'
    """

    x: float
    time: float
    strength_db: float
    snr_db: float | None
    verdict: Verdict
    reason: str


def _check_line(survey: Survey, scenario: Scenario) -> None:
    if not makes_bscan(scenario):
        raise InputError(f"{scenario.name} makes no B-scan: that takes one receiver, a sweep and a level, rising scan")
    if not survey.is_spectral or survey.total.shape != scenario.response_shape:
        raise InputError(f"survey must be what simulate gives for {scenario.name}")
    check_radar(scenario)


def _recorded(survey: Survey, scenario: Scenario, has_noise: bool) -> Survey:
    bench = scenario.bench
    radar = bench.radar or PulseRadar()
    if not has_noise:
        radar = radar.replace(noise=0.0)
    elif bench.snr_db is not None or bench.noise:
        terms = BenchErrors.for_scan(survey, bench, scenario.seed).truth(survey.frequencies, bench)
        rms = float(terms.noise_rms / abs(terms.tracking).mean() / abs(terms.antenna_gain).mean())
        random = stream(scenario.seed, "radar", "sweep")
        total = with_noise(survey.total, rms, random)
        background = None if survey.background is None else with_noise(survey.background, rms, random)
        survey = survey.with_values(total, background)
    return as_recorded(survey, scenario.replace(bench=bench.replace(radar=radar)))


@public
def record_bscan(survey: Survey, scenario: Scenario) -> Survey:
    """Return a simulated survey as the traces of the scenario's radar, with the noise and faults that it states.

    These are the keys of `bench.radar`, and `bench.snr_db` or `bench.noise`. A VNA's other errors are left out, as a
    perfect calibration would remove them.

    Parameters
    ----------
    survey
        What `simulate` gives for the scenario.
    scenario
        A scenario with one receiver and a level scan. Its seed draws the noise.

    Returns
    -------
    Survey
        Real values by position in m and time in s. The background has noise of its own.

    Examples
    --------
    >>> import gprbed as gb
    >>> noisy = gb.load_scenario("rebar", {"bench.radar.noise": 0.02})
    >>> traces = gb.record_bscan(gb.simulate(noisy), noisy)
    >>> print(f"{traces.total[:, :5].std() / abs(traces.total).max():.2f}")  # before the pulse
    0.02
    """
    _check_line(survey, scenario)
    return _recorded(survey, scenario, has_noise=True)


def _decibels(value: float, reference: float) -> float:
    return max(float(20 * np.log10(value / reference)), _LEAST_DB) if value else _LEAST_DB


def _lacks_contrast(scenario: Scenario, name: str) -> bool:
    shape, ground = scenario.targets[name], scenario.background()
    lower, upper = (np.where(np.isfinite(corner), corner, shape.centre) for corner in shape.bounds())
    around = {ground.materials[part] for part in ground.part_at(np.linspace(lower, upper, _OUTLINE_POINTS)[1:-1])}
    own = {scenario.palette[shape.material], scenario.palette[getattr(shape, "fill", shape.material)]}
    return len({material.replace(heterogeneity=None) for material in around | own}) == 1


def _judged(
    recorder: Recorder, name: str, time: float, strength: float, snr: float | None, is_clear: bool, direct_time: float
) -> tuple[Verdict, str]:
    scenario, end = recorder.scenario, recorder.times[-1]
    x = scenario.positions()[:, 0]
    lower, upper = scenario.targets[name].bounds()
    due = f"{time * 1e9:.3g} ns"
    level = f"{abs(strength):.0f} dB {'under' if strength < 0 else 'over'} the direct wave"
    if abs(strength) <= 0.5:
        level = "as strong as the direct wave"
    if time > end:
        window = f"outside the window, which ends at {end * 1e9:.3g} ns"
        return "late", f"Its echo is due at {due}, {window}. Lengthen the window."
    if upper[0] < x[0] or lower[0] > x[-1]:
        return "beside", "It lies beside the line, so the apex of its echo is not recorded. Lengthen the line."
    if _lacks_contrast(scenario, name):
        return "no contrast", "It has the same material as the ground around it, so it gives no echo."
    if snr is not None and snr < VISIBLE_DB:
        remedy = "Gain does not help; less noise, or a lower frequency in lossy ground, may."
        margin = f"{snr:+.0f} dB against its RMS, where {VISIBLE_DB:+.0f} dB would show"
        return "under noise", f"Its echo at {due} is under the noise: {margin}. {remedy}"
    if not is_clear:
        return "masked", f"Its echo at {due} is hard to tell from the other echoes, clutter or noise around it."
    if time < direct_time + recorder.period / 2:
        return "early", f"Its echo at {due} merges with the direct wave. Remove the background, or raise the frequency."
    if strength < _FAINT_DB:
        return "faint", f"Its echo at {due} is {level}. Remove the background or add gain to see it."
    return "visible", f"Its echo at {due} is {level}" + ("." if snr is None else f", and {snr:.0f} dB over the noise.")


@public
def describe_echoes(survey: Survey, scenario: Scenario) -> dict[str, TargetEcho]:
    """Say for each target where its echo lies in a simulated B-scan, and why it cannot be seen there, if so.

    Parameters
    ----------
    survey, scenario
        As for `record_bscan`, whose traces are judged.

    Returns
    -------
    dict
        A `TargetEcho` by each target's name.

    Examples
    --------
    >>> import gprbed as gb
    >>> short = gb.load_scenario("rebar", {"pulse.window": 2e-9})
    >>> gb.describe_echoes(gb.simulate(short), short)["lower_bar"].verdict
    'late'
    """
    _check_line(survey, scenario)
    if not scenario.targets:
        return {}
    recorder = Recorder(scenario)
    times, x = recorder.times, scenario.positions()[:, 0]
    recorded = _recorded(survey, scenario, has_noise=True).total
    noise = float(np.std(recorded - _recorded(survey, scenario, has_noise=False).total))
    clean = recorder.signal(survey.scattered[..., 0, 0])
    bare: Reals = np.abs(recorder.signal((survey.total - survey.scattered)[..., 0, 0].mean(axis=0)))
    shielding = 10 ** (-recorder.radar.shielding_db / 20)
    _, apexes, levels = echo_labels(recorder, recorded, clean)
    echoes = {}
    for name, (place, time), level in zip(scenario.targets, apexes.tolist(), levels, strict=True):
        near = np.abs(times - time) <= recorder.period / 2
        peak = float(np.abs(clean[np.abs(x - place).argmin(), near]).max(initial=0))
        is_late = time > times[-1]
        strength = np.nan if is_late else _decibels(peak, shielding * bare.max())
        snr = _decibels(peak, noise) if noise and not is_late else None
        verdict, reason = _judged(recorder, name, time, strength, snr, level >= VISIBLE_DB, times[bare.argmax()])
        echoes[name] = TargetEcho(place, time, strength, snr, verdict, reason)
    return echoes
