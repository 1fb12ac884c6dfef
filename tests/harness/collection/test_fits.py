"""Collections under an antenna's equivalent: what is fitted, when, and what is solved only once."""

import pickle

import numpy as np
import pytest

from gprbed import GprbedWarning, InputError, Job, generate, load_scenario, simulate
from gprbed.harness.collection import fits, standards
from gprbed.solvers.equivalent import library
from gprbed.solvers.equivalent.files import as_arrays, from_arrays

pytestmark = pytest.mark.full
LEVEL = {"box": False, "targets.pipe": False, "scan.x": [0.0], "sweep.points": 3, "vary": False}
ON_CONCRETE = """
materials.concrete = { eps_r = 7.0, sigma = 0.01 }
layers.slab = { material = "concrete" }
antenna = { kind = "commercial", model = "gssi-1500" }
sweep = { start = 3e8, stop = 3.5e9, points = 5 }
solver.name = "fem"
[vary]
"materials.concrete.eps_r" = { uniform = [5, 9] }
"""


def level(vary):
    return load_scenario(load_scenario("sandbox-3d", LEVEL), {"vary": vary})


@pytest.fixture
def fitted_bands(monkeypatch):
    """Let the shipped guide stand in for gprMax's fit, and list the band of each fit that is made."""
    shipped, bands = library.equivalent_of(level({}), Job(1)), []

    def fit(probing, job):
        def compute():
            bands.append(probing.band)
            return as_arrays(shipped)

        return from_arrays(job.cached("equivalent", probing, compute), "the stand-in")

    monkeypatch.setattr(library, "fit_by_gprmax", fit)
    monkeypatch.setattr(fits, "fit_by_gprmax", fit)
    return bands


def test_each_equivalent_is_fitted_once_even_without_a_cache(fitted_bands, tmp_path):
    bands = [(1.4e9, 2.0e9), (1.4e9, 2.1e9)]
    scenario = level({"solver.equivalent.band": {"grid": [list(band) for band in bands]}})
    scenario = load_scenario(scenario, {"solver.name": "fem"})
    with pytest.warns(GprbedWarning, match="for 2 equivalents of the antenna, one for each band"):
        samples = generate(scenario, 4, tmp_path / "samples", one_instrument=True, job=Job(1, None))
    assert (len(samples), fitted_bands) == (4, bands)


def test_a_worker_with_no_cache_of_its_own_gets_the_lent_equivalent():
    lender = fits._LendingCache()
    Job(1, lender).cached("equivalent", "key", lambda: {"own": np.ones(2)})
    job = fits.with_fitted(Job(1, None), pickle.loads(pickle.dumps(lender.fitted)))
    assert job.cached("equivalent", "key", lambda: {"own": np.zeros(2)})["own"].all()


def test_a_fit_for_each_top_material_is_costed_before_any_starts(tmp_path):
    (path := tmp_path / "slab.toml").write_text(ON_CONCRETE)
    job = Job(1, confirm=lambda cost: False)
    with pytest.raises(InputError, match="core-hours for 30 equivalents of the antenna, one for each top material"):
        generate(path, 30, tmp_path / "slabs", job=job)
    assert not list(tmp_path.rglob("*.npz"))


def test_samples_share_the_plate_and_keep_their_own_ground(tmp_path, monkeypatch):
    solved = []
    monkeypatch.setattr(standards, "_solved", {})
    monkeypatch.setattr(standards, "ideal_survey", lambda scene, job: solved.append(scene) or simulate(scene, job=job))
    scenario = level({"materials.sand.eps_r": {"uniform": [2, 5]}, "calibration.antenna.x": {"grid": [[0.0], [0.1]]}})
    pairs = generate(scenario, 4, tmp_path / "samples", job=Job(1, None)).pairs()
    assert len(solved) == 2
    assert pairs["standard_plate_x"][:, 0].tolist() == [0.0, 0.1, 0.0, 0.1]
    assert np.abs(pairs["ideal"][0] - pairs["ideal"][2]).max() > 1e-3


@pytest.mark.parametrize(("name", "settings"), [("sandbox-3d", LEVEL), ("bowtie-gpr", {"sweep.points": 3})])
def test_the_pairs_of_a_real_antenna_differ_by_the_benchs_true_terms(name, settings, tmp_path):
    errors = {"bench.preset": "ideal", "bench.error_box": 1, "vary": {"antenna.height": {"uniform": [0.15, 0.2]}}}
    scenario = load_scenario(load_scenario(name, settings), errors)
    samples = generate(scenario, 2, tmp_path / "samples", one_instrument=True, job=Job(1))
    pairs, first = samples.pairs(), samples[0]
    assert "equivalent" in samples.sample(0).ideal.provenance[0]
    ideal = pairs["ideal"][..., 0, 0]
    expected = first["true_directivity"] + first["true_tracking"] * ideal / (1 - first["true_source_match"] * ideal)
    np.testing.assert_allclose(pairs["raw"][..., 0, 0], expected, atol=1e-12)
    assert pairs["standard_plate"].shape[2:] == pairs["raw"].shape[2:]
