"""A box whose answers have shown that it has fewer derivatives than it was taken to have.

Workers and the journal keep the whole box, so a record does not depend on what a solve has seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, offsets
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.simulation.box import Answer, Box, Description, Order
from sbfgs_cli.simulation.identity import Identity

# Each costs the search its models, so a pattern that keeps growing is given up after so many.
# On five fits whose entries appear one by one, 2 took 117 points in all, and no limit took 91.
_MOST_WIDENINGS = 20


class Revised(Exception):
    """A box now has another pattern or order, so the stages that call it must be built anew."""

    def __init__(self, notes: Sequence[str] = ()) -> None:
        super().__init__(*notes)
        self.notes = notes  # for the user


@dataclass(frozen=True, eq=False)
class ReducedBox:
    whole: Box
    order: Order
    is_kept: Bools  # for each entry of the whole box's pattern
    widenings: int = 0

    @property
    def name(self) -> str:
        return self.whole.name

    @property
    def description(self) -> Description:
        return self.whole.description

    @cached_property
    def pattern(self) -> Pattern:
        whole = self.whole.pattern
        indptr = offsets(self.is_kept.astype(np.intp))[whole.indptr]
        return Pattern(whole.shape, indptr, whole.indices[self.is_kept])

    def __call__(self, arguments: Floats, order: Order) -> Answer:
        return self.reduce(self.whole(arguments, order))

    def written(self, arguments: Floats) -> Sequence[float | str]:
        return self.whole.written(arguments)

    def position(self, argument: int) -> int:
        return self.whole.position(argument)

    def identity(self) -> Identity:
        return self.whole.identity()

    def holds(self, answer: Answer) -> bool:
        """Whether the whole box's answer has no derivative outside this pattern."""
        return not (len(answer.gradients) and answer.gradients[~self.is_kept].any())

    def reduce(self, answer: Answer) -> Answer:
        values, gradients, _ = answer.marked
        kept = gradients[self.is_kept] if self.order and len(gradients) else np.zeros(0)
        return Answer.of_marked(values, kept, np.zeros(0))

    def widened(self, answers: Sequence[Answer]) -> ReducedBox:
        """So that it holds these answers of the whole box."""
        is_kept = np.logical_or.reduce([self.is_kept, *(answer.is_given for answer in answers)])
        is_kept |= self.widenings == _MOST_WIDENINGS
        return replace(self, is_kept=is_kept, widenings=self.widenings + 1)
