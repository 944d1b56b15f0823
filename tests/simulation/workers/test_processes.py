import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import sbfgs_cli.pyomo_plugin  # noqa: F401
from tests.support.algebra import variables
from tests.support.library import bowl, fussy, logged_calls, solve, wave
from tests.support.processes import eventually, is_alive, logged_processes, same_answer, solve_boxes

x, y = variables(2)


@pytest.fixture
def serial():
    result = solve_boxes()
    assert result.success
    logged_processes()
    return result


def test_closures_give_the_serial_answer_and_leave_no_process(serial):
    assert same_answer(solve_boxes(workers=2), serial)
    workers = set(logged_processes())
    assert len(workers - {os.getpid()}) == 2
    assert not any(map(is_alive, workers))


def test_compiled_functions_give_the_serial_answer_and_run_their_exit_hooks(monkeypatch):
    objective = bowl(x) + wave(x, y) ** 2 + bowl(bowl(y)) + x**2
    alone, calls = solve(objective, [1, 1]), logged_calls()
    monkeypatch.setenv("GREETER", "a worker")
    shared = solve(objective, [1, 1], "workers=2")
    assert (shared["x"], shared["calls"]) == (alone["x"], alone["calls"])
    assert set(logged_calls()) == set(calls)
    assert Path("hooks.log").read_text().count("exit") == 2


def test_a_crash_is_tried_again(serial):
    def crash_once(index, x):
        if index == 2 and x[0] != 2 and not os.path.exists("crashed"):
            Path("crashed").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    assert same_answer(solve_boxes(crash_once, workers=1), serial)
    assert Path("crashed").exists()


def test_a_second_crash_is_a_failed_point():
    report = solve(fussy("crash", x), [-1], "workers=1")
    assert (
        f"fussy('crash', -1) failed: its worker ended with signal {signal.SIGABRT:d}"
        in report["message"]
    )
    assert len(logged_calls()) == 2


def test_a_call_that_hangs_is_killed_twice_and_the_solve_goes_on():
    def hang_at_the_first_trial(index, x):
        trial = Path("trial")
        if x[0] != 2 and (not trial.exists() or trial.read_text() == repr(x.tolist())):
            trial.write_text(repr(x.tolist()))
            with open("hung", "a") as file:
                print(os.getpid(), file=file)
            time.sleep(600)

    assert solve_boxes(hang_at_the_first_trial, count=1, call_timeout=1).success
    hung = [int(pid) for pid in Path("hung").read_text().split()]
    assert [is_alive(pid) for pid in hung] == [False, False]


def test_the_time_limit_ends_a_wait():
    def hang(index, x):
        time.sleep(600 * (x[0] != 2))

    assert solve_boxes(hang, count=1, workers=1, max_time=1.5).status == 402
    assert not any(map(is_alive, logged_processes()))


def test_an_exception_arrives_with_the_workers_traceback():
    def buggy(index, x):
        raise KeyError("pressure")

    with pytest.raises(KeyError, match="pressure") as caught:
        solve_boxes(buggy, workers=1)
    assert "in buggy" in str(caught.value.__cause__)


def test_what_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent to workers: .*lock"):
        solve_boxes(lambda *_: lock, workers=1)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="exclude each other"):
        solve_boxes(workers=1, scheduler=pool)


SCRIPT = """
import os, re, subprocess, sys
import sbfgs_cli

def simulate(x):
    helpers = [
        subprocess.Popen(["sleep", "600"], **apart)
        for apart in ({}, {"process_group": 0}, {"start_new_session": True, "env": {}})
    ]
    print(os.getpid(), *(helper.pid for helper in helpers), flush=True)
    re.match("(a+)+b", "a" * 99)  # never ends, and holds the interpreter's lock

sbfgs_cli.minimize(simulate, [0.0], jac=True, options={"workers": 1})
"""


def test_workers_and_their_children_die_with_a_killed_script_that_has_no_main_guard():
    Path("script.py").write_text(SCRIPT)
    with subprocess.Popen([sys.executable, "script.py"], stderr=subprocess.PIPE) as script:
        descendants = [int(pid) for pid in script.stderr.readline().split()]
        assert [is_alive(pid) for pid in descendants] == [True] * 4
        script.kill()
    assert eventually(lambda: not any(map(is_alive, descendants)))


def test_threads_share_the_users_objects_through_pyomo():
    threads = set()

    def fgh(args, *_):
        threads.add(threading.current_thread())
        return (args[0] - 3) ** 2, [2 * (args[0] - 3)], None

    m = pyo.ConcreteModel()
    m.x, m.u = pyo.Var(initialize=0), pyo.ExternalFunction(fgh=fgh)
    m.cost = pyo.Objective(expr=m.x**2 + m.u(m.x))
    with ThreadPoolExecutor(2) as executor:
        SolverFactory("sbfgs").solve(m, solver_options={"scheduler": executor})
        assert executor.submit(int).result() == 0
    assert m.x.value == pytest.approx(1.5)
    assert threads - {threading.current_thread()} == threads != set()


class Watched(ProcessPoolExecutor):
    def __init__(self):
        super().__init__(1, get_context("spawn"))
        self.sent_boxes = []

    def submit(self, function, ticket, call, packed):
        self.sent_boxes.append(packed is not None)
        return super().submit(function, ticket, call, packed)


def test_an_executors_worker_is_sent_the_boxes_once_and_its_death_keeps_the_best_point(serial):
    with Watched() as executor:
        assert same_answer(solve_boxes(scheduler=executor), serial)
        assert sum(executor.sent_boxes) == 1
        result = solve_boxes(lambda index, x: x[0] != 2 and os._exit(1), scheduler=executor)
    assert (result.status, result.x.tolist()) == (420, [2] * 5)
    assert "BrokenProcessPool" in result.message
