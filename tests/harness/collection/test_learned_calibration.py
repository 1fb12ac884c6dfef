"""examples/learned-calibration, trained on a few frequencies."""

import importlib
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from gprbed import GprbedWarning, InputError, Job, calibrate, generate, load_scenario, run

pytestmark = [pytest.mark.full, pytest.mark.xdist_group("learned")]
EXAMPLE = Path(__file__).parents[3] / "examples" / "learned-calibration"
FEW = {"sweep.points": 2, "bench.instrument": 0}
STEP = {"calibration.steps": ["learned"], "imaging.method": "none", "inversion.method": "none", "expect": False}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example's module, with its entry point offered as an installed package would."""
    pytest.importorskip("sklearn")
    entries = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]["gprbed.methods"]
    info = tmp_path_factory.mktemp("site") / "learned-0.1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: learned\nVersion: 0.1.0\n")
    (info / "entry_points.txt").write_text(f"[gprbed.methods]\nlearned = {entries['learned']}\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(info.parent)
        patch.syspath_prepend(EXAMPLE)
        yield importlib.import_module("learned_model")
    for name in ("learned_model", "learned_step"):
        sys.modules.pop(name, None)


@pytest.fixture(scope="module")
def trained(example, tmp_path_factory):
    """Settings that calibrate by a model of one instrument."""
    folder = tmp_path_factory.mktemp("learned")
    samples = generate(EXAMPLE / "layers.toml", 40, folder / "pairs", settings=FEW, seed=1, job=Job(1))
    example.Model.trained(samples).save(folder / "model.npz")
    return FEW | STEP | {"options.learned.model": str(folder / "model.npz")}


def test_the_step_calibrates_a_pipe_that_it_never_saw_in_a_run(trained):
    score = run(EXAMPLE / "pipes.toml", settings=trained, job=Job(1))
    assert score.metrics["calibration_error"] < 0.05 < 0.5 < score.metrics["uncalibrated_error"]
    assert not score.estimate.doubts


def test_another_instrument_is_doubted(trained):
    with pytest.warns(GprbedWarning, match="the plate does not read as in training"):
        score = run(EXAMPLE / "layers.toml", settings=trained | {"bench.instrument": 5}, job=Job(1))
    assert score.estimate.trusted is False


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sweep.points": 3}, "1.725 GHz is none of them"),
        ({"antenna.length": 0.08}, "another antenna, whose length is 0.075"),
        ({"calibration.steps": ["sol", "learned"]}, "must be the only one"),
        ({"options.learned.model": str(EXAMPLE / "pipes.toml")}, "no model that this example has trained"),
        ({"options.learned.model": "absent.npz"}, "cannot read the model"),
    ],
)
def test_a_run_that_the_model_does_not_suit_is_refused(trained, changes, cause):
    with pytest.raises(InputError, match=cause):
        run(load_scenario(EXAMPLE / "layers.toml", trained | {"solver.name": "fem"} | changes), job=Job(1))


def test_a_model_of_many_instruments_reads_a_new_one_from_its_plate(example, tmp_path):
    few = {"sweep.points": 2}
    samples = generate(EXAMPLE / "layers.toml", 110, tmp_path / "pairs", settings=few, split=(90, 0, 10), job=Job(1))
    example.Model.trained(samples.split("train")).save(tmp_path / "model.npz")
    model, unseen = example.Model.load(tmp_path / "model.npz"), samples.split("test").pairs()
    raw, plates, ideal = (unseen[name][..., 0, 0] for name in ("raw", "standard_plate", "ideal"))
    found = [model.corrected(*sweeps, np.arange(2)) for sweeps in zip(raw, plates, strict=True)]
    assert np.linalg.norm(found - ideal) < 0.05 * np.linalg.norm(ideal) < 0.1 * np.linalg.norm(raw - ideal)

    sample = samples.sample(0)
    chosen = {"scenario": sample.scenario, "settings": {"options.learned.model": str(tmp_path / "model.npz")}}
    with pytest.raises(InputError, match="needs the standard 'plate'"):
        calibrate(sample.measurement.raw, ["learned"], **chosen)
    with pytest.raises(InputError, match="takes raw data"):
        calibrate(sample.measurement, ["sol", "learned"], **chosen)
