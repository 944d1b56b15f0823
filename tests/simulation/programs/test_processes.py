"""No process outlives its run, and passing troubles are waited for."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sbfgs_cli import minimize
from sbfgs_cli.simulation.programs import runner
from tests.support.processes import eventually, is_alive
from tests.support.programs import program, script

# One child leaves the session, and another ignores SIGTERM.
FAMILY = """
setsid sleep 600 & echo $! >> {0}.new
(trap '' TERM; exec sleep 600) & echo $! $$ >> {0}.new
mv {0}.new {0}; echo waiting >&2; sleep 600
"""
SOLVE = """
from concurrent.futures import ThreadPoolExecutor
from sbfgs_cli import Program, minimize
hang = Program(["./program", "{{{{ x }}}}"], ["x"], {{"y": "(.)"}}, folder="folders")
minimize(lambda v: v["y"], {{"x": 1}}, simulations=hang, {})
"""


def family():
    return FAMILY.format(Path("pids").absolute())


def survivors():
    return [pid for pid in map(int, Path("pids").read_text().split()) if is_alive(pid)]


@pytest.mark.parametrize("way", ["timeout", "call_timeout"])
def test_a_time_out_ends_the_whole_family_and_names_the_folder(way):
    hang = program(family(), timeout=1 if way == "timeout" else None)
    options = {"call_timeout": 4} if way == "call_timeout" else {}
    with pytest.raises(ValueError, match=r'longer than.*ends "waiting"; its folder is') as refusal:
        minimize(lambda v: v["y"], {"x": 1}, simulations=hang, options=options)
    assert Path(str(refusal.value).rpartition("its folder is ")[2], "deck").is_file()
    assert eventually(lambda: not survivors())


def test_a_program_is_asked_to_end_before_it_is_killed():
    attempt = program("trap 'touch returned; exit' TERM; sleep 600 & wait", timeout=0.5).try_run(
        x=1
    )
    assert (attempt.folder / "returned").exists()


@pytest.mark.parametrize(
    ("number", "options"),
    [
        (signal.SIGINT, ""),
        (signal.SIGINT, "workers=1"),
        (signal.SIGINT, "scheduler=ThreadPoolExecutor(1)"),
        (signal.SIGKILL, ""),
    ],
)
def test_nor_does_one_outlive_the_solve(number, options):
    script(family())
    with subprocess.Popen(
        [sys.executable, "-c", SOLVE.format(options)],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as solve:
        assert eventually(Path("pids").exists)
        solve.send_signal(number)
        solve.wait(60)
    assert eventually(lambda: not survivors())


def test_a_missing_licence_is_waited_for_and_is_no_failed_run(monkeypatch):
    monkeypatch.setattr(runner, "pause", lambda seconds: not waits.append(seconds))
    waits = []
    tries = Path("tries").absolute()
    body = f"echo >> {tries}; [ $(wc -l < {tries}) -gt 2 ] || echo no licence; echo y = 1"
    licensed = program(body, retries_on="no licence")
    result = minimize(lambda v: v["y"], {"x": 1}, simulations=licensed, max_evals=1)
    assert (result.runs["failure"].tolist(), waits) == ([""], [1, 4])


def test_one_that_stays_away_ends_the_solve_with_its_best_point(monkeypatch):
    monkeypatch.setattr(runner, "pause", lambda _: True)
    licensed = program("grep -qx 1.0 deck || echo no licence; echo y = 1", retries_on="no licence")
    result = minimize(lambda v: v["y"], {"x": 1}, simulations=licensed)
    assert (result.status, result.x, len(result.runs["x"])) == (420, {"x": 1}, 1)
    assert 'still prints "no licence"' in result.message


def test_the_wait_is_announced_and_ends_with_max_time(capsys):
    body = "grep -q '^1.0' deck || echo no licence; echo y = $(cat deck)"
    licensed = program(body, retries_on="no licence")
    result = minimize(lambda v: v["y"], {"x": 1}, simulations=licensed, max_time=3)
    assert result.status == 402
    assert 'printed "no licence"; trying again in 1 s' in capsys.readouterr().err


def test_so_does_an_executable_that_vanishes():
    vanishing = program('rm "$0"; echo y = 1')
    result = minimize(lambda v: v["y"], {"x": 1}, simulations=vanishing)
    assert (result.status, result.fun) == (420, 1)
    assert "cannot start" in result.message
