"""Calls of black boxes as the elements of a stage: one for each output of each call."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.stage import BoxSample, NarrowCall, Sample
from sbfgs_cli.simulation.box import Answer, Box, Call, Order, show_call
from sbfgs_cli.simulation.differences import Differencer, Differences, Site

_GRADIENT_TOLERANCE = 1e-3  # relative
_STRETCH = 4.0  # of the second difference's step, by which the first one's error is told
_FIRST_STEP = 0.03  # scales from the start to the first samples of a box without a gradient


@dataclass(frozen=True, eq=False)
class CallElements:
    sites: Sequence[Site]
    differencer: Differencer
    order: Order  # what the boxes are asked for
    differences_hessians: bool = False
    narrow: Set[int] = frozenset()  # the sites that kriging models

    @cached_property
    def boxes(self) -> list[Box]:
        return [self.differencer.gateway.boxes[site.box] for site in self.sites]

    @cached_property
    def sizes(self) -> Ints:
        return np.concatenate([box.pattern.lengths for box in self.boxes])

    @cached_property
    def outputs(self) -> list[slice]:
        """Each site's elements."""
        ends = offsets(np.array([box.pattern.shape[0] for box in self.boxes])).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def coordinate_rows(self) -> Ints:
        """The argument that each coordinate is."""
        pairs = zip(self.sites, self.boxes, strict=True)
        return np.concatenate([site.rows.start + box.pattern.indices for site, box in pairs])

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        inputs = inputs.copy()
        answers = self._answers(inputs, active)
        lacking = {i: answer for i, answer in answers.items() if not self.boxes[i].order}
        wide = {i: answer for i, answer in lacking.items() if i not in self.narrow}
        # Kriging needs a sample along each input to begin with, and then gives the gradient itself.
        first = {} if self.differencer.gateway.budget.has_point else self._surround(lacking, inputs)
        found = self._difference(wide, inputs, Order.VALUE) | first
        stencils = {
            i: [BoxSample(arguments[self._columns(i)], values) for arguments, values in own.samples]
            for i, own in first.items()
        }
        for index, answer in lacking.items():
            pattern = self.boxes[index].pattern
            dense = found[index].by_arguments() if index in found else np.zeros(pattern.shape)
            answers[index] = replace(answer, gradients=dense[pattern.rows, pattern.indices])

        def hessians() -> Floats:
            blocks = {index: answer.hessians for index, answer in answers.items()}
            if self.differences_hessians:
                for index, changes in self._difference(answers, inputs, Order.GRADIENT).items():
                    blocks[index] = _symmetric_blocks(self.boxes[index], changes.by_arguments())
            return self._joined(blocks, power=2)

        is_exact = self.order == Order.HESSIAN or self.differences_hessians
        return Sample(
            self._joined({index: answer.values for index, answer in answers.items()}, power=0),
            self._joined({index: answer.gradients for index, answer in answers.items()}, power=1),
            cache(hessians) if is_exact else None,
            stencils,
        )

    def narrow_calls(self) -> list[NarrowCall]:
        calls = []
        for i in sorted(self.narrow):
            box, spare = self.boxes[i], partial(self._take_spare, i)
            is_fit = box.pattern.shape[0] > len(self._columns(i))
            calls.append(NarrowCall(i, self.outputs[i], bool(box.order), is_fit, spare))
        return calls

    def check_gradients(self, inputs: Floats, active: Bools) -> None:
        """Refuse a gradient that is further from the differences than they are from each other."""
        answers = {i: a for i, a in self._answers(inputs, active).items() if self.boxes[i].order}
        arguments = self.differencer.arguments.at(inputs).values
        try:
            near, far = (self._difference(answers, inputs, Order.VALUE, s) for s in (1.0, _STRETCH))
        except EvaluationError as error:
            raise Refusal(f"check_gradients: cannot take differences: {error}") from None
        for i, answer in answers.items():
            noise = self.differencer.noise(self.sites[i], answer, inputs)
            if complaint := _compare(
                self.boxes[i], arguments[self.sites[i].rows], answer, near[i], far[i], noise
            ):
                raise Refusal(f"check_gradients: {complaint}")

    def _columns(self, index: int) -> Ints:
        """The arguments that are the coordinates of each of a narrow call's outputs."""
        pattern = self.boxes[index].pattern
        return pattern.indices[: pattern.indptr[1]]

    def _take_spare(self, index: int) -> list[BoxSample]:
        """Only where a box has one site can its recorded calls be told to be that site's."""
        box, columns = self.sites[index].box, self._columns(index)
        if sum(site.box == box for site in self.sites) > 1:
            return []
        return [
            BoxSample(
                arguments[columns],
                a.values,
                a.gradients.reshape(-1, len(columns)) if len(a.gradients) else None,
            )
            for arguments, a in self.differencer.gateway.take_spare(box)
        ]

    def _answers(self, inputs: Floats, active: Bools) -> dict[int, Answer]:
        arguments = self.differencer.arguments.at(inputs).values + 0.0  # -0 is the argument 0
        needed = [index for index, outputs in enumerate(self.outputs) if active[outputs.start]]
        calls = [
            Call(site.box, arguments[site.rows].tobytes(), min(self.order, self.boxes[index].order))
            for index in needed
            for site in (self.sites[index],)
        ]
        return dict(zip(needed, self.differencer.gateway.answer(calls), strict=True))

    def _difference(
        self, answers: dict[int, Answer], inputs: Floats, order: Order, stretch: float = 1.0
    ) -> dict[int, Differences]:
        if not answers:
            return {}
        sites = [self.sites[index] for index in answers]
        found = self.differencer.fine(sites, list(answers.values()), inputs, order, stretch)
        return dict(zip(answers, found, strict=True))

    def _surround(self, answers: dict[int, Answer], inputs: Floats) -> dict[int, Differences]:
        if not (narrow := [index for index in answers if index in self.narrow]):
            return {}
        sites, own = [self.sites[i] for i in narrow], [answers[i] for i in narrow]
        found = self.differencer.coarse(sites, own, inputs, _FIRST_STEP)
        return dict(zip(narrow, found, strict=True))

    def _joined(self, parts: dict[int, Floats], power: int) -> Floats:
        """With zeros for the sites not called. An output with k arguments has k^power numbers."""
        return np.concatenate(
            [
                parts[index] if index in parts else np.zeros((box.pattern.lengths**power).sum())
                for index, box in enumerate(self.boxes)
            ]
        )


