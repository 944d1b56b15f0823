"""Calls of black boxes as the elements of a stage: one for each output of each call."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets, run_starts
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.differences.differencer import Differencer, Differences, Site, Subject
from sbfgs_cli.linalg.evaluation import Evaluator
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.problem.stage import BoxSample, KrigedCall, Sample
from sbfgs_cli.simulation.box import Answer, Box, Call, Order
from sbfgs_cli.simulation.gateway import Gateway

FIRST_STEP = 0.03  # scales from the start to the first samples of a box without a gradient
NARROW = 30  # the most inputs for which kriging learns a kernel
# A least-change quadratic takes fewer calls at 20 inputs, but far more on an aerofoil of 17.
_NARROW_SCALAR = 18  # the same without gradients, unless the outputs outnumber the inputs

Source = Callable[[Gateway, Sequence[Call]], list[Answer]]


@dataclass(frozen=True, eq=False)
class CallElements:
    sites: Sequence[Site]
    gateway: Gateway
    arguments: Evaluator
    differencer: Differencer
    scales: Callable[[Floats], Floats]  # of the inputs at a point, for differences
    order: Order  # what the boxes are asked for
    differences_hessians: bool = False
    kriged: Set[int] = frozenset()  # the sites that kriging models

    @cached_property
    def boxes(self) -> list[Box]:
        return [self.gateway.boxes[site.box] for site in self.sites]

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

    @cached_property
    def modelled(self) -> list[int]:
        """The sites whose gradients come from a model of their values."""
        return [index for index in sorted(self.kriged) if not self.boxes[index].order]

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        inputs = inputs.copy()
        answers = self.answers(inputs, active)
        lacking = {i: answer for i, answer in answers.items() if not self.boxes[i].order}
        differenced = {i: answer for i, answer in lacking.items() if i not in self.kriged}
        found = self._difference(differenced, inputs, Order.VALUE)
        gradients = {i: answer.gradients for i, answer in answers.items() if i not in lacking}
        gradients |= {index: self._gradients(index, own) for index, own in found.items()}

        def hessians() -> Floats:
            blocks = {index: answer.hessians for index, answer in answers.items()}
            if self.differences_hessians:
                for index, changes in self._difference(answers, inputs, Order.GRADIENT).items():
                    blocks[index] = _symmetric_blocks(self.boxes[index], changes.by_arguments())
            return self._joined(blocks, power=2)

        is_exact = self.order == Order.HESSIAN or self.differences_hessians
        return Sample(
            self._joined({index: answer.values for index, answer in answers.items()}, power=0),
            self._joined(gradients, power=1),
            cache(hessians) if is_exact else None,
            lacks_slopes=len(gradients) < len(answers),
        )

    def values(self, inputs: Floats, active: Bools, source: Source) -> Sample:
        """No differences are taken."""
        answers = self._answers(inputs, active, partial(source, self.gateway))
        values = self._joined({index: answer.values for index, answer in answers.items()}, power=0)
        return Sample(values, np.zeros(self.sizes.sum()), lacks_slopes=True)

    def surround(self, inputs: Floats, spread: tuple[Floats, Bools] | None) -> list[Differences]:
        """Runs along the inputs of each modelled site.

        `spread` has a step for each input, and says which to run on both sides. Without it, these
        are the first samples for a model.
        """
        answers = self.answers(inputs, self._everywhere)
        subjects = [Subject(self.sites[i], answers[i].values) for i in self.modelled]
        if spread:
            return self.differencer.given(subjects, inputs, *spread)
        return self.differencer.coarse(subjects, inputs, self.scales(inputs), FIRST_STEP)

    def values_of(self, sites: Sequence[int], inputs: Floats) -> list[list[Floats]]:
        """Of these sites, at each row of inputs. The calls may run side by side."""
        chosen = [self.sites[index] for index in sites]
        arguments = [self.arguments.at(row).values + 0.0 for row in inputs]
        calls = [Call(s.box, a[s.rows].tobytes(), Order.VALUE) for a in arguments for s in chosen]
        answers = iter(self.gateway.answer(calls, [k // len(sites) for k in range(len(calls))]))
        return [[next(answers).values for _ in sites] for _ in inputs]

    def with_differences(self, gradients: Floats, found: Sequence[Differences]) -> Floats:
        """The stage's gradients, with those of the modelled sites taken from their differences."""
        gradients, starts = gradients.copy(), offsets(self.sizes)
        for index, own in zip(self.modelled, found, strict=True):
            outputs = self.outputs[index]
            gradients[starts[outputs.start] : starts[outputs.stop]] = self._gradients(index, own)
        return gradients

    def samples(self, index: int, found: Differences) -> list[BoxSample]:
        columns = self._columns(index)
        return [BoxSample(arguments[columns], values) for arguments, values in found.samples]

    def kriged_calls(self) -> list[KrigedCall]:
        calls, starts = [], offsets(self.sizes).tolist()
        for i in sorted(self.kriged):
            box = self.boxes[i]
            ends = (self.outputs[i].start + blocks_of(box.pattern)).tolist()
            spare = partial(self._take_spare, i) if len(ends) == 2 else list
            for first, stop in pairwise(ends):
                outputs, coordinates = slice(first, stop), slice(starts[first], starts[first + 1])
                width, has_gradients = int(self.sizes[first]), bool(box.order)
                is_fit = stop - first > width
                is_wide = not has_gradients and width > (NARROW if is_fit else _NARROW_SCALAR)
                calls.append(
                    KrigedCall(i, outputs, coordinates, has_gradients, is_fit, is_wide, spare)
                )
        return calls

    def answers(self, inputs: Floats, active: Bools) -> dict[int, Answer]:
        """Those of the sites that are needed here."""
        return self._answers(inputs, active, self.gateway.answer)

    def calls(self, inputs: Floats, active: Bools) -> dict[int, Call]:
        """Those of the sites that are needed here."""
        arguments = self.arguments.at(inputs).values + 0.0  # -0 is the argument 0
        return {
            i: Call(site.box, arguments[site.rows].tobytes(), min(self.order, self.boxes[i].order))
            for i, site in enumerate(self.sites)
            if active[self.outputs[i].start]
        }

    def _columns(self, index: int) -> Ints:
        """The arguments that are the coordinates of each of a kriged call's outputs."""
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
            for arguments, a in self.gateway.take_spare(box)
        ]

    @cached_property
    def _everywhere(self) -> Bools:
        return np.ones(len(self.sizes), bool)

    def _gradients(self, index: int, found: Differences) -> Floats:
        pattern = self.boxes[index].pattern
        return found.by_arguments()[pattern.rows, pattern.indices]

    def _answers(
        self, inputs: Floats, active: Bools, answer: Callable[[list[Call]], list[Answer]]
    ) -> dict[int, Answer]:
        calls = self.calls(inputs, active)
        return dict(zip(calls, answer([*calls.values()]), strict=True))

    def _difference(
        self, answers: dict[int, Answer], inputs: Floats, order: Order
    ) -> dict[int, Differences]:
        if not answers:
            return {}
        subjects = [
            Subject(self.sites[index], answer.gradients if order else answer.values, bool(order))
            for index, answer in answers.items()
        ]
        found = self.differencer.fine(subjects, inputs, self.scales(inputs))
        return dict(zip(answers, found, strict=True))

    def _joined(self, parts: dict[int, Floats], power: int) -> Floats:
        """With zeros for the sites not called. An output with k arguments has k^power numbers."""
        return np.concatenate(
            [
                parts[index] if index in parts else np.zeros((box.pattern.lengths**power).sum())
                for index, box in enumerate(self.boxes)
            ]
        )


