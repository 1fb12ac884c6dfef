"""A radar's forward model: its antennas and frequencies, and the way from their fields to what it records."""

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries import Material
from gprbed.geometries.base import C0, Complexes, InputError, warn
from gprbed.harness.data import Survey
from gprbed.harness.data.traces import pulse_traces
from gprbed.scenarios import FemSettings, Scenario
from gprbed.scenarios.imports.arrays import as_centres
from gprbed.scenarios.limits import check_limit, check_memory
from gprbed.solvers.derivatives.forms import Waves
from gprbed.solvers.derivatives.meshes import AcquisitionGeometry
from gprbed.solvers.derivatives.model import ForwardModel
from gprbed.solvers.derivatives.pixels import PixelGrid
from gprbed.solvers.derivatives.recording import SweepRecording, TraceRecording
from gprbed.solvers.derivatives.spectra import SpectralModel
from gprbed.solvers.fem.fast.accuracy import Accuracy
from gprbed.solvers.fem.fast.gating import damped_frequencies, gate_fields
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.pairs import antenna_response, dipole_pairs

_PHASE_ERROR = 0.02  # rad that a wave may be off, at worst, in the slowest ground that is allowed
_FADING = 4.0  # nepers that the gate expects, as these fields hold the direct wave, which is early and strong
# Frequencies under this share of the pulse's centre are also solved undamped, for the slow tail that the gate cuts off.
_UNDAMPED_SHARE = 0.2
_TRACE_BYTES = 32  # for each sample: the traces, a gradient by them, and copies


def _waves(scenario: Scenario) -> Waves:
    antenna = scenario.antenna
    if antenna.currents is None:
        raise InputError(f"the forward model takes a LineSource, a Ring or a Dipole, not a {antenna.kind} antenna")
    if antenna.currents == "point":
        return "2.5-D"
    return "TE" if antenna.is_te else "TM"


def _check_solver(scenario: Scenario) -> None:
    solver = scenario.solver
    if solver.name not in (None, "fem"):
        raise InputError(f"the forward model has its own finite elements; leave out the radar's solver {solver.name!r}")
    if solver.fem != FemSettings(refinement=solver.fem.refinement, gated=solver.fem.gated):
        warn("of the radar's FemSettings, the forward model reads only refinement and gated")


def _grid(scenario: Scenario, x: ArrayLike, y: ArrayLike, medium: Material | None) -> PixelGrid:
    across, up = as_centres(x, "x"), as_centres(y, "y")
    check_limit("voxels", len(across) * len(up), "the map")
    if medium is not None:
        medium = medium.evaluated()
        if medium.metal or medium.mu_r != 1 or medium.heterogeneity:
            raise InputError("the forward model's medium must be a uniform dielectric with mu_r = 1, or None")
    is_ring = scenario.ports > 1
    if up.min() >= 0 and medium is not None and not is_ring:
        warn("y points up and the surface is at 0, so this map lies wholly above it; for depths, pass y=-depths")
    return PixelGrid(across, up, medium, is_ring)


def _acquisition(scenario: Scenario, grid: PixelGrid, max_eps_r: float) -> AcquisitionGeometry:
    """Its pairs lie by position, transmitter and receiver."""
    waves = _waves(scenario)
    if not 1 <= max_eps_r < np.inf:
        raise InputError(f"max_eps_r must be finite and at least 1, not {max_eps_r:g}")
    sources, receivers = (points.swapaxes(1, 2).reshape(-1, points.shape[-1]) for points in scenario.feeds())
    return AcquisitionGeometry(grid, dipole_pairs(scenario.antenna, sources, receivers), waves, max_eps_r)


def _accuracy(scenario: Scenario, acquisition: AcquisitionGeometry) -> Accuracy:
    """As in a scan, a sweep that serves only a pulse's traces is damped, and less exact where the pulse is weak."""
    frequencies, pulse, settings = scenario.frequencies(), scenario.pulse, scenario.solver.fem
    window = pulse.window if pulse else None
    weights = np.ones(len(frequencies))
    duration = acquisition.longest_path * acquisition.max_eps_r**0.5 / C0
    solved = frequencies + 0j
    if settings.gated or (scenario.sweep.for_pulse and window):
        damped = damped_frequencies(frequencies, window)
        assert pulse and window
        undamped = max(1, np.count_nonzero(frequencies < _UNDAMPED_SHARE * pulse.centre(frequencies)))
        solved = np.append(frequencies[:undamped], damped)
        weights = np.maximum.accumulate(np.abs(pulse.spectrum(frequencies))[::-1])[::-1]
        weights = np.append(weights[:undamped], weights)
        duration = min(duration, window)
    return Accuracy(solved, weights, duration, _PHASE_ERROR, settings.refinement)


def _ungating(solved: Complexes, window: float | None, centre: float, waves: Waves) -> Complexes:
    """Return the matrix from fields at the solved frequencies to those at the real ones.

    TE sources and dipoles leave a charge, whose field never ends. A causal high-pass filter hides it from the gate.
    """
    undamped = int(np.count_nonzero(solved.imag == 0))
    damped = solved[undamped:]
    if not (window and len(damped)):
        return np.eye(undamped, dtype=complex)
    corner = 0.0 if waves == "TM" else centre
    before, after = (each / (each - 1j * corner) for each in (damped, damped.real))
    gated = gate_fields(np.diag(before), damped, window, _FADING) / after
    gated[:, :undamped] = 0
    return np.vstack([np.eye(undamped, len(damped)), gated])


def _recording(
    scenario: Scenario, acquisition: AcquisitionGeometry, solved: Complexes
) -> SweepRecording | TraceRecording:
    frequencies, pulse = scenario.frequencies(), scenario.pulse
    factors = antenna_response(scenario.antenna, np.ones(len(frequencies)), frequencies)
    if pulse is None:
        return SweepRecording(factors, scenario.response_shape)
    responses = factors * _ungating(solved, pulse.window, pulse.centre(frequencies), acquisition.waves)
    units = Survey.from_spectra(np.vstack([responses, -1j * responses]), np.zeros((2 * len(solved), 2)), frequencies)
    traces = pulse_traces(units, pulse)
    check_memory(_TRACE_BYTES * len(acquisition.pairs) * len(traces.times), "the forward model's traces")
    real, imaginary = np.split(traces.total.astype(float), 2)
    return TraceRecording(real + 1j * imaginary, traces.times)


def forward_model_of(
    scenario: Scenario, x: ArrayLike, y: ArrayLike, medium: Material | None, max_eps_r: float, job: Job
) -> ForwardModel:
    """Return the forward model of a scenario's radar and scan. Its scene is not read."""
    _check_solver(scenario)
    if job.scheduler:
        raise InputError("the forward model keeps its factors on this machine; give a Job without a scheduler")
    acquisition = _acquisition(scenario, _grid(scenario, x, y, medium), max_eps_r)
    accuracy = _accuracy(scenario, acquisition)
    spectral = SpectralModel(acquisition, accuracy, job)
    frequencies = scenario.frequencies()
    centre = scenario.pulse.centre(frequencies) if scenario.pulse else float(frequencies.min())
    return ForwardModel(spectral, _recording(scenario, acquisition, accuracy.frequencies), centre)
