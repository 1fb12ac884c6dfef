"""Antennas from outside the package, and the rule that makes them possible."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import hankel2

import gprbed as gb
from gprbed.geometries.antennas import built_in_examples
from gprbed.geometries.base import C0
from gprbed.harness.chain.preview import describe_scenario
from gprbed.harness.plots.scene import scene_figure
from gprbed.solvers.gprmax.solver import planned_runs
from gprbed.solvers.jobs.cache import digest
from gprbed.solvers.registry import choose_solver

ROOT = Path(__file__).parents[2]
SWEEP = gb.Sweep(start=5e8, stop=1e9, points=2)
PACKAGE = '''
import numpy as np
import gprbed as gb

class HalfSpace:
    """A horn far above the ground sees its reflection coefficient."""

    @staticmethod
    def estimate(scenario):
        return gb.Cost("one formula", 0.0, 1e6)

    @staticmethod
    def solve(scenario, job):
        index = np.sqrt(scenario.whole_scene().parts[0].material.eps_r)
        echo = scenario.antenna.gain * (1 - index) / (1 + index)
        return gb.Response(np.full(scenario.response_shape, echo, complex))

class Horn(gb.Antenna):
    kind: str = "horn"
    height: float = 0.4
    gain: float = 1.0
    own_solver = HalfSpace

    @property
    def size(self):
        return np.array([0.24, 0.14, 0.2])

    def faults(self, placement):
        if placement.band[0] < 4e8:
            yield "the horn starts at 400 MHz"
'''
HORN = """
antenna = { kind = "horn", gain = 0.5 }
materials.soil.eps_r = 9.0
layers.soil.material = "soil"
sweep = { start = 5e8, stop = 1e9, points = 2 }
"""


class Mast(gb.Antenna):
    kind: str = "mast"
    height: float = 0.3
    spacing: float = 0.2

    spreading = "cylindrical"
    has_body = False

    def sources(self):
        return np.array([[0.0, -self.spacing / 2]])

    def receivers(self):
        return -self.sources()


class Sledge(gb.Antenna):
    kind: str = "sledge"
    height: float = 0.2
    gap: float = 0.1

    has_body = False
    usual_workflow = "layers"

    def sources(self):
        return np.array([[-self.gap / 2, 0.0, 0.0]])

    def receivers(self):
        return -self.sources()


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (info := tmp_path / "site/horns-0.1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: horns\nVersion: 0.1.0\n")
    (info / "entry_points.txt").write_text("[gprbed.antennas]\nhorn = horns:Horn\nbroken = horns:Absent\n")
    (info.parent / "horns.py").write_text(PACKAGE)
    (tmp_path / "horn.toml").write_text(HORN)
    monkeypatch.syspath_prepend(info.parent)
    yield tmp_path / "horn.toml"
    sys.modules.pop("horns", None)


def test_an_antenna_from_outside_goes_through_run_and_finds_the_ground():
    soil = gb.Scene(ground=gb.Material(eps_r=6.0), layers_known=False)
    radar = gb.Radar(Sledge(), sweep=gb.Sweep(start=5e8, stop=2e9, points=16), solver="layered")
    score = gb.run(radar.scenario(soil, settings={"inversion.layers.count": 1}), job=gb.Job(jobs=1))
    assert score.estimate.layers[0].eps_r == pytest.approx(6.0, rel=0.02)


@pytest.mark.parametrize("solver", [None, "layered"])
def test_bare_currents_from_outside_give_the_hankel_function(solver):
    survey = gb.Radar(Mast(), sweep=SWEEP, solver=solver).scan(gb.Scene(), job=gb.Job(jobs=1))
    assert survey.total.ravel() == pytest.approx(hankel2(0, 2 * np.pi * SWEEP.frequencies() / C0 * 0.2), rel=2e-3)
    assert (survey.sources.ravel(), survey.receivers.ravel()) == (pytest.approx([0, 0.2]), pytest.approx([0, 0.4]))


def test_gprmax_gets_the_same_runs_as_for_the_built_in_that_has_the_same_currents():
    pairs = (Sledge(), gb.Dipole(height=0.2, offset=(0.1, 0.0, 0.0)))
    own, built_in = (planned_runs(gb.Radar(pair, sweep=SWEEP).scenario(gb.Scene("sand"))) for pair in pairs)
    assert len(own) == 1
    assert digest(own) == digest(built_in)


def test_an_installed_antenna_is_solved_by_its_own_solver_and_drawn_and_checked(installed, tmp_path):
    gb.simulate(installed, tmp_path / "ideal", job=gb.Job(jobs=1))
    dataset = gb.open_dataset(tmp_path / "ideal")
    assert dataset.survey.total.ravel() == pytest.approx([-0.25, -0.25])
    assert dataset.scenario.antenna.gain == 0.5
    drawn = [line.get_xydata() for line in scene_figure(dataset.scenario).axes[0].lines]
    assert [[-0.12, 0.4], [-0.12, 0.6], [0.12, 0.6], [0.12, 0.4]] in [points.round(9).tolist() for points in drawn]
    with pytest.raises(gb.InputError, match="the horn starts at 400 MHz"):
        gb.load_scenario(installed, {"sweep.start": 1e8})
    with pytest.raises(gb.InputError, match="unknown key gian; did you mean 'gain'"):
        gb.load_scenario(installed, {"antenna.gian": 1.0})
    with pytest.raises(gb.InputError, match="plug-in 'broken' cannot be loaded"):
        gb.load_scenario(installed, {"antenna.kind": "broken"})


def test_a_dataset_whose_antenna_is_not_installed_names_it(tmp_path):
    gb.simulate(gb.Radar(Mast(), sweep=SWEEP, solver="layered").scenario(gb.Scene()), tmp_path / "ideal")
    file = tmp_path / "ideal/scenario.toml"
    file.write_text(file.read_text().replace('"mast"', '"vivaldi"'))
    with pytest.raises(gb.InputError, match=r"antenna\.kind cannot be 'vivaldi'.*gprbed\.antennas"):
        gb.open_dataset(tmp_path / "ideal")


def test_the_cache_key_follows_the_antennas_source(installed):
    package = importlib.import_module("horns")
    before = digest(gb.load_scenario(installed))
    assert digest(gb.load_scenario(installed)) == before
    (installed.parent / "site/horns.py").write_text(PACKAGE.replace("(1 - index)", "(index - 1.0)"))
    importlib.reload(package)
    assert digest(gb.load_scenario(installed)) != before


@pytest.mark.full
def test_an_antenna_of_a_script_reaches_worker_processes(tmp_path):
    script = PACKAGE + (
        "radar = gb.Radar(Horn(), sweep=gb.Sweep(start=5e8, stop=1e9, points=2))\n"
        "vary = {'antenna.gain': {'grid': [0.25, 0.5]}}\n"
        "scenario = radar.scenario(gb.Scene(gb.Material(eps_r=9.0)), settings={'vary': vary})\n"
        "gb.generate(scenario, 2, 'horns', job=gb.Job(jobs=2))\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    index = gb.open_collection(tmp_path / "horns").index
    assert (list(index["status"]), list(index["antenna.gain"])) == (["ok", "ok"], [0.25, 0.5])


def test_a_subclass_of_a_built_in_keeps_its_solver_its_materials_and_its_methods():
    class Wr340(gb.Waveguide):
        kind: str = "wr340"
        serial: int = 7

    scenario = gb.Radar(Wr340(fill="pvc"), sweep=gb.Sweep(start=2e9, stop=3e9, points=2)).scenario(gb.Scene("sand"))
    changed = gb.load_scenario(scenario, {"antenna.serial": 8})
    assert (type(changed.antenna), changed.antenna.serial, choose_solver(changed).name) == (Wr340, 8, "fem")
    assert gb.Radar.of(changed).antenna.fill == changed.palette["pvc"]
    for kinds, suits in ((("waveguide",), True), (("wr340",), True), (("line",), False)):
        assert gb.Method(name="own", stage="imaging", apply=print, antennas=kinds).takes_antenna(Wr340()) is suits


def test_an_antenna_that_would_be_misread_is_refused():
    class Unnamed(gb.LineSource):
        pass

    class Lopsided(Mast):
        kind: str = "lopsided"

        def receivers(self):
            return np.zeros((1, 2))

    class Flat(Mast):
        kind: str = "flat"
        spreading = "spherical"

    class Dish(gb.Antenna):
        kind: str = "dish"
        height: float = 1.0

    causes = {Unnamed: "a kind of its own", Lopsided: "midway", Flat: "a row of 3 numbers", Dish: "an own_solver"}
    for antenna, cause in causes.items():
        with pytest.raises(gb.InputError, match=cause):
            gb.Radar(antenna(), sweep=SWEEP).scan(gb.Scene())


def test_the_choice_of_solver_gives_its_reason():
    facts = describe_scenario(gb.Radar(gb.PlaneWave(), sweep=SWEEP).scenario(gb.Scene("sand")))
    assert (facts["solver"], facts["symmetry"]) == ("layered", "layers")
    assert "the gprMax solver takes no plane wave" in facts["solver_reason"]


BACK_ENDS = ["fem", "gprmax", "layered", "volume", "exact", "external", "models", "equivalent"]
KNOWING = (
    "geometries/antennas",
    *(f"solvers/{name}" for name in BACK_ENDS),
)
CLASSES = {type(antenna).__name__ for antenna in built_in_examples()}


def kind_tests(source):
    """Yield the lines that compare an antenna's kind with a word, look it up, or probe its class or attributes."""

    def is_kind(node):
        return isinstance(node, ast.Attribute) and node.attr == "kind" and "antenna" in ast.unparse(node).lower()

    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            found = any(map(is_kind, sides)) and not all(map(is_kind, sides))
        elif isinstance(node, ast.Subscript | ast.Match):
            found = is_kind(node.slice if isinstance(node, ast.Subscript) else node.subject)
        elif isinstance(node, ast.Call) and node.args:
            called, names = ast.unparse(node.func), {n.id for n in ast.walk(node) if isinstance(n, ast.Name)}
            is_probe = called in ("hasattr", "getattr") and ast.unparse(node.args[0]).endswith("antenna")
            is_class_test = called in ("isinstance", "issubclass") and bool(names & CLASSES)
            found = is_probe or is_class_test or (called.endswith(".get") and is_kind(node.args[0]))
        else:
            continue
        if found:
            yield node.lineno


def test_only_antennas_and_back_ends_test_an_antennas_kind():
    slips = 'a.antenna.kind == "ring"\nisinstance(a, Dipole | Ring)\ngetattr(a.antenna, "offset", 0)\nB[antenna.kind]'
    assert sorted(kind_tests(slips)) == [1, 2, 3, 4]
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for folder in ("geometries", "scenarios", "solvers", "harness")
        for path in (ROOT / folder).rglob("*.py")
        if not path.relative_to(ROOT).as_posix().startswith(KNOWING)
        and "antenna" in (source := path.read_text(encoding="utf-8")).lower()
        for line in kind_tests(source)
    ]
    assert found == []
