"""What a survey will resolve, before it is made: by the formulas of diffraction tomography, and by the operator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike

from gprbed.geometries.base import Complexes, InputError, Plotted, Reals, warn
from gprbed.harness.numerics.peaks import entropy
from gprbed.scenarios import Scenario, Setup
from gprbed.solvers.jobs.job import Job

from .ray_svd import decompose
from .rays import Voxels, incidence_tangent
from .tomography import TomographyProblem, build_tomography_problem, invert_iteratively

_HALF_POWER_SHARE = 0.9  # a sinc's width at −3 dB, over the distance to its first null
_CUT_POINTS = 161  # along each cut through the point-spread function; odd, so that one lies on the point
_SPECTRUM_POINTS = 128  # at least, along each axis of the spectral content
_CUT_REACH = 3.5  # how far a cut reaches to each side, in resolutions by formula
_SILENT = 1e-6  # of the echo that spreading alone would leave: under it, the point lies in the dipoles' null


@dataclass(frozen=True)
class SurveyPlan(Plotted):
    """The figures of merit of a survey for a point target. Lengths are in m, and None where nothing is resolved."""

    point: tuple[float, ...]
    method: str
    resolution: dict[str, float | None]  # the point-spread function's widths at −3 dB along x, y and z
    formula_resolution: dict[str, float | None]  # eqs. 30 and 31, scaled to −3 dB
    aperture: dict[str, Any]  # where the rays to the point cross the surface
    spectrum: dict[str, list[float]]  # the wave numbers at which the spectral content is within 3 dB, rad/m
    sampling: dict[str, float | None]
    singular_values: int | None  # how many are kept
    entropy: float  # of the point-spread function
    arrays: xr.Dataset

    def as_json(self) -> dict[str, Any]:
        return {
            "point": list(self.point),
            "method": self.method,
            "resolution_m": {"svd": self.resolution, "formula": self.formula_resolution},
            "effective_aperture": self.aperture,
            "spectral_content_rad_per_m": self.spectrum,
            "sampling": self.sampling,
            "singular_values": self.singular_values,
            "entropy": self.entropy,
        }


def _crossings(problem: TomographyProblem, point: Reals) -> Reals:
    """Return where the ray from each position to the point crosses the surface."""
    positions = problem.model.positions
    towards = point[:2] - positions[:, :2]
    distance = np.hypot(*towards.T)
    run = positions[:, 2] * incidence_tangent(distance, positions[:, 2], -point[2], problem.model.index)
    return np.asarray(positions[:, :2] + towards * (run / np.maximum(distance, 1e-12))[:, None])


def _sines(problem: TomographyProblem, point: Reals) -> Reals:
    """Return the lowest and highest sine of the angle of incidence, along x and y, in the planes through the point."""
    positions = problem.model.positions
    beside = positions[:, :2] - point[:2]
    tangents = incidence_tangent(np.abs(beside), positions[:, 2:].mean(axis=0), -point[2], problem.model.index)
    sines = np.sign(beside) * tangents / np.hypot(1, tangents)
    return np.array([sines.min(axis=0), sines.max(axis=0)])


def _ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if bottom > 1e-9 else None


def _formula_resolution(problem: TomographyProblem, point: Reals) -> dict[str, float | None]:
    """Return π over half the span of the wave numbers along each axis, which is what eqs. 30 and 31 say."""
    k = problem.model.wavenumbers
    level_spans = (k.min() + k.max()) / 2 * np.ptp(_sines(problem, point), axis=0)
    spans = [*level_spans, problem.model.index * np.ptp(k)]
    return {name: _ratio(_HALF_POWER_SHARE * np.pi, span) for name, span in zip("xyz", spans, strict=True)}


def _aperture(problem: TomographyProblem, point: Reals, crossings: Reals) -> dict[str, Any]:
    angles = np.degrees(np.arcsin(np.abs(_sines(problem, point)).max(axis=0) / problem.model.index))
    return {
        "x_m": [float(crossings[:, 0].min()), float(crossings[:, 0].max())],
        "y_m": [float(crossings[:, 1].min()), float(crossings[:, 1].max())],
        "area_m2": float(shapely.MultiPoint(crossings).convex_hull.area),
        "angle_x_deg": float(angles[0]),
        "angle_y_deg": float(angles[1]),
        "critical_angle_deg": float(np.degrees(np.arcsin(1 / problem.model.index))),
    }


def _sampling(problem: TomographyProblem, point: Reals) -> dict[str, float | None]:
    """Return the widest steps that sample the point's echo twice a period, and the depth after which it repeats."""
    k = problem.model.wavenumbers
    sines = np.abs(_sines(problem, point)).max(axis=0)
    steps = {f"widest_step_{name}_m": _ratio(np.pi / 2, k.max() * sine) for name, sine in zip("xy", sines, strict=True)}
    return steps | {"unambiguous_depth_m": _ratio(np.pi, problem.model.index * np.diff(k).max(initial=0))}


