"""The inversion for layers and lines, against known media and measured cables."""

import warnings
from functools import partial
from itertools import islice

import numpy as np

from gprbed.geometries.base import Complexes, GprbedWarning, Reals, stream
from gprbed.harness.files import read_survey
from gprbed.harness.methods.calibration.illumination import Beam, Illumination
from gprbed.harness.methods.inversion.layers.invert import invert_line
from gprbed.harness.methods.inversion.layers.observation import join_observations, observe_ground
from gprbed.harness.methods.inversion.layers.problem import LayerProblem
from gprbed.harness.methods.inversion.layers.search import best_fit
from gprbed.harness.methods.inversion.layers.space import GROUND, SearchSpace
from gprbed.harness.methods.inversion.layers.uncertainty import LayerFit
from gprbed.scenarios import LayerInversion
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.recursion import plane_wave_reflection

from .check import Check, public_data
from .layer_media import BAND, OPAQUE_DB, PAVEMENT, WIDE, Medium, random_media

_CABLES = ("cables/rg213-open.s1p", "cables/rg213-short.s1p")
_SNR_DB = 40
_VISIBLE_DB = 45  # an echo that the sweep's 91 frequencies lift some 20 dB out of that noise
_MISSED = 1e-3  # relative error from which a fit to noiseless data has found another minimum
_STEP = 1e-6  # of the central differences, in the search space's coordinates
_MAGNETIC = LayerInversion(eps_r=(1, 50), sigma=(0, 0.5), mu_r=(1, 20), thickness=(0, 1))  # eq. 4.5.9


def _fit(values: Complexes, settings: LayerInversion) -> LayerFit:
    return best_fit(observe_ground(BAND, values), settings, stream(0))


def _jacobian(job: Job) -> float:
    """Differentiate the NumPy solver numerically, under oblique TM and under a pair of dipoles with feedback."""
    values = np.array([[6, 0.01, 1.5, 0.05], [9, 0.03, 1.1, 0.12], [4, 0.02, 2, 0]])
    errors = []
    space = SearchSpace(GROUND, values / 2, values * 2, thin=0.01)
    point = space.points(values)[0]
    dipoles = Beam("dipole", 0.16).illumination(BAND, 0.2).normalised()
    for illumination in (Illumination.plane_wave(BAND, 40, "TM"), dipoles):
        problem = LayerProblem(observe_ground(BAND, 0 * BAND, illumination, 0.7j, 0.2), space)

        def signal(moved: Reals, illumination: Illumination = illumination) -> Complexes:
            echo = illumination.echo(Medium(moved).stack())
            return 0.7j * echo / (1 - 0.2 * echo)

        for row, step in zip(problem.jacobian(values), _STEP * np.eye(len(point))[space.box.free], strict=True):
            slope = (signal(space.values(point + step)) - signal(space.values(point - step))) / (2 * _STEP)
            errors.append(np.abs(row - slope).max() / np.abs(slope).max())
    return float(max(errors))


def _failures(layers: int, job: Job) -> float:
    """Return how many of 20 media are missed by over 0.1%, in the wide bounds or the pavement's, whichever is worse."""

    def missed(bounds: LayerInversion) -> int:
        media = islice(random_media(layers, bounds, OPAQUE_DB), 20)
        return sum(m.error(_fit(m.reflection(), bounds.replace(count=layers)).values) > _MISSED for m in media)

    return max(missed(WIDE), missed(PAVEMENT))


def _magnetic_failures(job: Job) -> float:
    """Repeat example 4.9 of Nakhkash (1999) on ten random media: 15 unknowns from TE at 0° and 45°."""
    band = np.linspace(5e6, 150e6, 30)
    drawn_within = _MAGNETIC.replace(sigma=(0, 0.02), mu_r=(1, 5), thickness=(0.1, 1))
    missed = 0
    for medium in islice(random_media(4, drawn_within), 10):
        views = [
            observe_ground(band, plane_wave_reflection(medium.stack(band), angle), Illumination.plane_wave(band, angle))
            for angle in (0, 45)
        ]
        missed += (
            medium.error(best_fit(join_observations(views), _MAGNETIC.replace(count=4), stream(0)).values) > _MISSED
        )
    return missed


def _miscounts(media: int, job: Job) -> float:
    cases = [medium for n in (1, 2, 3, 4) for medium in islice(random_media(n, PAVEMENT, _VISIBLE_DB), media)]
    fits = [_fit(medium.reflection(_SNR_DB, stream(1, n)), PAVEMENT) for n, medium in enumerate(cases)]
    return float(np.mean([len(fit.values) != len(medium.values) for fit, medium in zip(fits, cases, strict=True)]))


def coverage(trials: int) -> float:
    """Return the share of the 95% intervals that hold the truth, over noisy media of three layers."""
    held = []
    for number, medium in enumerate(islice(random_media(3, PAVEMENT, _VISIBLE_DB), trials)):
        fit = _fit(medium.reflection(_SNR_DB, stream(2, number)), PAVEMENT.replace(count=3))
        inside = (fit.lower <= medium.values) & (medium.values <= fit.upper)
        is_free = fit.space.lowest < fit.space.highest
        held.append(inside[is_free])
    return float(np.mean(held))


def _cable_delay(job: Job) -> float:
    errors = []
    for path in (public_data() / name for name in _CABLES):
        sweep = read_survey(path)
        slope = np.polyfit(sweep.frequencies, np.unwrap(np.angle(sweep.total[0, :, 0, 0])), 1)[0]
        one_way_delay = -slope / (4 * np.pi)
        with warnings.catch_warnings(action="ignore", category=GprbedWarning):
            errors.append(abs(invert_line(sweep).extra["delay_s"] / one_way_delay - 1))
    return float(max(errors))


_NOISELESS = "gprbed's own model of {} media, without noise and with the count given; the misses"
_NOISY = f"gprbed's own model at {_SNR_DB} dB"
CHECKS = [
    Check("layers/jacobian", "gprbed's NumPy solver, by central differences", 1e-6, _jacobian),
    Check("layers/two-layers", _NOISELESS.format(20), 0, partial(_failures, 2)),
    Check("layers/three-layers", _NOISELESS.format(20), 0, partial(_failures, 3)),
    Check("layers/four-layers", _NOISELESS.format(20), 1, partial(_failures, 4)),
    Check("layers/four-magnetic-layers", _NOISELESS.format(10), 1, _magnetic_failures),
    Check("layers/count", f"{_NOISY}; the share of 80 that are miscounted", 0.05, partial(_miscounts, 20), full=True),
    Check(
        "layers/intervals", f"{_NOISY}; coverage less 94.5%", 0.045, lambda job: abs(coverage(100) - 0.945), full=True
    ),
    Check("layers/cable-delay", "phase slope of two measured cables", 0.02, _cable_delay, public_files=_CABLES),
]
