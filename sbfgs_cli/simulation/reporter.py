"""Telling of each call: its failure, its row in the table of runs, and its box's remarks."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sbfgs_cli.core.budget import Budget, Failures
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.result import Listener
from sbfgs_cli.core.table import Heading
from sbfgs_cli.simulation.box import Answer, Box, Call, Failure, Outcome, show_call
from sbfgs_cli.simulation.tables.recording import headings_of, row_of

_MOST_FOLDERS = 20  # of failed runs; more would tell nothing new, and might fill the disk


class Reporter:
    def __init__(self, boxes: Sequence[Box], budget: Budget) -> None:
        self._boxes, self._budget = boxes, budget
        self.tabulates = False
        self._folders = 0
        self._remarked: set[str] = set()  # the names of the boxes that have made theirs

    @cached_property
    def headings(self) -> list[Heading]:
        return headings_of(self._boxes)

    def report(self, call: Call, outcome: Outcome, listeners: Sequence[Listener]) -> Outcome:
        """It returns the outcome, less a folder that is not kept."""
        if isinstance(outcome, Answer):
            self._budget.failures = replace(self._budget.failures, is_latest=False)
            self._pass_on(self._boxes[call.box].name, outcome.remarks, listeners)
        else:
            self._count(call, outcome := self._pruned(outcome), listeners)
        self.tabulate(call, outcome, listeners)
        return outcome

    def tabulate(self, call: Call, outcome: Outcome, listeners: Sequence[Listener]) -> None:
        if self.tabulates:
            arguments, is_replayed = np.frombuffer(call.arguments), math.isnan(outcome.seconds)
            run = row_of(self.headings[call.box], arguments, outcome, is_replayed)
            for listener in listeners:
                listener.ran(run)

    def error(self, call: Call, failure: Failure) -> EvaluationError:
        shown = show_call(self._boxes[call.box], np.frombuffer(call.arguments))
        return EvaluationError(f"{shown} failed: {failure}")

    def _pass_on(self, name: str, remarks: Sequence[str], listeners: Sequence[Listener]) -> None:
        if remarks and name not in self._remarked:
            self._remarked.add(name)
            for listener in listeners:
                for remark in remarks:
                    listener.noted(remark)

    def _pruned(self, failure: Failure) -> Failure:
        self._folders += bool(failure.folder)
        if failure.folder and self._folders > _MOST_FOLDERS:
            shutil.rmtree(failure.folder, ignore_errors=True)
            return replace(failure, folder="")
        return failure

    def _count(self, call: Call, failure: Failure, listeners: Sequence[Listener]) -> None:
        count, sentence = self._budget.failures.count + 1, str(self.error(call, failure))
        replayed = self._budget.failures.replayed + math.isnan(failure.seconds)
        failures = Failures(count, sentence, failure.cause, True, failure.folder, replayed)
        self._budget.failures = failures
        for listener in listeners:
            listener.failed(failures)
