"""From a survey and a set-up to scattered fields in known surroundings: an open range or a ring."""

from dataclasses import replace

import numpy as np

from gprbed.geometries import AIR, Ring
from gprbed.geometries.base import Complexes, InputError, Integers, Reals
from gprbed.harness.data import Survey
from gprbed.harness.files import antennas_of
from gprbed.harness.numerics.sampling import within
from gprbed.scenarios import ContrastInversion, Setup

from ...calibration.incident import calibrate_on_incident, stated_polarisation
from .hopping import spread
from .surroundings import BackgroundField, Scattering, open_surroundings, tank_surroundings

_MOST_FREQUENCIES = 12  # that are inverted; the time grows with their number
_MOST_ANTENNAS = 96  # likewise, of transmitters and of receivers
_GAIN_SLACK = 0.3  # one factor from the incident field leaves a horn's gain at the target uncertain by about 10%


def chosen_steps(frequencies: Reals, values: Complexes, settings: ContrastInversion) -> Integers:
    """Return the frequencies to use, in rising order."""
    low, high = settings.band or (0, np.inf)
    wanted = within(frequencies, low, high) & (frequencies > 0)
    order = np.argsort(frequencies)
    usable = order[(wanted & np.nan_to_num(values).reshape(len(values), -1).any(axis=1))[order]]
    if not len(usable):
        span = f"{frequencies.min() / 1e9:.4g} to {frequencies.max() / 1e9:.4g} GHz"
        raise InputError(f"no scattered field lies in inversion.contrast.band; the data run from {span}")
    return np.asarray(usable[spread(len(usable), _MOST_FREQUENCIES)])


def _limit_region(surroundings: BackgroundField, settings: ContrastInversion) -> BackgroundField:
    corners = np.transpose([settings.x or (-np.inf, np.inf), settings.y or (-np.inf, np.inf)])
    region = surroundings.region.within(*corners)
    middle = np.add(region.lower, region.upper) / 2
    if region.clearance(middle) <= 0:
        raise InputError(f"inversion.contrast.x and y must lie within {region.radius:.3g} m of the antennas' centre")
    return replace(surroundings, region=region)


def thinned(count: int, most: int = _MOST_ANTENNAS) -> slice:
    return slice(None, None, -(-count // most))


def _range_scattering(survey: Survey, settings: ContrastInversion) -> Scattering:
    survey = calibrate_on_incident(survey)
    antennas = antennas_of(survey)
    assert antennas is not None
    sent, heard = (thinned(len(points)) for points in antennas)
    values = survey.scattered[0][:, heard, sent]
    steps = chosen_steps(survey.frequencies, values, settings)
    around = open_surroundings(AIR, survey.frequencies[steps], antennas[0][sent], antennas[1][heard])
    around = replace(around, is_te=stated_polarisation(survey) == "TE")
    return Scattering.of(_limit_region(around, settings), values[steps], _GAIN_SLACK)


def _ring_scattering(survey: Survey, setup: Setup, ring: Ring) -> Scattering:
    settings = setup.inversion.contrast
    scene = setup.background()
    if survey.total.shape[:1] + survey.total.shape[2:] != (1, ring.count, ring.count):
        raise InputError(f"{setup.name} has a ring of {ring.count} antennas, but the data are not one such matrix")
    if scene.medium.mu_r != 1 or any(part.name != "tank" for part in scene.parts):
        raise InputError(f"{setup.name}: a ring's contrast inversion needs one non-magnetic filling, and no structures")
    kept = thinned(ring.count)
    missing = (survey.total[0] == 0) | np.eye(ring.count, dtype=bool)
    values = np.where(missing, np.nan, survey.scattered[0])[:, kept, kept]
    steps = chosen_steps(survey.frequencies, values, settings)
    points = ring.points()[kept]
    if setup.tank:
        around = tank_surroundings(scene.medium, survey.frequencies[steps], points, setup.tank.radius)
    else:
        around = open_surroundings(scene.medium, survey.frequencies[steps], points, points)
    return Scattering.of(_limit_region(around, settings), values[steps])


def scattering_of(survey: Survey, settings: ContrastInversion, setup: Setup | None) -> Scattering | None:
    """Return the problem that a survey poses, or None for a scan. One that holds its antennas needs no set-up."""
    if antennas_of(survey) is not None:
        return _range_scattering(survey, settings)
    if setup is None:
        raise InputError("these data do not say where their antennas stood; name the set-up with --scenario")
    if setup.ports == 1:
        return None
    if ring := Ring.like(setup.antenna):
        return _ring_scattering(survey, setup, ring)
    raise InputError(f"{setup.name}: the contrast inversion takes an array only as an even ring of line sources")
