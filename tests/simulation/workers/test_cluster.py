import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

from sbfgs_cli.simulation.workers import cluster
from tests.support.algebra import variables
from tests.support.library import bowl, library, write
from tests.support.processes import is_alive, logged_processes, same_answer, solve_boxes

distributed = pytest.importorskip("distributed")

[x] = variables(1)


def test_a_cluster_of_two_processes(sbfgs):
    """One story, since a cluster takes seconds to start."""
    serial = solve_boxes()
    logged_processes()
    mark = Path("killed").resolve()

    def kill_the_dask_worker_once(index, x):
        if index == 1 and x[0] != 2 and not mark.exists():
            mark.touch()
            os.kill(os.getppid(), signal.SIGKILL)

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        address = workers.scheduler_address
        assert same_answer(solve_boxes(kill_the_dask_worker_once, scheduler=client), serial)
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
