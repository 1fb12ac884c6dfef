"""Models that gprMax itself runs: they give all that plain gprMax does, and say what they cost."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from gprbed.harness import InputError, Job, open_dataset, simulate

pytestmark = pytest.mark.xdist_group("model-hand-over")
FLAT = """#domain: 0.002 0.16 0.16
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 2e-9
#waveform: ricker 1 2e9 pulse
#hertzian_dipole: x 0 0.06 0.12 pulse
"""
RECEIVER = "#rx: 0 0.1 0.12\n"
DIPOLE = """#domain: 0.06 0.06 0.06
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 4e-10
#waveform: gaussian 1 5e9 pulse
#edge: 0.03 0.03 0.022 0.03 0.03 0.03 pec
#edge: 0.03 0.03 0.032 0.03 0.03 0.038 pec
#transmission_line: z 0.03 0.03 0.03 50 pulse
"""
LONG = """#domain: 0.6 0.2 0.2
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 200e-9
#waveform: ricker 1 1e9 pulse
#hertzian_dipole: z 0.04 0.1 0.1 pulse
#rx: 0.06 0.1 0.1
#src_steps: 0.002 0 0
#rx_steps: 0.002 0 0
#box: 0.2 0.05 0.05 0.3 0.08 0.08 pec
"""


@pytest.fixture
def run(gprbed):
    def simulated(text, *flags):
        Path("m.in").write_text(text, encoding="utf-8")
        finished = gprbed("simulate", "m.in", "-o", "out", "--jobs", 1, *flags)
        assert finished.code == 0, finished.err
        return finished

    return simulated


def stored(name, path="out/gprmax.h5"):
    with h5py.File(path) as file:
        return np.squeeze(file[name][()])


def plain_gprmax(name):
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-m", "gprMax", "m.in"], check=True, capture_output=True, env=environment)
    return stored(name, "m.h5")


@pytest.mark.full
def test_a_transmission_line_gives_its_results_without_a_receiver(run):
    run(DIPOLE)
    voltage = plain_gprmax("tls/tl1/Vtotal")
    assert open_dataset("out").survey.total[0] == pytest.approx(voltage)
    assert np.array_equal(stored("tls/tl1/S11"), stored("tls/tl1/S11", "m.h5"), equal_nan=True)
    assert np.array_equal(stored("tls/tl1/Vtotal", "out/gprmax/model1.h5"), voltage)


@pytest.mark.parametrize("solver", ["fem", "gprmax"])
def test_an_array_of_receivers_gives_a_position_each(run, solver):
    run(FLAT + "#rx_array: 0 0.08 0.12 0 0.12 0.12 0 0.01 0\n", "--solver", solver)
    survey = open_dataset("out").survey
    assert survey.positions[:, 0] == pytest.approx([0.08, 0.09, 0.1, 0.11, 0.12])
    assert survey.total[4] == pytest.approx(stored("rxs/rx5/Ex"))


def test_a_good_conductor_runs_and_reflects_as_metal_does(run):
    box = "#material: 1 5.8e7 1 0 copper\n#box: 0 0.04 0.04 0.002 0.12 0.08 {}\n"
    assert (
        "too coarse for a wave in the material 'copper'"
        in run(FLAT + RECEIVER + box.format("copper"), "--solver", "gprmax").err
    )
    copper = stored("rxs/rx1/Ex")
    run(FLAT + RECEIVER + box.format("pec"))
    assert np.linalg.norm(stored("rxs/rx1/Ex") - copper) < 0.02 * np.linalg.norm(copper)


def test_files_of_one_name_in_two_folders_stay_apart(run):
    text = FLAT + RECEIVER
    boxes = text
    for folder, eps_r, size, corner in (("large", 4, 20, 0.03), ("small", 12, 8, 0.1)):
        Path(folder).mkdir()
        with h5py.File(f"{folder}/cells.h5", "w") as file:
            file["data"], file.attrs["dx_dy_dz"] = np.zeros((1, size, size), dtype=np.int16), (0.002,) * 3
        material = f"#material: {eps_r} 0 1 0 {folder}\n"
        Path(folder, "cells.txt").write_text(material, encoding="utf-8")
        text += f"#geometry_objects_read: 0 {corner} 0.05 {folder}/cells.h5 {folder}/cells.txt\n"
        boxes += f"{material}#box: 0 {corner} 0.05 0.002 {corner + 0.002 * size} {0.05 + 0.002 * size} {folder} n\n"
    run(text, "--solver", "gprmax")
    from_files = stored("rxs/rx1/Ex")
    run(boxes, "--solver", "gprmax")
    assert from_files == pytest.approx(stored("rxs/rx1/Ex"), abs=0.01)


@pytest.mark.full
def test_two_geometry_files_may_share_a_database(run):
    write = "#material: 4 0 1 0 sand\n#box: 0 0.04 0.04 0.002 0.07 0.08 sand\n"
    run(FLAT + RECEIVER + write + "#geometry_objects_write: 0 0.03 0.03 0.002 0.08 0.09 one\n", "--solver", "gprmax")
    for name in ("one.h5", "one_materials.json"):
        Path(name).write_bytes(Path("out/gprmax", name).read_bytes())
    with h5py.File("one.h5") as one, h5py.File("other.h5", "w") as other:
        other["data"], other["material_keys"] = one["data"][:, :12, :12], one["material_keys"][()]
        other.attrs["dx_dy_dz"] = one.attrs["dx_dy_dz"]
    reads = (
        f"#geometry_objects_read: 0 {y} 0.03 {name}.h5 one_materials y\n" for y, name in ((0.03, "one"), (0.1, "other"))
    )
    text = FLAT + RECEIVER + "".join(reads)
    run(text, "--solver", "gprmax")
    plain = plain_gprmax("rxs/rx1/Ex")
    assert np.array_equal(stored("rxs/rx1/Ex"), plain)
    run(text, "--solver", "fem")
    assert np.linalg.norm(stored("rxs/rx1/Ex") - plain) < 0.01 * np.linalg.norm(plain)


def test_a_te_domain_is_two_cells_thick(run):
    text = FLAT.replace("#domain: 0.002", "#domain_mode: TE\n#domain: inf").replace("x 0 0.06", "y inf 0.06")
    finished = run(
        text + "#rx: inf 0.1 0.12\n#material: 4 0 1 0 sand\n#box: 0 0 0 0.004 0.16 0.1 sand\n#pml_cells: 8\n"
        "#box: 0 0.04 0.04 0.002 0.08 0.08 pec\n"
    )
    assert "cannot take #box that is not the same in both layers of cells" in finished.err
    assert stored("rxs/rx1/Ey").any()


@pytest.mark.full
def test_each_run_keeps_its_snapshot_and_one_alone_needs_no_receiver(run):
    text = FLAT + "#src_steps: 0 0.02 0\n#snapshot: 0 0 0 0.002 0.16 0.16 0.002 0.01 0.01 1e-9 field.h5\n"
    assert "taken in the middle of the domain" in run(text, "-n", 2).err
    assert len({path.read_bytes() for path in Path("out/gprmax").rglob("field.h5")}) == 2


def test_an_antenna_on_metal_is_left_to_gprmax(run):
    finished = run(FLAT + RECEIVER + "#plate: 0 0.08 0.12 0.002 0.12 0.12 pec\n")
    assert "cannot take #rx on metal" in finished.err
    assert not stored("rxs/rx1/Ex").any()


def test_a_long_job_gives_its_cost_in_plain_figures_and_may_be_declined(tmp_path):
    (tmp_path / "m.in").write_text(LONG, encoding="utf-8")
    asked = []
    with pytest.raises(InputError, match="not started"), pytest.warns(match="3-D"):
        simulate(tmp_path / "m.in", traces=240, job=Job(2, confirm=asked.append))
    assert asked == [f"gprMax needs about 240 core-hours for {tmp_path / 'm.in'}, which is 120 hours on 2 cores"]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
@pytest.mark.parametrize("source", ["many/long.in", pytest.param("many", marks=pytest.mark.full)])
@pytest.mark.full
def test_at_a_terminal_a_long_job_asks_first(tmp_path, source):
    (tmp_path / "many").mkdir()
    (tmp_path / "many" / "long.in").write_text(LONG, encoding="utf-8")
    (tmp_path / "many" / "short.in").write_text(FLAT + RECEIVER, encoding="utf-8")
    ours, theirs = os.openpty()
    os.write(ours, b"n\n")
    command = [Path(sys.executable).with_name("gprbed"), "simulate", source, "-n", "240", "-o", "out", "--jobs", "2"]
    finished = subprocess.run(command, cwd=tmp_path, stdin=theirs, stderr=theirs, timeout=120)
    said = os.read(ours, 100_000).decode()
    for end in (ours, theirs):
        os.close(end)
    assert "120 hours on 2 cores. Go on? [y/N]" in said
    assert finished.returncode == 2
