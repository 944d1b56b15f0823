"""The one place where black boxes are called: counted, timed, cached and caught."""

from __future__ import annotations

from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.result import Listener
from sbfgs_cli.simulation.box import Answer, Box, Call, Failure, Outcome, attempt, show_call

if TYPE_CHECKING:
    from sbfgs_cli.simulation.journal.spare import SpareCalls

_CACHE_BYTES = 200_000_000
_BYTES_PER_ENTRY = 700  # of Python's objects, beside the numbers


class Runner(Protocol):
    def run(self, calls: Sequence[Call]) -> Generator[tuple[Call, Outcome], None, None]:
        """The outcomes, as they arrive. After a failure, calls not yet begun are dropped."""


class Records(Protocol):
    """Outcomes kept beyond this process."""

    def get(self, call: Call) -> Outcome | None: ...

    def put(self, call: Call, outcome: Outcome) -> None: ...


class SerialRunner:
    def __init__(self, boxes: Sequence[Box], budget: Budget) -> None:
        self._boxes, self._budget = boxes, budget

    def run(self, calls: Sequence[Call]) -> Generator[tuple[Call, Outcome], None, None]:
        for call in calls:
            self._budget.checkpoint()
            yield call, (outcome := attempt(self._boxes, call))
            if isinstance(outcome, Failure):
                return


class Gateway:
    def __init__(self, boxes: Sequence[Box], budget: Budget) -> None:
        self.boxes, self.budget = boxes, budget
        self.runner: Runner = SerialRunner(boxes, budget)
        self.journal: Records | None = None
        self.spare: SpareCalls | None = None
        self.listeners: Sequence[Listener] = ()
        self._cache: dict[Call, Outcome] = {}
        self._cached_bytes = 0

    def answer(self, calls: Sequence[Call], points: Sequence[Hashable] = ()) -> list[Answer]:
        """The calls belong to the current point, unless `points` names another for each."""
        outcomes = {call: self._cache[call] for call in calls if call in self._cache}
        fresh = [call for call in dict.fromkeys(calls) if call not in outcomes]
        if fresh and not _any_failed(outcomes):
            if points:
                pairs = zip(calls, points, strict=True)
                self.budget.charge(len({point for call, point in pairs if call not in outcomes}))
            else:
                self.budget.charge_point()
            with self.budget.timing("unknown part"):
                for call, outcome in self._obtain(fresh):
                    outcomes[call] = outcome
                    self._remember(call, outcome)
        if self.spare:
            self.spare.note(calls, is_answered=not _any_failed(outcomes))

        for call in calls:
            if isinstance(failure := outcomes.get(call), Failure):
                shown = show_call(self.boxes[call.box], np.frombuffer(call.arguments))
                raise EvaluationError(f"{shown} failed: {failure.cause}")
        return [answer for call in calls if isinstance(answer := outcomes[call], Answer)]

    def take_spare(self, box: int) -> list[tuple[Floats, Answer]]:
        """The arguments and answers of the box's recorded calls that this solve has passed by.

        Each is handed over once, in recorded order, and a mere replay gets none. An answer has
        the derivatives that its own call asked for, which may be none.
        """
        return self.spare.take(box) if self.spare else []

    def _obtain(self, calls: list[Call]) -> Iterator[tuple[Call, Outcome]]:
        recorded = {}
        if self.journal:
            recorded = {call: found for call in calls if (found := self.journal.get(call))}
            self.budget.replayed_calls += len(recorded)
            yield from recorded.items()
        if _any_failed(recorded) or not (calls := [c for c in calls if c not in recorded]):
            return
        try:
            self._show(0, len(calls))
            with closing(self.runner.run(calls)) as outcomes:
                for done, (call, outcome) in enumerate(outcomes, start=1):
                    self.budget.calls += 1
                    # A failure at the start ends the solve, and the user will remove its cause.
                    if self.journal and (self.budget.has_point or isinstance(outcome, Answer)):
                        self.journal.put(call, outcome)
                    self._show(done, len(calls))
                    yield call, outcome
        finally:
            self._show(len(calls), len(calls))

    def _show(self, done: int, count: int) -> None:
        for listener in self.listeners:
            listener.called(done, count)

    def _remember(self, call: Call, outcome: Outcome) -> None:
        self._cache[call] = outcome
        self._cached_bytes += _size(call, outcome)
        while self._cached_bytes > _CACHE_BYTES:
            oldest = next(iter(self._cache))
            self._cached_bytes -= _size(oldest, self._cache.pop(oldest))


def _any_failed(outcomes: dict[Call, Outcome]) -> bool:
    return any(isinstance(outcome, Failure) for outcome in outcomes.values())


def _size(call: Call, outcome: Outcome) -> int:
    size = _BYTES_PER_ENTRY + len(call.arguments)
    if isinstance(outcome, Answer):
        size += outcome.values.nbytes + outcome.slopes.nbytes + outcome.hessians.nbytes
    return size
