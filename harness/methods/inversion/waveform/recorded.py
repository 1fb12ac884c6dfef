"""The problem that a survey of point antennas poses: which pairs count, how they point, and what is known."""

from dataclasses import replace
from functools import partial

import numpy as np

from gprbed.geometries import AIR, Geometry, Realisation, Ring, electric_weights
from gprbed.geometries.base import C0, InputError, Reals, warn
from gprbed.harness.data import Recordings, Survey, doubt, pulse_traces
from gprbed.scenarios import Setup, WaveformInversion
from gprbed.solvers.derivatives.forms import Waves
from gprbed.solvers.derivatives.pixels import PixelGrid
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs

from ..contrast.cells import siemens
from .domain import lie_level
from .modelling import PointAntennas
from .problem import WaveformProblem
from .signals import Sweeps, Traces
from .start import GroundKnowledge

_DIRECTIONS = {"along": (1.0, 0.0, 0.0), "across": (0.0, 1.0, 0.0), "up": (0.0, 0.0, 1.0)}
_NEAR_FIELD = 0.08  # of the centre wavelength in air: a nearer receiver hears the source's body more than the ground
_UPRIGHT = 0.3  # of its length, by which a borehole may stray
_FEWEST_PAIRS = 4
_PULSE_BAND = 2.0  # centre frequencies, up to which the sweep of a scenario with a pulse is fitted


def _has_a_borehole(recordings: Recordings) -> bool:
    """Tell whether the sources or the receivers lie along a line that is nearly upright."""
    spans = [np.ptp(points, axis=0) for points in (recordings.sources, recordings.receivers)]
    return any(across < _UPRIGHT * up for across, up in spans)


def _waves(recordings: Recordings, settings: WaveformInversion) -> tuple[Waves, Reals]:
    """Return the model of the waves, and the sources' and the receivers' direction."""
    antenna = recordings.antenna
    if antenna and antenna.reads_magnetic:
        raise InputError("the waveform inversion takes receivers of the electric field, not of the magnetic one")
    if antenna:
        directions = np.array(antenna.directions())
    else:
        directions = np.array([_DIRECTIONS["up" if _has_a_borehole(recordings) else "across"]] * 2)
    if settings.direction:
        directions = np.array([_DIRECTIONS[settings.direction]] * 2)
    is_across = np.allclose(np.abs(directions[:, 1]), 1)
    waves = settings.waves
    if waves is None and antenna and antenna.currents == "line":
        waves = "TM" if is_across else "TE"
    if waves == "TM" and not is_across:
        if settings.direction:
            raise InputError(f"TM waves come from antennas that point across the section, not {settings.direction}")
        directions = np.array([_DIRECTIONS["across"]] * 2)
    if waves == "TE" and not directions[:, ::2].any(axis=1).all():
        raise InputError("TE waves come from antennas that point in the section; give --direction along or up")
    if antenna and waves and (antenna.currents == "line") == (waves == "2.5-D"):
        kind = "line sources" if antenna.currents == "line" else "dipoles"
        doubt(f"the data come from {kind}, so the conductivity of {waves} waves makes up for their other spreading")
    return waves or "2.5-D", directions


def _pairs(recordings: Recordings, waves: Waves, directions: Reals) -> DipolePairs:
    count = len(recordings.sources)
    sources = np.insert(recordings.sources, 1, 0.0, axis=1)
    receivers = np.insert(recordings.receivers, 1, recordings.across * (waves == "2.5-D"), axis=1)
    if waves == "TE":
        directions = directions * [1, 0, 1]
    transmit, receive = (np.tile(each, (count, 1)) for each in directions)
    return DipolePairs(sources, receivers, transmit, receive, np.zeros(count, dtype=bool))


def _check_reach(recordings: Recordings, times: Reals) -> None:
    distance = float(np.median(np.linalg.norm(recordings.receivers - recordings.sources, axis=1)))
    duration = max(float(times[-1]), float(np.ptp(times)))
    if distance > C0 * duration:
        raise InputError(
            f"most antennas are {distance:.4g} m or more apart, which no wave crosses in the traces' {duration:.3g} s;"
            " check the units of the coordinates and of the time"
        )


def as_recorded(recordings: Recordings, setup: Setup | None) -> Recordings:
    """Return sweeps that were solved only to give a pulse's traces as those traces, and other data as they are."""
    if recordings.frequencies is None or not (setup and setup.pulse and setup.sweep.for_pulse):
        return recordings
    sweeps = Survey.from_spectra(recordings.values, np.zeros(len(recordings.values)), recordings.frequencies)
    traces = pulse_traces(sweeps, setup.pulse)
    return replace(recordings, values=traces.total, times=traces.times, frequencies=None, background=None)


def recorded_problem(
    recordings: Recordings, setup: Setup | None, settings: WaveformInversion, job: Job
) -> tuple[WaveformProblem, Waves]:
    """Leave out the pairs that hold nothing or a gap, and those whose receiver lies in its source's near field."""
    values = recordings.values
    is_whole = np.isfinite(values).all(axis=1)
    if not is_whole.all():
        warn(f"{np.count_nonzero(~is_whole)} trace(s) hold values that are not finite, and are left out")
    alive = np.flatnonzero(is_whole & (values != values[:, :1] * (values.shape[1] > 1)).any(axis=1))
    if len(alive) < _FEWEST_PAIRS:
        raise InputError(f"the waveform inversion needs {_FEWEST_PAIRS} or more traces with a signal, not {len(alive)}")
    signals: Traces | Sweeps
    if recordings.frequencies is not None:
        band = settings.band
        if band is None and setup and setup.pulse:
            band = 0.0, _PULSE_BAND * setup.pulse.centre(recordings.frequencies)
        signals = Sweeps.of(values[alive], recordings.frequencies, band)
    else:
        assert recordings.times is not None
        _check_reach(recordings, recordings.times)
        signals = Traces.of(values[alive], recordings.times, settings.band)
    waves, directions = _waves(recordings, settings)
    antennas = PointAntennas(_pairs(recordings, waves, directions)[alive], waves, job)
    ends = recordings.sources[alive], recordings.receivers[alive]
    problem = WaveformProblem(signals, antennas, *ends, recordings.shots[alive], settings)
    is_far = problem.distances > min(_NEAR_FIELD * C0 / signals.centre, problem.distances.max() / 10)
    return problem.rows(is_far) if is_far.any() else problem, waves


def _sample_ground(scene: Geometry, frequency: float, grid: PixelGrid) -> Reals:
    """Return a regular scene's εr and σ at one frequency, at the pixels' centres."""
    rows = Realisation(scene, 0, [grid.x]).sample([grid.x, grid.y])[1]
    values = rows @ electric_weights(scene.taus, np.array(frequency))
    return np.array([values.real, -values.imag * siemens(frequency)])


def knowledge_of(problem: WaveformProblem, recordings: Recordings, setup: Setup | None) -> GroundKnowledge:
    surface, is_sure, above, belief = recordings.surface, False, AIR, None
    if setup:
        scene = setup.without_irregularities().background()
        is_sure, above = True, scene.medium
        if Ring.like(setup.antenna) or not (lie_level(problem.points) or scene.medium == AIR):
            surface = None
        if scene.dimensions == 2 and (scene.parts or surface is None):
            belief = partial(_sample_ground, scene, problem.signals.centre)
    if problem.settings.surface is not None:
        surface, is_sure = None if problem.settings.surface == "none" else float(problem.settings.surface), True
    return GroundKnowledge(surface, is_sure, above, belief)
