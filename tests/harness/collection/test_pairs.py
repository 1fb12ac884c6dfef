"""Raw and ideal sweeps as pairs, and one instrument for a whole collection."""

import numpy as np
import pytest

from gprbed import GprbedWarning, InputError, Job, export_training, generate, load_scenario, open_collection

DIPOLES = """
materials.soil = { eps_r = 5.0, sigma = 0.005 }
layers.soil = { material = "soil" }
antenna = { kind = "dipole", height = 0.1, offset = [0.1, 0, 0] }
sweep = { start = 8e8, stop = 3e9, points = 5 }
solver.name = "layered"
bench = { preset = "ideal", antenna = 1, noise = 1e-9 }
[vary]
"materials.soil.eps_r" = { uniform = [3, 15] }
"antenna.height" = { uniform = [0.05, 0.3] }
"""


@pytest.fixture
def dipoles(tmp_path):
    path = tmp_path / "dipoles.toml"
    path.write_text(DIPOLES)
    return path


def misfit_of_three_terms(pairs):
    """Return what is left of raw = a + b·ideal + c·ideal·raw, fitted over all samples at the first frequency."""
    raw, ideal = (pairs[name][:, 0, 0, 0, 0] for name in ("raw", "ideal"))
    columns = np.column_stack([np.ones_like(raw), ideal, ideal * raw])
    fitted = columns @ np.linalg.lstsq(columns, raw, rcond=None)[0]
    return np.linalg.norm(fitted - raw) / np.linalg.norm(raw)


@pytest.mark.full
def test_one_error_model_explains_all_samples_of_one_instrument_only(gprbed, dipoles):
    assert gprbed("generate", dipoles, "-n", 6, "-o", "one", "--one-instrument", "-j", 1).code == 0
    one = open_collection("one")
    assert misfit_of_three_terms(one.pairs()) < 1e-5
    assert misfit_of_three_terms(generate(dipoles, 6, "many", job=Job(1)).pairs()) > 0.01
    np.testing.assert_array_equal(one.remake(4).measurement.raw.total, one[4]["raw"])
    assert "All samples share instrument 0" in (one.folder / "README.md").read_text(encoding="utf-8")
    assert len(generate(dipoles, 7, "one", one_instrument=True, job=Job(1))) == 7
    assert "differs in bench" in gprbed("generate", dipoles, "-n", 8, "-o", "one").err

    same = {"bench.instrument": 0}
    later = generate(dipoles, 1, "later", seed=5, settings=same, one_instrument=True, job=Job(1))
    np.testing.assert_array_equal(later[0]["true_antenna_feedback"], one[0]["true_antenna_feedback"])


def test_one_instrument_refuses_a_table_that_varies_it(dipoles, tmp_path):
    varied = load_scenario(dipoles, {"vary": {"bench.error_box": [1, 2]}})
    with pytest.raises(InputError, match=r"bench.error_box gives each sample another instrument"):
        generate(varied, 2, tmp_path / "no", one_instrument=True)


def test_the_export_stacks_each_split_as_the_samples_own_files_hold_it(roads, tmp_path):
    with pytest.warns(GprbedWarning, match="sweeps have no pictures"):
        assert export_training(roads, tmp_path / "sweeps", "sweeps", raw=True).sweeps == 20
    for split, folder in (("train", "train"), ("validation", "val"), ("test", "test")):
        written = {path.stem: np.load(path, mmap_mode="r") for path in (tmp_path / "sweeps" / folder).iterdir()}
        rows = roads.index[roads.index["split"] == split]
        assert written["sample"].tolist() == rows.index.tolist()
        with np.load(roads.folder / rows["file"].iloc[-1]) as last:
            for name in ("raw", "ideal", "frequency", "x", "standard_plate", "standard_plate_y"):
                np.testing.assert_array_equal(written[name][-1], last[name])
        np.testing.assert_equal(written, roads.split(split).pairs())


@pytest.mark.full
def test_what_has_no_pairs_of_one_shape_is_refused(gprbed, dipoles, tmp_path):
    ragged = load_scenario(dipoles, {"vary": {"sweep.points": {"grid": [4, 5]}}})
    samples = generate(ragged, 2, "ragged", split=(1, 0, 0), job=Job(1))
    refused = gprbed("export", "ragged", "--format", "sweeps", "-o", "sweeps")
    assert refused.code == 2
    assert "sample 0 has the shape (4,) and sample 1 has the shape (5,)" in refused.err
    assert not (tmp_path / "sweeps").exists()
    with pytest.raises(InputError, match="has no pairs"):
        samples.split("test").pairs()
    assert "only a collection has ideal sweeps" in gprbed("export", dipoles, "--format", "sweeps").err
