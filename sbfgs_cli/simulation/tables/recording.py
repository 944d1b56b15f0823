"""From the boxes' calls to the rows of the table of runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.table import WIDEST, Heading, Run
from sbfgs_cli.simulation.box import Box, Failure, Outcome

_MOST_DERIVATIVES = 100_000  # that a row keeps, for the next solve


def headings_of(boxes: Sequence[Box]) -> list[Heading]:
    headings, uses = [], Counter[str]()
    for box in boxes:
        own, (n_outputs, n_inputs) = box.description, box.pattern.shape
        uses[name := f"{box.name} with {own.use}" if own.use else box.name] += 1
        name += f" #{uses[name]}" * (uses[name] > 1)
        inputs = _columns(own.inputs, n_inputs, "x" if own.takes_x else "input")
        outputs = _columns(own.outputs, n_outputs, "output")
        headings.append(Heading(name, inputs, outputs, bool(own.use)))
    return headings


def row_of(heading: Heading, arguments: Floats, outcome: Outcome, is_replayed: bool) -> Run:
    inputs, shape = arguments[: len(heading.inputs)], (len(heading.outputs), len(heading.inputs))
    if isinstance(outcome, Failure):
        numbers = np.append(inputs, np.full(shape[0], np.nan))
        return Run(
            heading, numbers, None, outcome.seconds, outcome.cause, outcome.folder, is_replayed
        )
    is_kept = 0 < len(outcome.gradients) == shape[0] * shape[1] <= _MOST_DERIVATIVES
    jacobian = outcome.gradients.reshape(shape) if is_kept else None
    numbers = np.append(inputs, outcome.values[: shape[0]])
    return Run(heading, numbers, jacobian, outcome.seconds, is_replayed=is_replayed)


def _columns(names: Sequence[str], count: int, stem: str) -> Sequence[str]:
    return () if count > WIDEST else names or [f"{stem}[{index}]" for index in range(count)]
