"""Longer tours of the workbench: every view and every file in Chromium, other scenes, restarts and crashes."""

import asyncio
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import gprbed as gb
from gprbed.harness.workbench.worker import WarmWorker

pytestmark = [pytest.mark.full, pytest.mark.xdist_group("workbench tours")]
MODELS = Path(__file__).parents[3] / "examples" / "gprmax"
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Path(shutil.copytree(MODELS, tmp_path_factory.mktemp("tours") / "work"))


@pytest.fixture(scope="module")
def served(browsing, folder):
    with browsing.serving(folder) as served:
        yield served


@pytest.fixture
def client(served, client_of):
    with client_of(served[0]) as client:
        client.ask("open", name=None)
        client.ask("close")
        client.ask("view", view={"background": "none", "gain": 0, "faults": True})
        yield client


class User:
    def __init__(self, page, browsing, folder):
        self.page, self.browsing, self.folder = page, browsing, folder

    def wait(self):
        self.browsing.wait_for_full(self.page)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def type(self, label, value):
        field = self.page.locator("#panel label", has=self.page.get_by_text(label, exact=True)).locator("input")
        field.fill(str(value))
        field.press("Enter")
        self.wait()

    def save(self, kind, name):
        self.press("Save…")
        self.page.get_by_role("radio", name=kind).check()
        self.page.evaluate("new Promise(requestAnimationFrame)")  # in which the kind's own name is filled in
        self.page.fill("#save-name", name)
        self.press("Save")
        outcome = self.page.locator("#save [data-key=outcome]")
        expect(outcome).not_to_contain_text("Writing")
        expect(outcome.locator(".done, .error")).to_be_visible()
        assert f"Saved {name}" in outcome.inner_text()
        self.page.keyboard.press("Escape")
        return self.folder / name

    def scenario(self):
        self.wait()
        return gb.load_scenario(self.save("Scenario", f"scene-{len(list(self.folder.iterdir()))}.toml"))


@pytest.fixture
def user(served, client, page, browsing, folder):
    page.goto(served[0])
    user = User(page, browsing, folder)
    user.wait()
    yield user
    page.goto("about:blank")


def test_targets_and_layers_are_drawn_resized_and_deleted_by_the_pointer(user, page, browsing):
    user.press("Draw a box")
    browsing.drag(page, ".drawing", 40, 20)
    drawn = user.scenario().targets["box"]
    assert drawn.size[0] == pytest.approx(2 * drawn.size[1], rel=0.1)
    browsing.drag(page, ".handle", -20, 0)
    assert user.scenario().targets["box"].size == pytest.approx((1.5 * drawn.size[0], drawn.size[1]), rel=0.1)
    user.press("Delete")
    user.press("Draw a layer")
    browsing.drag(page, ".drawing", 0, 60)
    thickness = user.scenario().layers["ground"].thickness
    browsing.drag(page, ".boundary", 0, 20)
    scenario = user.scenario()
    assert scenario.layers["ground"].thickness == pytest.approx(thickness + drawn.size[1], abs=0.01)
    assert (list(scenario.layers), list(scenario.targets)) == (["ground", "layer"], ["pipe"])


def test_a_drag_shows_coarse_pictures_and_escape_takes_it_back(user, page, browsing):
    before = browsing.shown_traces(page)
    page.locator(".target").hover()
    page.mouse.down()
    page.mouse.move(500, 300, steps=3)
    expect(page.locator("#stage")).to_have_text("Coarse")
    page.keyboard.press("Escape")
    page.mouse.up()
    user.wait()
    assert browsing.shown_traces(page) == before


def test_a_zoom_outlasts_an_edit_and_ends_with_a_double_click(user, page, browsing):
    def ranges():
        user.wait()
        return page.evaluate("() => [...bscan.layout.xaxis.range, ...bscan.layout.yaxis.range]")

    whole = ranges()
    browsing.drag(page, "#bscan", 90, 70)
    zoomed = ranges()
    browsing.drag(page, ".target", 10, 10)
    assert ranges() == zoomed and not set(zoomed) & set(whole)
    page.dblclick("#bscan", force=True, delay=30)
    page.wait_for_function("(left) => bscan.layout.xaxis.range[0] === left", arg=whole[0], timeout=20_000)
    assert ranges() == whole


