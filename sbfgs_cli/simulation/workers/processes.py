"""Worker processes that can crash or be killed one at a time.

The standard pools cannot do that: one death breaks them whole, and nobody knows whose call it was.
They also run the user's script again in each worker, or fork a process that has threads.
"""

import math
import os
import pickle
import subprocess
import threading
import uuid
from contextlib import suppress
from typing import Any

from sbfgs_cli.simulation.box import Call, Failure
from sbfgs_cli.simulation.workers.family import (
    CALL_TIMEOUT,
    SENT_FROM_OUTSIDE,
    end_family,
    start_guard,
    start_python,
)
from sbfgs_cli.simulation.workers.replies import Reply

_ATTEMPTS = 2
_SECONDS_TO_EXIT = 5.0  # for a library's exit hooks


class ProcessPool:
    """As many processes as there are threads asking at once."""

    def __init__(self, packed: bytes, timeout: float | None, reuses: bool = True) -> None:
        self._packed, self._timeout, self._reuses = packed, timeout, reuses
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._is_closed = False
        self._lock = threading.Lock()

    def reply(self, call: Call) -> Reply:
        failure = Failure("the solve is over", is_lasting=False)
        for attempt in range(_ATTEMPTS):
            # Whatever ended the first process may have ended the idle ones too.
            if (process := self._take(must_be_new=attempt > 0)) is None:
                break
            try:
                return process.reply(call, self._timeout)
            except _Lost as loss:
                failure = Failure(f"{loss}, at the second attempt too", loss.is_lasting)
            finally:
                self._give_back(process)
        return failure

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            idle, self._idle = self._idle, []
            for process in self._busy:
                process.kill()
        for process in idle:
            process.dismiss()
        for process in idle:
            process.reap()

    def _take(self, must_be_new: bool) -> "_Process | None":
        with self._lock:
            if self._is_closed:
                return None
            # One that has died while idle says nothing about the call, so it costs no attempt.
            for dead in [process for process in self._idle if process.has_ended]:
                self._idle.remove(dead)
                dead.reap()
            is_new = must_be_new or not self._idle
            process = _Process(self._packed, self._timeout) if is_new else self._idle.pop()
            self._busy.add(process)
            return process

    def _give_back(self, process: "_Process") -> None:
        with self._lock:
            self._busy.remove(process)
            if self._reuses and not (self._is_closed or process.is_killed):
                return self._idle.append(process)
        process.dismiss()
        return process.reap()


class _Lost(Exception):
    """The process ended before it replied."""

    def __init__(self, cause: str, is_lasting: bool) -> None:
        super().__init__(cause)
        self.is_lasting = is_lasting


class _Process:
    def __init__(self, packed: bytes, timeout: float | None) -> None:
        self.is_killed = False
        self._unsent: bytes | None = packed
        self._mark = f"SBFGS_WORKER_{uuid.uuid4().hex.upper()}"
        self._child = start_python(
            "child",
            f"serve({self._mark!r})",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {self._mark: "1", CALL_TIMEOUT: str(timeout or math.inf)},
        )
        self._guard = start_guard(self._child.pid, self._mark)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    @property
    def has_ended(self) -> bool:
        return self._child.returncode is not None

    def reply(self, call: Call, timeout: float | None) -> Reply:
        if self._unsent:
            self._exchange(self._unsent)
            self._unsent = None
        if timeout is None:
            return self._exchange(call)
        alarm = threading.Timer(min(timeout, threading.TIMEOUT_MAX), self.kill)
        alarm.start()
        try:
            return self._exchange(call, f"it took longer than call_timeout={timeout:g}")
        finally:
            alarm.cancel()
            alarm.join()

    def dismiss(self) -> None:
        with suppress(OSError):
            self._send(None)

    def kill(self) -> None:
        self.is_killed = True
        if not self.has_ended:
            end_family(self._child.pid, self._mark)

    def reap(self) -> None:
        self._await_end()
        # Leaving the block closes the pipes.
        with suppress(OSError), self._child:
            pass

    def _watch(self) -> None:
        """What the worker has forked holds its pipes open, so a reader would wait for ever."""
        self._child.wait()
        end_family(self._child.pid, self._mark)
        if self._guard:
            self._guard.kill()
            self._guard.wait()

    def _await_end(self) -> None:
        self._watcher.join(_SECONDS_TO_EXIT)
        self.kill()
        self._watcher.join()

    def _send(self, message: object) -> None:
        assert self._child.stdin
        pickle.dump(message, self._child.stdin)
        self._child.stdin.flush()

    def _exchange(self, request: object, if_killed: str = "its worker was killed") -> Any:
        assert self._child.stdout
        try:
            self._send(request)
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            if self.is_killed:
                raise _Lost(if_killed, is_lasting=False) from None
            self._await_end()
            status = self._child.returncode
            cause = f"its worker ended with {_describe(status)}"
            raise _Lost(cause, is_lasting=-status not in SENT_FROM_OUTSIDE) from None


def _describe(status: int) -> str:
    return f"exit status {status}" if status >= 0 else f"signal {-status}"
