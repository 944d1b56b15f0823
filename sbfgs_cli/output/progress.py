"""How far a slow round has come, on one line of a terminal."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Listener, Setup
from sbfgs_cli.core.terminal import is_terminal

_SLOW_SECONDS = 0.5
_ERASE = "\r\x1b[K"


def progress_lines(options: Options) -> list[Listener]:
    """One, if there is a terminal to show it on."""
    is_wanted = options.outlev and is_terminal(sys.stderr)
    return [ProgressLine(sys.stderr)] if is_wanted else []


class ProgressLine(Listener):
    def __init__(self, terminal: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        self._terminal, self._clock = terminal, clock
        self._began = 0.0
        self._seconds_per_box = 0.0  # at the last point
        self._is_running = self._is_shown = self._shows_rounds = False
        self._heading = ""

    def began(self, setup: Setup) -> None:
        self._shows_rounds = setup.is_parallel

    def sent(self, rounds: int, runs: int, busy: float | None) -> None:
        if self._shows_rounds:
            load = "" if busy is None else f", {busy:.0%} busy"
            self._heading = f"round {rounds}, {runs} runs{load}: "

    def called(self, done: int, count: int) -> None:
        if not done:
            self._began, self._is_running = self._clock(), True
        elif not self._is_running:
            return
        else:
            self._seconds_per_box = (self._clock() - self._began) / done
        if done == count:
            self._is_running = False
            if self._is_shown:
                self._show("")
        elif self._is_shown or self._seconds_per_box * count >= _SLOW_SECONDS:
            left = _duration(self._seconds_per_box * (count - done))
            self._show(f"{self._heading}{done} of {count} black boxes done, about {left} left")

    def _show(self, text: str) -> None:
        self._is_shown = bool(text)
        with suppress(AttributeError, OSError, ValueError):
            self._terminal.write(_ERASE + text)
            self._terminal.flush()


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