def test_the_keyboard_alone_adds_moves_enlarges_copies_and_deletes(user, page):
    page.get_by_role("button", name="Draw a bar").press("Enter")
    expect(page.locator('[data-key="target bar"]')).to_be_focused()
    x, depth, radius = (float(field.input_value()) for field in page.locator("#panel [type=number]").all())
    for key in ("Shift+ArrowRight", "ArrowDown", "+", "Control+d", "Shift+Tab", "Delete"):
        page.keyboard.press(key)
    targets = user.scenario().targets
    assert list(targets) == ["bar", "bar_2"]
    assert targets["bar"].centre == pytest.approx((x + 0.01, -depth - 0.001))
    assert targets["bar"].radius == pytest.approx(1.1 * radius, rel=0.01)


def test_the_page_says_why_an_echo_is_not_seen_and_processing_is_gprbeds(user, page, browsing):
    words = page.locator("#findings")
    page.locator("#panel").get_by_role("button", name="ground").click()
    user.type("Water by volume", 40)
    user.tab("Radar")
    user.type("Window", 6)
    expect(words).to_contain_text("outside the window")
    user.type("Window", 14)
    user.tab("Noise")
    user.type("Noise", 50)
    expect(words).to_contain_text("under the noise")
    scenario = user.scenario()
    assert (scenario.materials["soil"].soil.water, scenario.bench.radar.noise) == (0.4, 0.5)
    page.get_by_label("Background", exact=True).select_option("mean")
    page.get_by_role("slider", name="Gain").fill("20")
    expected = gb.process_bscan(gb.record_bscan(gb.simulate(scenario), scenario), background="mean", gain=(0, 20)).total
    page.wait_for_function("(value) => Math.abs(bscan.data[0].z.at(-1)[0] / value - 1) < 1e-5", arg=expected[0, -1])
    np.testing.assert_allclose(np.transpose(browsing.shown_traces(page)), expected, atol=1e-5)


def test_the_wave_plays_and_the_image_finds_the_pipe(user, page):
    user.tab("Wave")
    page.wait_for_function("() => parseFloat(document.querySelector('#left-tools output')?.textContent) > 0")
    front = """() => {
      const { y, z, zmax } = document.getElementById("left-plot").data[0];
      return y.find((_, row) => z[row].some((value) => Math.abs(value) > zmax / 2));
    }"""
    depths = []
    for frame in (25, 40):
        page.get_by_role("slider", name="Time").fill(str(frame))
        user.wait()
        depths.append((float(page.inner_text("#left-tools output").split()[0]), page.evaluate(front)))
    nanoseconds, metres = np.diff(depths, axis=0)[0]
    assert metres / nanoseconds == pytest.approx(0.3 / 5.34**0.5, rel=0.1)  # Topp's permittivity at 10% of water
    user.tab("Image")
    expect(page.locator("#findings")).to_contain_text("Trusted: 1 target")
    depth = float(page.inner_text("#findings li").partition("top ")[2].split()[0])
    assert depth == pytest.approx(0.27, abs=0.02)


