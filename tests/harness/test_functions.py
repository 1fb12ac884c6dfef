"""Every command's job as a Python function: all the options, the same results, and the same care."""

import inspect
import io
import json
from pathlib import Path

import numpy as np
import pytest

import gprbed as gb
from gprbed.geometries.base.flags import keywords_in
from gprbed.harness.cli.main import _load_commands
from gprbed.harness.files import ReadKeywords, to_json
from gprbed.scenarios import LayerInversion, LineInversion

FUNCTIONS = {
    "run": "run",
    "list": "list_scenarios list_methods",
    "show": "describe_scenario",
    "new": "new_scenario",
    "export": "export_input export_training",
    "field": "export_field",
    "plan": "plan_survey",
    "simulate": "simulate simulate_models",
    "serve": "start_lab",
    "workbench": "start_workbench",
    "acquire": "acquire",
    **{f"calibrate {name}": f"calibrate_{name}" for name in ("sol", "solt", "antenna", "plate", "array")},
    "calibrate steps": "calibrate",
    "calibrate cases": "compare_calibrations",
    "process": "process_bscan",
    "image": "find_targets",
    **{f"invert {name}": f"invert_{name}" for name in ("layers", "line", "contrast", "waveform", "guide")},
    "invert method": "invert",
    "pattern": "measure_pattern",
    "antenna fit": "fit_antenna",
    "antenna make": "make_antenna",
    "score": "score_results score_collection",
    "info": "describe_data",
    "plot": "plot",
    "convert": "convert_data convert_model",
    "generate": "generate",
    "sample": "extract_sample",
    "compare": "score_collection",
    "cache list": "describe_cache",
    "cache limit": "limit_cache",
    "cache clear": "clear_cache",
    "verify": "verify",
}
PRESENTATION = {"--json", "--toml", "list --methods"}
WITHOUT_EFFECT = {f"{name} {flag}" for name in ("show", "export", "field") for flag in ("--jobs", "--no-cache")}
BY_A_BLOCK = {"--no-limits"}
OTHER_NAMES = {
    "--set": "settings",
    "--scenario": "setup",
    **dict.fromkeys(("--jobs", "--no-cache", "--scheduler"), "job"),
    "--no-process": "process",
    "--no-polish": "polish",
    "--no-browser": "browser",
    **{f"calibrate {kind} --{name}": "measured" for kind in ("sol", "solt") for name in ("short", "open", "load")},
    "calibrate solt --thru": "measured",
    **{f"calibrate plate --{name}": "standards" for name in ("plate", "water", "background")},
    "antenna fit --plate": "plates",
    "--fix": "each",
    "--max-layers": "max_count",
    "invert line --load": "bottom",
    "compare --method": "methods",
    "--map": "map_cells",
    "--scene": "scenes",
}
READING = set(ReadKeywords.__annotations__)
FURTHER_KEYWORDS = {  # of the functions that take **options
    "invert_layers": READING | set(LayerInversion.model_fields),
    "invert_line": READING | set(LineInversion.model_fields),
    "plot": READING | {"output", "clip", "scenario", "settings"},  # its output is `path`
}
FREQUENCIES = np.linspace(1e9, 2e9, 11)
ROAD = {"scan.x": [0.0], "sweep.points": 31}
TRACES = gb.Survey.from_traces(
    np.random.default_rng(0).standard_normal((20, 64)), 0.01 * np.arange(20), 1e-10 * np.arange(64)
)
NOWHERE = "no instrument"  # the other arguments are refused first


def commands(group, path=()):
    for name, command in group.commands.items():
        if getattr(command, "commands", None):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


COMMANDS = dict(commands(_load_commands()))


def arguments(name):
    found = set(FURTHER_KEYWORDS.get(name, ()))
    for parameter in inspect.signature(getattr(gb, name)).parameters.values():
        found |= set(keywords_in(parameter.annotation)) or {parameter.name}
    return found


def raw(reflection):
    seen = 0.1 + 0.8j * reflection / (1 - 0.2 * reflection)
    return gb.Survey.from_spectra([np.full(len(FREQUENCIES), seen)], [0.0], FREQUENCIES)


KIT = {"short": raw(-1), "open": raw(1), "load": raw(0)}


def as_json(value):
    return json.loads(to_json(value))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gprbed.harness.files.dataset.overview_png", lambda survey, scenario, job: b"a picture")


@pytest.fixture(scope="module")
def road():
    return gb.load_scenario("layered-pavement", ROAD)


