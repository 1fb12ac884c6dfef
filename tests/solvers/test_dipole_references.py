"""Dipoles and TE lines against what plain gprMax converges to, with no fitted scale or shift.

benchmarks/references_3d.py and benchmarks/references_te.py describe the scenes and remake the stored traces.
"""

import runpy
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gprbed.geometries.base import GprbedWarning
from gprbed.geometries.sections import sections_of
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import build_scenario
from gprbed.solvers.fem.fast.dipoles import damped_fields, transient_problem
from gprbed.solvers.fem.fast.transient import Drive
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
BODIES = SimpleNamespace(**runpy.run_path(str(BENCHMARKS / "references_3d.py")))
TEXTURES = SimpleNamespace(**runpy.run_path(str(BENCHMARKS / "references_te.py")))
TOLERANCE = 0.03


def pairs_of(source, moment, receivers, components):
    rows = [
        (source, receiver, moment, np.eye(3)["xyz".index(axis)], field == "H")
        for receiver in receivers
        for field, axis in components
    ]
    return DipolePairs(*map(np.array, zip(*rows, strict=True)))


def traces(scene, pairs, reference, seed=0, lines=False, refinement=1.0):
    """Return the solver's fields under gprMax's Ricker pulse, by receiver, component and time."""
    phase = (np.pi * (reference.FREQUENCY * reference.TIMES - np.sqrt(2))) ** 2
    current = (1 - 2 * phase) * np.exp(-phase)
    drive = Drive(current[None], reference.TIMES[1], dimensions=2 if lines else 3)
    problem = transient_problem(sections_of(scene), seed, pairs, drive, refinement, lines=lines)
    spectra, _ = damped_fields(problem, drive, Job(jobs=1))
    found = drive.traces(spectra * drive.spectra()[:, : spectra.shape[1]])
    return found.reshape(len(reference.RECEIVERS), len(reference.COMPONENTS), -1)


def errors(found, expected, components):
    """Return the errors of E and H, above the ground and at the buried receiver, so that none hides behind another."""
    magnetic = np.array([name[0] == "H" for name in components])
    return {
        f"{field} {place}": relative_error(found[rows, columns], expected[rows, columns])
        for place, rows in (("above", np.s_[:-1]), ("buried", np.s_[-1:]))
        for field, columns in (("E", ~magnetic), ("H", magnetic))
    }


def stored(reference, name):
    with np.load(reference.STORED) as file:
        return file[name].astype(float)


def limit(values, cells, order):
    """Return the values at vanishing cells, from the line that fits the grids best against this power of the cell."""
    _, intercept = np.polyfit(np.divide(cells, cells[-1]) ** order, values.reshape(len(cells), -1), 1)
    return intercept.reshape(values.shape[1:])


def scene_of(body):
    materials = {name: {"eps_r": eps_r, "sigma": sigma} for name, (eps_r, sigma) in BODIES.MATERIALS.items()}
    targets = {}
    for number, (start, end, radius, material) in enumerate(BODIES.BODIES[body]):
        target = {"shape": "cylinder", "centre": [0.0, 0.0, (start[2] + end[2]) / 2], "radius": radius}
        target["material"] = {"pec": "metal", "free_space": "air"}.get(material, material)
        if start[2] != end[2]:
            target |= {"axis": "z", "length": end[2] - start[2]}
        targets[f"part{number}"] = target
    document = {
        "materials": materials,
        "layers": {"sand": {"material": "sand", "thickness": -BODIES.SUBSOIL}, "subsoil": {"material": "subsoil"}},
        "targets": targets,
        "antenna": {"kind": "dipole", "height": BODIES.SOURCE[2]},
        "scan": {"x": [0.0], "y": [0.0]},
        "sweep": {"start": 2e8, "stop": 2e9, "points": 10},
    }
    return build_scenario(document, {}, "the 3-D references").whole_scene()


def dipole_traces(body, moment, refinement=1.0):
    pairs = pairs_of(BODIES.SOURCE, (*moment, 0.0), BODIES.RECEIVERS, BODIES.COMPONENTS)
    return traces(scene_of(body), pairs, BODIES, refinement=refinement)


