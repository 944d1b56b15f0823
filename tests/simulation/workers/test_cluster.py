import os
import shutil
import signal
import socket
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.status import Status
from sbfgs_cli.simulation.box import Call, Order
from sbfgs_cli.simulation.resources import staffed
from sbfgs_cli.simulation.workers import cluster
from tests.support.algebra import variables
from tests.support.library import bowl, library, write
from tests.support.processes import is_alive, logged_processes, same_answer, solve_boxes

distributed = pytest.importorskip("distributed")

[x] = variables(1)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def test_a_cluster_of_two_processes(sbfgs):
    """One story, since a cluster takes seconds to start."""
    serial = solve_boxes(batch=2)
    logged_processes()
    mark = Path("killed").resolve()

    def kill_the_dask_worker_once(index, x):
        if index == 1 and x[0] != 2 and not mark.exists():
            mark.touch()
            os.kill(os.getppid(), signal.SIGKILL)

    # So Dask gives the call up at the first death, as it otherwise does at the fourth.
    settings = LOOPBACK | {"scheduler_kwargs": {"allowed_failures": 0}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        address = workers.scheduler_address
        result = solve_boxes(kill_the_dask_worker_once, scheduler=client, batch="auto")
        assert same_answer(result, serial)
        children = set(logged_processes())
        assert mark.exists()
        assert len(children) >= 2
        assert not any(map(is_alive, children))

        # This process keeps the library loaded after its file is gone, but no worker has it.
        arguments = (write(bowl(x) + x**2, [0]), "-i", shutil.copy(library(), "own.so"))
        assert "objective 4.5;" in sbfgs(*arguments).stdout
        os.remove("own.so")
        refusal = sbfgs(*arguments, f"scheduler={address}").refusal
        assert "cannot load the library of function bowl" in refusal
        assert "in a worker on" in refusal


def test_an_unreachable_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"scheduler={address}: cannot reach"):
            solve_boxes(scheduler=address)


@contextmanager
def waiting_call(monkeypatch, **options):
    """A scheduler without workers, a budget, and a function that waits for a call there."""
    settings = LOOPBACK | {"n_workers": 0, "processes": False, "protocol": "tcp://"}
    budget, thaw = Budget(), threading.Event()
    monkeypatch.setattr(cluster, "_CLOSE_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "_RECOUNT_SECONDS", 0.05)
    with distributed.LocalCluster(**settings) as local:

        def wait(accident):
            with staffed([], budget, Options(scheduler=address, **options)) as runner:
                monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
                accident()
                next(runner.run([Call(0, b"", Order.VALUE)], stops_at_failure=True))

        address = local.scheduler_address
        local.freeze = lambda: local.loop.add_callback(thaw.wait, 60)
        try:
            yield local, budget, wait
        finally:
            thaw.set()


def test_batch_auto_on_a_cluster_without_workers_asks_for_a_number(monkeypatch):
    refused = pytest.raises(ValueError, match="has no workers yet; give a number")
    with waiting_call(monkeypatch) as (local, _, _), refused:
        solve_boxes(scheduler=local.scheduler_address, batch="auto")


def test_a_frozen_scheduler_does_not_keep_a_signal_from_being_heard(monkeypatch):
    with waiting_call(monkeypatch) as (local, budget, wait):

        def interrupt_at_the_note(line, _):
            budget.is_interrupted = "does not answer; waiting" in line

        monkeypatch.setattr(cluster, "say", interrupt_at_the_note)
        with pytest.raises(Stop) as stop:
            wait(local.freeze)
    assert stop.value.status == Status.INTERRUPTED


def test_max_time_ends_the_wait_for_a_frozen_scheduler_even_at_the_start(monkeypatch):
    refused = pytest.raises(ValueError, match="does not answer, and max_time has passed")
    with waiting_call(monkeypatch, max_time=0.01) as (local, _, wait), refused:
        wait(local.freeze)


def test_a_lost_scheduler_gets_one_line(monkeypatch, caplog):
    with waiting_call(monkeypatch) as (local, budget, wait):
        budget.has_point = True
        with pytest.raises(Stop) as stop:
            wait(local.close)
    assert stop.value.args == (Status.ABORTED, "the connection to the Dask scheduler was lost")
    assert not [record for record in caplog.records if record.exc_info]
