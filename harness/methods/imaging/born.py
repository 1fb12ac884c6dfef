"""Linearised imaging: eq. 1.3 of Gómez González (2023), with the incident field in place of the total one."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import orth

from gprbed.geometries.base import Complexes, InputError, Reals, public, warn, wavenumber
from gprbed.harness.data import Estimate, Survey, SurveyLike, TargetEstimate, finite_survey
from gprbed.harness.numerics.noise import Misfit, noise_rms, rms
from gprbed.harness.numerics.peaks import Place
from gprbed.scenarios import Scan, Setup
from gprbed.solvers.equivalent.library import equivalent_of
from gprbed.solvers.equivalent.model import Equivalent
from gprbed.solvers.fem.fields import incident_fields
from gprbed.solvers.fem.solver import problem_key
from gprbed.solvers.jobs.cache import Arrays
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.numerics.lowrank import truncated_svd

from ..calibration.antenna_model import as_calibrated
from ..calibration.standards import with_other_mesh
from ..judge import Residual, judge
from .image import Image, section_spots, shortest_wavelength, top_material
from .line_currents import LineCurrents, section_of

_MOST_PIXELS = 6000  # beyond which the default pixels grow
_MOST_ENTRIES = 4e7  # of the operator; beyond it, frequencies are left out
_LEAST_SHARE = 0.08  # the share of the echoes' energy that a spot must explain,
_LEAST_OVER_NOISE = 40.0  # and the same in units of the noise's variance
_TOLERATED = 0.45  # the share of the echoes that the spots may leave
_DRIFT = 1e-3  # of the whole response: by how much two scans of one scene differ on a good bench
_MARGIN_DB = 40.0  # what the randomised SVD leaves out lies this far under the weakest singular value that is kept
_SIDE_MARGIN = 0.25  # of the scan's length, by which the image reaches beyond it; a wavelength at least
_DEPTH_WAVELENGTHS = 3  # the image's depth in an endless layer,
_DEPTH_PER_LENGTH = 0.7  # or this share of the scan's length, if that is more
_PIXELS_PER_WAVELENGTH = 12  # by default
_WEAKEST_COLUMN = 0.02  # of the strongest: a pixel that is lit less is amplified no further
_SPOT_RCOND = 0.15  # of the largest singular value, down to which a spot's pixels may shape its echo
_SPAN_RCOND = 0.05  # and under which such an echo counts as that of the stronger spots
_ROW_GAP = 5  # in spots' radii: level spots that lie closer are one flat target
_RADII_PER_WAVELENGTH = 5  # a spot's radius is this part of the shortest wavelength


def _pixel_axes(setup: Setup) -> tuple[Reals, Reals]:
    """Return the pixels' x and y: under the scan and a wavelength beyond, down to the bottom of the known ground."""
    settings = setup.imaging.born
    positions = setup.positions()
    wavelength = shortest_wavelength(setup)
    half_width = setup.box.width / 2 if setup.box else np.inf
    reach = max(wavelength, _SIDE_MARGIN * np.ptp(positions[:, 0]))
    x = settings.x or np.clip([positions[:, 0].min() - reach, positions[:, 0].max() + reach], -half_width, half_width)
    usual_depth = max(_DEPTH_WAVELENGTHS * wavelength, _DEPTH_PER_LENGTH * np.ptp(positions[:, 0]))
    depth = sum(
        layer.thickness or (0 if setup.palette[layer.material].metal else usual_depth)
        for layer in setup.layers.values()
    )
    if depth:
        top = 0.0
        bottom = -depth
    else:
        top = positions[:, 1].min() - wavelength / 4
        bottom = max(top - usual_depth, 0.0 if setup.layers else -np.inf)
    y = settings.y or (bottom, top)
    if x[1] <= x[0] or y[1] <= y[0]:
        raise InputError(f"{setup.name}: the image has no room; set imaging.born.x and imaging.born.y as [low, high]")
    pixel = settings.pixel or max(wavelength / _PIXELS_PER_WAVELENGTH, np.sqrt(np.ptp(x) * np.ptp(y) / _MOST_PIXELS))
    edges = (np.linspace(low, high, max(2, round((high - low) / pixel)) + 1) for low, high in (x, y))
    across, up = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
    return across, up


