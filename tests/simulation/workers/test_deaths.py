"""Workers that end, and the processes that their boxes have started."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from sbfgs_cli.simulation.box import Answer, Call, Order
from sbfgs_cli.simulation.workers.processes import ProcessPool
from sbfgs_cli.simulation.workers.replies import pack
from tests.support.processes import eventually, is_alive

CALL = Call(0, b"", Order.VALUE)


def pool_of(action):
    """Its one box answers with the number of its process."""

    def box(*_):
        action()
        return Answer(np.array([os.getpid()]), np.empty(0), np.empty(0))

    return closing(ProcessPool(pack([box]), None))


def test_a_death_is_noticed_though_a_fork_holds_the_pipes():
    def fork_and_die_once():
        if not Path("fork").exists():
            if not (fork := os.fork()):
                os.setsid()
                time.sleep(60)
                Path("outlived").touch()
                os._exit(0)
            Path("fork").write_text(str(fork))
            os.kill(os.getpid(), signal.SIGKILL)

    with pool_of(fork_and_die_once) as pool:
        assert isinstance(pool.reply(CALL), Answer)
        assert not Path("outlived").exists()
        assert eventually(lambda: not is_alive(int(Path("fork").read_text())))


def test_workers_that_die_while_idle_cost_no_attempt():
    def meet_or_crash():
        Path(f"{os.getpid()}.met").touch()
        while len(list(Path().glob("*.met"))) < 2:
            time.sleep(0.01)
        if Path("crash").exists():
            Path("crash").unlink()
            os._exit(1)

    with pool_of(meet_or_crash) as pool, ThreadPoolExecutor(2) as threads:
        workers = [int(answer.values[0]) for answer in threads.map(pool.reply, [CALL] * 2)]
        for worker in workers:
            os.kill(worker, signal.SIGKILL)
        assert eventually(lambda: all(process.has_ended for process in pool._idle))
        Path("crash").touch()
        assert isinstance(pool.reply(CALL), Answer)


@pytest.mark.skipif(sys.platform != "linux", reason="needs timeout and setsid")
def test_programs_that_leave_the_workers_group_end_with_it_and_no_others_do():
    def start_programs():
        for wrapper in ("timeout 60", "setsid", "env -i timeout 60"):
            subprocess.run(f"{wrapper} sleep 60 & echo $! >> programs", shell=True, check=True)

    before = set(psutil.Process().children())
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        with pool_of(start_programs) as pool:
            pool.reply(CALL)
            programs = [int(pid) for pid in Path("programs").read_text().split()]
            assert [is_alive(pid) for pid in programs] == [True] * 3
        assert eventually(lambda: not any(map(is_alive, programs)))
        assert bystander.poll() is None
    assert set(psutil.Process().children()) <= before
