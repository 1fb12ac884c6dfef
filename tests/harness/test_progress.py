import sys

from gprbed.harness.cli.progress import ProgressLines


def report(steps, seconds_a_step):
    now = [0.0]
    progress = ProgressLines(lambda: now[0])
    for done in steps:
        progress("samples", done, steps[-1])
        now[0] += seconds_a_step


def test_a_log_of_an_hour_has_few_lines(capsys):
    report(range(3601), 1.0)
    lines = capsys.readouterr().err.splitlines()
    assert 10 < len(lines) < 40
    assert lines[0] == "samples: 2/3,600, about 59 min 58 s left" and lines[-1] == "samples: 3,600/3,600 in 1 h 00 min"


def test_the_time_left_of_a_resumed_job_follows_from_the_new_work_alone(capsys):
    report(range(90, 101), 3.0)
    assert capsys.readouterr().err.splitlines()[0] == "samples: 91/100, about 27 s left"


def test_a_long_wait_for_workers_does_not_count_towards_the_time_left(capsys):
    progress = ProgressLines(iter([0, 600, 800]).__next__)
    for done in (0, 1, 201):
        progress("samples", done, 1001)
    assert capsys.readouterr().err.splitlines() == ["samples: 1/1,001", "samples: 201/1,001, about 13 min 20 s left"]


def test_a_terminal_keeps_one_line(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    report(range(11), 1.0)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1 and "samples: [##########..........] 5/10, about 5.0 s left" in shown