def half_power_width(places: Reals, values: Reals) -> float | None:
    """Return the width at −3 dB of the lobe around the middle of `places`, or None if it does not end within them."""
    peak = len(values) // 2
    while True:
        first = max(peak - 1, 0)
        higher = first + int(np.nanargmax(values[first : peak + 2]))
        if higher == peak:
            break
        peak = higher
    level = values[peak] / np.sqrt(2)
    edges = []
    for side in (slice(peak, None, -1), slice(peak, None)):
        under = np.flatnonzero(values[side] < level)
        if not under.size:
            return None
        pair = [under[0], under[0] - 1]
        edges.append(np.interp(level, values[side][pair], places[side][pair]))
    return float(edges[1] - edges[0])


def _cuts(problem: TomographyProblem, point: Reals, filtered: Complexes) -> dict[str, tuple[Reals, Reals]]:
    """Return the point-spread function along each axis, between the voxels too, with a peak of 1."""
    cuts = {}
    for axis, (name, expected) in enumerate(_formula_resolution(problem, point).items()):
        extent = max(np.ptp(getattr(problem.voxels, name)), problem.steps[axis])
        reach = min(_CUT_REACH * (expected or np.inf), extent)
        places = point[axis] + reach * np.linspace(-1, 1, _CUT_POINTS)
        inside = places <= 0 if name == "z" else np.full(_CUT_POINTS, True)
        values = np.full(_CUT_POINTS, np.nan)
        values[inside] = np.abs(problem.model.focus(filtered, replace(Voxels.at(point), **{name: places[inside]})))
        cuts[name] = places, values / (np.nanmax(values) or 1)
    return cuts


def _spectral_content(problem: TomographyProblem, functions: Complexes) -> xr.Dataset:
    """Return Σ|v̂|² (eq. 34) in the planes ky = 0 and kx = 0, with a peak of 1. kz points down."""
    volumes = functions.reshape(-1, *problem.voxels.shape)[:, ::-1]
    content = xr.Dataset()
    sizes = [max(_SPECTRUM_POINTS, count) for count in problem.voxels.shape[::-1]]
    for axis, name in enumerate("xy"):
        planes = volumes.sum(axis=2 + axis)
        power = sum(np.abs(np.fft.fft2(plane, (sizes[2], sizes[axis]))) ** 2 for plane in planes)
        content[f"content_{name}"] = (("kz", f"k{name}"), np.fft.fftshift(power / np.max(power), axes=1))
        content[f"k{name}"] = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(sizes[axis], problem.steps[axis]))
    # Sampled wave numbers repeat; the period that is shown is centred on those of the band.
    period = 2 * np.pi / problem.steps[2]
    middle = problem.model.index * 2 * problem.model.wavenumbers.mean()
    lowest = max(0.0, middle - period / 2)
    kz = (period * np.arange(sizes[2]) / sizes[2] - lowest) % period + lowest
    return content.assign_coords(kz=kz).sortby("kz")