def blocks_of(pattern: Pattern) -> Ints:
    """The offsets of the runs of consecutive outputs that have the same arguments."""
    lengths, rows = pattern.lengths, pattern.rows
    above = pattern.indices[np.arange(pattern.size) - lengths[rows]]
    is_first = run_starts(lengths)
    is_first[rows[pattern.indices != above]] = True
    return np.append(np.flatnonzero(is_first), len(lengths))


def _symmetric_blocks(box: Box, changes: Floats) -> Floats:
    """`changes` has a row for each derivative and a column for each argument."""
    pattern = box.pattern
    spans = map(slice, pattern.indptr[:-1], pattern.indptr[1:])
    blocks = (changes[span][:, pattern.indices[span]] for span in spans)
    return np.concatenate([((block + block.T) / 2).ravel() for block in blocks])


def run_subjects(
    gateway: Gateway, runs: Sequence[tuple[Subject, Floats]], points: Sequence[int]
) -> list[Floats | EvaluationError]:
    """For a `Differencer`."""
    calls = [Call(own.site.box, x.tobytes(), Order(own.is_gradient)) for own, x in runs]
    return [
        (found.gradients if call.order else found.values) if isinstance(found, Answer) else found
        for call, found in zip(calls, gateway.outcomes(calls, points), strict=True)
    ]
