"""Calls of black boxes as the elements of a stage: one for each output of each call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.stage import Sample
from sbfgs_cli.simulation.box import Answer, Box, Call, Order, show_call
from sbfgs_cli.simulation.differences import STEPS, Differencer, Site, Slopes

_GRADIENT_TOLERANCE = 1e-3  # relative
_STRETCHES = (1.0, 300.0, 1 / 300)  # a right gradient may disagree at one step: noise, or a kink


@dataclass(frozen=True, eq=False)
class CallElements:
    sites: Sequence[Site]
    differencer: Differencer
    order: Order  # what the boxes are asked for
    differences_hessians: bool = False

    @cached_property
    def boxes(self) -> list[Box]:
        return [self.differencer.gateway.boxes[site.box] for site in self.sites]

    @cached_property
    def sizes(self) -> Ints:
        return np.concatenate([box.pattern.lengths for box in self.boxes])

    @cached_property
    def coordinate_rows(self) -> Ints:
        """The argument that each coordinate is."""
        pairs = zip(self.sites, self.boxes, strict=True)
        return np.concatenate([site.rows.start + box.pattern.indices for site, box in pairs])

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        inputs = inputs.copy()
        answers = self._answers(inputs, active)
        lacking = {i: answer for i, answer in answers.items() if not self.boxes[i].order}
        for index, slopes in self._difference(lacking, inputs, Order.VALUE).items():
            pattern = self.boxes[index].pattern
            dense = slopes.by_arguments()
            answers[index] = replace(answers[index], slopes=dense[pattern.rows, pattern.indices])

        def hessians() -> Floats:
            blocks = {index: answer.hessians for index, answer in answers.items()}
            if self.differences_hessians:
                for index, slopes in self._difference(answers, inputs, Order.GRADIENT).items():
                    blocks[index] = _symmetric_blocks(self.boxes[index], slopes.by_arguments())
            return self._joined(blocks, power=2)

        is_exact = self.order == Order.HESSIAN or self.differences_hessians
        return Sample(
            self._joined({index: answer.values for index, answer in answers.items()}, power=0),
            self._joined({index: answer.slopes for index, answer in answers.items()}, power=1),
            cache(hessians) if is_exact else None,
        )

    def check_gradients(self, inputs: Floats, active: Bools) -> None:
        """Refuse a box whose gradient disagrees with its differences at every step size."""
        suspects = {i: a for i, a in self._answers(inputs, active).items() if self.boxes[i].order}
        complaints: dict[int, str] = {}
        failure = ""
        arguments = self.differencer.arguments.at(inputs).values
        for stretch in _STRETCHES:
            try:
                measured = self._difference(suspects, inputs, Order.VALUE, stretch)
            except EvaluationError as error:
                # The edge of a box's domain may lie within this step, but beyond a shorter one.
                failure = f"cannot take differences: {error}"
                continue
            for index, slopes in measured.items():
                own = arguments[self.sites[index].rows]
                if complaint := _compare(self.boxes[index], own, suspects[index], slopes):
                    complaints.setdefault(index, complaint)
                else:
                    del suspects[index]
        if suspects:
            raise Refusal(f"check_gradients: {complaints.get(min(suspects), failure)}")

    def _answers(self, inputs: Floats, active: Bools) -> dict[int, Answer]:
        arguments = self.differencer.arguments.at(inputs).values + 0.0  # -0 is the argument 0
        outputs = offsets(np.array([box.pattern.shape[0] for box in self.boxes]))
        needed = np.flatnonzero(active[outputs[:-1]]).tolist()
        calls = [
            Call(site.box, arguments[site.rows].tobytes(), min(self.order, self.boxes[index].order))
            for index in needed
            for site in (self.sites[index],)
        ]
        return dict(zip(needed, self.differencer.gateway.answer(calls), strict=True))

    def _difference(
        self, answers: dict[int, Answer], inputs: Floats, order: Order, stretch: float = 1.0
    ) -> dict[int, Slopes]:
        if not answers:
            return {}
        sites = [self.sites[index] for index in answers]
        slopes = self.differencer.slopes(sites, list(answers.values()), inputs, order, stretch)
        return dict(zip(answers, slopes, strict=True))

    def _joined(self, parts: dict[int, Floats], power: int) -> Floats:
        """With zeros for the sites not called. An output with k arguments has k^power numbers."""
        return np.concatenate(
            [
                parts[index] if index in parts else np.zeros((box.pattern.lengths**power).sum())
                for index, box in enumerate(self.boxes)
            ]
        )


def _symmetric_blocks(box: Box, changes: Floats) -> Floats:
    """`changes` has a row for each slope and a column for each argument."""
    pattern = box.pattern
    spans = map(slice, pattern.indptr[:-1], pattern.indptr[1:])
    blocks = (changes[span][:, pattern.indices[span]] for span in spans)
    return np.concatenate([((block + block.T) / 2).ravel() for block in blocks])


def _compare(box: Box, arguments: Floats, answer: Answer, slopes: Slopes) -> str:
    """The worst disagreement, in words, if there is one."""
    stated = Sparse(box.pattern, answer.slopes).to_dense()
    errors = slopes.by_arguments(slopes.of_results - stated @ slopes.of_arguments)
    measured = stated + errors
    largest = np.abs(measured).max(axis=1, keepdims=True, initial=0.0)
    noise = 1e3 * STEPS[Order.VALUE] ** 2 * (1 + np.abs(answer.values)[:, None] + largest)
    excess = np.abs(errors) / (_GRADIENT_TOLERANCE * np.abs(measured) + noise)
    if not (excess > 1).any():
        return ""
    output, argument = np.unravel_index(np.argmax(excess), excess.shape)
    which = f" of output {output + 1}" if len(stated) > 1 else ""
    return (
        f"{show_call(box, arguments)} gives {stated[output, argument]:.6g} as the derivative"
        f"{which} by argument {box.position(int(argument)) + 1}, but differences give "
        f"{measured[output, argument]:.6g}"
    )