@pytest.mark.parametrize("height", [0.01, 0.1])
def test_a_hyperbola_that_is_dragged_onto_a_measured_echo_gives_its_velocity_and_depth(user, page, folder, height):
    bar = gb.Cylinder(centre=(0.1, -0.41), radius=0.01, material=gb.METAL)
    radar = gb.Radar(gb.LineSource(height=height, offset=0.08), gb.Ricker(8e8), window=14e-9)
    survey = radar.scan(gb.Scene(gb.Material(eps_r=9.0), [bar]), x=np.linspace(-0.6, 0.6, 61))
    gb.write_survey(survey.one_field("total"), folder / "field.sgy")
    user.tab("Radar")
    user.type("Height", height)
    user.press("Open…")
    user.press("field.sgy")
    user.press("Take its radar")
    page.get_by_label("Show it under the simulation").check()
    page.wait_for_function("() => bscan.data.length === 2")
    user.press("Fit a hyperbola")
    user.wait()
    pixel = """async ([x, time]) => {
      const { scaleOf } = await import(document.querySelector("[type=module]").src.replace("main", "plots"));
      const [scale, box] = [scaleOf(bscan), bscan.getBoundingClientRect()];
      return [box.left + scale.x(x), box.top + scale.y(time)];
    }"""
    envelopes = np.abs(np.fft.ifft(np.fft.rfft(survey.scattered), 16 * len(survey.times)))
    arrivals = survey.times[0] + envelopes.argmax(axis=1) * (survey.times[1] - survey.times[0]) / 16
    for handle, trace in (("apex", 35), ("limb", 22)):
        page.locator("#bscan-overlay").get_by_label(f"Hyperbola's {handle}").hover()
        page.mouse.down()
        page.mouse.move(*page.evaluate(pixel, [survey.positions[trace, 0], arrivals[trace] * 1e9]))
        page.mouse.up()
        user.wait()
    user.press("Put it into the scene")
    scenario = user.scenario()
    assert scenario.materials["fitted"].eps_r == pytest.approx(9, rel=0.12)
    assert scenario.targets["bar"].bounds()[1][1] == pytest.approx(-0.4, abs=0.025)
    assert scenario.scan.count == 61


def test_every_kind_of_file_is_written_and_the_program_runs(user, browsing, page):
    shown = np.transpose(browsing.shown_traces(page))
    for extension in ("sgy", "dzt", "csv", "mat", "nc"):
        stored = gb.read_survey(user.save("Traces With", f"traces.{extension}")).total
        assert np.corrcoef(stored[:, 2:].ravel(), shown[:, 2:].ravel())[0, 1] > 0.9999
    ideal = gb.simulate(user.scenario()).total
    for kind, name in (("Touchstone", "sweeps"), ("Dataset", "dataset")):
        np.testing.assert_allclose(gb.read_survey(user.save(kind, name)).total, ideal, atol=1e-8)
    assert "#cylinder:" in (user.save("gprMax input, one trace", "gprmax") / "total-0000.in").read_text(
        encoding="utf-8"
    )
    for kind, name in (("Picture of the B-scan", "bscan.png"), ("Picture of the section", "section.pdf")):
        assert user.save(kind, name).stat().st_size > 10_000
    assert (user.save("Film", "film") / "film.gif").exists()
    program = user.save("Python program", "program.py")
    code = f"import runpy, numpy; numpy.save('made', runpy.run_path({program.name!r})['survey'].total)"
    subprocess.run([sys.executable, "-c", code], cwd=user.folder, env=os.environ | {"MPLBACKEND": "agg"}, check=True)
    np.testing.assert_allclose(np.load(user.folder / "made.npy"), shown, atol=1e-7)


@pytest.mark.parametrize("antenna", ["2-D line, across", "Dipoles, along", "Dipoles, across"])
def test_every_antenna_of_the_menu_sees_the_pipe(user, page, antenna):
    user.tab("Radar")
    user.type("Step", 0.06)
    page.get_by_label("Kind").select_option(antenna)
    user.wait()
    assert page.locator("#panel .error").all_inner_texts() == []
    expect(page.get_by_label("Kind")).to_have_value(antenna)
    expect(page.locator("#findings li")).to_contain_text("Its echo at 4.")


@pytest.mark.parametrize("name", ["rebar.in", "soil.in", "mine-3d.in", "road-voids", "buried-cylinder", "bowtie-bscan"])
def test_models_and_built_in_scenarios_get_both_pictures(client, name):
    assert "error" not in client.ask("open", name=name)
    picture = client.full_picture()
    assert (picture["revision"], False) in client.pictures
    assert [echo["name"] for echo in picture["echoes"]] == [target["name"] for target in client.tables()["targets"]]


