"""The signals that ask the command to stop."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.simulation.interrupts import STOP_SIGNALS

_PATIENCE = 2  # signals; AMPL may deliver two for one Ctrl-C

_replaced: dict[signal.Signals, Any] = {}  # the handlers that ours stand in for
_forking = threading.local()


@contextmanager
def stopping_on_signals(budget: Budget) -> Iterator[None]:
    """Ask the solve to stop at its next checkpoint, so that no finished call or file is lost."""
    received = 0

    def handle(*_: object) -> None:
        nonlocal received
        budget.is_interrupted = True
        if (received := received + 1) > _PATIENCE:
            raise KeyboardInterrupt

    for number in STOP_SIGNALS:
        is_under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
        if not is_under_nohup:
            _replaced[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        _restore_handlers()


def _restore_handlers() -> None:
    while _replaced:
        signal.signal(*_replaced.popitem())


if sys.platform != "win32":
    # A box's `multiprocessing.Pool` ends its processes by SIGTERM, and would wait for ever if they
    # kept our handlers. Signals are held back during the fork, or an early one would be lost.

    def _hold_signals() -> None:
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _replaced)

    def _release_signals() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)

    os.register_at_fork(before=_hold_signals, after_in_parent=_release_signals)
    os.register_at_fork(after_in_child=_restore_handlers)
    os.register_at_fork(after_in_child=_release_signals)
