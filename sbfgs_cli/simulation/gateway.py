"""The one place where black boxes are called: counted, timed, cached and caught."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.simulation.box import (
    Answer,
    Box,
    Call,
    Failure,
    Order,
    Outcome,
    any_failed,
)
from sbfgs_cli.simulation.dispatcher import Dispatcher, SerialRunner
from sbfgs_cli.simulation.reduced import ReducedBox, Revised
from sbfgs_cli.simulation.reporter import Reporter
from sbfgs_cli.simulation.tables.earlier import read_earlier

if TYPE_CHECKING:
    from sbfgs_cli.simulation.journal.spare import SpareCalls

_CACHE_BYTES = 200_000_000
_BYTES_PER_ENTRY = 700  # of Python's objects, beside the numbers


class Gateway:
    def __init__(self, boxes: Sequence[Box], budget: Budget, table: Path | None = None) -> None:
        """`table` is the file to which the solve will write its runs."""
        self.whole_boxes, self.budget = tuple(boxes), budget  # as they are run and recorded
        self.boxes = list(boxes)  # as the solve sees them, which may be reduced
        self.omitting: set[int] = set()  # the boxes that have ever left out a derivative
        self._dispatcher = Dispatcher(SerialRunner(self.whole_boxes, budget), budget)
        self._spare: SpareCalls | None = None
        self.reporter = Reporter(self.whole_boxes, budget)
        self.earlier = {
            index: read_earlier(box, self.reporter.headings[index], table)
            for index, box in enumerate(boxes)
            if box.description.earlier
        }
        self._cache: dict[Call, Outcome] = {}
        self._cached_bytes = 0
        self._ahead: set[Call] = set()  # the latest round's calls, which the cache must keep
        self._roundings = {i: own for i, b in enumerate(boxes) if (own := b.description.rounded)}
        self._latest: dict[int, bytes] = {}  # the arguments of each box's latest call

    @contextmanager
    def through(self, dispatcher: Dispatcher, spare: SpareCalls | None) -> Iterator[None]:
        """While a journal or workers are open."""
        before = self._dispatcher, self._spare
        self._dispatcher, self._spare = dispatcher, spare
        try:
            yield
        finally:
            self._dispatcher, self._spare = before

    def answer(self, calls: Sequence[Call], points: Sequence[Hashable] = ()) -> list[Answer]:
        """The calls belong to the current point, unless `points` names another for each."""
        calls = self._as_run(calls)
        outcomes = self._obtain(calls, points, stops_at_failure=True)
        for call in calls:
            if isinstance(failure := outcomes.get(call), Failure):
                raise self.reporter.error(call, failure)
        return [answer for call in calls if isinstance(answer := outcomes[call], Answer)]

    def outcomes(
        self, calls: Sequence[Call], points: Sequence[Hashable]
    ) -> list[Answer | EvaluationError]:
        """Like `answer`, but every call is made, whichever others fail."""
        calls = self._as_run(calls)
        outcomes = self._obtain(calls, points, stops_at_failure=False)
        return [
            self.reporter.error(call, found)
            if isinstance(found := outcomes[call], Failure)
            else found
            for call in calls
        ]

    def run_ahead(self, calls: Mapping[Hashable, Sequence[Call]], paid: set[Hashable]) -> None:
        """Make each point's calls, all side by side, so that asking for them later costs nothing.

        A point of several stages counts once, so those that are charged are added to `paid`.
        """
        calls = {point: self._as_run(own) for point, own in calls.items()}
        fresh = {point for point, own in calls.items() if not self._cache.keys() >= set(own)}
        earlier_stages = self._ahead if paid else set()
        self._ahead = earlier_stages.union(*calls.values())
        self.budget.charge(len(fresh - paid))
        paid |= fresh
        self._fetch([*chain(*calls.values())], len(fresh), stops_at_failure=False)

    def recall(self, calls: Sequence[Call]) -> list[Answer]:
        """Like `answer`, for the values only. A call that has not been made counts as failed."""
        found = map(self._cache.get, self._as_run(calls))
        answers = [own for own in found if isinstance(own, Answer)]
        if len(answers) < len(calls):
            raise EvaluationError("not every box has run here")
        return answers

    def take_spare(self, box: int) -> list[tuple[Floats, Answer]]:
        """The arguments and answers of the box's recorded calls that this solve has passed by.

        Each is handed over once, in recorded order, and a mere replay gets none. An answer has
        the derivatives that its own call asked for, which may be none.
        """
        spare = self._spare.take(box) if self._spare else []
        if box in self._latest:  # the model's constants among the arguments may have changed since
            is_constant = np.ones(len(latest := np.frombuffer(self._latest[box])), bool)
            is_constant[self.whole_boxes[box].pattern.indices] = False
            spare = [(x, answer) for x, answer in spare if (x == latest)[is_constant].all()]
        if spare and isinstance(reduced := self.boxes[box], ReducedBox):
            return [(x, reduced.reduce(answer)) for x, answer in spare if reduced.holds(answer)]
        return spare

    def thin(self, box: int, is_kept: Bools) -> None:
        """Keep only these entries of its pattern, until an answer has another."""
        whole = self.whole_boxes[box]
        self.boxes[box] = ReducedBox(whole, Order.GRADIENT, is_kept)

    def lower(self, box: int, order: Order) -> None:
        """Ask it for no higher derivatives than these. The answers in hand still serve."""
        whole = self.whole_boxes[box]
        self.boxes[box] = ReducedBox(whole, order, np.ones(whole.pattern.size, bool))
        for call, outcome in list(self._cache.items()):
            if call.box == box and call.order > order and isinstance(outcome, Answer):
                self._remember(replace(call, order=order), outcome)

    def _as_run(self, calls: Sequence[Call]) -> Sequence[Call]:
        """Arguments that a program's fixed fields round alike make one call."""
        return [
            replace(call, arguments=rounded(np.frombuffer(call.arguments)).tobytes())
            if (rounded := self._roundings.get(call.box))
            else call
            for call in calls
        ]

    def _obtain(
        self, calls: Sequence[Call], points: Sequence[Hashable], stops_at_failure: bool
    ) -> dict[Call, Outcome]:
        pairs = zip(calls, points or [0] * len(calls), strict=True)
        fresh = len({point for call, point in pairs if call not in self._cache})
        if stops_at_failure and any(isinstance(self._cache.get(c), Failure) for c in calls):
            fresh = 0
        if fresh and points:
            self.budget.charge(fresh)
        elif fresh:
            self.budget.charge_point()
        return self._reduced(self._fetch(calls, fresh, stops_at_failure))

    def _fetch(
        self, calls: Sequence[Call], fresh_points: int, stops_at_failure: bool
    ) -> dict[Call, Outcome]:
        outcomes = {call: self._cache[call] for call in calls if call in self._cache}
        if fresh_points:
            self._dispatcher.count_rounds(fresh_points)
            listeners = self._dispatcher.listeners
            wanted = [call for call in dict.fromkeys(calls) if call not in outcomes]
            with self.budget.timing("unknown part"):
                for call, outcome in self._dispatcher.obtain(wanted, stops_at_failure):
                    outcomes[call] = outcome = self.reporter.report(call, outcome, listeners)
                    self._remember(call, outcome)
        if self._spare:
            self._latest.update((call.box, call.arguments) for call in calls)
            self._spare.note(calls, is_answered=not any_failed(outcomes))
        return outcomes

    def _reduced(self, outcomes: dict[Call, Outcome]) -> dict[Call, Outcome]:
        """Raises `Revised` if an answer has outgrown its box's pattern."""
        outgrown: dict[int, tuple[ReducedBox, list[Answer]]] = {}
        for call, outcome in outcomes.items():
            if not isinstance(outcome, Answer):
                continue
            if outcome.omitted is not None:
                self.omitting.add(call.box)
            if isinstance(box := self.boxes[call.box], ReducedBox):
                outcomes[call] = box.reduce(outcome)
                if not box.holds(outcome):
                    outgrown.setdefault(call.box, (box, []))[1].append(outcome)
        for index, (box, answers) in outgrown.items():
            self.boxes[index] = box.widened(answers)
        if outgrown:
            raise Revised
        return outcomes

    def _remember(self, call: Call, outcome: Outcome) -> None:
        self._cache[call] = outcome
        self._cached_bytes += _size(call, outcome)
        while self._cached_bytes > _CACHE_BYTES:
            if not (oldest := next((own for own in self._cache if own not in self._ahead), None)):
                break
            self._cached_bytes -= _size(oldest, self._cache.pop(oldest))


def _size(call: Call, outcome: Outcome) -> int:
    size = _BYTES_PER_ENTRY + len(call.arguments)
    if isinstance(outcome, Answer):
        size += outcome.values.nbytes + outcome.gradients.nbytes + outcome.hessians.nbytes
    return size