def line_traces(ground, refinement=1.0):
    source, *receivers = np.insert([TEXTURES.SOURCE, *TEXTURES.RECEIVERS], 1, 0.0, axis=1)
    pairs = pairs_of(source, (1.0, 0.0, 0.0), receivers, TEXTURES.COMPONENTS)
    return traces(TEXTURES.scene_of(ground), pairs, TEXTURES, TEXTURES.SEED, lines=True, refinement=refinement)


def full(*values):
    return pytest.param(*values, marks=pytest.mark.full)


@pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")
@pytest.mark.parametrize("case", ["mine", full("along-bar"), full("across-bar"), full("oblique-pipe")])
def test_a_bodys_echo_is_what_gprmax_converges_to(case):
    body, moment = BODIES.CASES[case]
    echo = dipole_traces(body, moment) - dipole_traces("ground", moment)
    grids, cells = stored(BODIES, case), BODIES.CELLS
    if body == "pipe":
        grids = np.array([*grids, stored(BODIES, "fine_pipe")])
        cells = (*cells, BODIES.FINE_ACROSS.cell)
    # Stepped outlines err in first order, but unevenly. A line through two close grids would amplify that sevenfold.
    expected = limit(grids, cells, order=1)
    found = errors(echo, expected, BODIES.COMPONENTS)
    assert max(found.values()) < TOLERANCE, found


def test_level_ground_has_gprmaxs_whole_field_under_a_dipole():
    expected = limit(stored(BODIES, "ground"), BODIES.CELLS, order=2)
    found = errors(dipole_traces(*BODIES.CASES["ground"]), expected, BODIES.COMPONENTS)
    assert max(found.values()) < 0.003, found


def test_level_ground_has_gprmaxs_whole_field_under_a_te_line():
    expected = limit(stored(TEXTURES, "uniform"), TEXTURES.CELLS, order=2)
    found = errors(line_traces("uniform"), expected, TEXTURES.COMPONENTS)
    assert max(found.values()) < 0.003, found


def clutter_errors(ground):
    """Return the errors of a ground's clutter, and all that the solver warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GprbedWarning)
        clutter = line_traces(ground) - line_traces("uniform")
    # Round outlines are stepped. Pixels lie on the cells, and smooth soil has no outline.
    order = 1 if ground.startswith(("rough", "stones")) else 2
    expected = limit(stored(TEXTURES, ground), TEXTURES.CELLS, order)
    return errors(clutter, expected, TEXTURES.COMPONENTS), " ".join(str(each.message) for each in caught)


@pytest.mark.full
@pytest.mark.parametrize("ground", ["uneven-0.05", "uneven-0.15", "fractal-0.15", "rough", "stones-1.2", "stones-2"])
def test_te_clutter_is_what_gprmax_converges_to(ground):
    found, warned = clutter_errors(ground)
    assert max(found.values()) < TOLERANCE, found
    assert "sharp contrasts" not in warned


@pytest.mark.full
def test_very_uneven_soil_does_not_resonate():
    found, _ = clutter_errors("uneven-0.4")
    assert max(found.values()) < TOLERANCE, found


@pytest.mark.full
@pytest.mark.parametrize("ground", ["map-1.2", "map-1.5"])
def test_a_faint_map_is_right_from_above_and_warns_of_a_receiver_in_it(ground):
    found, warned = clutter_errors(ground)
    assert max(found["E above"], found["H above"]) < TOLERANCE, found
    assert "sharp contrasts" not in warned
    assert max(found.values()) < TOLERANCE or "an antenna touches" in warned, found


@pytest.mark.full
@pytest.mark.parametrize("ground", ["map-2", "map-3", "map-air"])
def test_a_sharp_map_is_right_or_warns(ground):
    found, warned = clutter_errors(ground)
    assert max(found["E above"], found["H above"]) < TOLERANCE or "sharp contrasts" in warned, found