def _line_currents(equivalent: Equivalent, section: Setup, points: Reals, frequencies: Reals) -> LineCurrents:
    depth = max(-float(points[:, 1].mean()), 0.0)
    return LineCurrents.of(equivalent.at(frequencies), section.positions(), top_material(section), depth)


def _decomposition(setup: Setup, equivalent: Equivalent | None, points: Reals, frequencies: Reals, job: Job) -> Arrays:
    range_db = setup.imaging.born.dynamic_range_db
    lines = equivalent and _line_currents(equivalent, setup, points, frequencies)

    def compute() -> Arrays:
        fields = lines.fields(setup, points, job) if lines else incident_fields(setup, points, frequencies, job)
        squares = (wavenumber(frequencies) ** 2).astype(np.float32)[:, None]
        operator = (squares * fields[:, :, 0] * fields[:, :, -1]).reshape(-1, len(points))
        lengths = np.linalg.norm(operator, axis=0)
        # Equal columns give deep pixels the weight of shallow ones, but must not blow up the dark beside metal.
        normalised = operator / np.maximum(lengths, _WEAKEST_COLUMN * lengths.max())
        values, left, rows = truncated_svd(normalised, range_db, _MARGIN_DB)
        return {"left": left, "values": values, "right": rows / values[:, None]}

    return job.cached("born", [problem_key(setup.as_scenario()), points, frequencies, range_db, lines], compute)


def _scattered(survey: Survey) -> Complexes:
    if survey.background is not None:
        return survey.scattered[:, :, 0, 0]
    warn("the data hold no background, so the mean of all positions stands for it")
    return (survey.total - survey.total.mean(axis=0))[:, :, 0, 0]


def as_measured(setup: Setup, survey: Survey) -> Setup:
    """Return the set-up in 2-D with the survey's own positions, which need not be those that were planned."""
    positions = survey.positions.copy()
    if setup.antenna.has_equivalent and not setup.guide:
        setup = section_of(setup)
    if survey.ports != 1 or setup.ports != 1 or setup.antenna.spreading != "cylindrical" or setup.guide:
        raise InputError("linearised imaging needs a one-port scan by a waveguide or a line source over a scene")
    if setup.antenna.is_te:
        raise InputError("linearised imaging models a line source along y, and this one is TE; use saft")
    if not np.isfinite(positions).all():
        if len(positions) != setup.scan.count:
            raise InputError(
                f"the data name no positions, and their {len(positions)} are not the scan's {setup.scan.count}"
            )
        return setup
    if not positions[:, -1].any():  # only x was given
        positions[:, -1] = setup.antenna.height
    return setup.replace(scan=Scan(path=tuple(map(tuple, positions[:, [0, -1]].tolist()))))


def scan_model(setup: Setup, survey: Survey, job: Job) -> tuple[Setup, Equivalent | None]:
    """Return the 2-D set-up on which methods model a scan, and any equivalent that takes its antenna's place."""
    setup = as_calibrated(setup, survey)
    section = with_other_mesh(as_measured(setup, survey))
    return section, equivalent_of(setup, job) if setup.antenna.has_equivalent else None


