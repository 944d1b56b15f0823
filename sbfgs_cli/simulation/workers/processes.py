"""Worker processes that can crash or be killed one at a time.

The standard pools cannot do that: one death breaks them whole, and nobody knows whose call it was.
They also run the user's script again in each worker, or fork a process that has threads.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from sbfgs_cli.simulation.box import Call, Failure
from sbfgs_cli.simulation.workers.replies import Reply

_ATTEMPTS = 2
_SECONDS_TO_EXIT = 5.0  # for a library's exit hooks
# HUP, INT, KILL and TERM come from a user, a batch system or a lack of memory, not from a crash.
_SENT_FROM_OUTSIDE = (1, 2, 9, 15)
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from sbfgs_cli.simulation.workers.child import serve; serve()"
)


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
        for _ in range(_ATTEMPTS):
            if (process := self._take()) is None:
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

    def _take(self) -> "_Process | None":
        with self._lock:
            if self._is_closed:
                return None
            process = self._idle.pop() if self._idle else _Process(self._packed)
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
    def __init__(self, packed: bytes) -> None:
        self.is_killed = False
        self._unsent: bytes | None = packed
        lifeline, self._lifeline = os.pipe()
        try:
            # In a session of its own, it misses Ctrl-C, and dies with all that it has started.
            self._child = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
                pass_fds=[lifeline] if sys.platform == "linux" else [],
            )
            _kill_when_cut(lifeline, self._child.pid)
        finally:
            os.close(lifeline)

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
        with suppress(OSError):
            if sys.platform == "win32":
                self._child.kill()
            else:
                os.killpg(self._child.pid, signal.SIGKILL)

    def reap(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_SECONDS_TO_EXIT)
        self.kill()
        # Leaving the block closes the pipes and waits.
        with suppress(OSError), self._child:
            os.close(self._lifeline)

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
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_SECONDS_TO_EXIT)
            self.kill()
            status = self._child.wait()
            cause = f"its worker ended with {_describe(status)}"
            raise _Lost(cause, is_lasting=-status not in _SENT_FROM_OUTSIDE) from None


def _describe(status: int) -> str:
    return f"exit status {status}" if status >= 0 else f"signal {-status}"


def _kill_when_cut(lifeline: int, group: int) -> None:
    """Have the kernel kill the group when our end of the pipe closes, as it does if we die.

    The child watches for that too, but cannot act while a box holds its interpreter's lock.
    """
    if sys.platform == "linux":
        import fcntl

        with suppress(ProcessLookupError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -group)
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
