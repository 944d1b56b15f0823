"""Waiting while another program locks the journal."""

import math
import sqlite3
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.terminal import say

_RETRY_SECONDS = 0.02
_RETRIES_IN_SILENCE = 250
# Another solve locks the file for milliseconds. Batch systems kill some 30 s after their SIGTERM.
_GRACE_SECONDS = 10.0

T = TypeVar("T")


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


class LockWaiter:
    """Waiting beats losing a call, so even a solve that is told to stop waits a little longer."""

    def __init__(self, path: Path, budget: Budget) -> None:
        self._path, self._budget = path, budget
        self._deadline = math.inf

    def retry(self, action: Callable[[], T]) -> T:
        retries = 0
        while True:
            try:
                return action()
            except sqlite3.OperationalError as error:
                if not is_busy(error):
                    raise
            self._stop_if_overdue()
            if (retries := retries + 1) == _RETRIES_IN_SILENCE:
                say(f"sbfgs: another program has locked {self._path}; waiting for it", sys.stderr)
            time.sleep(_RETRY_SECONDS)

    def _stop_if_overdue(self) -> None:
        try:
            self._budget.checkpoint()
        except Stop as stop:
            self._deadline = min(self._deadline, time.monotonic() + _GRACE_SECONDS)
            if time.monotonic() < self._deadline:
                return
            if not self._budget.has_point:
                raise KeyboardInterrupt from None
            loss = f"the journal {self._path} stayed locked, and may lack the last calls"
            raise Stop(stop.status, "; ".join(filter(None, [stop.reason, loss]))) from None
