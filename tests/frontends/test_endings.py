"""The answer survives what happens at the end of a solve."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest

from sbfgs_cli import minimize
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.frontends import invocation
from sbfgs_cli.frontends.signals import stopping_on_signals
from tests.support.algebra import call, variables
from tests.support.command import read_sol
from tests.support.nl import Nl, valley


@pytest.mark.parametrize("flags", [[], ["-AMPL"]])
def test_an_answer_that_cannot_be_written_is_printed(sbfgs, monkeypatch, flags):
    solve = invocation.solve_logged
    monkeypatch.setattr(invocation, "solve_logged", lambda *job: os.rmdir("gone") or solve(*job))
    os.mkdir("gone")
    run = sbfgs(valley().write(), *flags, "-o", "gone/m.sol", "report=r.json", "outlev=0")
    assert run.refusal == "gone/m.sol: cannot write: No such file or directory"
    message, _, _, *variables = run.stdout.splitlines()
    assert "optimal solution found" in message
    assert {round(float(line.split()[1]), 4) for line in variables} == {1}
    assert json.loads(Path("r.json").read_text())["status"] == "solved"


def solve_bowl(callback=None, **options):
    return minimize(lambda x: (x @ x, 2 * x), [1.0], jac=True, callback=callback, options=options)


def test_a_report_that_cannot_be_written_does_not_cost_the_result():
    os.mkdir("gone")
    with pytest.warns(RuntimeWarning, match="gone/r.json: cannot write"):
        result = solve_bowl(
            lambda _: os.path.isdir("gone") and os.rmdir("gone"), report="gone/r.json"
        )
    assert result.success


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_log_on_a_full_disk_does_not_cost_the_result():
    assert solve_bowl(output_file="/dev/full").success


LIBRARY = """
import signal
from sbfgs_cli import Simulation

def run(z):
    if z[0] != 1:
        signal.raise_signal(signal.SIGTERM)
        raise OSError("its program or its terminal has gone")
    return z[0] ** 2, 2 * z

sim = Simulation(run, jac=True)
"""


def test_an_error_that_a_signal_causes_in_a_box_does_not_cost_the_best_point(sbfgs, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("library.py").write_text(LIBRARY)
    model = Nl([call(0, *variables(1))], [1], functions=["sim"]).write()
    assert sbfgs(model, "-i", "library.py").status == 0
    sol = read_sol("model.sol")
    assert (sol.code, sol.x) == (403, [1])


def test_a_hangup_is_ignored_under_nohup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with stopping_on_signals(budget := Budget()):
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert not budget.is_interrupted


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_that_a_box_forks_can_be_terminated_as_a_pool_does_it():
    with stopping_on_signals(Budget()):
        if not (child := os.fork()):
            signal.raise_signal(signal.SIGTERM)
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGTERM
