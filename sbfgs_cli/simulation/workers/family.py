"""Ending a worker, or a program, together with every process that stems from it.

A process group would not do: `timeout`, shells and MPI launchers start groups of their own.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

CALL_TIMEOUT = "SBFGS_CALL_TIMEOUT"  # in a worker's environment
# HUP, INT, KILL and TERM come from a user, a batch system or a lack of memory, not from a crash.
SENT_FROM_OUTSIDE = (1, 2, 9, 15)

_POLL_SECONDS = 0.1


def start_python(module: str, call: str, **settings: Any) -> "subprocess.Popen[bytes]":
    """In a session of its own, the process misses Ctrl-C and the loss of the terminal."""
    program = (
        "import sys; sys.path[:] = sys.argv[1:]; "
        f"from {__package__} import {module}; {module}.{call}"
    )
    command = [sys.executable, "-c", program, *map(str, sys.path)]
    return subprocess.Popen(command, start_new_session=True, **settings)


def start_guard(worker: int, mark: str) -> "subprocess.Popen[bytes] | None":
    if sys.platform == "win32":  # where a process does not notice the loss of its parent
        return None
    call = f"guard({os.getpid()}, {worker}, {mark!r})"
    return start_python("family", call, stdin=subprocess.DEVNULL)


def end_family(worker: int, mark: str) -> None:
    """Kill the worker's session, all that have `mark` in their environment, and their offspring.

    Each of these tests finds processes that the other two miss. The caller is spared.
    """
    import psutil

    ended = {psutil.Process()}
    # A process may start another just before it is killed.
    while found := _members(worker, mark) - ended:
        # The worker goes first, or its box could answer with what a killed program has left.
        for process in sorted(found, key=lambda process: process.pid != worker):
            with suppress(psutil.Error):
                process.kill()
        ended |= found


def guard(owner: int, worker: int, mark: str) -> None:
    """The program of a small process that ends the family if its owner is killed.

    The worker cannot see to that itself while a box holds its interpreter's lock.
    """
    while os.getppid() == owner:
        time.sleep(_POLL_SECONDS)
    end_family(worker, mark)


def _members(worker: int, mark: str) -> set[Any]:
    import psutil

    members = set()
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process in members:
                continue
            is_in_session = sys.platform != "win32" and os.getsid(pid) == worker
            if is_in_session or mark in process.environ():
                members.add(process)
                members.update(process.children(recursive=True))
    return members
