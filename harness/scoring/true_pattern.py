"""The truth: the pattern and the gain from the solver's own field at the sphere's depth, with no sphere there."""

import numpy as np
import xarray as xr

from gprbed.geometries.base import ETA0, Complexes, Reals, wavenumber
from gprbed.harness.methods.pattern.arrangement import lengths
from gprbed.harness.methods.pattern.experiment import bare_block, block_material, true_arrangement
from gprbed.harness.methods.pattern.sphere_scan import apex
from gprbed.harness.methods.pattern.steps import direction_coordinates
from gprbed.harness.methods.pattern.transfer import transfer_function
from gprbed.scenarios import Scan, Scenario
from gprbed.solvers.exact import sphere_solver
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import find_solver, solver_name

_POINT_DECIMALS = 9  # of a metre: points that differ only by rounding are probed once


def _endless_block(scenario: Scenario) -> Scenario:
    """Return the antenna at the origin, over nothing but the block's material."""
    material = scenario.palette[block_material(scenario)].replace(heterogeneity=None)
    materials = scenario.materials | {block_material(scenario): material}
    height = float(scenario.positions()[0, 2])
    return bare_block(scenario).replace(scan=Scan(height=(height,)), materials=materials)


def _amplitudes(scenario: Scenario, sight_lines: Reals, job: Job) -> list[Complexes]:
    """Return the transmitter's and the receiver's complex amplitude by position and frequency.

    The field is its amplitude times a unit vector (eq. 6), so the amplitude is √(E·E), signed as the co-polar part.
    Half a turn about the vertical takes one antenna to the other, so one simulation gives both.
    """
    arrangement = true_arrangement(scenario)
    both = np.vstack([sight_lines, sight_lines * [-1, -1, 1]])
    points, rows = np.unique(both.round(_POINT_DECIMALS) + 0.0, axis=0, return_inverse=True)  # -0.0 becomes 0.0
    probe = getattr(find_solver(solver_name(scenario)), "probe_fields", sphere_solver.probe_fields)
    fields = probe(_endless_block(scenario), points, job)[0][rows.ravel()]
    co_polar = np.einsum("pfi,pi->pf", fields, arrangement.co_polar(arrangement.legs(both)[0]))
    return np.split(co_polar * np.sqrt((fields**2).sum(axis=-1) / co_polar**2), 2)


def _gain_scale(scenario: Scenario, k: Complexes) -> Complexes:
    """Return G² over the product of the two far-field amplitudes E·R·exp(jkR), by reciprocity (eqs. 3 and 8)."""
    index = k / wavenumber(scenario.frequencies())
    if scenario.antenna.has_body:
        return 4 * np.pi * scenario.antenna.port_impedance * index / (1j * ETA0)
    return 4 * k**2 / (3j * index)


def direct_pattern(scenario: Scenario, job: Job) -> xr.Dataset:
    """Return what `measure_pattern` should find, over the whole sweep."""
    arrangement, frequencies = true_arrangement(scenario), scenario.frequencies()
    sight_lines = arrangement.sight_lines(scenario.positions())
    k = scenario.palette[block_material(scenario)].wavenumber(frequencies)
    top = apex(sight_lines)
    first, second = (lengths(leg)[:, None] for leg in arrangement.legs(sight_lines))
    sent, received = _amplitudes(scenario, sight_lines, job)
    sent = sent * first * np.exp(1j * k * first)
    received = received * second * np.exp(1j * k * second)
    distance = lengths(sight_lines)[:, None]
    bistatic = distance / np.sqrt(first * second) * np.exp(1j * k * (distance - (first + second) / 2))  # eq. 15
    gain = sent * np.sqrt(received / sent) * bistatic
    squared_gain = (sent * received)[top] * _gain_scale(scenario, k)
    spectra = {"wavenumber": k, "squared_gain": squared_gain, "transfer": transfer_function(squared_gain, frequencies)}
    for side, ratio in zip(("receive", "transmit"), scenario.bench.polarisation.ratios(), strict=True):
        spectra[f"{side}_balance"] = np.full(len(frequencies), ratio)
    by_frequency = {name: ("frequency", values) for name, values in spectra.items()}
    return xr.Dataset(
        {"pattern": (("position", "frequency"), gain / gain[top]), **by_frequency},
        {"frequency": frequencies, **direction_coordinates(sight_lines)},
        {"depth_m": arrangement.depth},
    )