def test_a_change_that_alters_other_keys_says_so(client):
    client.ask("open", name="rebar")
    tables = client.tables()
    tables["pulse"]["frequency"] = 8e8
    tables["targets"] = [target for target in tables["targets"] if target["name"] != "duct"]
    client.ask("edit", tables=tables)
    sweep, vary = client.latest["scene"]["notes"]
    assert "sweep now follows" in sweep and "targets.duct.radius" in vary


def test_an_antenna_that_gprmax_would_have_to_fit_first_is_refused(client):
    tables = client.tables() | {"antenna": {"kind": "bowtie", "height": 0.1, "load": 120.0}}
    assert "does not run gprMax" in client.ask("edit", tables=tables)["error"]


def test_after_its_solver_is_killed_it_goes_on(client, served):
    client.full_picture()
    for child in psutil.Process(served[1].pid).children():
        child.kill()
    client.ask("set", setting="antenna.height = 0.03")
    assert client.full_picture()["echoes"][0]["verdict"] == "visible"


STUBBORN = """
import os, pathlib, time
def process(job):
    return os.getpid()
def loop(job, flag, reports):
    pathlib.Path(flag).touch()
    while True:
        time.sleep(0.01)
        if reports:
            job.progress("work", 0, 1)
"""


def test_an_outdated_task_stops_at_its_next_report_or_else_with_its_process(tmp_path, monkeypatch):
    (tmp_path / "stubborn.py").write_text(STUBBORN, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    stubborn = import_module("stubborn")

    async def processes():
        worker = WarmWorker(tmp_path)
        found = [await worker.run(stubborn.process)]
        for reports in (True, False):
            flag = tmp_path / str(reports)
            older = asyncio.create_task(worker.run(stubborn.loop, flag, reports))
            while not flag.exists():
                await asyncio.sleep(0.05)
            found.append(await worker.run(stubborn.process))
            assert older.cancelled()
        await worker.close()
        return found

    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop
        first, second, third = thread.submit(asyncio.run, asyncio.wait_for(processes(), 200)).result()
    assert first == second != third


def test_the_work_outlasts_a_killed_server_and_two_servers_keep_apart(browsing, client_of, tmp_path):
    gb.write_survey(gb.Survey.from_traces(np.eye(9, 64), np.arange(9) / 10, np.arange(64) * 1e-10), tmp_path / "a.nc")
    with browsing.serving(tmp_path) as (url, server), client_of(url) as client:
        client.ask("set", setting="antenna.height = 0.03")
        client.ask("open", name="a.nc")
        with browsing.serving(tmp_path, "--set", "antenna.height=0.04"):
            workers = psutil.Process(server.pid).children()
            server.kill()
        assert psutil.wait_procs(workers, 30)[1] == []
    with browsing.serving(tmp_path) as (url, _), client_of(url) as client:
        assert client.tables()["antenna"]["height"] == 0.03
        assert client.latest["measured"]["file"]["name"] == "a.nc"


def test_a_damaged_state_is_kept_and_named(client_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(".gprbed-workbench").mkdir()
    Path(".gprbed-workbench/state-1.json").write_text('{"scenario": {"ant', encoding="utf-8")
    with gb.start_workbench() as workbench, client_of(workbench.url) as client:
        [kept] = Path(".gprbed-workbench").glob("unread-*")
        assert kept.name in client.latest["scene"]["notes"][0]
        client.ask("set", setting="seed = 4")
        assert workbench.scenario.seed == 4


def test_a_measured_file_gives_its_radar_to_a_new_scene(public, client_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with gb.start_workbench(public / "rebar" / "slab.DZT") as workbench, client_of(workbench.url) as client:
        assert workbench.scenario.pulse.frequency == 1.6e9
        assert client.latest["measured"]["file"]["shape"] == [332, 512]
        assert len(client.ask("image", measured=True)["result"]["targets"]) == 14
