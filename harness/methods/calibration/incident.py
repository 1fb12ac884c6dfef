"""Calibration of an open scattering range on its own incident field, as Institut Fresnel does it."""

import numpy as np

from gprbed.geometries import AIR
from gprbed.geometries.base import Complexes, InputError, Reals
from gprbed.harness.data import Survey
from gprbed.harness.files import antennas_of, with_antennas
from gprbed.solvers.exact.harmonics import hankel, line_source_field

_BEAM = np.radians(15.5)  # the part of the horn's beam whose phase is that of a line source
_OPPOSITE = np.radians(2.6)  # receivers within this angle of the point opposite the source set the factor
_POLARISATIONS: dict[str | None, str] = {"Ez": "TM", "Hz": "TE"}


def stated_polarisation(survey: Survey) -> str | None:
    """Return "TM" or "TE" if the header says which field lies along the targets' axes."""
    component = survey.data.attrs.get("component")
    if component not in (None, *_POLARISATIONS):
        raise InputError(f"the component of these data is {component!r}; the inversion takes Ez (TM) or Hz (TE)")
    return _POLARISATIONS.get(component)


def _from_opposite(transmitters: Reals, receivers: Reals) -> Reals:
    """Return each receiver's angle from the point opposite each source."""
    return np.angle(-np.divide.outer(receivers @ [1, 1j], transmitters @ [1, 1j]))


def _misalignment(incident: Complexes, k: Reals, transmitters: Reals, receivers: Reals) -> float:
    """Return the angle by which the receivers are turned: it tilts the incident phase in proportion to k."""
    ratio = incident * line_source_field(k, receivers, transmitters).conj()
    angles = _from_opposite(transmitters, receivers)
    steps = np.diff(angles, axis=0)
    in_beam = (np.abs(angles[1:]) < _BEAM) & (np.abs(angles[:-1]) < _BEAM)
    phase_steps = np.angle(ratio[:, 1:] * ratio[:, :-1].conj())[:, in_beam]
    slopes = phase_steps / steps[in_beam] / k[:, None]
    known = np.isfinite(slopes)
    if not known.any():
        return 0.0
    slope = np.median([row[kept].mean() for row, kept in zip(slopes, known, strict=True) if kept.any()])
    source = np.hypot(*transmitters[0])
    receiver = np.hypot(*receivers[0])
    return float(slope * (source + receiver) / (source * receiver))


def _dipole_correction(k: Reals, source: float, receiver: float) -> Complexes:
    """Return the further factor that turns TE echoes from near the axis into those between magnetic line sources.

    The antennas send and read the electric field along their circles, of these radii in m. Far away, the factor is 1.
    """

    def ratio(distance: float) -> Complexes:
        return np.asarray(hankel(1, k * distance + 0j) / hankel(0, k * distance + 0j))

    across = source + receiver
    return np.asarray((ratio(across) / (k * across) - 1) / (ratio(source) * ratio(receiver)))


def calibrate_on_incident(survey: Survey) -> Survey:
    """Return a survey that holds its antennas' places as line sources in air would have measured it.

    One factor a frequency, measured over modelled incident field opposite the source, sets amplitude and phase.
    The receivers' places are first turned to where the incident phase says that they were.
    In TE, the line sources are magnetic, and the field is H along them.
    """
    antennas = antennas_of(survey)
    background = survey.background
    if antennas is None or background is None:
        raise InputError("this calibration needs the incident field and the antennas' places, as a Fresnel file has")
    transmitters, nominal = antennas
    k = AIR.wavenumber(survey.frequencies).real
    incident = background[0]
    turn = _misalignment(incident, k, transmitters, nominal)
    receivers = nominal @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    opposite = np.isfinite(incident) & (np.abs(_from_opposite(transmitters, receivers)) < _OPPOSITE)
    modelled = line_source_field(k, receivers, transmitters) * opposite
    overlap = np.sum(np.nan_to_num(incident) * modelled.conj(), axis=(1, 2))
    if not overlap.all():
        gigahertz = survey.frequencies[overlap == 0][0] / 1e9
        raise InputError(f"there is no incident field opposite the source at {gigahertz:g} GHz to calibrate on")
    factor = (np.sum(np.abs(modelled) ** 2, axis=(1, 2)) / overlap)[:, None, None]
    if stated_polarisation(survey) == "TE":
        factor *= _dipole_correction(k, np.hypot(*transmitters[0]), np.hypot(*receivers[0]))[:, None, None]
    calibrated = with_antennas(survey.with_values(survey.total * factor, background * factor), transmitters, receivers)
    return calibrated.with_step("calibrate incident", receivers_turned_degrees=float(np.degrees(turn)))
