"""Surveys, estimates and scores show themselves in Jupyter, and the tour runs in a real kernel."""

import base64
import io
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from gprbed.harness import Estimate, LayerEstimate, Score, Survey, TargetEstimate

TOUR = Path(__file__).parent.parent / "examples" / "notebook" / "tour.ipynb"
BAND, TIMES, MARKUP = np.linspace(1e9, 2e9, 21), 1e-10 * np.arange(64), "<b>R&D</b>"
ECHOES = np.exp(-2j * np.pi * np.outer([3e-9, 2e-9, 3e-9], BAND))
TRACES = np.random.default_rng(0).normal(size=(3, 64))
LINE = [0.0, 0.1, 0.2]
DRAWN = {
    "spectra": Survey.from_spectra(ECHOES + 1, LINE, BAND, np.ones_like(ECHOES)),
    "traces": Survey.from_traces(TRACES, LINE, TIMES),
    "ring": Survey.from_spectra(np.where(np.eye(8), np.nan, 1 + np.arange(8))[None, None], [0.0], [4e8]),
    "one sweep": Survey.from_spectra(ECHOES[:1], [0.0], BAND),
    "one trace": Survey.from_traces(TRACES[:1], [0.0], TIMES),
    "one value": Survey.from_spectra([[0.5]], [0.0], [1e9]),
    "no positions": Survey.from_traces(TRACES, np.full((3, 2), np.nan), TIMES),
}


def parsed(value):
    return ElementTree.fromstring(value._repr_html_())


def rows(page):
    return [[cell.text or "" for cell in row] for row in page.iter("tr")]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name == "traces" else pytest.mark.full) for name in DRAWN]
)
def test_a_survey_shows_its_size_and_its_picture(name):
    page = parsed(DRAWN[name])
    assert dict(rows(page))["positions"] == str(len(DRAWN[name].total))
    picture = Image.open(io.BytesIO(base64.b64decode(page.find("img").get("src").partition(",")[2])))
    assert len(picture.convert("L").getcolors()) > 10


def test_a_survey_with_missing_values_still_shows_its_table_with_its_own_text_escaped():
    survey = Survey.from_spectra(np.full((3, 21), np.nan), LINE, BAND).with_step("read", file=MARKUP)
    table = dict(rows(parsed(survey)))
    assert (table["start"], table["step 1"]) == ("1000 MHz", f"read: file {MARKUP}")
    assert "63 of the values are not finite" in survey._repr_html_()


def test_an_empty_survey_says_so():
    assert "It is empty" in DRAWN["traces"].select(position=[])._repr_html_()


def test_a_score_shows_its_verdict_its_metrics_and_its_estimate_with_all_text_escaped():
    estimate = Estimate(
        (TargetEstimate((0.1, -0.25), 0.02),), (LayerEstimate(6.0, 0.01, 0.05),), faulty_tx=(3,), extra={MARKUP: 1}
    ).doubted([MARKUP])
    page = parsed(Score({"position_error_m": 0.02, MARKUP: 1.0}, {"position_error_m": 0.01}, estimate))
    assert [badge.text for badge in page.iter("span")] == ["failed", "not trusted"]
    assert rows(page)[1:3] == [["position_error_m", "0.02", "0.01", "FAILED"], [MARKUP, "1", "", ""]]
    assert ["1", "100.0", "-250.0", "20.0"] in rows(page)
    assert ["1", "50", "6", "0.01"] in rows(page)
    assert [paragraph.text for paragraph in page.iter("p")][-3:] == [
        "Faulty transmitters: 3.",
        f"The method doubts its answer: {MARKUP}",
        f"In extra: {MARKUP}.",
    ]


def test_a_large_estimate_stays_short():
    crowded = Estimate(tuple(TargetEstimate((float(x), -1.0)) for x in range(100)))
    assert len(rows(parsed(crowded))) == 24
    assert "and 77 more" in crowded._repr_html_()
    assert "No target was found" in Estimate(targets=())._repr_html_()
    assert repr(Estimate(extra={"profile": list(range(9999))}, trusted=True)) == (
        "Estimate(trusted=True, extra=<profile>)"
    )


@pytest.mark.full
def test_nothing_is_loaded_for_showing_until_something_is_shown():
    code = "import sys\nfrom gprbed.harness import Score, Survey\nprint('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"


@pytest.mark.full
def test_the_tour_runs_in_a_kernel_and_shows_a_survey_a_score_and_a_figure(tmp_path, monkeypatch):
    import nbformat
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager
    from nbclient import NotebookClient

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(TOUR, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "store the notebook without its outputs"
    # With no folders to search, the kernel is this interpreter and not one that the user has installed.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, timeout=300, resources={"metadata": {"path": str(tmp_path)}})
    client.execute(cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
    survey, score, _ = (output.data["text/html"] for output in outputs if "text/html" in output.get("data", ()))
    assert "<b>Survey</b>" in survey and "<img" in survey
    assert re.search(r"<b>Score</b> <span[^>]*>passed<", score)
    assert "image/png" in outputs[-1].data
