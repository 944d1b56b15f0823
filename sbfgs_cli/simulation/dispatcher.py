"""Getting the outcomes of calls: from the journal if it has them, and otherwise by a runner."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Protocol

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.result import Listener
from sbfgs_cli.simulation.box import Answer, Call, Callee, Failure, Outcome, any_failed, attempt


class Runner(Protocol):
    def run(self, calls: Sequence[Call]) -> Generator[tuple[Call, Outcome], None, None]:
        """The outcomes, as they arrive. After a failure, calls not yet begun are dropped."""


class Records(Protocol):
    """Outcomes kept beyond this process."""

    def get(self, call: Call) -> Outcome | None: ...

    def put(self, call: Call, outcome: Outcome) -> None: ...


class SerialRunner:
    def __init__(self, boxes: Sequence[Callee], budget: Budget) -> None:
        self._boxes, self._budget = boxes, budget

    def run(self, calls: Sequence[Call]) -> Generator[tuple[Call, Outcome], None, None]:
        for call in calls:
            self._budget.checkpoint()
            yield call, (outcome := attempt(self._boxes, call))
            if isinstance(outcome, Failure):
                return


class Dispatcher:
    def __init__(
        self,
        runner: Runner,
        budget: Budget,
        journal: Records | None = None,
        listeners: Sequence[Listener] = (),
    ) -> None:
        self.runner, self.budget, self.journal, self.listeners = runner, budget, journal, listeners

    def obtain(self, calls: Sequence[Call]) -> Iterator[tuple[Call, Outcome]]:
        """After a failure, some calls may be left out."""
        recorded = {}
        if self.journal:
            recorded = {call: found for call in calls if (found := self.journal.get(call))}
            self.budget.replayed_calls += len(recorded)
            yield from recorded.items()
        if any_failed(recorded) or not (calls := [c for c in calls if c not in recorded]):
            return

        def show(done: int) -> None:
            for listener in self.listeners:
                listener.called(done, len(calls))

        signals = self.budget.signals
        try:
            show(0)
            with closing(self.runner.run(calls)) as outcomes:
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
