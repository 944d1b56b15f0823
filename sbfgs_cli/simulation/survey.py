"""Making boxes of vector functions, whose size and sparsity only a call can reveal.

Those calls go to workers and into the journal like any other, though the model is not yet known.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.simulation.adapters.probes import Probe
from sbfgs_cli.simulation.adapters.vectors import Start, VectorBox, VectorFunction
from sbfgs_cli.simulation.box import (
    Answer,
    Box,
    Call,
    Failure,
    Order,
    Outcome,
    show_arguments,
)
from sbfgs_cli.simulation.dispatcher import Dispatcher
from sbfgs_cli.simulation.resources import staffed

if TYPE_CHECKING:
    from sbfgs_cli.simulation.journal.opening import Probes

# While dense Hessians of all outputs have no more entries than this, sparsity is not worth a call.
_SMALL = 1_000_000


@dataclass(frozen=True, eq=False)
class Request:
    function: VectorFunction
    order: Order  # what the solve will ask for
    start: Start
    n_outputs: int | None  # None if it is not known
    on_start: Callable[[Floats], None] = lambda _: None  # it is told the values that a probe finds

    def is_small(self, n_outputs: int) -> bool:
        return n_outputs * self.start.size**2 <= _SMALL

    @property
    def needs_probe(self) -> bool:
        return self.n_outputs is None or not (self.n_outputs == 1 or self.is_small(self.n_outputs))


class Survey:
    def __init__(self, options: Options, budget: Budget) -> None:
        self._options, self._budget = options, budget
        self._journal: Probes | None = None
        self.side_runs: list[tuple[Box, Floats, Outcome]] = []  # which the solve never asks for

    @property
    def withheld(self) -> Sequence[tuple[Call, Outcome]]:
        """The probes that the journal must still be given, if it proves to be this solve's."""
        return self._journal.withheld if self._journal else ()

    def boxes(self, requests: Sequence[Request]) -> list[VectorBox]:
        unsure = [request for request in requests if request.needs_probe]
        probed: dict[Request, VectorBox] = {}
        if unsure:
            try:
                with self._budget.timing("unknown part"), self._dispatcher(unsure) as dispatcher:
                    probed = dict(zip(unsure, self._probe(unsure, dispatcher), strict=True))
                    self._budget.products += dispatcher.budget.products
            except Stop as stop:
                raise (Refusal(stop.reason) if stop.reason else KeyboardInterrupt()) from None
        return [
            probed.get(r) or VectorBox(r.function, Pattern.full((r.n_outputs or 0, r.start.size)))
            for r in requests
        ]

    @contextmanager
    def _dispatcher(self, requests: Sequence[Request]) -> Iterator[Dispatcher]:
        probes = [Probe(request.function, request.n_outputs) for request in requests]
        # Its budget is apart, since the solve counts a call at the start when it asks for it.
        budget = Budget()

        def fits(call: Call, answer: Answer) -> bool:
            return probes[call.box].fits(call, answer)

        with ExitStack() as stack:
            if path := self._options.journal:
                from sbfgs_cli.simulation.journal.opening import open_probes

                self._journal = stack.enter_context(open_probes(path, fits, budget))
            runner = stack.enter_context(staffed(probes, budget, self._options))
            yield Dispatcher(runner, budget, self._journal)

    def _probe(self, requests: Sequence[Request], dispatcher: Dispatcher) -> list[VectorBox]:
        """Each round of calls runs side by side."""
        places = {i: request.start.arguments for i, request in enumerate(requests)}
        orders = [request.order for request in requests]
        at_start = _call(dispatcher, places, orders)

        # As the solve itself does: a bound often marks the edge of a domain.
        inside = {
            i: request.start.nudged(places[i])
            for i, request in enumerate(requests)
            if isinstance(at_start[i], Failure) and request.start.is_on_a_bound
        }
        first = at_start | self._call_beside(dispatcher, inside, orders)
        places |= inside
        answers = [_required(r, first[i], at_start[i]) for i, r in enumerate(requests)]

        # SciPy drops zeros from most matrices, and a start has many: so a second point is asked.
        dispatcher.budget.has_point = True
        nearby = {
            i: request.start.nudged(places[i])
            for i, (request, answer) in enumerate(zip(requests, answers, strict=True))
            if not request.is_small(len(answer.values))
            and Probe.has_gaps(answer, request.start.size, request.order)
        }
        second = self._call_beside(dispatcher, nearby, [Order.GRADIENT] * len(requests))

        boxes = []
        for i, (request, answer) in enumerate(zip(requests, answers, strict=True)):
            request.on_start(answer.values)
            shape = len(answer.values), request.start.size
            pattern = (
                Probe.pattern(shape, [answer, second[i]]) if i in second else Pattern.full(shape)
            )
            boxes.append(box := VectorBox(request.function, pattern, is_surveyed=i in second))
            # A recorded probe may be that of other code, so it must not stand in for a call.
            call = Call(i, places[i].tobytes(), request.order)
            if not (self._journal and call in self._journal.replayed):
                box.keep(places[i], request.order, _converted(box, answer, request.order))
            if isinstance(failure := at_start[i], Failure):
                box.keep(request.start.arguments, request.order, failure)
            if i in second:
                self.side_runs.append((box, nearby[i], _without_slopes(second[i])))
        return boxes

    def _call_beside(
        self, dispatcher: Dispatcher, places: Mapping[int, Floats], orders: Sequence[Order]
    ) -> dict[int, Outcome]:
        """The solve never asks for these points, so they are counted here."""
        before = dispatcher.budget.calls
        outcomes = _call(dispatcher, places, orders)
        made = dispatcher.budget.calls - before
        self._budget.unknown_evaluations += len(places)
        self._budget.rounds += bool(places)
        self._budget.calls += made
        self._budget.replayed_calls += len(places) - made
        return outcomes


def _call(
    dispatcher: Dispatcher, places: Mapping[int, Floats], orders: Sequence[Order]
) -> dict[int, Outcome]:
    calls = {i: Call(i, x.tobytes(), orders[i]) for i, x in places.items()}
    outcomes = dict(dispatcher.obtain([*calls.values()], stops_at_failure=False))
    return {i: outcomes[call] for i, call in calls.items()}


def _converted(box: VectorBox, probed: Answer, order: Order) -> Answer:
    answer = box.answer(Probe.outputs(probed, box.pattern.shape, order))
    return replace(answer, seconds=probed.seconds, remarks=probed.remarks)


def _without_slopes(probed: Outcome) -> Outcome:
    return replace(probed, gradients=np.zeros(0)) if isinstance(probed, Answer) else probed


def _required(request: Request, outcome: Outcome, at_start: Outcome) -> Answer:
    if isinstance(outcome, Answer):
        return outcome
    cause, function = at_start if isinstance(at_start, Failure) else outcome, request.function
    shown = show_arguments(
        function.name, request.start.arguments.tolist(), function.description.inputs
    )
    raise Refusal(f"cannot evaluate the model at the starting point: {shown} failed: {cause}")
