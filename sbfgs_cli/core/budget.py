"""What a solve has spent, and the limits on it."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sbfgs_cli.core.status import Status


class Stop(Exception):
    """Ends a solve from wherever the reason shows."""

    def __init__(self, status: Status, reason: str = "") -> None:
        super().__init__(status, reason)
        self.status = status
        self.reason = reason


@dataclass(frozen=True)
class Failures:
    """The calls of black boxes that have failed, replayed ones included."""

    count: int = 0
    last: str = ""  # a sentence with the call and its cause
    cause: str = ""
    is_latest: bool = False  # no call has worked since
    folder: str = ""  # that the last one has left
    replayed: int = 0


class Load:
    """How busy the workers have been, from their first call on."""

    def __init__(self) -> None:
        self._running = self._workers = 0
        self._busy_seconds = self._all_seconds = 0.0
        self._noted = time.perf_counter()

    def note(self, running: int, workers: int) -> None:
        """From now on, so many calls run on so many workers."""
        now = time.perf_counter()
        self._busy_seconds += (now - self._noted) * self._running
        self._all_seconds += (now - self._noted) * self._workers
        self._running, self._workers, self._noted = running, max(running, workers), now

    @property
    def share(self) -> float | None:
        """Of the workers' time, spent in calls. None without workers."""
        self.note(self._running, self._workers)
        return self._busy_seconds / self._all_seconds if self._all_seconds else None


class Budget:
    def __init__(self, max_evals: int | None = None, max_time: float | None = None) -> None:
        self.max_evals = math.inf if max_evals is None else max_evals
        self.max_time = math.inf if max_time is None else max_time
        self.evaluations = 0
        self.unknown_evaluations = 0
        self.rounds = 0  # of points that ran side by side
        self.load = Load()
        self.calls = 0  # of black boxes
        self.replayed_calls = 0  # answered by the journal instead
        self.failures = Failures()
        self.products = 0  # of the boxes' Jacobians with vectors, where those are operators
        self.counts_every_point = False  # Newton's method has the marked terms in its known part
        self.has_point = False
        self.is_interrupted = False  # for a signal handler to set
        self.signals = 0  # received during the solve
        self._is_charged = False
        self._started = self._switched = time.perf_counter()
        self._part = "method"
        self._timings: dict[str, float] = defaultdict(float)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def timings(self) -> dict[str, float]:
        self._switch_to(self._part)
        return dict(self._timings)

    @property
    def points_left(self) -> float:
        return self.max_evals - self.unknown_evaluations

    def timing(self, part: str) -> "_Booking":
        """A context whose time is booked to this part, and not to the one around it."""
        return _Booking(self._switch_to, part)

    def checkpoint(self) -> None:
        """Stop if the user wants it. The start is evaluated in any time, to have a point."""
        if self.is_interrupted:
            raise Stop(Status.INTERRUPTED)
        if self.has_point and self.seconds >= self.max_time:
            raise Stop(Status.TIME_LIMIT, f"max_time={self.max_time:g}")

    def begin_point(self, is_costly: bool, is_paid: bool = False) -> None:
        """Without a costly part, `max_evals` limits all points."""
        if not is_paid:
            self.checkpoint()
            self._afford((self.unknown_evaluations if is_costly else self.evaluations) + 1)
        self.evaluations += 1
        self._is_charged = is_paid
        if self.counts_every_point:
            self.charge_point()

    def charge_point(self) -> None:
        """The unknown part is being evaluated at this point, which counts once however often."""
        if not self._is_charged:
            self.charge(1)
            self._is_charged = True

    def charge(self, points: int) -> None:
        self._afford(self.unknown_evaluations + points)
        self.unknown_evaluations += points

    def _afford(self, count: int) -> None:
        if count > self.max_evals:
            raise Stop(Status.EVALUATION_LIMIT, f"max_evals={self.max_evals}")

    def _switch_to(self, part: str) -> str:
        now, previous = time.perf_counter(), self._part
        self._timings[previous] += now - self._switched
        self._switched, self._part = now, part
        return previous


class _Booking:
    """Entered several times for each point, where `contextmanager`'s generator would show."""

    def __init__(self, switch_to: Callable[[str], str], part: str) -> None:
        self._switch_to, self._part = switch_to, part

    def __enter__(self) -> None:
        self._outer = self._switch_to(self._part)

    def __exit__(self, *_: object) -> None:
        self._switch_to(self._outer)


@contextmanager
def unless_at_limit() -> Iterator[None]:
    """For work beyond a solution in hand, which a limit must not take away."""
    try:
        yield
    except Stop as stop:
        if stop.status == Status.INTERRUPTED:
            raise