def _spectrum_bounds(content: xr.Dataset) -> dict[str, list[float]]:
    planes = {"kx": content["content_x"], "ky": content["content_y"], "kz": content["content_x"]}
    strong = {name: plane[name].values[(plane >= 0.5).any(set(plane.dims) - {name})] for name, plane in planes.items()}
    return {name: [float(values.min()), float(values.max())] for name, values in strong.items()}


def _target_point(problem: TomographyProblem, point: ArrayLike | None) -> Reals:
    axes = (problem.voxels.x, problem.voxels.y, problem.voxels.z)
    lower = np.array([axis[0] for axis in axes])
    upper = np.array([axis[-1] for axis in axes])
    chosen = (lower + upper) / 2 if point is None else np.asarray(point, dtype=float)
    if chosen.shape != (3,) or not np.all((chosen >= lower - 1e-9) & (chosen <= upper + 1e-9)):
        raise InputError(
            f"the point {chosen.tolist()} is not in the image, which reaches from {lower.tolist()} to {upper.tolist()};"
            " z points up. Move it, or change imaging.tomography.x, y and z"
        )
    return chosen


def plan_survey(setup: Setup | Scenario, point: ArrayLike | None = None, job: Job | None = None) -> SurveyPlan:
    """Return what a scenario's scan and band resolve around `point`, [x, y, z] in m: by default the image's middle."""
    setup = setup.setup() if isinstance(setup, Scenario) else setup
    if setup.dimensions != 3:
        raise InputError(f'{setup.name} is 2-D, and the planner is for 3-D surveys; start from "contactless-3d"')
    if setup.antenna.currents != "point":
        warn(f"the planner stands a dipole along y in for the {setup.antenna.kind} antenna")
    settings = setup.imaging.tomography
    if settings.method == "pseudo-3d":
        warn("the plan is for full 3-D imaging, not for pseudo-3d")
        setup = setup.replace(imaging=setup.imaging.replace(tomography=settings.replace(method="auto")))
    problem = build_tomography_problem(setup.positions(), setup.frequencies(), setup)
    where = _target_point(problem, point)
    arrays = xr.Dataset()
    kept = None
    data = problem.model.point_data(where)
    if np.abs(data).max() < _SILENT / np.linalg.norm(problem.model.positions - where, axis=1).max() ** 2:
        raise InputError(f"these dipoles hear nothing from {where.tolist()}; turn them, or choose another point")
    if problem.method == "iterative":
        spread, filtered, _ = invert_iteratively(problem, data)
        content = _spectral_content(problem, spread)
    else:
        svd = decompose(problem.model, problem.voxels, problem.range_db, job or Job())
        spread = svd.invert(data)
        filtered = svd.filtered(data)
        kept = svd.kept
        content = _spectral_content(problem, svd.right.conj())
        arrays["singular_values"] = ("order", svd.values / svd.values[0])
    cuts = _cuts(problem, where, filtered)
    crossings = _crossings(problem, where)
    arrays["point_spread"] = problem.as_image(np.abs(spread) / np.abs(spread).max(), long_name="point spread")
    arrays["crossings"] = (("position", "axis"), crossings)
    for name, (places, values) in cuts.items():
        arrays[f"cut_{name}"] = xr.DataArray(values, {f"along_{name}": places})
    return SurveyPlan(
        point=tuple(where.tolist()),
        method="iterative" if kept is None else "tsvd",
        resolution={name: half_power_width(*cut) for name, cut in cuts.items()},
        formula_resolution=_formula_resolution(problem, where),
        aperture=_aperture(problem, where, crossings),
        spectrum=_spectrum_bounds(content),
        sampling=_sampling(problem, where),
        singular_values=kept,
        entropy=entropy(arrays["point_spread"]),
        arrays=arrays.merge(content),
    )
