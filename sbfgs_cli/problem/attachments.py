"""Boxes that no expression calls: they take variables, and their outputs are added to rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.algebra.splitting import Parts
from sbfgs_cli.core.arrays import Ints, offsets
from sbfgs_cli.linalg.sparse import Sparse, add
from sbfgs_cli.problem.call_stages import BoxUse
from sbfgs_cli.simulation.box import Box


@dataclass(frozen=True, eq=False)
class Attachment:
    box: Box
    variables: Ints
    rows: Ints  # for each output: 0 for the objective that is minimised, or a constraint from 1
    is_known: bool = False
    level: int = 0  # `variables` may include the results of lower levels


def uses_of(attachments: Sequence[Attachment], first_input: int) -> tuple[list[Box], list[BoxUse]]:
    """The distinct boxes, and their uses, whose results are the inputs from the given one on."""
    numbers = {box: i for i, box in enumerate(dict.fromkeys(a.box for a in attachments))}
    ends = first_input + offsets(np.array([len(a.rows) for a in attachments], np.intp))
    return list(numbers), [
        BoxUse(numbers[a.box], a.variables, np.arange(ends[i], ends[i + 1]), a.level, a.is_known)
        for i, a in enumerate(attachments)
    ]


def with_outputs(parts: Parts, attachments: Sequence[Attachment]) -> Parts:
    """Add a last input for each output, which enters its row."""
    if not attachments:
        return parts
    rows = np.concatenate([attachment.rows for attachment in attachments])
    width = parts.known.n_inputs + len(rows)
    known, basis, calls = parts.known.widened(width), parts.grouping.basis, parts.calls
    inputs = np.arange(width - len(rows), width)
    entering = Sparse.from_coordinates(known.linear.shape, rows, inputs, np.ones(len(rows)))
    return Parts(
        replace(known, linear=add([known.linear, entering])),
        parts.terms.widened(width),
        replace(parts.grouping, basis=basis.resized((basis.shape[0], width))),
        calls and replace(calls, expressions=calls.expressions.widened(width)),
    )
