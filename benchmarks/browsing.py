"""A workbench in a process of its own, and its page in headless Chromium. The workbench's tests use this too."""

import json
import os
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-sync"]
_PATIENCE = 120_000  # ms; the solver may have to be compiled first, on a busy machine


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, [os.environ.get("GPRBED_CHROMIUM") or _NAMES[0], *_NAMES])), None)


@contextmanager
def serving(folder: Path, *arguments: str) -> Iterator[tuple[str, subprocess.Popen[str]]]:
    """Run `gprbed workbench` in a folder, and give its address and its process."""
    command = [str(Path(sysconfig.get_path("scripts"), "gprbed")), "workbench", *arguments, "--no-browser", "--json"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield json.loads(server.stdout.readline())["url"], server
        finally:
            server.terminate()


@contextmanager
def browser_page(program: str) -> Iterator[Page]:
    """Give an empty page of the size that a browser leaves on a screen of 1366 × 768."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 660})
        page.set_default_timeout(_PATIENCE)
        yield page
        browser.close()


def wait_for_full(page: Page) -> None:
    """Wait until the page has taken up what was just done, and shows its full picture."""
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_selector("#stage[data-stage=full], #stage[data-stage=failed]")
    assert page.get_attribute("#stage", "data-stage") == "full", page.inner_text("#bscan-message")


def drag(page: Page, selector: str, right: float, down: float, steps: int = 4) -> None:
    """Drag an element by these pixels."""
    box = page.locator(selector).first.bounding_box()
    assert box
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=steps)
    page.mouse.up()


def shown_traces(page: Page) -> list[list[float]]:
    """Return the values of the B-scan on the screen, by time and position."""
    rows: list[list[float]] = page.evaluate("() => bscan.data.at(-1).z.map((row) => Array.from(row))")
    return rows
