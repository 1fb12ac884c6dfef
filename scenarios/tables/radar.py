"""The `[bench.radar]` table."""

from typing import Annotated, Literal

from pydantic import Field

from gprbed.geometries.base import Count, Flag, NonNegative, Number, Positive, Table

Samples = Annotated[tuple[Number, ...], Field(min_length=2, max_length=100_000)]


class PulseRadar(Table):
    """How a pulse radar samples its traces, and its faults. Levels are shares of the direct wave's peak."""

    name: str = ""
    """What a collection's index calls this radar; `--like` gives the name of the file that it follows."""
    interval: Positive | None = None
    """Time between samples, s; an eighth of the sweep's shortest period if left out."""
    start: Number | None = None
    """Time of the first sample, s; just before the pulse if left out."""
    samples: Annotated[Count, Field(ge=8, le=100_000)] | None = None
    """Samples in a trace; up to `pulse.window` if left out. No echo comes after that window."""
    point_source: Flag = False
    """Give a line source's traces roughly the phase and the spreading of a point source. Dipoles are better:
    set `antenna.kind = "dipole"` in its place."""
    pulse_spectrum: Samples | None = None
    """The pulse's amplitude at evenly spaced frequencies from the sweep's first to its last, in place of its own."""
    phase: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    """Angle by which the pulse's phase is turned, degrees."""
    polarity: Literal[1, -1] = 1
    """The sign of the pulse."""
    aperture: Annotated[NonNegative, Field(le=10)] = 0.0
    """RMS length of line over which the antennas average, m. It shortens the hyperbolas' flanks."""
    gain_db: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    """How much the echoes' gain rises from time zero to the end of `pulse.window`, dB."""
    direct_wave: Samples | None = None
    """A recorded direct wave, from the first sample on. It takes the place and the height of the simulated one."""
    shielding_db: Annotated[Number, Field(ge=-60, le=60)] = 0.0
    """How much weaker the direct wave is than between bare antennas, dB."""
    wow: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    """Level of the slow swing that follows the direct wave."""
    ringing: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    """Factor by which every echo repeats in the antenna."""
    ringing_delay: Positive | None = None
    """Time between those repeats, s; 1.5 periods of the pulse if left out."""
    jitter: Annotated[NonNegative, Field(le=1e-6)] = 0.0
    """Standard deviation of each trace's time zero, s."""
    spacing: Annotated[NonNegative, Field(le=1)] = 0.0
    """Standard deviation of where a trace is really taken, as a share of the spacing."""
    pace: Annotated[NonNegative, Field(le=1)] = 0.0
    """Standard deviation of the logarithm of the speed, for a radar that is moved by hand and records by time. The
    traces keep their nominal x, so echoes and their boxes are stretched and shifted."""
    clutter: Annotated[NonNegative, Field(le=10)] = 0.0
    """RMS level of random echoes, as from what lies beside the line. It halves every two periods after the direct
    wave."""
    coupling: Annotated[NonNegative, Field(le=1)] = 0.0
    """Relative standard deviation of the direct wave and of the echoes, as the coupling changes along the line."""
    noise: Annotated[NonNegative, Field(le=10)] = 0.0
    """RMS level of the receiver's noise."""
    noise_colour: Annotated[Number, Field(ge=-4, le=4)] = 0.0
    """Its power falls as the frequency to this exponent: 0 is white, 1 pink and 2 brown."""
    noise_spectrum: Samples | None = None
    """A factor on its amplitude, at evenly spaced frequencies from 0 to half the sampling rate."""
    clipping: Positive | None = None
    """Level at which the receiver saturates."""
    picture_step: Positive | None = None
    """Distance between the columns of an exported picture, m. With it, the picture shows the traces as recorded."""
