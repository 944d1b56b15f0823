"""Getting the outcomes of calls: from the journal if it has them, and otherwise by a runner."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Protocol

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.result import Listener
from sbfgs_cli.simulation.box import Answer, Call, Callee, Failure, Outcome, any_failed, attempt

Arrivals = Generator[tuple[Call, Outcome], None, None]


class Runner(Protocol):
    @property
    def width(self) -> int:
        """How many calls can run at once."""

    def size(self) -> int | None:
        """The number of workers, for which it may wait. None if they do not tell it."""

    def run(self, calls: Sequence[Call], stops_at_failure: bool) -> Arrivals:
        """If it stops at a failure, the calls that have not begun by then are dropped."""


class Records(Protocol):
    """Outcomes kept beyond this process."""

    def get(self, call: Call) -> Outcome | None: ...

    def put(self, call: Call, outcome: Outcome) -> None: ...


class SerialRunner:
    width = 1

    def __init__(self, boxes: Sequence[Callee], budget: Budget) -> None:
        self._boxes, self._budget = boxes, budget

    def size(self) -> int:
        return 1

    def run(self, calls: Sequence[Call], stops_at_failure: bool) -> Arrivals:
        for call in calls:
            self._budget.checkpoint()
            yield call, (outcome := attempt(self._boxes, call))
            if stops_at_failure and isinstance(outcome, Failure):
                return


class Dispatcher:
    def __init__(
        self,
        runner: Runner,
        budget: Budget,
        journal: Records | None = None,
        listeners: Sequence[Listener] = (),
        batch: int = 1,
    ) -> None:
        self.runner, self.budget, self.journal, self.listeners = runner, budget, journal, listeners
        self._batch = batch

    def count_rounds(self, points: int) -> None:
        """A round holds a batch of points, or one for each worker."""
        budget = self.budget
        budget.rounds += math.ceil(points / max(self._batch, self.runner.width))
        for listener in self.listeners:
            listener.sent(budget.rounds, budget.unknown_evaluations, budget.load.share)

    def obtain(
        self, calls: Sequence[Call], stops_at_failure: bool
    ) -> Iterator[tuple[Call, Outcome]]:
        recorded = {}
        if self.journal:
            recorded = {call: found for call in calls if (found := self.journal.get(call))}
            self.budget.replayed_calls += len(recorded)
            yield from recorded.items()
        calls = [call for call in calls if call not in recorded]
        if not calls or (stops_at_failure and any_failed(recorded)):
            return

        def show(done: int) -> None:
            for listener in self.listeners:
                listener.called(done, len(calls))

        signals = self.budget.signals
        try:
            show(0)
            with closing(self.runner.run(calls, stops_at_failure)) as outcomes:
                for done, (call, outcome) in enumerate(outcomes, start=1):
                    self.budget.calls += 1
                    self.budget.products += outcome.products if isinstance(outcome, Answer) else 0
                    self._record(call, outcome, is_disturbed=self.budget.signals > signals)
                    show(done)
                    yield call, outcome
        except Stop:
            raise
        except Exception:
            # The signal may have taken the box's program or its terminal, which is no bug.
            if self.budget.is_interrupted:
                self.budget.checkpoint()
            raise
        finally:
            show(len(calls))

    def _record(self, call: Call, outcome: Outcome, is_disturbed: bool) -> None:
        if isinstance(outcome, Failure):
            if is_disturbed:  # the signal may have cut the call short
                self.budget.checkpoint()
            # A failure at the start ends the solve, and the user will remove its cause.
            if is_disturbed or not outcome.is_lasting or not self.budget.has_point:
                return
        if self.journal:
            self.journal.put(call, outcome)
