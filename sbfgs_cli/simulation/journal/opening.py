"""A journal for the length of a solve, or of the probes before it.

A journal that is refused must be left as it was. So nothing is written to one that holds calls
until its boxes have proved to be the same.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.status import Status
from sbfgs_cli.simulation.box import Answer, Box, Call, Misfit, Order, Outcome
from sbfgs_cli.simulation.dispatcher import Dispatcher
from sbfgs_cli.simulation.journal.database import Database, connected, explaining
from sbfgs_cli.simulation.journal.evidence import Repeat
from sbfgs_cli.simulation.journal.owners import Owners, digests_of_files
from sbfgs_cli.simulation.journal.records import Fits, Journal

_OTHER_FORM = "has other inputs or outputs, or derivatives by other inputs"


class Calls(Journal):
    """The table of calls. `admit` must come before any other use."""

    def __init__(self, database: Database, boxes: Sequence[Box]) -> None:
        super().__init__(database, "calls", partial(_fits, boxes))
        self._boxes = boxes
        with explaining(database.path, "use"), database.looking():
            self._owners = Owners.read(database, boxes)
            self._doubts = self._find_doubts()
        self._files = list(map(digests_of_files, self._owners.identities))

    def admit(
        self, dispatcher: Dispatcher, noise: float | None, probes: Sequence[tuple[Call, Outcome]]
    ) -> list[str]:
        """Refuse another's journal, or make this one the solve's. Returns notes for the log."""
        repeats = [Repeat(*doubt, noise) for doubt in self._doubts]
        while pending := {own.call: own for own in repeats if not own.is_settled}:
            for call, outcome in self._run(dispatcher, [*pending]):
                pending[call].outcomes.append(outcome)
        database = self._database
        with explaining(database.path, "use"):
            if refuted := next((own for own in repeats if own.objection), None):
                raise self._owners.refusal(refuted.call.box, refuted.objection)
            with database.transaction():
                database.prepare()
                self._owners.record(database)
            database.leave_write_ahead_log()
        for probe in probes:
            Journal(database, "probes", self._fits).put(*probe)
        return [self._note(repeats)] if repeats else []

    def put(self, call: Call, outcome: Outcome) -> None:
        """A program that is edited in mid-solve must not get its results among the old ones."""
        identity = self._owners.identities[call.box]
        digests = zip(
            identity.files, digests_of_files(identity), self._files[call.box], strict=True
        )
        if edited := [path for path, now, before in digests if now != before]:
            raise Stop(Status.ABORTED, f"{edited[0]} has changed since the solve began")
        super().put(call, outcome)

    def _find_doubts(self) -> list[tuple[Call, Answer, Answer]]:
        """For each box that only a run can vouch for: its last call, and its last and first answer.

        The first call would prove less, since a start such as 0 often hides a change.
        """
        doubts, unchecked = [], Journal(self._database, "calls", lambda *_: True)
        unchecked.has_warned = True  # the solve says so when it needs such a record
        for index, box in enumerate(self._boxes):
            last, first = (unchecked.success(index, is_last) for is_last in (True, False))
            if not (last and first):
                continue
            if not (self._fits(*last) and self._fits(*first)):
                raise self._owners.refusal(index, _OTHER_FORM, may_vouch=False)
            if not self._owners.is_certain(index):
                call = replace(last[0], order=min(last[0].order, box.order))
                doubts.append((call, last[1], first[1]))
        return doubts

    def _run(self, dispatcher: Dispatcher, calls: list[Call]) -> list[tuple[Call, Outcome]]:
        try:
            return list(dispatcher.obtain(calls, stops_at_failure=False))
        except Misfit as misfit:  # the box's size came from the journal too
            with explaining(self._database.path, "use"):
                finding = f"has other outputs ({misfit})"
                raise self._owners.refusal(calls[0].box, finding, may_vouch=False) from None
        except Stop as stop:
            raise (Refusal(stop.reason) if stop.reason else KeyboardInterrupt()) from None

    def _note(self, repeats: Sequence[Repeat]) -> str:
        names = dict.fromkeys(self._boxes[own.call.box].name for own in repeats)
        whose = next(iter(names)) if len(repeats) == 1 else f"each of {len(repeats)} functions"
        is_noisy = any(len(own.outcomes) > 1 for own in repeats)
        how = ", more than once to learn its noise," * is_noisy
        return f"One recorded run of {whose} was repeated{how} and agrees with the journal."


class Probes:
    """The table of probes. They tell only sizes and sparsity, so they need no check."""

    def __init__(self, database: Database, fits: Fits) -> None:
        self._database, self._journal = database, Journal(database, "probes", fits)
        self.replayed: set[Call] = set()
        self.withheld: list[tuple[Call, Outcome]] = []  # until the journal is admitted
        with explaining(database.path, "use"), database.looking():
            self._is_new = not database.run("SELECT 1 FROM calls LIMIT 1")

    def get(self, call: Call) -> Outcome | None:
        with explaining(self._database.path, "read"), self._database.looking():
            found = self._journal.get(call)
        self.replayed |= {call} if found else set()
        return found

    def put(self, call: Call, outcome: Outcome) -> None:
        if not self._is_new:
            return self.withheld.append((call, outcome))
        with explaining(self._database.path, "use"), self._database.transaction():
            self._database.prepare()
        return self._journal.put(call, outcome)


@contextmanager
def open_calls(path: Path, boxes: Sequence[Box], budget: Budget, reserve: int) -> Iterator[Calls]:
    """`reserve` bytes of the disk are kept for the answer."""
    with connected(path, budget) as database:
        calls = Calls(database, boxes)
        with _ballast(path.resolve().parent, reserve):
            yield calls


@contextmanager
def open_probes(path: Path, fits: Fits, budget: Budget) -> Iterator[Probes]:
    with connected(path, budget) as database:
        yield Probes(database, fits)


def _fits(boxes: Sequence[Box], call: Call, answer: Answer) -> bool:
    if call.box not in range(len(boxes)):
        return False
    pattern = boxes[call.box].pattern
    arrays = zip(Order, (answer.values, answer.gradients, answer.hessians), strict=True)
    return len(np.frombuffer(call.arguments)) == pattern.shape[1] and all(
        len(array) == (pattern.lengths ** int(order)).sum()
        for order, array in arrays
        if order <= call.order
    )


@contextmanager
def _ballast(folder: Path, size: int) -> Iterator[None]:
    """Hold some of the disk, so that a journal which fills it leaves room."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as ballast:
        with suppress(OSError):
            ballast.write(bytes(size))
        yield
