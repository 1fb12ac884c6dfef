"""`--like` on folders of pictures, scenes that are recorded again, batches, and the family of walls."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from gprbed import InputError, Job, generate, load_scenario, open_collection, write_survey
from gprbed.harness import Survey
from gprbed.harness.collection.collating import padded_batch
from gprbed.harness.collection.drawing import Variation
from gprbed.harness.collection.like import matched
from gprbed.harness.collection.real_lines import read_lines

EXAMPLE = Path(__file__).parents[3] / "examples" / "wall-detector"
WINDOW = 6e-9
ROW = """
extends = "rebar"
scan.x = { start = -0.2, stop = 0.2, step = 0.008 }
scene.edges = false
scene.floor = "concrete"
pulse = { frequency = 1.1e9, window = 3.5e-9 }
sweep = { start = 1.8e8, stop = 2.88e9, points = 16 }
materials.concrete.heterogeneity = false
solver.fem.refinement = 0.3
targets = { lower_bar = false, duct = false, void = false, bar.centre = [0.0, -0.07] }
[vary]
inherit = false
"targets.bar.count" = { grid = [5, 1, 0] }
"targets.bar.pitch" = [0.08]
"bench.radar.noise" = { uniform = [0.001, 0.004] }
"bench.radar.pace" = [0.0]
"""
pytestmark = [pytest.mark.xdist_group("rows"), pytest.mark.filterwarnings("ignore:.*(no effect|grids|units are SI)")]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "row.toml"
    path.write_text(ROW)
    return generate(path, 3, tmp_path_factory.mktemp("rows"), split=(100, 0, 0), job=Job(1))


def ricker(times, delay):
    squared = (np.pi * 1.1e9 * (times - delay)) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def painted(step=0.004, sign=1, delay=1.2e-9, samples=192):
    """Return the traces of a direct wave and of hyperbolas 0.2 m apart, which no solver made, and their times."""
    x, times = np.arange(0, 0.8, step), WINDOW / samples * np.arange(samples)
    paths = [np.hypot(x - at, 0.06)[:, None] for at in (0.1, 0.3, 0.5, 0.7)]
    echoes = sum(0.45 * (0.06 / path) ** 3 * ricker(times, delay + 2 * path / 1.1e8) for path in paths)
    noise = 0.003 * np.random.default_rng(0).standard_normal(echoes.shape)
    return sign * (ricker(times, delay) + echoes + noise), times


def save(path, traces, white=0.5):
    Image.fromarray(np.rint(127.5 + 127.5 * np.clip(traces.T / white, -1, 1)).astype(np.uint8)).save(path)


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    save(folder / "fine.png", painted(0.002, delay=1.6e-9)[0])
    save(folder / "reversed.PNG", painted(0.006, sign=-1, samples=128)[0])
    return folder


def test_each_bar_of_a_dense_row_has_its_own_box(rows):
    sample = rows[0]
    boxes, centres = sample["target_box"], sample["target_centre"][:, 0]
    assert sample["target_visible"].tolist() == [True] * 5
    holds = (boxes[:, :1] < centres) & (centres < boxes[:, 1:2])
    assert np.array_equal(holds, np.eye(5)) and np.diff(boxes[:, 2:]).max() < 2 / 1.1e9


def test_boxes_follow_the_echoes_under_an_uneven_pace(rows):
    takes = [each for each in rows.recordings(4, settings={"bench.radar.pace": 0.6}) if each["sample"] == 1]
    brightest = [each["x"][np.abs(each["bscan"] - np.median(each["bscan"], 0)).max(1).argmax()] for each in takes]
    assert np.ptp(brightest) > 0.04
    assert [each["target_apex"][0, 0] for each in takes] == pytest.approx(brightest, abs=0.025)


def test_recordings_repeat_with_their_seed_and_keep_the_scene(rows):
    first, again, other = ([*rows.recordings(2, settings={"seed": seed})] for seed in (1, 1, 2))
    assert [int(each["sample"]) for each in first] == [0, 0, 1, 1, 2, 2]
    assert np.array_equal(first[0]["bscan"], again[0]["bscan"])
    assert not np.array_equal(first[0]["bscan"], first[1]["bscan"])
    assert not np.array_equal(first[0]["bscan"], other[0]["bscan"])
    assert np.allclose(first[1]["bscan_clean"], rows[0]["bscan_clean"])
    turned = rows.scenario.replace(vary={"bench.radar.polarity": [-1]})
    assert np.allclose(next(rows.recordings(1, radar=turned))["bscan_clean"], -rows[0]["bscan_clean"])
    with pytest.raises(InputError, match="solved again"):
        rows.recordings(1, settings={"antenna.height": 0.01})


def test_a_clipped_direct_wave_is_restored(pictures):
    line = read_lines(pictures / "fine.png", WINDOW)[0]
    wave, times = line.radargram.direct_wave, line.radargram.traces.times
    assert line.clipping == pytest.approx(0.5, rel=0.15)
    assert np.corrcoef(wave, ricker(times, 1.6e-9))[0, 1] > 0.98


def test_samples_take_each_pictures_polarity_time_zero_and_scale(gprbed, rows, pictures):
    like = ("--like", pictures, "--window", WINDOW)
    finished = gprbed("generate", rows.folder / "scenario.toml", "-n", 3, "-o", "like", "-j", 1, *like)
    assert finished.code == 0, finished.err
    made = open_collection("like")
    fine, coarse = made.scenario.vary["bench.radar"]
    assert coarse["picture_step"] / fine["picture_step"] == pytest.approx(3, rel=0.15)
    assert coarse["polarity"] == -fine["polarity"]
    assert coarse["start"] - fine["start"] == pytest.approx(0.4e-9, abs=0.05e-9)
    for sample, name in zip(made, made.index["bench.radar.name"], strict=True):
        real = np.median(np.array(Image.open(pictures / name)) - 127.5, axis=1)
        early = slice(len(real) // 3)
        assert np.corrcoef(np.median(sample["bscan"], axis=0)[early], real[early])[0, 1] > 0.9
        assert all(not np.isnan(values).any() for values in sample.values() if values.dtype.kind in "fc")
    assert Image.open("like/like.png").width > 1000 and len(made.index.columns) < 40
    assert gprbed("export", "like", "--format", "yolo", "-o", "yolo").code == 0
    size = Image.open(next(Path("yolo/images").rglob("000000.png"))).size
    assert size == (round(0.4 / made[0]["picture_step"]), len(made[0]["time"]))


@pytest.mark.full
def test_like_finds_the_gain_and_the_shielding_of_radargrams(rows, tmp_path):
    found = []
    for name, gain, shielding in (("plain", 0.0, 0.0), ("gained", 12.0, 6.0)):
        (tmp_path / name).mkdir()
        settings = {"bench.radar.gain_db": gain, "bench.radar.shielding_db": shielding, "bench.radar.noise": 1e-4}
        lone_bars = [each for each in rows.recordings(2, settings=settings) if each["sample"] == 1]
        for number, each in enumerate(lone_bars):
            write_survey(Survey.from_traces(each["bscan"], each["x"], each["time"]), tmp_path / name / f"{number}.nc")
        vary = matched(rows.scenario, tmp_path / name, None, Job(1))[0].vary
        found.append([np.mean(vary[f"bench.radar.{key}"]["uniform"]) for key in ("gain_db", "shielding_db")])
    assert np.subtract(found[1], found[0]) == pytest.approx([12, 6], abs=3)


@pytest.mark.parametrize(
    ("like", "window", "message"),
    [("", None, "give `window`"), ("", 1e-6, "check `window`"), ("", -1.0, "cannot be"), ("..", WINDOW, "no pictures")],
)
def test_like_names_what_a_folder_lacks(pictures, tmp_path, like, window, message):
    with pytest.raises(InputError, match=message):
        generate("walls", 1, tmp_path / "set", like=pictures / like, window=window)
    assert not (tmp_path / "set").exists()


def test_what_like_passes_over_is_named(tmp_path):
    Image.fromarray(np.random.default_rng(0).integers(20, 235, (64, 64), np.uint8)).save(tmp_path / "noise.png")
    save(tmp_path / "grey.png", painted()[0])
    Image.open(tmp_path / "grey.png").convert("RGB").resize((150, 100)).save(tmp_path / "small.jpg", quality=95)
    (tmp_path / "notes.doc").write_text("mine")
    with pytest.warns(UserWarning) as said:
        lines = read_lines(tmp_path, WINDOW)
    assert [line.radargram.name for line in lines] == ["grey.png", "small.jpg"]
    assert lines[1].radargram.frequency == pytest.approx(lines[0].radargram.frequency, rel=0.05)
    assert all(name in " ".join(str(each.message) for each in said) for name in ("noise.png", "notes.doc"))


def test_a_batch_is_filled_up_to_its_most_targets(rows):
    batch = padded_batch(list(rows), ["duct", "bar"])
    assert batch["target_label"].tolist() == [[1] * 5, [1, -1, -1, -1, -1], [-1] * 5]
    assert batch["target_box"].shape == (3, 5, 4) and np.array_equal(batch["target_box"][1, :1], rows[1]["target_box"])
    assert batch["target_class"][1] == ["bar"] and batch["bscan"].shape == (3, *rows[0]["bscan"].shape)


def test_each_kind_of_wall_has_its_own_targets():
    variation, seen = Variation.of(load_scenario("walls")), {}
    for number in range(24):
        scenario = variation.draw(1, number).scenario
        seen.setdefault(scenario.layers["wall"].material, set()).update(name.split("_")[0] for name in scenario.targets)
        assert np.dot(scenario.antenna.direction, scenario.antenna.offset) == pytest.approx(0, abs=1e-4)
    assert seen == {"concrete": {"steel", "pipe"}, "brick": {"pipe"}, "hollow": {"cavity", "pipe"}}


@pytest.mark.full
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_data_loader_with_workers_takes_a_collection(rows, start):
    data = pytest.importorskip("torch.utils.data", reason="PyTorch is not installed")
    loader = data.DataLoader(rows, 2, num_workers=2, collate_fn=rows.collate, multiprocessing_context=start)
    first, second = loader
    assert (first["target_label"] >= 0).sum(dim=1).tolist() == [5, 1] and second["target_box"].shape == (1, 0, 4)
    assert np.array_equal(first["bscan"][1].numpy(), rows[1]["bscan"])


@pytest.mark.full
def test_ultralytics_reads_the_export(gprbed, rows, monkeypatch, tmp_path):
    monkeypatch.setenv("YOLO_OFFLINE", "true")
    monkeypatch.setenv("YOLO_AUTOINSTALL", "false")
    monkeypatch.setenv("YOLO_CONFIG_DIR", str(tmp_path))
    ultralytics = pytest.importorskip("ultralytics", reason="Ultralytics is not installed")
    ultralytics.settings.update(sync=False)
    from ultralytics.data import YOLODataset, utils

    monkeypatch.setattr(utils, "check_font", lambda font: None)  # which would download one
    assert gprbed("export", rows.folder, "--format", "yolo", "-o", "yolo").code == 0
    described = utils.check_det_dataset(str(Path("yolo/data.yaml").resolve()), autodownload=False)
    dataset = YOLODataset(described["train"], data=described, imgsz=64, augment=False)
    assert described["names"] == {0: "bar"} and [len(dataset[n]["bboxes"]) for n in range(3)] == [5, 1, 0]


def test_the_examples_average_precision_is_that_of_pycocotools():
    coco, evaluation = pytest.importorskip("pycocotools.coco"), pytest.importorskip("pycocotools.cocoeval")
    scoring, random = runpy.run_path(str(EXAMPLE / "scoring.py")), np.random.default_rng(0)
    corners = random.uniform(0, 200, (40, 2))
    true = np.column_stack([np.arange(40) % 2, corners, corners + 20])
    finds = np.column_stack([true + random.normal(0, 3, (40, 5)) * [0, 1, 1, 1, 1], random.random(40)])

    def listed(rows):
        boxes = [
            {"category_id": int(row[0]), "bbox": [*row[1:3], *row[3:5] - row[1:3]], "score": row[-1]} for row in rows
        ]
        return [box | {"id": n, "image_id": 1, "iscrowd": 0, "area": 400} for n, box in enumerate(boxes, 1)]

    truth = coco.COCO()
    truth.dataset = {
        "info": {},
        "images": [{"id": 1}],
        "categories": [{"id": 0}, {"id": 1}],
        "annotations": listed(true),
    }
    truth.createIndex()
    scored = evaluation.COCOeval(truth, truth.loadRes(listed(finds)), "bbox")
    scored.evaluate(), scored.accumulate(), scored.summarize()
    assert 0.2 < scored.stats[1] < 0.95
    assert scoring["mean_average_precision"]([(finds, true)], 2) == pytest.approx(scored.stats[1], abs=0.005)
    twice = np.array([[0, 0, 0, 10, 10, 0.9], [0, 1, 1, 9, 9, 0.8], [1, 0, 0, 10, 10, 0.7]])
    assert scoring["counts"]([(twice, twice[:1, :5])], 2).precision == pytest.approx(1 / 3)


def example(*arguments):
    command = [sys.executable, EXAMPLE / "run.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})


@pytest.mark.full
def test_the_example_refuses_before_it_trains(pictures, tmp_path):
    (tmp_path / "fine.txt").write_text("0 0.5 0.5 0.1 0.1\n")
    for arguments, message in (((), "give --window"), (("--window", "6e-9"), "would be replaced")):
        finished = example(pictures, "-o", tmp_path, *arguments)
        assert finished.returncode == 2 and message in finished.stderr and "Traceback" not in finished.stderr


@pytest.mark.full
def test_the_example_finds_bars_that_no_solver_made(pictures, tmp_path):
    pytest.importorskip("torchvision", reason="the example's requirements are not installed")
    finished = example(pictures, "--window", str(WINDOW), "-o", tmp_path, "-n", "24", "--steps", "400")
    assert finished.returncode == 0, finished.stderr
    for name in ("fine", "reversed"):
        finds = np.loadtxt(tmp_path / f"{name}.txt", ndmin=2)
        assert np.sort(finds[finds[:, 0] == 0, 1]) == pytest.approx([0.125, 0.375, 0.625, 0.875], abs=0.03)