def test_every_command_has_a_public_function_that_the_manual_lists():
    assert set(COMMANDS) == set(FUNCTIONS)
    assert set(" ".join(FUNCTIONS.values()).split()) <= set(gb.__all__)
    page = (Path(__file__).parents[2] / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert [name for name in " ".join(FUNCTIONS.values()).split() if f"`{name}`" not in page] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_an_argument_of_the_commands_function(name):
    taken = set().union(*map(arguments, FUNCTIONS[name].split()))
    missing = []
    for flags in (each.opts for each in COMMANDS[name].params if each.param_type_name == "option"):
        spelt = {*flags, *(f"{name} {flag}" for flag in flags)}
        names = {flag.lstrip("-").replace("-", "_") for flag in flags} | {OTHER_NAMES.get(flag) for flag in spelt}
        if not (names & taken or spelt & (PRESENTATION | WITHOUT_EFFECT | BY_A_BLOCK)):
            missing.append(flags[0])
    assert missing == []


def test_a_calibration_is_the_same_from_files_from_memory_and_from_the_command(gprbed):
    for name, sweep in (KIT | {"device": raw(0.3 + 0.4j)}).items():
        gb.write_survey(sweep, f"{name}.s1p")
    assert gprbed("calibrate", "sol", "device.s1p", "-o", "command.s1p").code == 0
    from_files = gb.calibrate_sol("device.s1p", output="function.s1p")
    mixed = gb.calibrate_sol(raw(0.3 + 0.4j), {"short": KIT["short"], "open": "open.s1p"}, standards=".")
    for survey in (from_files.survey, mixed.survey, gb.read_survey("command.s1p"), gb.read_survey("function.s1p")):
        np.testing.assert_allclose(survey.total, 0.3 + 0.4j, atol=1e-7)


def test_a_kit_in_memory_defines_the_standards():
    lossy = gb.Survey.from_spectra([np.full(len(FREQUENCIES), -0.9)], [0.0], FREQUENCIES)
    done = gb.calibrate_sol(raw(0.5), KIT | {"short": raw(-0.9)}, {"short": lossy})
    np.testing.assert_allclose(done.survey.total, 0.5, atol=1e-12)


def test_a_method_that_is_left_out_is_the_scenarios_and_not_the_signatures():
    def over(reflection, *heights):
        height = np.array(heights)[:, None]
        echo = reflection * 0.2 / height * np.exp(-4j * np.pi * FREQUENCIES * height / 299792458)
        return gb.Survey.from_spectra(0.1 + 0.3 * echo, np.hstack([0 * height, height]), FREQUENCIES)

    standards = {"free-space": over(0, 0.2), "plate": over(-1, 0.15, 0.2, 0.25)}
    done = gb.calibrate_plate(over(-1 / 3, 0.22), standards, settings={"calibration.plate.method": "metal-metal"})
    assert done.radar[0].method == "metal-metal"
    np.testing.assert_allclose(done.survey.total, -1 / 3, atol=1e-3)


def test_processing_and_its_summary_equal_the_commands(gprbed):
    gb.write_survey(TRACES, "line.nc")
    assert gprbed("process", "line.nc", "--background", "median", "--stack", 2, "--step", 0.05, "-o", "a.nc").code == 0
    processed = gb.process_bscan(TRACES, gb.Processing(background="mean", stack=2), background="median", step=0.05)
    np.testing.assert_allclose(processed.total, gb.read_survey("a.nc").total)
    summary = gb.describe_data("a.nc")
    assert (summary.kind, summary.positions, summary.points, summary.spacing) == ("traces", 10, 64, 0.1)
    assert as_json(dict(summary.facts)) == gprbed("info", "a.nc", "--json").json
    assert "stack" in str(summary)


def test_an_inversion_and_its_score_equal_the_commands(gprbed, road):
    survey = gb.simulate("layered-pavement", "ideal", settings=ROAD)
    estimate = gb.invert_layers(survey, 3, setup=road, effort=0.2, seed=2)
    printed = gprbed("invert", "layers", "ideal", "--layers", 3, "--effort", 0.2, "--seed", 2, "--json").json
    assert as_json(estimate.as_json())["layers"] == printed["layers"]
    Path("estimate.json").write_text(json.dumps(printed))
    score = gb.score_results([estimate, survey], road)
    assert score.metrics == pytest.approx(gprbed("score", "estimate.json", "ideal", "--json").json["metrics"])
    assert score.metrics["calibration_error"] == 0


def test_a_scenarios_summary_has_the_changes_and_a_picture():
    summary = gb.describe_scenario("layered-pavement", settings=ROAD, seed=5)
    assert (summary.solver, summary.scenario.seed, summary.scenario.sweep.points) == ("layered", 5, 31)
    assert not list(Path().iterdir())
    summary.plot("scene.png")
    assert Path("scene.png").read_bytes().startswith(b"\x89PNG")


def test_the_cache_is_described_bounded_and_cleared(road, monkeypatch, tmp_path):
    monkeypatch.setenv("GPRBED_CACHE", str(tmp_path / "cache"))
    gb.Job().cached("example", [1], lambda: {"values": np.zeros(10)})
    assert gb.limit_cache("1MB").entries == 0
    held = gb.describe_cache()
    assert (held.limit_bytes, list(held.kinds), held.total.entries) == (1_000_000, ["example"], 1)
    assert gb.clear_cache() == held.total
    assert gb.describe_cache().total.entries == 0


@pytest.mark.parametrize(
    "write",
    [
        lambda **more: gb.process_bscan(TRACES, stack=2, output="mine.nc", **more),
        lambda **more: gb.convert_data(TRACES, "mine.nc", **more),
        lambda **more: gb.calibrate_sol(raw(0.5), KIT, output="mine.nc", **more),
    ],
)
def test_a_users_file_is_replaced_only_on_request(write):
    Path("mine.nc").write_text("notes")
    with pytest.raises(gb.InputError, match="overwrite=True"):
        write()
    assert Path("mine.nc").read_text() == "notes"
    write(overwrite=True)
    assert gb.read_survey("mine.nc").total.size


def test_no_output_replaces_its_input():
    gb.write_survey(TRACES, "line.nc")
    with pytest.raises(gb.InputError, match="replace the input"):
        gb.process_bscan("line.nc", stack=2, output="line.nc", overwrite=True)


def test_acquire_measures_the_scene_and_keeps_the_measurement(road):
    with gb.start_lab("layered-pavement", ROAD | {"scan.x": [0.0, 0.5]}, ideal=True, log="lab.log") as lab:
        scan = {"positioner": lab.positioner, "x": np.array([0.0, 0.5]), "sol": False, "home": True}
        planned = gb.acquire(lab.vna, "scan", dry_run=True, **scan)
        assert planned.measurement is None and "scene: 2 sweep(s)" in planned.planned
        done = gb.acquire(lab.vna, "scan", **scan)
        with pytest.raises(gb.InputError, match=r"measurements.*overwrite=True"):
            gb.acquire(lab.vna, "scan", **scan)
    np.testing.assert_allclose(done.measurement.raw.total, lab.ideal.total, atol=1e-6)
    assert "*IDN?" in Path("lab.log").read_text()


def test_acquire_asks_before_a_stage_that_may_be_real_moves(road, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    moves = []
    monkeypatch.setattr("sys.stdin", Terminal("no\n"))
    with gb.start_lab(road, ideal=True) as lab, pytest.raises(gb.InputError, match=r"nothing has moved.*yes=True"):
        gb.acquire(lab.vna, "scan", move=lambda *point: moves.append(point), x=[0.0, 0.01], sol=False)
    assert moves == []


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: gb.acquire(NOWHERE, "scan", speed=50), "speed must be"),
        (lambda: gb.acquire(NOWHERE, "scan", lift=-0.1), "lift must be"),
        (lambda: gb.acquire(NOWHERE, "scan", yes="no"), "yes must be True or False"),
        (lambda: gb.acquire(NOWHERE, "scan", x=[0.0, np.nan]), "x must be"),
        (lambda: gb.acquire(NOWHERE, "scan", axes=[4]), "`axes`"),
        (lambda: gb.acquire(NOWHERE, "scan", vna_model="pnb"), "vna_model"),
        (lambda: gb.calibrate_sol(raw(0.5), KIT | {"load": 0}), r'measured\["load"\]'),
        (lambda: gb.calibrate_antenna(raw(0.5)), "`measured`"),
        (lambda: gb.calibrate_plate(raw(0.5), {}, band=(1e9,)), "band must be"),
        (lambda: gb.process_bscan(TRACES, stack=0), "`stack`"),
        (lambda: gb.process_bscan(TRACES, stak=2), "did you mean 'stack'"),
        (lambda: gb.process_bscan(TRACES.total), "survey: expected"),
        (lambda: gb.invert_guide(raw(0.5), guide="coax", sample=(0.01, 0.02)), "sample must be 3"),
        (lambda: gb.invert_layers([]), "data is empty"),
        (lambda: gb.invert_layers(raw(0.5), step="wide"), "step must be"),
        (lambda: gb.measure_pattern(raw(0.5), polarisation="z"), "polarisation must be"),
        (lambda: gb.plan_survey("contactless-3d", point=(0, 0)), "point must be 3"),
        (lambda: gb.score_results(gb.Estimate(targets=())), "`truth`"),
        (lambda: gb.convert_data(TRACES, "line.sgy", field="all"), "field cannot be"),
        (lambda: gb.convert_model("line.DZT"), "model must be"),
        (lambda: gb.simulate_models(".", "out"), "folder must be"),
        (lambda: gb.export_training("set", "out", "yolo", size=(64,)), "size must be"),
        (lambda: gb.limit_cache(-1), "size must be"),
    ],
)
def test_a_wrong_argument_is_named(call, named):
    with pytest.raises(gb.InputError, match=named):
        call()
