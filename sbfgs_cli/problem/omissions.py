"""What follows from the derivatives that a box leaves out of its answers.

A sparse Jacobian leaves out its zeros, and each output is then modelled in its own few inputs.
A compiled function may leave out zeros too, or may have no derivatives at all. One run tells which.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Set

import numpy as np

from sbfgs_cli.core.arrays import Ints, distinct, sum_by
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.differences.differencer import Site, Subject
from sbfgs_cli.differences.directions import along, random_directions
from sbfgs_cli.problem.call_elements import FIRST_STEP, CallElements
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.simulation.adapters.functions import FunctionBox
from sbfgs_cli.simulation.adapters.vectors import VectorBox
from sbfgs_cli.simulation.box import Answer, Order
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.reduced import Revised


def adopt_patterns(gateway: Gateway, start: Point) -> None:
    """Raises `Revised` if a box has given a sparse Jacobian where a dense one was expected."""
    sparse = {box for box in gateway.omitting if isinstance(gateway.boxes[box], VectorBox)}
    given = defaultdict(list)
    for elements, site, answer in _calls_of(sparse, start):
        if elements.order == Order.GRADIENT:  # a known box's Hessians lie on its whole pattern
            given[site.box].append(answer.is_given)
    is_revised = False
    for box, masks in given.items():
        pattern, is_kept = gateway.boxes[box].pattern, np.logical_or.reduce(masks)
        # An output that depends on nothing is less likely than one that is flat at the start.
        is_kept |= (sum_by(pattern.rows, is_kept, pattern.shape[0]) == 0)[pattern.rows]
        if not is_kept.all():
            gateway.thin(box, is_kept)
            is_revised = True
    if is_revised:
        raise Revised


def check_unwritten(gateway: Gateway, point: Point) -> None:
    """Raises `Revised` if a compiled function has not written a derivative that it has here."""
    compiled = {
        box
        for box in gateway.omitting
        if isinstance(gateway.whole_boxes[box], FunctionBox) and gateway.boxes[box].order
    }
    # One call stands for all that leave out the same derivatives.
    cases = {
        (site.box, answer.omitted.tobytes()): (elements, site, answer)
        for elements, site, answer in _calls_of(compiled, point)
        if answer.omitted is not None
    }
    notes = {}
    for elements, site, answer in cases.values():
        if site.box not in notes and (lack := _lack(elements, point, site, answer)):
            order, words = lack
            notes[site.box] = f"{gateway.boxes[site.box].name} {words}."
            gateway.lower(site.box, order)
    if notes:
        raise Revised([*notes.values()])


def _lack(
    elements: CallElements, point: Point, site: Site, answer: Answer
) -> tuple[Order, str] | None:
    """The highest derivative that the function does give, and the words for what it lacks."""
    assert answer.omitted is not None
    arguments, is_given = elements.gateway.boxes[site.box].pattern.indices, answer.is_given
    if _changes(elements, point, Subject(site, answer.values), arguments[~is_given]):
        return Order.VALUE, f"writes {'only some' if is_given.any() else 'none'} of its derivatives"
    # Many a Hessian has zeros that are not written, so only one with no entry is in doubt.
    is_blank = len(answer.hessians) and answer.omitted[len(arguments) :].all()
    if is_blank and _changes(elements, point, Subject(site, answer.gradients, True), arguments):
        return Order.GRADIENT, "writes no Hessian, so it is unknown despite its mark"
    return None


def _calls_of(boxes: Set[int], point: Point) -> Iterator[tuple[CallElements, Site, Answer]]:
    """Those that are needed at this point."""
    for stage, at in zip(point.problem.stages, point.stages_at, strict=True):
        if not isinstance(elements := stage.elements, CallElements):
            continue
        is_wanted = [site.box in boxes for site in elements.sites]
        if any(is_wanted):
            counts = [outputs.stop - outputs.start for outputs in elements.outputs]
            answers = elements.answers(point.inputs, at.active & np.repeat(is_wanted, counts))
            yield from ((elements, elements.sites[i], answer) for i, answer in answers.items())


def _changes(elements: CallElements, point: Point, subject: Subject, arguments: Ints) -> bool:
    """Whether its results change with the inputs of these arguments, or may."""
    inputs, differencer = point.inputs, elements.differencer
    rows = elements.arguments.at(inputs).jacobian().take_rows(subject.site.rows.start + arguments)
    direction = random_directions(differencer, inputs, elements.scales(inputs), 1)
    direction[~np.isin(np.arange(len(inputs)), distinct(rows.pattern.indices))] = 0
    if not direction.any():
        return False
    try:
        (found,) = along(differencer, inputs, direction).given(
            [subject], np.zeros(1), np.full(1, FIRST_STEP), np.zeros(1, bool)
        )
    except EvaluationError:
        return True
    return bool(found.of_results.any())
