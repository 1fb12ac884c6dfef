"""One running workbench: its guards, its answers over the socket, and a short visit in Chromium."""

import base64
import http.client
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import gprbed as gb

pytestmark = pytest.mark.xdist_group("workbench")
MARKUP = "<img src=x onerror=alert(1)>"
SCENE = f"""
seed = 9007199254740993
materials.soil = {{ eps_r = 4.0, sigma = 0.005 }}
layers.top = {{ material = "soil", thickness = 0.4 }}
layers.1 = {{ material = "sand" }}
targets."{MARKUP}" = {{ shape = "cylinder", centre = [0.0, -0.2], radius = 0.03, material = "metal" }}
antenna = {{ kind = "line", offset = 0.1 }}
scan.x = {{ start = -0.4, stop = 0.4, step = 0.04 }}
pulse = {{ frequency = 5e8, window = 8e-9 }}
vary."materials.soil.eps_r" = [4.0, 5.0]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outer = tmp_path_factory.mktemp("outer")
    (inner := outer / "work").mkdir()
    for path in (outer / "secret.toml", inner / "site.toml"):
        path.write_text(SCENE, encoding="utf-8")
    (inner / "link.toml").symlink_to(outer / "secret.toml")
    (inner / "way-out").symlink_to(outer)
    return inner


@pytest.fixture(scope="module")
def served(browsing, folder):
    with browsing.serving(folder, "site.toml") as (url, server):
        yield url, server
        children = psutil.Process(server.pid).children(recursive=True)
    assert server.returncode == 0 and children and not any(child.is_running() for child in children)


@pytest.fixture
def client(served, client_of):
    with client_of(served[0]) as client:
        assert "error" not in client.ask("open", name="site.toml")
        yield client


def traces_of(path):
    scenario = gb.load_scenario(path)
    return gb.as_bscan(gb.simulate(scenario), scenario).total


def status(url, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    try:
        connection.request("GET", path.replace("TOKEN", url.rpartition("=")[2]), headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_requests_with_the_token_and_from_its_own_address_are_answered(served):
    url, server = served
    listening = [each.laddr.ip for each in psutil.Process(server.pid).net_connections() if each.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    assert [status(url, path) for path in ("/?token=TOKEN", "/files/TOKEN/main.js")] == [200, 200]
    for path in ("/", "/?token=", "/?token=TOKENx", "/?token=%C3%A9", "/files/x/main.js", "/socket", "/site.toml"):
        assert status(url, path) == 403, path
    for path in ("/files/TOKEN/../server.py", "/files/TOKEN/..%2Fserver.py", "/site.toml?token=TOKEN"):
        assert status(url, path) == 404, path
    for header in ({"Host": "example.org"}, {"Origin": "http://example.org"}, {"Origin": "null"}):
        assert status(url, "/?token=TOKEN", **header) == 403, header
    socket = url.replace("http:", "ws:").replace("/?", "/socket?")
    for address, origin in ((socket.partition("?")[0], None), (socket, "http://example.org")):
        with pytest.raises(InvalidStatus, match="403"):
            connect(address, origin=origin)


def test_paths_outside_the_folder_are_refused(client, folder):
    (folder / "heir.toml").write_text('extends = "../secret.toml"', encoding="utf-8")
    for name in ("../secret.toml", str(folder.parent / "secret.toml"), "link.toml", "way-out/secret.toml"):
        assert "outside the folder" in client.ask("open", name=name)["error"]
        assert "outside the folder" in client.ask("save", kind="scenario", name=name, consent=2)["error"]
    assert "outside the folder" in client.ask("open", name="heir.toml")["error"]
    assert "outside the folder" in client.ask("list", folder="..")["error"]
    assert "outside the folder" in client.ask("set", setting='pulse.file = "../secret.toml"')["error"]
    assert "link.toml" not in client.ask("list", folder=".")["result"]["files"]
    assert (folder.parent / "secret.toml").read_text(encoding="utf-8") == SCENE


def test_no_code_from_a_model_or_a_scenario_runs(client, folder):
    code = "open('ran', 'w')"
    (folder / "code.in").write_text(f"#python:\n{code}\n#end_python:\n", encoding="utf-8")
    assert "the workbench never runs it" in client.ask("open", name="code.in")["error"]
    solver = f'solver = {{ name = "external", external.command = ["{{python}}", "-c", "{code}"] }}'
    assert "does not run the external solver" in client.ask("set", setting=solver)["error"]
    assert not (folder / "ran").exists()


def test_what_is_refused_leaves_the_last_good_scene(client, folder):
    (folder / "broken.toml").write_text("[targets", encoding="utf-8")
    (folder / "broken.DZT").write_bytes(b"\xff\x00" * 20)
    before = client.latest["scene"]
    impossible, large = client.tables(), client.tables()
    impossible["targets"][0]["radius"] = -1
    large["pulse"]["frequency"] = 2e10
    assert "radius" in client.ask("edit", tables=impossible)["error"]
    assert "too large" in client.ask("edit", tables=large)["error"]
    assert client.ask("open", name="broken.toml")["error"].startswith("broken.toml: not valid TOML")
    assert client.ask("open", name="broken.DZT")["error"].startswith("broken.DZT")
    assert "one level line" in client.ask("open", name="ring-scanner")["error"]
    assert "does not know" in client.ask("explode")["error"]
    assert client.latest["scene"] == before


def test_after_quick_edits_the_picture_is_that_of_the_saved_scenario_which_has_lost_nothing(client, folder):
    tables = client.tables()
    for number in range(1, 51):
        tables["targets"][0]["centre"][0] = number / 500
        client.send("edit", tables=tables)
    assert client.ask("save", kind="scenario", name="last.toml")["result"]["written"] == "last.toml"
    picture = client.full_picture()
    assert client.pictures[-2:] == [(picture["revision"], False), (picture["revision"], True)]
    assert sum(is_full for _, is_full in client.pictures) < 10  # the older ones were cancelled
    shown = np.frombuffer(base64.b64decode(picture["values"]), "<f4").reshape(len(picture["y"]), -1).T
    np.testing.assert_allclose(shown, traces_of(folder / "last.toml"), atol=1e-7)
    saved, first = (gb.load_scenario(folder / name) for name in ("last.toml", "site.toml"))
    moved = {MARKUP: first.targets[MARKUP].replace(centre=(0.1, -0.2))}
    assert saved.model_dump_json() == first.replace(targets=moved).model_dump_json()
    assert {".".join(each["path"]) for each in client.latest["scene"]["kept"]} == {"seed", "vary"}


def test_a_file_is_replaced_only_with_consent_and_a_changed_one_only_after_a_second_question(client, folder):
    def save(consent):
        return client.ask("save", kind="program", name="mine.py", consent=consent)["result"]

    assert "written" in save(0)
    assert "exists" in save(0)["question"]
    assert "written" in save(1)
    (folder / "mine.py").write_text("# mine", encoding="utf-8")
    assert "has changed since" in save(1)["question"]
    assert (folder / "mine.py").read_text(encoding="utf-8") == "# mine"
    assert "written" in save(2)


def test_a_scene_that_was_not_saved_is_put_aside_when_another_is_opened(client, folder):
    client.ask("set", setting="antenna.height = 33 mm")
    client.ask("open", name="site.toml")
    aside = client.ask("list", folder=".")["result"]["aside"]
    assert 0.033 in [gb.load_scenario(folder / name).antenna.height for name in aside]
    client.ask("undo")
    assert client.tables()["antenna"]["height"] == 0.033


@pytest.mark.parametrize("arguments", [["--port", "IN USE"], ["missing.DZT"], ["rebar", "--step", "0.1"]])
def test_a_bad_start_is_one_line(served, gprbed, arguments):
    finished = gprbed(
        "workbench", "--no-browser", *(a.replace("IN USE", str(urlsplit(served[0]).port)) for a in arguments)
    )
    assert finished.code == 2 and len(finished.err.splitlines()) == 1
    assert not list(Path().iterdir())


def test_in_the_browser_the_picture_follows_a_drag_and_outlasts_a_reload(served, client, page, browsing, folder):
    page.goto(served[0])
    browsing.wait_for_full(page)
    before = browsing.shown_traces(page)
    browsing.drag(page, ".target", 40, 15, steps=2)
    browsing.wait_for_full(page)
    assert MARKUP in page.inner_text("#findings") and page.locator("main img").count() == 0

    radius = page.get_by_label("Radius")
    radius.fill("-2")
    radius.press("Enter")
    assert "radius" in page.inner_text("[data-key$=Radius] .error")

    page.reload()
    browsing.wait_for_full(page)
    assert radius.input_value() == "0.03"
    page.keyboard.press("Control+s")
    page.locator("#save-name").select_text()
    page.keyboard.type("dragged")
    page.keyboard.press("Enter")
    page.wait_for_selector("#save .done")
    x, height = gb.load_scenario(folder / "dragged.toml").targets[MARKUP].centre
    assert x > 0.05 and height < -0.22
    np.testing.assert_allclose(np.transpose(browsing.shown_traces(page)), traces_of(folder / "dragged.toml"), atol=1e-7)

    page.keyboard.press("Escape")
    page.keyboard.press("Control+z")
    browsing.wait_for_full(page)
    assert browsing.shown_traces(page) == before