def _symmetric_blocks(box: Box, changes: Floats) -> Floats:
    """`changes` has a row for each derivative and a column for each argument."""
    pattern = box.pattern
    spans = map(slice, pattern.indptr[:-1], pattern.indptr[1:])
    blocks = (changes[span][:, pattern.indices[span]] for span in spans)
    return np.concatenate([((block + block.T) / 2).ravel() for block in blocks])


def _compare(
    box: Box, arguments: Floats, answer: Answer, near: Differences, far: Differences, noise: float
) -> str:
    """The worst disagreement, in words, if there is one."""
    stated = Sparse(box.pattern, answer.gradients).to_dense()
    errors = near.by_arguments(near.of_results - stated @ near.of_arguments)
    measured = stated + errors
    sizes = np.abs(answer.values) + np.abs(stated) @ np.abs(arguments)
    doubt = 3 * np.abs(near.of_results - far.of_results)
    doubt += 30 * noise * np.outer(sizes, 1 / near.steps)
    doubt = doubt @ np.abs(near.by_arguments(np.eye(len(near.steps))))
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(np.abs(errors) / (_GRADIENT_TOLERANCE * np.abs(measured) + doubt))
    if not (excess > 1).any():
        return ""
    output, argument = np.unravel_index(np.argmax(excess), excess.shape)
    which = f" of output {output + 1}" if len(stated) > 1 else ""
    return (
        f"{show_call(box, arguments)} gives {stated[output, argument]:.6g} as the derivative"
        f"{which} by argument {box.position(int(argument)) + 1}, but differences give "
        f"{measured[output, argument]:.6g}"
    )
