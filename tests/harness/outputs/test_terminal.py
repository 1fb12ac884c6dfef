"""Users' text prints as it was typed, and never commands the terminal."""

import sys
import tomllib
from pathlib import Path

import pytest

from gprbed.harness.cli.progress import ProgressLines
from gprbed.harness.cli.terminal import print_table, printing_text

CASES = Path(__file__).parents[1] / "formats" / "cases"
TEXTS = [
    *((text, text) for text in ("a [mm] [bold]b", ":smile:", "a\\[b]")),
    ("a\x1b[2Jb\x07\rc", r"a\x1b[2Jb\x07\rc"),
    ("a\x9b1m\u202eb", r"a\u009b1m\u202eb"),
]


def test_a_title_with_brackets_is_shown(gprbed):
    assert "Bars per metre [/m]" in gprbed("show", CASES / "title-brackets.in").out


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such names")
@pytest.mark.parametrize(("typed", "shown"), TEXTS)
def test_a_files_name_in_tables_lines_warnings_and_errors(gprbed, typed, shown):
    Path(f"{typed}.csv").write_text("time (ns),before,after\n0,1,2\n1,3,4\n")
    finished = gprbed("info", f"{typed}.csv")
    assert finished.out.count(f"{shown}.csv") == 2 and f"warning: {shown}.csv" in finished.err
    assert gprbed("convert", f"{typed}.csv", f"{typed}.mat").out.startswith(f"{shown}.mat: ")
    assert gprbed("info", f"{typed}.dzt").err.startswith(f"error: {shown}.dzt: ")


@pytest.mark.parametrize(("typed", "shown"), TEXTS)
def test_progress_and_tables_on_a_terminal(capsys, monkeypatch, typed, shown):
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    with printing_text():
        ProgressLines()(typed, 0, 2)
        print_table([(typed,), (typed,)])
    out, err = capsys.readouterr()
    assert err.startswith(f"{shown}: [") and err.endswith("\r") and out.count(shown) == 2


def test_a_long_name_is_wrapped_and_not_cut(capsys):
    print_table([("path", "x" * 300)])
    assert capsys.readouterr().out.count("x") == 300


def test_printed_toml_keeps_any_description(gprbed):
    Path("a.toml").write_text('extends = "waveguide"\ndescription = "a\\u001b[1m\\u009b\\u202e\\r[b]"\n')
    printed = gprbed("show", "a.toml", "--toml").out
    assert tomllib.loads(printed)["description"] == "a\x1b[1m\x9b\u202e\r[b]" and printed.isascii()
