"""The workbench in Chromium: from the end of a drag to each picture, against editing a file and running a command."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from browsing import browser_page, drag, find_chromium, serving, shown_traces, wait_for_full
from measuring import Row, gprbed
from playwright.sync_api import Page

import gprbed as gb

_MODEL = Path(__file__).parents[1] / "examples" / "gprmax" / "rebar.in"
_DRAGS = 9
_EDITS, _ROUNDS = 50, 4
# Notes when the pointer is let go, and the frame after the one in which the page first shows each picture.
_STOPWATCH = """() => {
  addEventListener("pointerup", ({ timeStamp }) => (window.laps = { start: timeStamp }), true);
  new MutationObserver(() => {
    const [laps, name] = [window.laps, stage.dataset.stage];
    if (laps && (name === "waiting" || laps.waiting)) {
      laps.waiting ??= true;
      requestAnimationFrame(() => (laps[name] ??= performance.now() - laps.start));
    }
  }).observe(stage, { attributeFilter: ["data-stage"] });
}"""


def _megabytes(pid: int) -> float:
    server = psutil.Process(pid)
    return sum(each.memory_info().rss for each in [server, *server.children(recursive=True)]) / 1e6


def _drag_seconds(page: Page, target: str) -> np.ndarray:
    """Return by drag the times to the coarse and to the full picture. Each ends in motion, at a new place."""
    page.evaluate(_STOPWATCH)
    laps = []
    for number in range(_DRAGS):
        drag(page, target, (-1) ** number * (20 + number), (-1) ** number * 10, steps=10)
        page.wait_for_function("() => window.laps.full")
        laps.append(page.evaluate("() => [laps.coarse ?? laps.full, laps.full]"))
    return np.array(laps) / 1000


def _quick_edits(page: Page, target: str, folder: Path, pid: int) -> list[float]:
    """Return the memory after each round of edits. After the last, the picture must be that of the saved scenario."""
    megabytes = []
    page.locator(target).focus()
    for number in range(_ROUNDS):
        for _ in range(_EDITS):
            page.keyboard.press("ArrowLeft" if number % 2 else "ArrowRight", delay=30)
        wait_for_full(page)
        megabytes.append(_megabytes(pid))
    page.keyboard.press("Control+s")
    page.get_by_role("button", name="Save", exact=True).click()
    page.wait_for_selector("#save .done")
    saved = gb.load_scenario(folder / "rebar.toml")
    expected = gb.as_bscan(gb.simulate(saved, job=gb.Job(cache=None)), saved).total
    np.testing.assert_allclose(np.transpose(shown_traces(page)), expected, atol=1e-6 * np.abs(expected).max())
    return megabytes


def rows() -> Iterator[Row]:
    if not (chromium := find_chromium()):
        print("the workbench's benchmark is skipped, as there is no Chromium", file=sys.stderr)
        return
    for source, name in (("rebar", "duct"), (_MODEL.name, "cylinder-6")):
        target = f'[data-key="target {name}"]'
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            shutil.copy(_MODEL, folder)
            with serving(folder, source) as (url, server), browser_page(chromium) as page:
                page.goto(url)
                wait_for_full(page)
                seconds = _drag_seconds(page, target)
                megabytes = _quick_edits(page, target, folder, server.pid)
            command = gprbed("simulate", folder / "rebar.toml", "-o", folder / "out").seconds
        for picture, times in zip(("coarse", "full"), seconds.T, strict=True):
            label = f"`workbench {source}`: from a drag to the {picture} picture"
            label += f" (median of {_DRAGS}; worst {max(times):.2f} s)"
            if picture == "full":
                label += (
                    f", memory {megabytes[-1] - megabytes[0]:+.0f} MB from {_EDITS} to {_ROUNDS * _EDITS} quick edits"
                )
            yield Row(label, float(np.median(times)), megabytes[-1], "gprbed simulate", command)
