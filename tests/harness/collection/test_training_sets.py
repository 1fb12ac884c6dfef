"""Samples in time, their boxes, the exports, and `--like`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy.signal import hilbert

from gprbed.geometries.base import C0
from gprbed.harness import InputError, Job, Survey, generate, load_scenario, open_collection, simulate
from gprbed.harness.collection.exports import _Echo, _voc_object
from gprbed.harness.collection.match_radar import Radargram, match_radar
from gprbed.harness.instruments.bench.radar import Recorder

ROOT = Path(__file__).parents[3]
SLAB = """
extends = "rebar"
scan.x = { start = -0.2, stop = 0.2, step = 0.01 }
scene.edges = { left = -0.3, right = 0.3 }
pulse = { frequency = 1e9, window = 5e-9 }
sweep = { start = 1.2e8, stop = 2.64e9, points = 22 }
materials.concrete.heterogeneity = false
layers.slab.thickness = 0.2
targets = { lower_bar = false, duct = false, void = false, bar.centre = [0.0, -0.06] }
[vary]
inherit = false
"targets.bar.count" = { grid = [1, 0, 2, 1] }
"targets.bar.pitch" = [0.2]
"targets.bar.centre" = { uniform = [[-0.05, -0.09], [0.05, -0.05]] }
"bench.radar.noise" = { grid = [0.003] }
"bench.radar.jitter" = { uniform = [1e-12, 5e-12] }
"""


@pytest.fixture(scope="module")
def slab(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "slab.toml"
    path.write_text(SLAB)
    return path


@pytest.fixture(scope="module")
def slabs(slab, tmp_path_factory):
    return generate(slab, 4, tmp_path_factory.mktemp("slabs"), split=(100, 0, 0), job=Job(1))


def share_in(box, sample, traces):
    energy = np.abs(hilbert(traces)) ** 2
    x, times = sample["x"], sample["time"]
    inside = np.outer((x >= box[0]) & (x <= box[1]), (times >= box[2]) & (times <= box[3]))
    return energy[inside].sum() / energy.sum()


def alone(collection, number, name):
    """Return the echo of one target, from two simulations of its own."""
    scenario = collection.sample(number).scenario
    scenario = scenario.replace(targets={name: scenario.targets[name]}, vary={})
    total, bare = (simulate(each, job=Job(1)).total[..., 0, 0] for each in (scenario, scenario.replace(targets={})))
    return Recorder(scenario).signal(total - bare).real


pytestmark = [pytest.mark.xdist_group("slabs"), pytest.mark.filterwarnings("ignore:.*(no effect|grids)")]


@pytest.mark.full
def test_a_box_holds_the_apex_and_most_of_the_echo(slabs):
    sample = slabs[0]
    (box,), ((x, y),), echo = sample["target_box"], sample["target_centre"], alone(slabs, 0, "bar")
    due = 2 * (0.005 + np.sqrt(7) * (np.hypot(0.03, y) - 0.008)) / C0
    assert box[0] < x < box[1] and box[2] < due < box[3] and sample["target_apex"][0, 1] == pytest.approx(due, rel=0.1)
    assert share_in(box, sample, echo) > 0.75 and np.ptp(box[:2]) < 0.3 and np.ptp(box[2:]) < 3e-9
    assert np.linalg.norm(sample["bscan_clean"] - echo) < 0.03 * np.linalg.norm(echo)


def test_rows_and_empty_scenes_are_labelled(slabs):
    assert slabs[1]["target_box"].shape == (0, 4) and not slabs[1]["bscan_clean"].any() and slabs[1]["bscan"].any()
    assert np.diff(slabs[2]["target_apex"][:, 0]) == pytest.approx(0.2, abs=0.011)
    assert slabs[2]["target_class"].tolist() == ["bar", "bar"] and slabs[2]["target_visible"].all()
    assert slabs[2]["dimensions"] == 2 and "The simulation is 2-D" in (slabs.folder / "README.md").read_text("utf-8")
    assert slabs.to_xarray()["target_box"].shape == (4, 2, 4)


def test_an_echo_under_the_noise_is_marked_and_gets_no_box(gprbed, slab):
    assert gprbed("generate", slab, "-n", 1, "-o", "loud", "-j", 1, "--set", "bench.radar.noise=1").code == 0
    assert not open_collection("loud")[0]["target_visible"].any()
    assert gprbed("export", "loud", "--format", "yolo", "-o", "yolo", "--json").json["faint"] == 1
    assert next(Path("yolo/labels").rglob("*.txt")).read_text() == ""
    for flags, marks in (([], []), (["--faint"], ["1"])):  # Detectron2 trains on difficult objects too
        assert gprbed("export", "loud", "--format", "voc", "-o", "voc", *flags).code == 0
        assert [mark.text for mark in ElementTree.parse("voc/Annotations/000000.xml").iter("difficult")] == marks


def test_pycocotools_scores_the_export_against_itself_at_one(gprbed, slabs):
    coco, evaluation = pytest.importorskip("pycocotools.coco"), pytest.importorskip("pycocotools.cocoeval")
    assert gprbed("export", slabs.folder, "--format", "coco", "-o", "coco").code == 0
    truth = coco.COCO("coco/annotations/instances_train.json")
    found = truth.loadRes([box | {"score": 1.0} for box in truth.dataset["annotations"]])
    scored = evaluation.COCOeval(truth, found, "bbox")
    scored.evaluate(), scored.accumulate(), scored.summarize()
    assert scored.stats[0] == pytest.approx(1) and (len(truth.imgs), len(truth.anns)) == (4, 4)
    for box in truth.dataset["annotations"]:
        rows, columns = np.nonzero(truth.annToMask(box))
        assert [columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1] == pytest.approx(box["bbox"], abs=1.2)


def test_trainers_find_the_splits_that_they_need(gprbed, slabs):
    assert "no val samples" in gprbed("export", slabs.folder, "--format", "yolo", "-o", "yolo").err
    assert Path("yolo/data.yaml").read_text().startswith("train: images/train\nval: images/train\nnc: 1\n")
    assert gprbed("export", slabs.folder, "--format", "voc", "-o", "VOCdevkit/VOC2012").code == 0
    assert Path("VOCdevkit/VOC2012/ImageSets/Main/trainval.txt").read_text().split() == [f"00000{n}" for n in range(4)]


@pytest.mark.parametrize("edge", [None, 0, 1, 2, 3])
def test_a_box_at_any_edge_is_truncated(edge):
    box = np.where(np.arange(4) == edge, [0, 0, 1, 1], [0.2, 0.3, 0.6, 0.7])
    assert dict(_voc_object(_Echo(0, box, True), "bar", (200, 100)))["truncated"] == (edge is not None)


def test_all_formats_put_the_box_on_the_echo_in_the_picture(gprbed, slabs):
    for layout in ("yolo", "COCO", "voc"):
        assert gprbed("export", slabs.folder, "--format", layout, "-o", layout.lower(), "--size", "200x100").code == 0
    _, x, y, width, height = np.loadtxt("yolo/labels/train/000000.txt") * [1, 200, 100, 200, 100]
    corners = [x - width / 2, y - height / 2, x + width / 2, y + height / 2]
    coco = json.loads(Path("coco/annotations/instances_train.json").read_text())["annotations"][0]["bbox"]
    voc = [int(edge.text) for edge in ElementTree.parse("voc/Annotations/000000.xml").find("object/bndbox")]
    assert coco == pytest.approx([*corners[:2], width, height], abs=0.01) and voc == pytest.approx(corners, abs=1.01)
    contrast = (np.array(Image.open("yolo/images/train/000000.png")) - 127.5) ** 2
    assert contrast[voc[1] : voc[3], voc[0] : voc[2]].mean() > 1.5 * contrast.mean()


def test_pairs_have_the_ground_the_way_up_that_the_bscan_has(gprbed, slabs):
    assert gprbed("export", slabs.folder, "--format", "pairs", "-o", "pairs").code == 0
    axes = json.loads(Path("pairs/axes.json").read_text())
    x, y = slabs[0]["target_centre"][0]
    rows, columns = np.nonzero(np.load("pairs/train/metal/000000.npy"))
    assert [np.take(axes["map_x"], columns).mean(), np.take(axes["map_y"], rows).mean()] == pytest.approx(
        [x, y], abs=3e-3
    )
    assert np.array_equal(np.load("pairs/train/bscan/000000.npy"), slabs[0]["bscan"].T)


@pytest.mark.parametrize(
    ("flags", "message"), [("--format yollo", "yolo"), ("--format voc --size 0x4", "whole"), ("--format voc -o .", "")]
)
def test_bad_exports_are_refused(gprbed, slabs, flags, message):
    Path("mine.txt").write_text("kept")
    finished = gprbed("export", slabs.folder, *flags.split())
    assert finished.code == 2 and message in finished.err and Path("mine.txt").exists()


def test_a_collection_of_the_first_release_grows_and_gets_bscans(gprbed):
    shutil.copytree(ROOT / "tests/format1/collection", "old")
    first = Path("old/samples/000/000000.npz").read_bytes()
    Path("old/collection.json").touch()  # it was written last
    other = ("--set", "inversion.contrast.wall_eps_r=4")  # which changes no sample
    assert gprbed("generate", "old/scenario.toml", "-n", 3, "-o", "old", "-j", 1, *other).code == 0
    grown = open_collection("old")
    assert Path("old/samples/000/000000.npz").read_bytes() == first
    assert grown[0]["bscan"].shape == grown[2]["bscan"].shape == grown.to_xarray()["bscan"].values.shape[1:]


def line(echoes, noise=0.004, seed=0):
    """Return a radargram with a 1.1 GHz direct wave at 1.5 ns, and hyperbolas at these x."""
    x, times = 0.005 * np.arange(300), 2e-11 * np.arange(400)

    def ricker(delay):
        squared = (np.pi * 1.1e9 * (times - delay)) ** 2
        return (1 - 2 * squared) * np.exp(-squared)

    paths = [np.hypot(x - at, 0.09)[:, None] for at in echoes]
    traces = ricker(1.5e-9) + sum(0.6 * (0.09 / path) ** 4 * ricker(1.5e-9 + 2 * path / 1e8) for path in paths)
    return Survey.from_traces(traces + noise * np.random.default_rng(seed).standard_normal((300, 400)), x, times)


def test_like_takes_the_radar_and_nothing_of_the_targets():
    bare, barred = (
        match_radar(load_scenario("rebar"), Radargram.read(line(at))) for at in ([], np.arange(0, 1.5, 0.2))
    )
    radar = barred.bench.radar
    assert (radar.interval, radar.samples, np.diff(barred.positions()[:2, 0])) == (2e-11, 400, pytest.approx(0.005))
    assert radar.noise == pytest.approx(0.004, rel=0.15) and barred.pulse.frequency == pytest.approx(1.1e9, rel=0.1)
    assert len(radar.direct_wave) * radar.interval < 2.6e-9  # the bars answer at 3.3 ns
    for ours, theirs in ((radar.direct_wave, bare.bench.radar.direct_wave), (barred.pulse.samples, bare.pulse.samples)):
        count = min(len(ours), len(theirs))
        assert ours[:count] == pytest.approx(theirs[:count], abs=0.02)
    assert barred.targets == bare.targets and "pulse.frequency" not in barred.vary


@pytest.mark.parametrize("samples", [128, 131, 255, 256, 262, 263, 399])
def test_like_takes_the_same_radar_from_short_traces(samples):
    scenario = match_radar(load_scenario("rebar"), Radargram.read(line([]).select(time=slice(samples))))
    radar = scenario.bench.radar
    assert radar.samples == samples and radar.noise == pytest.approx(0.004, rel=0.15) and min(radar.noise_spectrum) > 0
    assert scenario.pulse.frequency == pytest.approx(1.1e9, rel=0.12)


@pytest.mark.full
def test_like_gives_samples_the_direct_wave_of_the_file(slab, tmp_path):
    sample = generate(slab, 1, tmp_path, like=line([0.7]), job=Job(1))[0]
    ours, theirs = (np.median(traces, axis=0)[:110] for traces in (sample["bscan"], line([]).total))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.99 and sample["bscan"].shape == (81, 400)
    assert "like.png" in (tmp_path / "README.md").read_text("utf-8") and Image.open(tmp_path / "like.png").width > 1000


@pytest.mark.parametrize(
    ("scenario", "survey", "message"),
    [
        ("utilities", line([]), "laid out for 400 MHz"),
        ("layered-pavement", line([]), "line source"),
        ("rebar", line([], noise=100), "no direct wave"),
        ("rebar", line([]).select(position=slice(3)), "8 traces"),
        ("rebar", line([]).select(time=slice(12)), "16 samples"),
        ("rebar", line([]).select(time=slice(95)), "end within their direct wave"),
    ],
)
def test_like_refuses_what_does_not_fit(tmp_path, scenario, survey, message):
    with pytest.raises(InputError, match=message):
        generate(scenario, 1, tmp_path / "set", like=survey)
    assert not (tmp_path / "set").exists()


@pytest.mark.full
def test_workers_a_cluster_and_a_kill_give_the_same_bytes(slab, slabs, cluster, contents, wait_until, tmp_path):
    cluster.add_worker()
    generate(slab, 4, tmp_path / "dask", split=(100, 0, 0), job=Job(1, None, scheduler=cluster.address))
    command = [Path(sys.executable).with_name("gprbed"), "generate", slab, "-n", "4", "-o", tmp_path / "killed"]
    command += ["-j", "2", "--split", "100,0,0", "--no-cache"]
    with subprocess.Popen(command) as process:
        wait_until(lambda: any(tmp_path.glob("killed/samples/*/0*.npz")))
        process.kill()
    subprocess.run(command, check=True)
    assert contents(tmp_path / "dask") == contents(tmp_path / "killed") == contents(slabs.folder)


@pytest.mark.full
@pytest.mark.parametrize("family", ["rebar", "utilities", "road-voids"])
def test_the_boxes_of_a_family_hold_each_echo_simulated_alone(family, tmp_path):
    collection = generate(load_scenario(family, {"seed": 7}), 4, tmp_path, job=Job(1))
    for number in collection.numbers:
        sample = collection.arrays(number)
        names = list(collection.sample(number).scenario.targets)
        for place in np.flatnonzero(sample["target_visible"])[:2]:
            box, (x, time) = sample["target_box"][place], sample["target_apex"][place]
            assert box[0] <= x <= box[1] and box[2] <= time <= box[3]
            assert share_in(box, sample, alone(collection, number, names[place])) > (0.7 if len(names) == 1 else 0.4)


@pytest.mark.full
def test_the_example_finds_the_bars_of_a_real_slab(public, tmp_path):
    pytest.importorskip("torchvision", reason="the example's requirements are not installed")
    command = [sys.executable, ROOT / "examples/rebar-detector/run.py", public / "rebar/slab.DZT", "-o", tmp_path]
    said = subprocess.run([*command, "-n", "80"], capture_output=True, text=True, check=True).stdout
    near = np.abs(np.array(json.loads(said.splitlines()[-1])["x"])[:, None] - (0.07 + 0.203 * np.arange(14))) <= 0.02
    assert near.any(axis=0).sum() >= 13 and len(near) - near.any(axis=0).sum() <= 1
