"""The `[processing]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gprbed.geometries.base import Count, Flag, Number, Pair, Positive, Table

Auto = Literal["auto"]


class Processing(Table):
    """The steps that prepare data for an image, in this order. With none named, traces get the standard ones.

    These are the settings of `process_bscan`, and the table `[processing]` of a scenario.

    Parameters
    ----------
    dewow
        The length in s of the running mean that is taken off each trace, or "auto" for two periods.
    highpass, lowpass
        The corners (−6 dB) in Hz of zero-phase filters, or "auto" for a quarter of and twice the centre frequency.
    align
        Whether to shift each trace so that its first echo lines up with the others'.
    time_zero
        The recorded time in s that becomes zero, or "auto" to find it from the direct wave.
    background
        What is taken off: the "mean" or "median" trace, the strongest singular components ("svd"), the scene without
        its targets ("measured"), or "none".
    strip
        The number of traces in each strip whose own background is removed; the whole scan if left out.
    components
        The number of singular components that "svd" removes; 1 if left out.
    stack
        The number of neighbouring traces that are averaged into one.
    gate
        The two times, in s after time zero, between which the traces are kept.
    gain
        The gain in dB at evenly spaced times from the first sample to the last, or "auto" to undo most of the decay.

    Examples
    --------
    >>> import numpy as np
    >>> from gprbed.harness import Processing, Survey, process_bscan
    >>> line = Survey.from_traces(np.ones((8, 200)), 0.05 * np.arange(8), 1e-10 * np.arange(200))
    >>> process_bscan(line, Processing(stack=2)).total.shape
    (4, 200)
    """

    dewow: Positive | Auto | None = None
    """Length of the running mean that is taken off each trace, s; `auto` is two periods."""
    highpass: Positive | Auto | None = None
    """Corner (−6 dB) of a zero-phase high-pass filter, Hz; `auto` is a quarter of the centre frequency."""
    lowpass: Positive | Auto | None = None
    """Corner (−6 dB) of a zero-phase low-pass filter, Hz; `auto` is twice the centre frequency."""
    align: Flag | None = None
    """Shift each trace so that its first echo lines up with the others', against jitter and a bouncing antenna."""
    time_zero: Number | Auto | None = None
    """The recorded time that becomes zero, s; `auto` finds it from the direct wave."""
    background: Literal["mean", "median", "svd", "measured", "none"] | None = None
    """What is taken off: the mean or median trace, the strongest singular components, or the scene without targets."""
    strip: Annotated[Count, Field(ge=2)] | None = None
    """Traces in each strip whose own background is removed; the whole scan if left out."""
    components: Count | None = None
    """Singular components that `svd` removes; 1 if left out."""
    stack: Count | None = None
    """Number of neighbouring traces that are averaged into one."""
    gate: Pair | None = None
    """The times between which the traces are kept, s after time zero."""
    gain: Annotated[tuple[Annotated[Number, Field(ge=-300, le=300)], ...], Field(min_length=1)] | Auto | None = None
    """Range gain in dB at evenly spaced times, first sample to last; `auto` undoes most of the echoes' decay."""

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if self.gate and self.gate[1] <= self.gate[0]:
            raise ValueError("the gate must open before it closes")
        if isinstance(self.highpass, float) and isinstance(self.lowpass, float) and self.lowpass <= self.highpass:
            raise ValueError("lowpass must lie above highpass, or nothing passes")
        if self.components and self.background not in (None, "svd"):
            raise ValueError('components needs background = "svd"')
        if self.strip and self.background in ("measured", "none"):
            raise ValueError("strip needs a background of mean, median or svd")
        return self
