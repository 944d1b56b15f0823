"""From a model's lifted calls to stages of black boxes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.algebra.lifting import Calls
from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.evaluation import Evaluator, LinearMap
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.stage import Stage
from sbfgs_cli.simulation.adapters.functions import FunctionBox, ScalarFunction
from sbfgs_cli.simulation.box import Box, Order
from sbfgs_cli.simulation.differences import Differencer, Site
from sbfgs_cli.simulation.gateway import Gateway


@dataclass(frozen=True, eq=False)
class BoxUse:
    """A call of a box, in terms of some expressions' rows and of the problem's inputs."""

    box: int
    arguments: Ints  # rows
    results: Ints  # inputs
    level: int = 0  # it needs only the results of lower levels
    is_known: bool = False
    guard: int | None = None  # the row that says whether it is needed


def bind_calls(
    calls: Calls,
    n: int,
    strings: Sequence[str],
    find: Callable[[int], ScalarFunction],
    is_unknown: Bools,
) -> tuple[list[Box], list[BoxUse]]:
    """A box for each way in which a function is called, and each call as a use of one."""
    varies = calls.expressions.pattern.lengths > 0
    ways: dict[tuple[int, int, tuple[tuple[int, str], ...]], tuple[int, Bools]] = {}
    uses = []
    for call, function in enumerate(calls.function.tolist()):
        rows = range(calls.arguments[call], calls.arguments[call + 1])
        texts = tuple(
            (i, strings[calls.strings[r]]) for i, r in enumerate(rows) if r in calls.strings
        )
        reals = np.array([row for row in rows if row not in calls.strings], np.intp)
        new = len(ways), np.zeros(len(reals), bool)
        box, varying = ways.setdefault((function, len(rows), texts), new)
        varying |= varies[reals]
        level, guard = (
            int(calls.stage[call]),
            int(calls.guards[call]) if calls.is_guarded[call] else None,
        )
        uses.append(
            BoxUse(box, reals, np.array([n + call]), level, not is_unknown[function], guard)
        )
    boxes: list[Box] = [
        FunctionBox(find(function), dict(texts), varying)
        for (function, _, texts), (_, varying) in ways.items()
    ]
    return boxes, uses


@dataclass(frozen=True, eq=False)
class StageBuilder:
    gateway: Gateway
    evaluator: Callable[[Ints], Evaluator]  # of some of the rows
    lower: Floats  # of all inputs
    upper: Floats
    differences_hessians: bool

    @staticmethod
    def on_variables(
        gateway: Gateway, lower: Floats, upper: Floats, width: int, differences_hessians: bool
    ) -> StageBuilder:
        """For uses whose arguments are the variables, which have these bounds."""
        free = np.full(width - len(lower), np.inf)
        return StageBuilder(
            gateway,
            lambda variables: LinearMap(Sparse.selection(variables, width)),
            np.concatenate([lower, -free]),
            np.concatenate([upper, free]),
            differences_hessians,
        )

    def stages(self, uses: Sequence[BoxUse]) -> Iterator[Stage]:
        groups: dict[tuple[int, bool, bool], list[BoxUse]] = {}
        for use in uses:
            groups.setdefault((use.level, use.is_known, use.guard is None), []).append(use)
        return (self._stage(groups[key]) for key in sorted(groups))

    def _stage(self, uses: Sequence[BoxUse]) -> Stage:
        is_known = uses[0].is_known
        for box in (self.gateway.boxes[use.box] for use in uses):
            if is_known and box.order < Order.HESSIAN:
                raise Refusal(f"function {box.name} is marked known, but has no Hessian")
            if self.differences_hessians and not box.order:
                raise Refusal(f"method=newton needs the gradient of {box.name}; use method=auto")
        rows = np.concatenate([use.arguments for use in uses])
        starts = offsets(np.array([len(use.arguments) for use in uses])).tolist()
        arguments = self.evaluator(rows)
        guard_rows = [use.guard for use in uses if use.guard is not None]
        guards = self.evaluator(np.array(guard_rows)) if guard_rows else None
        elements = CallElements(
            [Site(use.box, slice(starts[i], starts[i + 1])) for i, use in enumerate(uses)],
            Differencer(self.gateway, arguments, self.lower, self.upper, guards),
            Order.HESSIAN if is_known else Order.GRADIENT,
            self.differences_hessians and not is_known,
        )
        coordinates = rows[elements.coordinate_rows]
        return Stage(
            elements,
            arguments if np.array_equal(coordinates, rows) else self.evaluator(coordinates),
            elements.sizes,
            np.concatenate([use.results for use in uses]),
            is_costly=True,
            is_exact=is_known or self.differences_hessians,
            guards=guards,
        )
