"""A B-scan as the detector and an image take it."""

from dataclasses import dataclass

from gprbed.harness.data import Survey
from gprbed.scenarios import Processing, Setup

from .steps import apply_steps, as_bscan, standard_steps
from .timing import find_time_zero


@dataclass(frozen=True)
class Bscan:
    """The same traces twice. They differ only by the standard steps, which the detector does in its own way."""

    recorded: Survey  # for the detector
    processed: Survey  # for an image
    zero: float | None  # on the recorded traces' axis, in s, if it is known beforehand
    from_sweep: bool

    @property
    def processed_zero(self) -> float:
        """The recorded time in s from which the processed traces count."""
        return float(self.recorded.times[-1] - self.processed.times[-1])


def _after_named_steps(traces: Survey, steps: Processing, from_sweep: bool) -> Bscan:
    zero = None
    if from_sweep or steps.time_zero is not None:
        zero = 0.0
    elif steps.background not in (None, "none") or steps.strip or steps.components or steps.gate:
        zero = find_time_zero(traces)  # before these steps take the direct wave away
    processed = apply_steps(traces, steps)
    return Bscan(processed, processed, zero, from_sweep)


def prepare_bscan(survey: Survey, steps: Processing | None, setup: Setup | None) -> Bscan:
    """Return traces after the `steps` or, if these name none, the standard ones without gain.

    Without `steps`, the traces and their time zero are taken as they are. No traces are processed a second time.
    """
    traces = as_bscan(survey, setup)
    from_sweep = survey.is_spectral
    if steps is None:
        return Bscan(traces, traces, 0.0, from_sweep)
    zero = 0.0 if from_sweep else None
    if traces.history.processing:
        return Bscan(traces, traces, zero, from_sweep)
    if steps != Processing():
        return _after_named_steps(traces, steps, from_sweep)
    usual = standard_steps(traces, from_sweep).replace(gain=None)
    return Bscan(traces, apply_steps(traces, usual), zero, from_sweep)
