"""3-D tomography beside SciPy's LSQR, at the size of Gennarelli et al. (2023) and at ten times its area.

Each solver runs in a process of its own, on the echo of a point between the voxels' centres in 0 dB of noise. The data
come from the ray model that both invert, so the position errors compare the solvers and say nothing of that model.
"""

import json
import sys
from collections.abc import Iterator

import numpy as np
import xarray as xr
from measuring import Row, Usage, command
from scipy.sparse.linalg import LinearOperator, lsqr

from gprbed.geometries.base import Complexes
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.imaging.contactless.ray_convolution import Convolution
from gprbed.harness.methods.imaging.contactless.tomography import (
    TomographyProblem,
    build_tomography_problem,
    tomographic_image,
)
from gprbed.harness.numerics.peaks import peak_point
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.schema import Setup
from gprbed.solvers.jobs.job import Job

_POINT = np.array([1.32, 0.77, -0.51])
_SIDES = {"paper": 2.0, "grid": 6.5, "flight": 6.5}  # m; 6.5² is 10.6 times 2²
_LABELS = {"paper": "1,681 positions", "grid": "17,161 positions on a grid", "flight": "17,161 on a flight path"}
_MOST_STEPS = 100


def _case(name: str) -> tuple[Setup, TomographyProblem]:
    side = {"stop": _SIDES[name]}
    settings = {"scan": {"x": side, "y": side}, "imaging.tomography": {"x": side, "y": side, "time_zero": 0.0}}
    setup = load_scenario("contactless-3d", settings | {"imaging.tomography.clutter": "none"}).setup()
    positions = setup.positions()
    if name == "flight":
        time = np.arange(len(positions))[:, None]
        positions += [0.02, 0.04, 0.15] * np.sin(time * [0.31, 0.043, 0.017])
    return setup, build_tomography_problem(positions, setup.frequencies(), setup)


def _stored(problem: TomographyProblem) -> LinearOperator:
    """Return the model as one matrix in single precision, which is never copied."""
    rows = len(problem.model.positions)
    matrix = np.empty((len(problem.band) * rows, problem.voxels.count), dtype=np.complex64)
    for number, kernel in enumerate(problem.model.kernels(problem.voxels)):
        matrix[number * rows : (number + 1) * rows] = kernel
    return LinearOperator(
        matrix.shape,
        lambda values: matrix @ values.astype(np.complex64),
        lambda data: (data.conj().astype(np.complex64) @ matrix).conj(),
        dtype=np.complex64,
    )


def _convolved(problem: TomographyProblem) -> LinearOperator:
    """Return gprbed's own FFT operator, for the surveys whose matrix would take 113 GB."""
    operator, shape = Convolution.of(problem.model, problem.voxels), (len(problem.band), len(problem.model.positions))
    return LinearOperator(
        (shape[0] * shape[1], problem.voxels.count),
        lambda values: operator.forward(values).ravel(),
        lambda data: operator.adjoint(data.reshape(shape).astype(np.complex64)),
        dtype=np.complex64,
    )


def _by_lsqr(operator: LinearOperator, data: Complexes, noise: Complexes) -> tuple[Complexes, int]:
    """Stop when the residual has fallen to the noise, whose level LSQR is told (the discrepancy principle)."""
    share = np.linalg.norm(noise) / np.linalg.norm(data)
    values, _, steps, *_ = lsqr(operator, data.ravel() / np.abs(data).max(), atol=0, btol=share, iter_lim=_MOST_STEPS)
    return values, steps


def _quality(image: xr.DataArray) -> dict[str, float]:
    """Return the peak's distance from the point in m, and the number of voxels over half of the peak."""
    error = np.linalg.norm(peak_point(image) - _POINT)
    return {"error": float(error), "spot": int((image > image.max() / 2).sum())}


def _invert(name: str, solver: str) -> dict[str, float]:
    setup, problem = _case(name)
    echo = problem.model.point_data(_POINT).T * problem.band
    noise = np.random.default_rng(0).normal(size=(*echo.shape, 2)) @ [1, 1j]
    noise *= np.linalg.norm(echo) / np.linalg.norm(noise)
    if solver == "gprbed":
        survey = Survey.from_spectra(echo + noise, problem.model.positions, problem.band)
        return _quality(tomographic_image(survey, setup, Job(cache=None)))
    operator = _stored(problem) if name == "paper" else _convolved(problem)
    values, steps = _by_lsqr(operator, problem.weighted((echo + noise).T), problem.weighted(noise.T))
    return _quality(problem.as_image(np.abs(values))) | {"steps": steps}


def _told(usage: Usage) -> str:
    found = json.loads(usage.output)
    steps = f", {found['steps']} steps, {usage.megabytes:.0f} MB" if "steps" in found else ""
    return f"{1e3 * found['error']:.0f} mm off, spot of {found['spot']} voxels{steps}"


def rows() -> Iterator[Row]:
    for name, label in _LABELS.items():
        ours, theirs = (command(sys.executable, __file__, name, solver) for solver in ("gprbed", "lsqr"))
        baseline = "LSQR on the stored matrix" if name == "paper" else "LSQR on gprbed's operator"
        yield ours.row(f"tomography, {label}: {_told(ours)}", f"{baseline}: {_told(theirs)}", theirs.seconds)


if __name__ == "__main__":
    print(json.dumps(_invert(*sys.argv[1:])))
