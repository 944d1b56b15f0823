"""Keeping some workers busy with the calls of one point."""

import queue
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.errors import Mishap, Refusal
from sbfgs_cli.core.status import Status
from sbfgs_cli.simulation.box import Answer, Call, Outcome
from sbfgs_cli.simulation.workers.replies import Raised, Reply

_POLL_SECONDS = 0.1


class Pending(Protocol):
    """What is used of a future, whichever executor gives it."""

    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...

    def result(self) -> Reply | None: ...

    def cancel(self) -> object: ...


@dataclass(frozen=True, eq=False)
class Workers:
    submit: Callable[[Call, bool], Pending]  # with the boxes, if the flag is set
    count: Callable[[], int]  # raises if the workers are lost; like `submit`, it must not wait


class ParallelRunner:
    """No call queues at a worker, so that none is begun after its point has failed."""

    def __init__(self, workers: Workers, budget: Budget) -> None:
        self._workers, self._budget = workers, budget

    def run(self, calls: Sequence[Call]) -> Generator[tuple[Call, Outcome], None, None]:
        waiting = deque(calls)
        running: dict[Call, Pending] = {}
        finished: queue.SimpleQueue[Call] = queue.SimpleQueue()

        def start(call: Call, with_boxes: bool) -> None:
            running[call] = self._guarded(lambda: self._workers.submit(call, with_boxes))
            running[call].add_done_callback(lambda _: finished.put(call))

        try:
            while waiting or running:
                # Calls that have finished are handed on even when it is time to stop.
                if finished.empty():
                    self._budget.checkpoint()
                    count = self._guarded(self._workers.count)
                    while waiting and len(running) < count:
                        start(waiting.popleft(), False)
                try:
                    call = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if (reply := self._guarded(running.pop(call).result)) is None:
                    start(call, True)
                    continue
                if isinstance(reply, Raised):
                    reply.throw()
                if not isinstance(reply, Answer):
                    waiting.clear()
                yield call, reply
        finally:
            for pending in running.values():
                pending.cancel()

    def _guarded(self, action: Callable[[], Any]) -> Any:
        """A box's exceptions come back as replies, so any other is the workers' own trouble."""
        try:
            return action()
        except Exception as error:
            reason = " ".join(str(error).split())
            if not isinstance(error, Mishap):
                reason = f"the workers failed: {type(error).__name__}: {reason}"
            if self._budget.has_point:
                raise Stop(Status.ABORTED, reason) from error
            raise Refusal(reason) from error
