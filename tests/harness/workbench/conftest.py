import json
import os
import runpy
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from websockets.sync.client import connect

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def browsing():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "browsing.py")))


@pytest.fixture(scope="module")
def page(browsing):
    """One page for a module. It must log no error, and ask for nothing but its own server."""
    program = browsing.find_chromium()
    if program is None:
        reason = "there is no Chromium; install it, or name its program in GPRBED_CHROMIUM"
        (pytest.fail if os.environ.get("GPRBED_NEEDS_BROWSER") else pytest.skip)(reason)
    problems = []
    with browsing.browser_page(program) as page:
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        own = ("http://127.0.0.1:", "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
        yield page
    assert problems == []


class Client:
    """The page's side of the socket. `latest` has the server's last message of each type."""

    def __init__(self, socket):
        self.socket, self.latest, self.pictures, self.count = socket, {}, [], 0
        self.receive_until(lambda: {"scene", "measured"} <= set(self.latest))

    def receive_until(self, is_done):
        while not is_done():
            message = json.loads(self.socket.recv(timeout=300))
            self.latest[message.get("type", "reply")] = message
            if message.get("type") == "bscan":
                self.pictures.append((message["revision"], message["full"]))

    def send(self, request, **details):
        self.count += 1
        self.socket.send(json.dumps({"id": self.count, "type": request, **details}))

    def ask(self, request, **details):
        self.send(request, **details)
        self.receive_until(lambda: self.latest.get("reply", {}).get("reply") == self.count)
        return self.latest["reply"]

    def tables(self):
        return json.loads(json.dumps(self.latest["scene"]["tables"]))

    def full_picture(self):
        def has_ended():
            revision = self.latest["scene"]["revision"]
            assert self.latest.get("failure", {}).get("revision") != revision, self.latest["failure"]
            return (revision, True) in self.pictures

        self.receive_until(has_ended)
        return self.latest["bscan"]


@pytest.fixture(scope="session")
def client_of():
    @contextmanager
    def client_of(url):
        with connect(url.replace("http:", "ws:").replace("/?", "/socket?"), max_size=None, max_queue=None) as socket:
            yield Client(socket)

    return client_of