def _supported_targets(
    spots: list[Place], points: Reals, svd: Arrays, data: Complexes, quality: Misfit, reach: float
) -> Estimate:
    """Keep the spots whose pixels, within `reach` m, explain data that the stronger spots do not."""
    kept = list[Place]()
    span = np.zeros((len(svd["values"]), 0))
    energy = quality.signal**2 * data.size
    seen = data.ravel() @ svd["left"].conj()
    explained = 0.0
    for spot in spots:
        distances = np.linalg.norm(points - spot, axis=1)
        near = svd["values"][:, None] * svd["right"][:, distances <= max(reach, distances.min())]
        wider = orth(np.hstack([span, orth(near, _SPOT_RCOND)]), _SPAN_RCOND)
        gain = float(np.sum(np.abs(seen @ wider.conj()) ** 2)) - explained
        if gain > max(_LEAST_SHARE * (energy - quality.noise**2 * data.size), _LEAST_OVER_NOISE * quality.noise**2):
            kept.append(spot)
            span = wider
            explained += gain
    left = replace(quality, residual=float(np.sqrt(max(energy - explained, 0) / data.size)))
    found = Estimate(tuple(map(TargetEstimate, kept)), extra=left.as_json())
    is_level_row = len(kept) > 2 and np.ptp(np.array(kept)[:, 1]) < reach
    if is_level_row and np.diff(sorted(kept), axis=0)[:, 0].max() < _ROW_GAP * reach:
        whole = (TargetEstimate(tuple(np.mean(kept, axis=0).tolist())),)
        found = replace(found, targets=whole).doubted(
            ["a row of spots is taken for one flat target, but may be several"]
        )
    advice = "they are large, or the ground is not as believed"
    return judge(found, [Residual("a fit of small targets at the bright spots", left, _TOLERATED, advice)])


def born(survey: Survey, setup: Setup, job: Job) -> Image:
    """Return the image, with those of its spots that the data support."""
    model, equivalent = scan_model(setup, survey, job)
    x, y = _pixel_axes(model)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    used = slice(None, None, 1 + int(survey.total.size * len(points) / _MOST_ENTRIES))
    svd = _decomposition(model, equivalent, points, survey.frequencies[used], job)
    data = _scattered(survey)[:, used]
    coefficients = data.ravel() @ svd["left"].conj() / svd["values"]
    strength = np.abs(coefficients @ svd["right"].conj()).reshape(len(y), len(x))
    coords = {"y": ("y", y, {"units": "m"}), "x": ("x", x, {"units": "m"})}
    array = xr.DataArray(strength / (strength.max() or 1), coords, ("y", "x"), attrs={"long_name": "relative contrast"})
    quality = Misfit(rms(data), min(noise_rms(data), rms(data)), rms(data))
    if quality.excess < _DRIFT * rms(survey.total):
        bare = Residual("the known ground alone", quality, 0.0, floor=_DRIFT * rms(survey.total))
        return Image(array, found=judge(Estimate((), extra=quality.as_json()), [bare]), on_known_ground=True)
    spot_radius = shortest_wavelength(setup) / _RADII_PER_WAVELENGTH
    found = _supported_targets(section_spots(array, setup), points, svd, data, quality, spot_radius)
    return Image(array, found=found, on_known_ground=True)


@public
def born_image(survey: SurveyLike, setup: Setup, job: Job | None = None) -> xr.DataArray:
    """Image a 2-D scene by linear inversion, with the fields of the known ground (the Born approximation).

    Parameters
    ----------
    survey
        A calibrated one-port scan by frequency, best with the scene without its targets as its background.
    setup
        The antenna, the known ground, and the settings under `imaging.born`.
    job
        The workers and the cache.

    Returns
    -------
    xarray.DataArray
        The strength of the contrast on x and y in m, relative to its peak.

    Examples
    --------
    The pipe's centre lies at (0.095, −0.081) m.

    >>> from gprbed.harness import born_image, load_scenario, simulate
    >>> scenario = load_scenario("sandbox-pvc-pipe", {"scan.x": [0.02, 0.08, 0.14], "sweep.points": 6})
    >>> image = born_image(simulate(scenario), scenario.setup())
    >>> spot = image[image.argmax(...)]
    >>> print(abs(spot.x.item() - 0.095) < 0.01, abs(spot.y.item() + 0.081) < 0.01)
    True True
    """
    return born(finite_survey(survey), setup, job or Job()).array
