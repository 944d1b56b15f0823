"""From a model's lifted calls to stages of black boxes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import partial

import numpy as np

from sbfgs_cli.algebra.lifting import Calls
from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.differences.differencer import Differencer, Site
from sbfgs_cli.linalg.evaluation import Evaluator
from sbfgs_cli.linalg.fence import Fence
from sbfgs_cli.problem.call_elements import NARROW, CallElements, blocks_of, run_subjects
from sbfgs_cli.problem.stage import Stage
from sbfgs_cli.simulation.adapters.functions import FunctionBox, ScalarFunction
from sbfgs_cli.simulation.adapters.simulations import Output
from sbfgs_cli.simulation.box import Box, Order
from sbfgs_cli.simulation.gateway import Gateway

# Kriging takes about 20 ms for each call at each point, and longer the more inputs the call has.
_MOST_WITH_GRADIENTS, _MOST_KRIGED = 10, 100  # calls
_WIDEST_FROM_VALUES = 200  # inputs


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
    strings: Sequence[str],
    find: Callable[[int], ScalarFunction | Output],
    is_unknown: Bools,
) -> tuple[list[Box], list[BoxUse]]:
    """A box for each way in which a function is called, and each call as a use of one."""
    varies = calls.expressions.pattern.lengths > 0
    ways: dict[tuple[int, int, tuple[tuple[int, str], ...]], tuple[int, Bools]] = {}
    uses = []
    for call, function in enumerate(calls.function.tolist()):
        if not len(results := np.arange(calls.results[call], calls.results[call + 1])):
            continue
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
        uses.append(BoxUse(box, reals, results, level, not is_unknown[function], guard))
    boxes: list[Box] = [
        found.box(bool(texts), varying)
        if isinstance(found := find(function), Output)
        else FunctionBox(found, dict(texts), varying)
        for (function, _, texts), (_, varying) in ways.items()
    ]
    return boxes, uses


@dataclass(frozen=True, eq=False)
class StageBuilder:
    gateway: Gateway
    evaluator: Callable[[Ints], Evaluator]  # of some of the rows
    lower: Floats  # of all inputs
    upper: Floats
    scales: Callable[[Floats], Floats]  # of all inputs, for differences
    options: Options
    fence: Fence | None

    def stages(self, uses: Sequence[BoxUse]) -> Iterator[Stage]:
        groups: dict[tuple[int, bool, bool], list[BoxUse]] = {}
        for use in uses:
            groups.setdefault((use.level, use.is_known, use.guard is None), []).append(use)
        kriged = self._kriged(uses)
        return (self._stage(groups[key], kriged) for key in sorted(groups))

    def _stage(self, uses: Sequence[BoxUse], kriged: Set[BoxUse]) -> Stage:
        is_known, differences_hessians = uses[0].is_known, self.options.method == "newton"
        for box in (self.gateway.boxes[use.box] for use in uses):
            if is_known and box.order < Order.HESSIAN:
                raise Refusal(f"function {box.name} is marked known, but has no Hessian")
            if differences_hessians and not box.order:
                raise Refusal(f"method=newton needs the gradient of {box.name}; use method=auto")
        rows = np.concatenate([use.arguments for use in uses])
        starts = offsets(np.array([len(use.arguments) for use in uses])).tolist()
        arguments = self.evaluator(rows)
        guard_rows = [use.guard for use in uses if use.guard is not None for _ in use.results]
        guards = self.evaluator(np.array(guard_rows)) if guard_rows else None
        run = partial(run_subjects, self.gateway)
        elements = CallElements(
            [Site(use.box, slice(starts[i], starts[i + 1])) for i, use in enumerate(uses)],
            self.gateway,
            arguments,
            Differencer(
                run, arguments, self.lower, self.upper, guards, self.options.noise, self.fence
            ),
            self.scales,
            Order.HESSIAN if is_known else Order.GRADIENT,
            differences_hessians and not is_known,
            frozenset(index for index, use in enumerate(uses) if use in kriged),
        )
        coordinates = rows[elements.coordinate_rows]
        return Stage(
            elements,
            arguments if np.array_equal(coordinates, rows) else self.evaluator(coordinates),
            elements.sizes,
            np.concatenate([use.results for use in uses]),
            is_costly=True,
            is_exact=is_known or differences_hessians,
            has_gradients=all(box.order for box in elements.boxes),
            is_differenced=len(elements.modelled) < sum(not box.order for box in elements.boxes),
            guards=guards,
            kriged_calls=elements.kriged_calls(),
        )

    def _kriged(self, uses: Sequence[BoxUse]) -> Set[BoxUse]:
        """The uses for kriging. They are counted over all stages, since a chain has one in each."""
        boxes, memory = self.gateway.boxes, self.options.memory
        blocks = {box: _kriged_blocks(boxes[box], memory) for box in {use.box for use in uses}}
        kriged = {use for use in uses if blocks[use.box] and not use.is_known and use.guard is None}
        if sum(blocks[use.box] for use in kriged) > _MOST_WITH_GRADIENTS:
            kriged = {use for use in kriged if not boxes[use.box].order}
        return kriged if self.options.method == "auto" and len(kriged) <= _MOST_KRIGED else set()


def _kriged_blocks(box: Box, memory: int | None) -> int:
    """How many kriging models a call would take; 0 if they would be too wide or too many."""
    lengths, widest = box.pattern.lengths, NARROW if box.order else _WIDEST_FROM_VALUES
    if not ((lengths > 0) & (lengths <= min(widest, memory or widest))).all():
        return 0
    count = len(blocks_of(box.pattern)) - 1
    return count if count <= _MOST_WITH_GRADIENTS else 0
