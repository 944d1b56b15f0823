"""Noticing a signal that a black box has swallowed."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from sbfgs_cli.core.budget import Budget

# Windows has no SIGHUP.
STOP_SIGNALS = [
    number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")
]

_listening: list[Budget] = []  # of the solves in the main thread


@contextmanager
def counting_signals(budget: Budget) -> Iterator[None]:
    """Ctrl-C reaches the programs that a box has started too, and the box then reports a failure.

    The handlers stay in charge. Only the main thread is told of signals.
    """
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            _listening.append(budget)
            stack.callback(_listening.pop)
            for number in STOP_SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, partial(_count, budget, handler))
        yield


def watch_for_stop(is_by_time: bool = False) -> Callable[[], bool]:
    """For a box that waits on a program, which signals do not reach, in whichever thread."""
    budgets = tuple(_listening)
    if is_by_time:
        return lambda: any(budget.seconds >= budget.max_time for budget in budgets)
    return lambda: any(budget.is_interrupted for budget in budgets)


def _count(budget: Budget, handler: Callable[..., Any], *arguments: object) -> None:
    budget.signals += 1
    try:
        handler(*arguments)
    except KeyboardInterrupt:
        budget.is_interrupted = True
        raise
