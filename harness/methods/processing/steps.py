"""The steps of B-scan processing, in their order."""

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, public, warn
from gprbed.harness.data import (
    Survey,
    SurveyLike,
    finite_survey,
    flatten_gather,
    map_values,
    pair_response,
    pulse_traces,
    sample_interval,
    without_markers,
)
from gprbed.scenarios import Processing, Scenario, Setup, hint_at_units

from .clutter import remove_background, stack
from .filters import band_filter, dewow, find_gain, range_gain
from .signals import centre_frequency
from .timing import align, find_time_zero, gate, set_time_zero

FOR_TRACES_ONLY = ("dewow", "highpass", "lowpass", "align", "gain")
_DEWOW_PERIODS = 2  # the automatic dewow window, long enough to leave the pulse alone,
_DEWOW_SAMPLES = 2.5  # and its least length
_HIGHPASS_DIVISOR = 4  # the automatic corners lie two octaves under the centre frequency,
_LOWPASS_FACTOR = 2  # and one octave over it


def guide_delay(frequencies: Reals, setup: Setup | Scenario | None) -> Complexes:
    """Return the passage down a waveguide and back. Without it the reference plane is the aperture."""
    guide = setup.antenna.feed_guide if setup else None
    if setup is None or guide is None:
        return np.ones(len(frequencies))
    return guide.round_trip(setup.palette[guide.fill], frequencies)


def antenna_facts(setup: Setup) -> dict[str, float]:
    along, across, _ = setup.antenna.baseline
    facts = {"offset_m": along, "offset_y_m": across}
    return {name: value for name, value in facts.items() if value}


@public
def as_bscan(survey: Survey, setup: Setup | None = None) -> Survey:
    """Return a sweep as the traces that a radar would record, on which processing starts. Traces stay as they are.

    Parameters
    ----------
    survey
        Values by frequency, or traces.
    setup
        A scenario or its set-up, which gives the pulse and the antenna. Without a pulse, the band is tapered.

    Returns
    -------
    Survey
        Real values by position in m and time in s. A gather's traces lie shot after shot.

    Examples
    --------
    >>> import gprbed as gb
    >>> road = gb.load_scenario("layered-pavement")
    >>> gb.as_bscan(gb.simulate(road), road).total.ndim
    2
    """
    if survey.is_spectral and setup and setup.gather and survey.ports == setup.gather.count:
        return pulse_traces(flatten_gather(survey, setup), setup.pulse)
    survey = pair_response(survey, setup)
    pairs = survey.total.shape[2:]
    if survey.is_spectral and pairs != (1, 1):
        raise InputError(f"a B-scan has one receiver and transmitter, not {pairs[0]} × {pairs[1]}; give --parameter")
    if setup is None:
        return without_markers(pulse_traces(survey, None))
    if survey.is_spectral and (guide := setup.antenna.feed_guide):
        delay = guide_delay(survey.frequencies, setup)[:, None, None]
        survey = map_values(survey, lambda v: v / delay).with_step("reference_plane", moved_m=guide.length)
    traces = pulse_traces(survey, setup.pulse)
    return without_markers(traces.with_header(**antenna_facts(setup) | traces.data.attrs))


def standard_steps(traces: Survey, from_sweep: bool) -> Processing:
    """Return the usual steps, less those already done. Traces made from a sweep have no wow and a true zero."""
    done = traces.history.processing
    count = len(traces.total)
    background = None
    if traces.background is not None:
        background = "measured"
    elif count > 2:
        background = "median"
    steps = {"background": background, "gain": "auto"}
    if not from_sweep:
        steps |= {"dewow": "auto", "time_zero": "auto"}
        if "filter" not in done:
            steps["lowpass"] = "auto"
    return Processing.model_validate({name: value for name, value in steps.items() if name not in done})


def _apply_time_zero(traces: Survey, zero: float | str) -> Survey:
    if not isinstance(zero, str):
        return set_time_zero(traces, float(zero or 0.0), "known")
    found = find_time_zero(traces)
    if found is None:
        found = traces.header.time_zero_s
    if found is None:
        warn("the traces share no direct wave from which to find time zero, so it stays as recorded")
    source = "unknown" if found is None else "direct wave"
    return set_time_zero(traces, float(found or 0.0), source)


def apply_steps(traces: Survey, steps: Processing) -> Survey:
    """Apply exactly the steps that are named, noting each in the provenance with the values that it used."""
    if not np.isfinite(traces.total.sum(dtype=complex if traces.is_spectral else float)):
        raise InputError("the traces hold values that are not finite numbers")
    if steps.dewow:
        automatic = max(_DEWOW_PERIODS / centre_frequency(traces), _DEWOW_SAMPLES * sample_interval(traces))
        traces = dewow(traces, automatic if steps.dewow == "auto" else steps.dewow)
    if steps.highpass or steps.lowpass:
        centre = centre_frequency(traces)
        highpass = centre / _HIGHPASS_DIVISOR if steps.highpass == "auto" else steps.highpass
        traces = band_filter(traces, highpass, _LOWPASS_FACTOR * centre if steps.lowpass == "auto" else steps.lowpass)
    if steps.align:
        traces = align(traces)
    if steps.time_zero is not None:
        traces = _apply_time_zero(traces, steps.time_zero)
    method = steps.background
    if not method and (steps.components or steps.strip):
        method = "svd" if steps.components else "mean"
    if method and method != "none":
        traces = remove_background(traces, method, steps.strip, steps.components or 1)
    if steps.stack:
        traces = stack(traces, steps.stack)
    if steps.gate:
        traces = gate(traces, *steps.gate)
    if steps.gain:
        traces = range_gain(traces, find_gain(traces) if steps.gain == "auto" else steps.gain)
    return traces


def process_sweeps(survey: Survey, steps: Processing, setup: Setup | None = None) -> Survey:
    """Return sweeps after those of the steps that leave the spectrum's shape alone. Time counts as for traces."""
    zero = None if steps.time_zero == "auto" else steps.time_zero
    steps = steps.replace(time_zero=zero, **dict.fromkeys(FOR_TRACES_ONLY))
    if steps == Processing():
        return survey
    delay = guide_delay(survey.frequencies, setup)[:, None, None]
    processed = apply_steps(map_values(survey, lambda values: values / delay), steps)
    return map_values(processed, lambda values: values * delay)


@public
def process_bscan(
    survey: SurveyLike, steps: Processing | None = None, setup: Setup | None = None, *, standard: bool = False
) -> Survey:
    """Prepare a B-scan for the eye or for an image: filters, time zero, background removal, stacking, gate and gain."""
    traces = as_bscan(finite_survey(survey), setup)
    tables = (steps or Processing(), setup.processing if setup else Processing())
    hint_at_units(tables[0])
    named = tables[0].model_dump(exclude_none=True) or tables[1].model_dump(exclude_none=True)
    usual = {}
    if standard or not named:
        usual = standard_steps(traces, traces.history.from_sweep).model_dump(exclude_none=True)
    if {"strip", "components"} & set(named):
        usual.pop("background", None)
    return apply_steps(traces, Processing(**usual | named))
