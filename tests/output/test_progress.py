import io
import sys
from types import SimpleNamespace

import pytest

from sbfgs_cli import minimize
from sbfgs_cli.output import progress
from sbfgs_cli.output.progress import ProgressLine


def shown(seconds_per_box, points):
    terminal, now = io.StringIO(), 0.0
    line = ProgressLine(terminal, lambda: now)
    for _ in range(points):
        for done in (0, 1, 2, 3, 3):
            now += seconds_per_box * (done > 0)
            line.called(done, 3)
    return terminal.getvalue().split("\r\x1b[K")[1:]


def test_slow_points_show_the_time_left_and_are_erased():
    later = [
        "1 of 3 black boxes done, about 2 min left",
        "2 of 3 black boxes done, about 60 s left",
    ]
    assert shown(60, 2) == [*later, "", "0 of 3 black boxes done, about 3 min left", *later, ""]


def test_with_workers_it_shows_rounds_beside_runs():
    terminal, times = io.StringIO(), iter([0, 60])
    line = ProgressLine(terminal, lambda: next(times))
    line.began(SimpleNamespace(is_parallel=True))
    line.sent(rounds=3, runs=17, busy=0.8)
    line.called(0, 8)
    line.called(1, 8)
    assert "round 3, 17 runs, 80% busy: 1 of 8 black boxes done" in terminal.getvalue()


def test_quick_points_show_nothing():
    assert shown(0.01, 2) == []


@pytest.mark.parametrize("is_terminal", [False, True])
def test_only_a_terminal_gets_it(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    minimize(lambda x: x @ x, [1.0], jac=lambda x: 2 * x, options={"disp": True})
    written = capsys.readouterr()
    assert ("black boxes done" in written.err) == is_terminal
    assert "\r" not in written.out
