"""3-D tomography at the size of Gennarelli et al. (2023) and at ten times its area, and the whole `contactless-3d`."""

import json
import sys
import tempfile
from collections.abc import Iterator

import numpy as np
from measuring import Row, command, gprbed, timed

from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.imaging.contactless.tomography import TomographyProblem, pose_problem, tomographic_image
from gprbed.harness.numerics.peaks import peak_point
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.schema import Setup
from gprbed.solvers.jobs.job import Job

_POINT = np.array([1.3, 0.8, -0.5])
_SIDES = {"paper": 2.0, "grid": 6.5, "flight": 6.5}  # m; 6.5² is 10.6 times 2²


def _case(name: str) -> tuple[Setup, TomographyProblem]:
    side = {"stop": _SIDES[name]}
    settings = {"scan": {"x": side, "y": side}, "imaging.tomography": {"x": side, "y": side, "time_zero": 0.0}}
    setup = load_scenario("contactless-3d", settings | {"imaging.tomography.clutter": "none"}).setup()
    positions = setup.positions()
    if name == "flight":
        time = np.arange(len(positions))[:, None]
        positions += [0.02, 0.04, 0.15] * np.sin(time * [0.31, 0.043, 0.017])
    return setup, pose_problem(positions, setup.frequencies(), setup)


def _invert(name: str) -> None:
    """Image a point in 0 dB of noise. Only the cost is measured here, so the data may be the operator's own."""
    setup, problem = _case(name)
    data = problem.model.point_data(_POINT).T * problem.band
    noise = np.random.default_rng(0).normal(size=(*data.shape, 2)) @ [1, 1j]
    data += noise * np.linalg.norm(data) / np.linalg.norm(noise)
    image = tomographic_image(Survey.from_spectra(data, problem.model.positions, problem.band), setup, Job(cache=None))
    assert np.allclose(peak_point(image), _POINT)


def _dense_svd_seconds() -> float:
    """Time LAPACK's SVD on every sixth row and column of the paper's operator; it takes the cube of that longer."""
    problem = _case("paper")[1]
    sample = np.vstack([kernel[::6, ::6].astype(complex) for kernel in problem.model.kernels(problem.voxels)])
    return 6**3 * timed(lambda: np.linalg.svd(sample, full_matrices=False))


def _whole_run() -> Row:
    settings = ["solver.name=gprmax", "solver.gprmax.cell=[0.025,0.025,0.0125]", "scan.path=[[1,1,1]]"]
    coarse = [f"--set={setting}" for setting in (*settings, "solver.gprmax.time_window=2.6e-8")]
    with tempfile.TemporaryDirectory() as folder:
        run = gprbed("run", "contactless-3d", "-o", f"{folder}/run")
        one = gprbed("simulate", "contactless-3d", "-o", f"{folder}/one", "--json", *coarse)
    scaled = 1681 * one.seconds / json.loads(one.output)["provenance"][0]["runs"]
    name, baseline = "run contactless-3d, uncached", "gprMax on coarse cells, its mean run scaled to 1,681"
    return Row(name, run.seconds, baseline, scaled, "10 min", run.seconds <= 600, run.megabytes)


def rows() -> Iterator[Row]:
    dense, paper = _dense_svd_seconds(), command(sys.executable, __file__, "paper")
    name, met = (
        "tomography: 1,681 positions, 9 frequencies, 9,261 voxels",
        paper.seconds <= 20 and paper.megabytes <= 1000,
    )
    yield Row(name, paper.seconds, "dense SVD, sampled and scaled", dense, "20 s, 1 GB", met, paper.megabytes)
    for case, label in (("grid", "on a grid"), ("flight", "on a bobbing flight path")):
        large = command(sys.executable, __file__, case)
        name, scaled = f"tomography: 17,161 positions {label}, 91,476 voxels", 1000 * dense
        yield Row(
            name,
            large.seconds,
            "dense SVD, sampled and scaled",
            scaled,
            "4 GB",
            large.megabytes <= 4000,
            large.megabytes,
        )
    yield _whole_run()


if __name__ == "__main__":
    _invert(sys.argv[1])
