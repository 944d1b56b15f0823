"""`check_gradients`: the derivatives that a stage's boxes give, against differences.

A call with few arguments is checked entry by entry. A wider one is checked along a few random
directions, and a direction that fails is halved until it moves only one input.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, distinct
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.differences.checks import STRETCH, Slopes, slope_errors, wrong_entry
from sbfgs_cli.differences.differencer import Differences, Subject
from sbfgs_cli.differences.directions import along, random_directions
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.simulation.box import Box, show_call

# One direction shows a wrong entry. The others guard against errors that cancel along it.
_DIRECTIONS = 3
_FEW = 5  # arguments: checking each costs little more, and gives each a step of its own


def check_gradients(elements: CallElements, inputs: Floats, active: Bools) -> None:
    """Refuse a gradient that is further from the differences than they are from each other."""
    try:
        _Check(elements, inputs).run(active)
    except EvaluationError as error:
        raise Refusal(f"check_gradients: cannot take differences: {error}") from None


@dataclass(frozen=True, eq=False)
class _Claim:
    """What one call has returned."""

    box: Box
    subject: Subject
    arguments: Floats
    jacobian: Sparse
    columns: Ints  # the free inputs that move its arguments
    noise: float  # relative

    @property
    def is_wide(self) -> bool:
        return min(len(self.columns), len(distinct(self.jacobian.pattern.indices))) > _FEW

    @property
    def errors(self) -> Floats:
        """Of its values, from the size of their terms."""
        terms = np.abs(self.subject.results) + self.jacobian.absolute_dot(self.arguments)
        return self.noise * terms

    def refusal(self, output: int, way: str, stated: float, measured: float) -> Refusal:
        which = f" of output {output + 1}" if self.jacobian.shape[0] > 1 else ""
        return Refusal(
            f"check_gradients: {show_call(self.box, self.arguments)} gives {stated:.6g} "
            f"as the derivative{which} {way}, but differences give {measured:.6g}"
        )

    def by(self, arguments: Sequence[int]) -> str:
        numbers = [str(self.box.position(argument) + 1) for argument in arguments[:_FEW]]
        if len(arguments) == 1:
            return f"by argument {numbers[0]}"
        more = f" and {len(arguments) - _FEW} more" if len(arguments) > _FEW else ""
        return f"by a variable that enters arguments {', '.join(numbers)}{more}"


class _Check:
    def __init__(self, elements: CallElements, inputs: Floats) -> None:
        self._elements, self._differencer = elements, elements.differencer
        self._inputs, self._scales = inputs, elements.scales(inputs)

    def run(self, active: Bools) -> None:
        claims = self._claims(active)
        self._by_entries([claim for claim in claims if not claim.is_wide])
        if wide := [claim for claim in claims if claim.is_wide]:
            try:
                self._by_directions(wide)
            except EvaluationError:
                # On the edge of a domain, a move of all inputs may fail both ways.
                self._by_entries(wide)

    def _claims(self, active: Bools) -> list[_Claim]:
        elements, differencer, claims = self._elements, self._differencer, []
        arguments = elements.arguments.at(self._inputs)
        jacobian, is_free = arguments.jacobian(), differencer.lower < differencer.upper
        for index, answer in elements.answers(self._inputs, active).items():
            if not (box := elements.boxes[index]).order:
                continue
            subject = Subject(site := elements.sites[index], answer.values)
            columns = distinct(jacobian.row_range(site.rows).pattern.indices)
            noise = differencer.noise(subject, self._inputs, self._scales)
            stated, own = Sparse(box.pattern, answer.gradients), arguments.values[site.rows]
            claims.append(_Claim(box, subject, own, stated, columns[is_free[columns]], noise))
        return claims

    def _by_entries(self, claims: Sequence[_Claim]) -> None:
        subjects = [claim.subject for claim in claims]
        found = [
            self._differencer.fine(subjects, self._inputs, self._scales, stretch)
            for stretch in (1.0, STRETCH)
        ]
        for claim, near, far in zip(claims, *found, strict=True):
            stated = claim.jacobian.to_dense()
            if wrong := wrong_entry(stated, claim.errors, near, far):
                output, argument, measured = wrong
                raise claim.refusal(
                    output, claim.by([argument]), stated[output, argument], measured
                )

    def _by_directions(self, claims: Sequence[_Claim]) -> None:
        directions = random_directions(self._differencer, self._inputs, self._scales, _DIRECTIONS)
        for claim, slopes in zip(claims, self._slopes(claims, directions), strict=True):
            if not (suspect := slopes.suspect()):
                continue
            output, which = suspect
            direction = directions[:, slopes.near.columns[which]]
            column = self._culprit(claim, direction, output, slopes.errors[suspect])
            self._by_input(claim, direction, column)
            # Noise can hide each entry's error, and yet not their sum.
            if wrong := slopes.wrong():
                way = "along a random direction"
                raise claim.refusal(wrong[0], way, slopes.stated[wrong], slopes.measured[wrong])

    def _culprit(self, claim: _Claim, direction: Floats, output: int, error: float) -> int:
        """The input with most of this error, by bisection. The halves' errors add up to it."""
        columns = claim.columns
        while len(columns) > 1:
            first, second = np.array_split(columns, 2)
            (near,) = self._differences([claim], _part(direction, first), 1.0)
            own = slope_errors(claim.jacobian, near)[output].sum()
            columns, error = (first, own) if abs(own) >= abs(error - own) else (second, error - own)
        return int(columns[0])

    def _by_input(self, claim: _Claim, direction: Floats, column: int) -> None:
        (slopes,) = self._slopes([claim], _part(direction, np.array([column])))
        if wrong := slopes.wrong():
            moves = slopes.near.of_arguments[:, 0]
            moved = np.flatnonzero(moves).tolist()
            unit = moves[moved[0]] if len(moved) == 1 else direction[column]
            stated, measured = slopes.stated[wrong] / unit, slopes.measured[wrong] / unit
            raise claim.refusal(wrong[0], claim.by(moved), stated + 0.0, measured + 0.0)

    def _slopes(self, claims: Sequence[_Claim], directions: Floats) -> list[Slopes]:
        found = [self._differences(claims, directions, stretch) for stretch in (1.0, STRETCH)]
        return [
            Slopes(claim.jacobian, claim.errors, near, far)
            for claim, near, far in zip(claims, *found, strict=True)
        ]

    def _differences(
        self, claims: Sequence[_Claim], directions: Floats, stretch: float
    ) -> list[Differences]:
        differencer = along(self._differencer, self._inputs, directions)
        subjects, count = [claim.subject for claim in claims], directions.shape[1]
        return differencer.fine(subjects, np.zeros(count), np.ones(count), stretch)


def _part(direction: Floats, columns: Ints) -> Floats:
    """As a matrix of one direction, which moves only these inputs."""
    part = np.zeros((len(direction), 1))
    part[columns, 0] = direction[columns]
    return part
