"""Which 3-D gprMax models reduce to a section, what that section holds, and why the others go to gprMax."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from gprbed.geometries.base import InputError, collecting_warnings
from gprbed.harness import Job
from gprbed.harness.chain.models import ModelRequest, fast_grounds
from gprbed.scenarios.imports.gprmax.commands import NeedsGprmaxError
from gprbed.solvers.models.dipoles.grid_warnings import warn_of_antennas, warn_of_cells, warn_of_ends

EXAMPLES = Path(__file__).parents[2] / "examples" / "gprmax"
SIZE = np.array([0.3, 0.24, 0.2])
HEAD = """#domain: 0.3 0.24 0.2
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 2e-9
#material: 4 0 1 0 sand
#material: 9 0 1 0 rock
#waveform: ricker 1 1.5e9 pulse
"""
EPS_R = {"free_space": 1, "sand": 4, "rock": 9, "pec": np.inf}
ANTENNAS = "#hertzian_dipole: y 0.08 0.11 0.15 pulse\n#rx: 0.12 0.12 0.15\n"
GROUND = "#box: 0 0 0 0.3 0.24 0.14 sand\n"
BARE = HEAD + ANTENNAS + GROUND  # nine lines
PIPE = "#cylinder: 0.1 0 0.08 0.1 0.24 0.08 0.02 rock\n"
BALL = "#sphere: 0.2 0.12 0.08 0.03 rock\n"
BLOCK = "#box: 0.18 0.1 0.06 0.2 0.14 0.08 rock\n"


@pytest.fixture
def reduce(tmp_path):
    def reduced(text, traces=1, **settings):
        (tmp_path / "m.in").write_text(text, encoding="utf-8")
        request = ModelRequest(traces, {f"solver.fem.{key}": value for key, value in settings.items()}, True)
        (ground,) = fast_grounds(request.read(tmp_path / "m.in", 1), request, Job(1))
        return ground

    return reduced


def solved_permittivity(ground, points):
    """Return εr at the model's points in the first section that is solved."""
    section = ground.problem.sections[0]
    in_plane = section.axis.coordinates(ground.description.reduction.points(points))[:, [0, 2]]
    values = np.array([np.inf if each.metal else each.eps_r for each in section.scene.materials])
    return values[section.scene.part_at(in_plane)]


def drawn_permittivity(text, points):
    """Return εr at points by drawing each shape over the earlier ones."""
    values = np.ones(len(points))
    for name, *words in map(str.split, text.splitlines()):
        if name not in ("#box:", "#sphere:", "#ellipsoid:", "#cylinder:", "#cone:"):
            continue
        first, rest = np.split(np.array(words[:-1], float), [3])
        if name == "#box:":
            inside = np.all((points > first) & (points < rest), axis=1)
        elif name in ("#sphere:", "#ellipsoid:"):
            inside = np.linalg.norm((points - first) / rest, axis=1) < 1
        else:
            axis = rest[:3] - first
            along = (points - first) @ axis / (axis @ axis)
            across = np.linalg.norm(points - first - np.outer(along, axis), axis=1)
            inside = (along > 0) & (along < 1) & (across < rest[3] + along * (rest[-1] - rest[3]))
        values[inside] = EPS_R[words[-1]]
    return values


def interior_points(seed=0):
    return np.random.default_rng(seed).uniform(0.02, SIZE - 0.02, (4000, 3))


def random_objects(kind, random):
    """Return three shapes of one symmetry, with a layer drawn somewhere among them."""
    lines = []
    for material in random.permutation(["rock", "pec", "free_space"]):
        x, low, high, radius = 0.002 * random.integers([60, 25, 45, 6], [90, 40, 55, 14])
        choices = {
            "endless": [
                f"#box: {x} 0 {low} {x + radius} 0.24 {high}",
                f"#cylinder: {x} 0 {low} {x} 0.24 {low} {radius}",
            ],
            "slanting": [f"#cylinder: {x - 0.14} -0.02 {high} {x + 0.14} 0.26 {high} {radius}"],
            "round": [
                f"#sphere: 0.16 0.1 {high} {radius}",
                f"#cylinder: 0.16 0.1 {low} 0.16 0.1 {high} {2 * radius}",
                f"#cone: 0.16 0.1 {high} 0.16 0.1 {low} {radius} 0.04",
            ],
        }
        lines.append(f"{random.choice(choices[kind])} {material}\n")
    lines.insert(random.integers(4), "#box: 0 0 0.076 0.3 0.24 0.084 rock\n")
    return "".join(lines)


