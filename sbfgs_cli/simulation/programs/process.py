"""Starting a program without a shell, and ending it with all that it has started."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sbfgs_cli.core.errors import Mishap
from sbfgs_cli.simulation.box import FailedRun, Failure
from sbfgs_cli.simulation.interrupts import watch_for_stop
from sbfgs_cli.simulation.programs.readers import STDERR, STDOUT
from sbfgs_cli.simulation.workers.family import CALL_TIMEOUT, end_family, start_guard

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0  # between SIGTERM and SIGKILL, in which a program can return its licence
# Fortran and Python hold back what they print to a file, and lose it if they crash or are killed.
_UNBUFFERED = {"GFORTRAN_UNBUFFERED_PRECONNECTED": "y", "PYTHONUNBUFFERED": "1"}


def execute(
    command: Sequence[str],
    folder: Path,
    stdin: Path | None,
    env: Mapping[str, str],
    timeout: float | None,
) -> int:
    """Its exit status. Its streams go to files in the folder, so that any amount of text fits."""
    mark, (timeout, grace) = f"SBFGS_RUN_{uuid.uuid4().hex.upper()}", _limits(timeout)
    must_stop, guard = watch_for_stop(), None
    env = {**_UNBUFFERED, **_with_plain_numbers(os.environ), **env, mark: "1"}
    process = _start(command, folder, stdin, env)
    try:
        guard = start_guard(process.pid, mark)
        if not _waited(lambda seconds: _has_ended(process, seconds), timeout, must_stop):
            raise FailedRun(Failure(f"it took longer than {timeout:g} s", is_lasting=False))
        return process.returncode
    finally:
        try:
            if process.returncode is None and sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGTERM)
                _has_ended(process, grace)
        finally:
            end_family(process.pid, mark)
            for own in filter(None, (process, guard)):
                own.kill()
                own.wait()


def pause(seconds: float) -> bool:
    """False if the solve's time has run out meanwhile."""
    is_late = watch_for_stop(is_by_time=True)

    def wait(step: float) -> bool:
        time.sleep(step)
        return is_late()

    return not _waited(wait, seconds, watch_for_stop())


def _waited(wait: Callable[[float], object], seconds: float, must_stop: Callable[[], bool]) -> bool:
    """Whether `wait` has returned something true in time."""
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        if wait(min(left, _POLL_SECONDS)):
            return True
        if must_stop():
            raise FailedRun(Failure("it was interrupted", is_lasting=False))
    return False


def _has_ended(process: subprocess.Popen[bytes], seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _limits(timeout: float | None) -> tuple[float, float]:
    """The time and the grace. Both end before `call_timeout` kills the worker, with no report."""
    allowed = float(os.environ.get(CALL_TIMEOUT, "inf"))
    grace = min(_GRACE_SECONDS, allowed / 10)
    return min(timeout or allowed, allowed - 2 * grace), grace


def _start(
    command: Sequence[str], folder: Path, stdin: Path | None, env: Mapping[str, str]
) -> subprocess.Popen[bytes]:
    with (
        open(stdin or os.devnull, "rb") as keys,
        open(folder / STDOUT, "wb") as stdout,
        open(folder / STDERR, "wb") as stderr,
    ):
        try:
            return subprocess.Popen(
                command,
                cwd=folder,
                stdin=keys,
                stdout=stdout,
                stderr=stderr,
                env={**env, "PWD": str(folder)},
                start_new_session=True,
            )
        except OSError as error:
            hint = "; if it is a script, its first line must name its interpreter"
            is_there = os.access(command[0], os.X_OK)
            raise Mishap(f"cannot start {command[0]}: {error.strerror}{hint * is_there}") from None


def _with_plain_numbers(env: Mapping[str, str]) -> dict[str, str]:
    """In some locales a program would print 1,5 and read 1.5 as 1. LC_ALL overrides LC_NUMERIC."""
    if overall := env.get("LC_ALL"):
        env = {name: own for name, own in env.items() if not name.startswith("LC_")}
        env["LANG"] = overall
    return {**env, "LC_NUMERIC": "C"}
