"""Calibration of a ring of switched antennas on a centred metal cylinder (Litman, Geffrin and Tortel 2010)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gprbed.geometries import METAL, Cylinder, Ring
from gprbed.geometries.base import Complexes, InputError, Mask, Reals, public
from gprbed.harness.data import SPECTRA, Estimate, Measurement, Survey, doubt, ideal_survey
from gprbed.harness.numerics.sampling import same_samples
from gprbed.scenarios import Scenario, Setup
from gprbed.solvers.exact.cylinders import exact_response
from gprbed.solvers.jobs.job import Job

from .array_gains import find_faults, fit_gains, signal_to_noise
from .neighbours import ring_distances
from .result import Calibration
from .standards import with_other_mesh

_POOR_FIT = 0.5  # relative residual of the reference, above which the set-up is in doubt


def check_ring(setup: Setup) -> Ring:
    """Return the set-up's ring, if it can be calibrated."""
    ring = Ring.like(setup.antenna)
    settings = setup.calibration.array
    if ring is None:
        raise InputError(f'{setup.name}: array calibration needs antenna.kind = "ring", not "{setup.antenna.kind}"')
    if settings.reference_radius >= ring.radius:
        raise InputError(
            f"{setup.name}: the reference (radius {1000 * settings.reference_radius:g} mm) does not fit inside the"
            " antennas; lower calibration.array.reference_radius"
        )
    if settings.neighbours >= ring.count // 2:
        raise InputError(
            f"{setup.name}: masking {settings.neighbours} neighbours on each side leaves none of {ring.count} antennas;"
            " lower calibration.array.neighbours"
        )
    return ring


def reference_scenario(setup: Setup) -> Scenario:
    """Return the ring with the reference in it."""
    check_ring(setup)
    cylinder = Cylinder(centre=(0.0, 0.0), radius=setup.calibration.array.reference_radius, material="standard_metal")
    return setup.as_scenario(targets={"reference": cylinder}, materials=setup.materials | {"standard_metal": METAL})


def modelled_reference(setup: Setup, job: Job) -> Survey:
    """Return the reference by the exact series or, among structures that the series cannot take, by the solver."""
    scenario = reference_scenario(with_other_mesh(setup))
    try:
        response = exact_response(scenario)
    except InputError:
        return ideal_survey(scenario, job)
    return Survey.from_spectra(response.total, scenario.positions(), scenario.frequencies(), response.background)


def _checked_reference(measurement: Measurement, ring: Ring) -> Survey:
    raw = measurement.raw
    reference = measurement.standards.get("reference")
    if reference is None or raw.background is None:
        lack, flag = ("empty ring", "--empty") if raw.background is None else ("reference", "--reference")
        raise InputError(
            f"array calibration needs three raw matrices, and the data lack the {lack}; name it with {flag}"
        )
    for name, survey in (("unknown", raw), ("reference", reference)):
        if survey.total.shape != (1, len(raw.frequencies), ring.count, ring.count):
            positions, points, *ports = survey.total.shape
            raise InputError(
                f"the {name} holds {positions} sweep(s) of {points} frequencies and {ports[0]} × {ports[-1]} ports;"
                f" the ring needs one of {len(raw.frequencies)} and {ring.count} × {ring.count}"
            )
    raw.check_alike(reference, "the reference")
    return reference if reference.background is not None else reference.with_values(reference.total, raw.background)


def _at_frequencies(setup: Setup, frequencies: Reals) -> Setup:
    sweep = {"start": float(frequencies[0]), "stop": float(frequencies[-1]), "points": len(frequencies)}
    swept = setup.replace(sweep=setup.sweep.replace(**sweep))
    if not same_samples(swept.frequencies(), frequencies):
        raise InputError("array calibration needs evenly spaced frequencies")
    return swept


@dataclass(frozen=True)
class _FaultMasks:
    tx: Mask
    rx: Mask
    mask: Mask  # the pairs that remain


def _find_faulty_pairs(measured: Complexes, simulated: Complexes, usable: Mask, setup: Setup) -> _FaultMasks:
    if not measured[:, usable].any():
        raise InputError("the reference's matrix is the same as the empty ring's; check the files")
    tx, rx = find_faults(measured, simulated, usable, setup.calibration.array)
    mask = usable & ~tx & ~rx[:, None]
    if not mask.any():
        raise InputError("every pair of antennas is masked or faulty; check the reference, or raise the threshold")
    return _FaultMasks(tx, rx, mask)


@public
def calibrate_array(measurement: Measurement, setup: Setup, job: Job | None = None) -> Calibration:
    """Remove the gains of a ring's channels, and find its faulty antennas and its signal-to-noise ratio."""
    ring = check_ring(setup)
    settings = setup.calibration.array
    raw = measurement.raw
    reference = _checked_reference(measurement, ring)
    model = modelled_reference(_at_frequencies(setup, raw.frequencies), job or Job())
    assert raw.background is not None and model.background is not None
    taken = np.isfinite(raw.scattered + reference.scattered).all(axis=(0, 1))
    measured = np.where(taken, reference.scattered[0], 0)
    simulated = model.scattered[0]
    faults = _find_faulty_pairs(measured, simulated, taken & (ring_distances(ring.count) > settings.neighbours), setup)
    gains = fit_gains(measured, simulated, faults.mask)
    mask = faults.mask

    def divided(values: Complexes, matrix: Complexes) -> Complexes:
        return np.divide(values, matrix, out=np.zeros_like(values), where=mask & (matrix != 0))

    matrices = {
        "array": gains.matrix,
        "reference": divided(measured, simulated),
        "incident": divided(raw.background[0], model.background[0]),
        "none": np.ones_like(measured),
    }
    matrix = matrices[settings.method]
    corrected = divided(measured, gains.matrix)
    residual = float(np.linalg.norm((corrected - simulated) * mask) / np.linalg.norm(simulated * mask))
    if residual > _POOR_FIT:
        doubt(
            f"the calibrated reference is {residual:.0%} off its model; check the filling's permittivity, the radii,"
            " the reference's centring and the noise"
        )
    terms = {
        "tx_gain": (("frequency", "antenna"), gains.tx),
        "rx_gain": (("frequency", "antenna"), gains.rx),
        "mask": (SPECTRA[2:], mask.astype(np.int8)),
        "matrix": (SPECTRA[1:], matrix * mask),
        "reference_model": (SPECTRA[1:], simulated),
    }
    survey = raw.with_values(divided(raw.total, matrix), divided(raw.background, matrix))
    findings = Estimate(
        faulty_tx=tuple(np.flatnonzero(faults.tx).tolist()),
        faulty_rx=tuple(np.flatnonzero(faults.rx).tolist()),
        extra={"snr_db": signal_to_noise(corrected, simulated, mask), "reference_residual": residual},
    )
    noted = survey.with_step("calibrate array", **settings.model_dump(exclude_none=True))
    return Calibration(noted, xr.Dataset(terms, {"frequency": raw.frequencies}), findings)