MORE_SCENES = [(kind, seed) for kind in ("endless", "slanting", "round") for seed in range(1, 5)]


@pytest.mark.parametrize(
    ("kind", "seed"), [("round", 0), *(pytest.param(*scene, marks=pytest.mark.full) for scene in MORE_SCENES)]
)
def test_a_scene_gives_the_same_pairs_and_section_in_all_24_orientations(reduce, orientations, kind, seed):
    random = np.random.default_rng(seed)
    receivers = "".join(f"#rx: 0.12 0.13 0.156 {name} {name}\n" for name in ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz"))
    antennas = f"#hertzian_dipole: {random.choice(list('xyz'))} 0.08 0.12 0.15 pulse\n{receivers}"
    steps = "#src_steps: 0.02 0 0\n#rx_steps: 0.02 0 0\n"
    text = HEAD.replace("0.002 0.002 0.002", "0.002 0.001 0.002") + antennas + steps + GROUND
    text += random_objects(kind, random)
    points = interior_points(seed)
    upright = reduce(text, 2)
    expected = solved_permittivity(upright, points)
    assert np.count_nonzero(expected != drawn_permittivity(text, points)) <= 2  # a cut circle becomes a polygon
    for turn in orientations:
        ground = reduce(turn.text(text), 2)
        assert np.array_equal(solved_permittivity(ground, turn.points(points, SIZE)), expected)
        between = ground.description.reduction.rotation @ turn.rotation @ upright.description.reduction.rotation.T
        assert np.allclose(between, np.diag([between[0, 0], between[0, 0], 1]))  # nothing, or half a turn about up
        ours, theirs = ground.problem.pairs, upright.problem.pairs
        shift = ours.sources[0] - between @ theirs.sources[0]
        assert abs(shift[2]) < 1e-9
        assert np.allclose([ours.sources - shift, ours.receivers - shift], [theirs.sources, theirs.receivers] @ between)
        assert np.allclose(np.abs([ours.transmit, ours.receive]), np.abs([theirs.transmit, theirs.receive]))


LAYERS, ALONG_Y, ROUND = "level layers", "same all along y", "revolution with its axis along z"
TAKEN = {
    "covered block": (GROUND + BLOCK + BALL.replace("0.03", "0.036"), ROUND),
    "block under later ground": (BLOCK + GROUND, LAYERS),
    "block of the ground's own material": (GROUND + BLOCK.replace("rock", "sand") + PIPE, ALONG_Y),
    "box of air in the air": (GROUND + "#box: 0.05 0.05 0.14 0.2 0.2 0.17 free_space\n", LAYERS),
    "air drawn over the ground": ("#box: 0 0 0 0.3 0.24 0.2 sand\n#box: 0 0 0.14 0.3 0.24 0.2 free_space\n", LAYERS),
    "ground in two halves": ("#box: 0 0 0 0.1 0.24 0.14 sand\n#box: 0.1 0 0 0.3 0.24 0.14 sand\n" + BALL, ROUND),
    "pipe in two lengths": (GROUND + PIPE.replace("0.24", "0.1") + PIPE.replace(" 0 ", " 0.1 "), ALONG_Y),
    "pipe along the scan": (GROUND + "#cylinder: 0 0.1 0.08 0.3 0.1 0.08 0.02 pec\n", "same all along x"),
    "block deep in the absorber": (GROUND + "#box: 0 0.1 0.1 0.006 0.12 0.12 rock\n", LAYERS),
    "step in the ground": (GROUND + "#box: 0.16 0 0.1 0.3 0.24 0.14 free_space\n", ALONG_Y),
    "disc through the surface": (GROUND + "#cylinder: 0.2 0.1 0.12 0.2 0.1 0.17 0.04 rock\n", ROUND),
    "spheroid": (GROUND + "#ellipsoid: 0.2 0.1 0.08 0.05 0.05 0.02 rock\n", ROUND),
    "lying rod in the open": ("#cylinder: 0.1 0.1 0.06 0.2 0.1 0.06 0.02 rock\n", "its axis along x"),
    "slanting rod in the open": ("#cylinder: 0.1 0.1 0.06 0.2 0.16 0.1 0.02 pec\n", "revolution"),
    "two balls in the open": (BALL + "#sphere: 0.1 0.06 0.06 0.02 pec\n", "revolution"),
    "sloping pipe in the open": ("#cylinder: 0.2 -0.02 0.04 0.16 0.26 0.1 0.016 pec\n", "same all along"),
}


@pytest.mark.parametrize("name", TAKEN)
def test_the_kind_is_told_from_what_is_left_of_the_shapes(reduce, name):
    shapes, reason = TAKEN[name]
    ground = reduce(HEAD + ANTENNAS + shapes)
    points = interior_points()
    assert reason in ground.reason
    assert np.count_nonzero(solved_permittivity(ground, points) != drawn_permittivity(shapes, points)) <= 2


@pytest.mark.parametrize("sweeps", [["0 359.9"], ["30 180", "210 180"]])
def test_sectors_that_close_are_a_disc(reduce, sweeps):
    sectors = "".join(f"#cylindrical_sector: z 0.2 0.1 0.06 0.1 0.04 {angles} rock\n" for angles in sweeps)
    disc = "#cylinder: 0.2 0.1 0.06 0.2 0.1 0.1 0.04 rock\n"
    assert reduce(BARE + sectors).problem.sections == reduce(BARE + disc).problem.sections


def test_a_plate_from_absorber_to_absorber_is_a_metal_floor(reduce):
    plate = reduce(BARE + BLOCK + "#plate: 0 0 0.1 0.3 0.24 0.1 pec\n")
    assert plate.problem.sections == reduce(BARE + "#box: 0 0 0 0.3 0.24 0.1 pec\n").problem.sections


def write_cells(folder, numbers):
    with h5py.File(folder / "cells.h5", "w") as file:
        file["data"], file.attrs["dx_dy_dz"] = numbers.astype(np.int16), (0.002,) * 3
    (folder / "cells.txt").write_text("#material: 4 0 1 0 sand\n#material: 9 0 1 0 rock\n", encoding="utf-8")


def test_a_geometry_file_is_taken_only_if_it_is_uniform(reduce, tmp_path):
    read = HEAD + ANTENNAS + "#geometry_objects_read: 0 0 0 cells.h5 cells.txt\n"
    numbers = np.zeros((150, 120, 70))
    numbers[:, :, :20] = 1
    write_cells(tmp_path, numbers)
    assert ROUND in reduce(read + BALL).reason
    numbers[40, 117, 50] = 1
    write_cells(tmp_path, numbers)
    with pytest.raises(NeedsGprmaxError, match=r"line 9: .* whose cells are not the same"):
        reduce(read)


@pytest.mark.parametrize("flipped", [False, True])
def test_a_geometry_file_keeps_its_cells_either_way_up(reduce, tmp_path, flipped):
    numbers = np.zeros((150, 120, 70))
    numbers[40:60, :, 20:30] = numbers[50:90, :, 30:50] = 1
    write_cells(tmp_path, numbers[..., ::-1] if flipped else numbers)
    antennas = ANTENNAS.replace("0.15", "0.05") if flipped else ANTENNAS
    ground = reduce(f"{HEAD}{antennas}#geometry_objects_read: 0 0 {0.06 * flipped} cells.h5 cells.txt\n")
    boxes = GROUND + "#box: 0.08 0 0.04 0.12 0.24 0.06 rock\n#box: 0.1 0 0.06 0.18 0.24 0.1 rock\n"
    points = interior_points()[:300]
    in_plane = ground.description.reduction.points([0, 0, 0.2] + points * [1, 1, -1] if flipped else points)[:, ::2]
    found = [ground.problem.sections[0].scene.material_at(point).eps_r for point in in_plane]
    assert np.array_equal(found, drawn_permittivity(boxes, points))


NEITHER = "#{} in 3-D, unless it runs level into the absorber at both ends"
REFUSED = {
    "block": (BLOCK, "line 10: .*" + NEITHER.format("box")),
    "pipe that ends on one side": (PIPE.replace("0.24", "0.2"), NEITHER.format("cylinder")),
    "pipe that only touches": ("#cylinder: 0.1 0.02 0.08 0.1 0.22 0.08 0.02 rock\n", NEITHER.format("cylinder")),
    "pipe with a short bore": (PIPE + "#cylinder: 0.1 0.1 0.08 0.1 0.2 0.08 0.01 free_space\n", "line 11"),
    "sloping pipe": ("#cylinder: 0.1 0 0.08 0.1 0.24 0.084 0.02 rock\n", NEITHER.format("cylinder")),
    "slanting pipe that ends": ("#cylinder: 0 0 0.08 0.2 0.2 0.08 0.01 rock\n", NEITHER.format("cylinder")),
    "half-covered block": (BLOCK + BALL, NEITHER.format("box")),
    "lying spheroid": ("#ellipsoid: 0.2 0.1 0.08 0.05 0.02 0.02 rock\n", NEITHER.format("ellipsoid")),
    "open sector": ("#cylindrical_sector: z 0.2 0.1 0.06 0.1 0.04 0 350 rock\n", "#cylindrical_sector in 3-D"),
    "pile": ("#cylinder: 0.2 0.1 0 0.2 0.1 0.1 0.02 rock\n", "runs on into the absorber"),
    "ball beside a pipe": (PIPE + BALL, "line 11: .* beside the #cylinder of line 10.*solver.fem.summed=true"),
    "axes a cell apart": (BALL + "#sphere: 0.202 0.12 0.08 0.01 pec\n", "share no axis and reach into each other"),
    "pipes at a slant": (PIPE + "#cylinder: 0 0 0.04 0.3 0.24 0.04 0.01 pec\n", "they cross at a slant"),
    "wire": ("#edge: 0.1 0 0.1 0.1 0.24 0.1 pec\n", "#edge in 3-D"),
    "fractal": ("#fractal_box: 0 0 0 0.3 0.24 0.1 1.5 1 1 1 1 rock box 1\n", "#fractal_box in 3-D"),
    "voltage source": ("#voltage_source: x 0.2 0.1 0.16 50 pulse\n", "line 10: .*#voltage_source"),
    "magnetic dipole": ("#magnetic_dipole: x 0.2 0.1 0.16 pulse\n", "line 10: .*#magnetic_dipole"),
    "current": ("#rx: 0.2 0.1 0.16 loop Ix\n", "#rx for currents"),
    "metal wall": ("#pml_cells: 10 10 0 10 10 10\n", "#pml_cells of 0"),
    "on metal": ("#box: 0.11 0 0.14 0.13 0.24 0.15 pec\n", "line 8: .*#rx on metal"),
    "on a strip": ("#plate: 0.06 0 0.15 0.1 0.24 0.15 pec\n", "line 7: .*#hertzian_dipole on metal"),
    "near field at a face": ("#rx: 0.08 0.11 0.15\n#box: 0 0 0 0.3 0.24 0.148 rock\n", "within 4 cells of a source"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_anything_else_goes_to_gprmax_with_its_line_and_reason(reduce, name):
    commands, reason = REFUSED[name]
    with pytest.raises(NeedsGprmaxError, match=reason):
        reduce(BARE + commands)


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        (PIPE.replace("0.24", "inf"), "'inf' is not a number"),
        (PIPE.replace("0.24", "0"), "its two ends must lie a cell apart"),
        ("#cylindrical_sector: z 0.2 0.1 0.06 0.1 0.04 0 360 rock\n", "under 360 degrees"),
        ("#triangle: 0.1 0 0.1 0.2 0.1 0.1 0.1 0.1 0.2 0.1 rock\n", "must share one coordinate"),
    ],
)
def test_what_gprmax_refuses_is_bad_input(reduce, commands, cause):
    with pytest.raises(InputError, match=f"line 10: .*{cause}") as refused:
        reduce(BARE + commands)
    assert not isinstance(refused.value, NeedsGprmaxError)


def test_summed_sections_are_those_of_the_stored_scenario(reduce):
    across = "#cylinder: 0 0.06 0.04 0.3 0.06 0.04 0.01 pec\n"
    ground = reduce(BARE + PIPE + BALL + across, summed=True)
    stored = ground.description.scenario()
    assert [section.axis.name for section in ground.problem.sections] == ["y", "x", "z"]
    centres = [(0.1, 0.0, -0.06), (0.0, 0.06, -0.1), (0.2, 0.12, -0.06)]
    assert [target.centre for target in stored.targets.values()] == centres
    for section, target in zip(ground.problem.sections, stored.targets.values(), strict=True):
        across_and_up = section.axis.coordinates(np.array([target.centre]))[0, ::2]
        assert section.scene.targets[0].shape.centre == pytest.approx(across_and_up)


WARNED = {
    "nothing": (BALL, ""),
    "early end": (PIPE.replace("0.24", "0.224"), "line 10: #cylinder is taken as endless"),
    "floor in the absorber": ("#box: 0 0 0 0.3 0.24 0.01 pec\n", "line 10: #box has a face in the absorber"),
    "nearly parallel": (
        "#cylinder: 0 0 0.1 0.3 0.24 0.1 0.008 rock\n#cylinder: 0 0 0.06 0.3 0.238 0.06 0.008 rock\n",
        "line 11: #cylinder is turned by 0.23°",
    ),
    "thin bar": (PIPE.replace("0.02 rock", "0.008 pec"), "staircase of cells, with a radius of 4 cells (line 10)"),
    "thin wall": (PIPE + PIPE.replace("0.02 rock", "0.019 sand"), "with a wall of 0.5 cells (line 11)"),
    "no smoothing": ("#box: 0 0 0 0.3 0.24 0.1 rock n\n", "without smoothing, it moves the faces of #box"),
    "slow soil": ("#material: 40 0 1 0 mud\n#box: 0 0 0 0.3 0.24 0.1 mud\n", "a wavelength in mud is only 13 cells"),
    "short offset": ("#rx: 0.096 0.11 0.15\n", "line 10: in trace 1, #rx lies only 8 cells from a source"),
    "near the absorber": ("#rx: 0.2 0.024 0.15\n", "lies within 4 cells of the absorber"),
}


@pytest.mark.parametrize("name", WARNED)
def test_it_warns_where_gprmax_would_differ(reduce, name):
    commands, expected = WARNED[name]
    ground = reduce(BARE + commands)
    with collecting_warnings() as said:
        warn_of_ends(ground.description.reduction, ground.room)
        warn_of_antennas(ground.surroundings, ground.room)
        warn_of_cells(ground.description.model, ground.description.reduction, ground.drive.peak_frequency())
    assert expected in "\n".join(said)
    assert bool(said) == bool(expected)


@pytest.mark.full
def test_show_gives_the_solver_the_reason_and_the_cost(gprbed):
    fast = gprbed("show", EXAMPLES / "mine-3d.in", "-n", 60, "--json").json
    assert (fast["solver"], fast["positions"]) == ("fem", 60)
    assert ROUND in fast["solver_reason"]
    asked = gprbed("show", EXAMPLES / "mine-3d.in", "-n", 60, "--solver", "gprmax", "--json").json
    assert asked["core_seconds"] > 100 * fast["core_seconds"]
    Path("m.in").write_text(BARE + BLOCK, encoding="utf-8")
    slow = gprbed("show", "m.in", "--json").json
    assert (slow["solver"], slow["size"]) == ("gprmax", "1 run(s) of 150 × 120 × 100 cells and 521 steps")
    assert "line 10" in slow["solver_reason"]
    for command in ("show", "simulate"):
        refused = gprbed(command, "m.in", "--solver", "fem")
        assert (refused.code, "line 10" in refused.err) == (2, True)


@pytest.mark.full
def test_a_huge_domain_is_read_without_its_cells_and_without_gprmax(tmp_path):
    huge = BARE.replace("0.3 0.24 0.2\n", "300 240 200\n").replace("0.3 0.24 0.14", "300 240 0.14")
    (tmp_path / "m.in").write_text(huge + BALL, encoding="utf-8")
    code = "import sys, gprbed; print(gprbed.describe_scenario('m.in').solver, 'gprMax' in sys.modules)"
    finished = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert finished.stdout.split() == ["fem", "False"]
