"""Splitting a marked model into known rows, unknown terms and lifted calls."""

from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.algebra.analysis import Analysis
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.grouping import Grouping, group_terms
from sbfgs_cli.algebra.lifting import Calls, lift_calls
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.algebra.sharing import Shares
from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.linalg.sparse import Sparse, add


@dataclass(frozen=True, eq=False)
class Parts:
    """All are functions of the same inputs: variables, calls' results, term elements' values."""

    known: Expressions  # the objective to minimise, then the constraints
    terms: Expressions
    grouping: Grouping
    calls: Calls | None


def split(
    analysis: Analysis, unknown: Bools, lift_squares: bool, shares: Shares = lambda _: None
) -> Parts:
    """`unknown` chooses among the terms. With `lift_squares`, a square's base is the element."""
    model, terms = analysis.model, analysis.terms
    whole, n_rows = model.expressions, 1 + model.n_constraints
    target = np.concatenate([np.zeros(model.n_objectives, np.intp), np.arange(1, n_rows)])
    signs = analysis.row_signs
    row, factor = target[terms.row], terms.factor * signs[terms.row]

    is_used = signs[terms.row] != 0
    is_unknown = np.zeros(len(row), bool)
    is_unknown[terms.numbered[unknown]] = True
    # A bare call is linear in its result: lifting leaves nothing of it to approximate.
    is_unknown &= is_used & (whole.forest.op[terms.node] != Op.CALL)
    is_known = is_used & ~is_unknown
    counts = np.bincount(row[is_known], minlength=n_rows)
    sums = whole.forest.sums(terms.node[is_known], factor[is_known], counts)
    nodes = terms.node[is_unknown]
    is_square = _are_squares(whole.forest, nodes) & lift_squares
    linear = whole.linear
    linear = Sparse.from_coordinates(
        (n_rows + len(nodes), model.n_variables),
        target[linear.pattern.rows],
        linear.pattern.indices,
        linear.data * signs[linear.pattern.rows],
    )
    joint = whole.with_rows(Forest.join([sums, whole.forest.subtrees(nodes + is_square)]), linear)

    calls = lift_calls(joint, shares) if (joint.forest.op == Op.CALL).any() else None
    joint = calls.expressions if calls else joint
    known, apart = joint.select(np.arange(n_rows)), joint.select(n_rows + np.arange(len(nodes)))
    grouping = group_terms(apart, row[is_unknown], factor[is_unknown], ~is_square)
    known = _with_elements(known, grouping.row, grouping.factor, is_square[grouping.first])
    width = known.n_inputs
    grouping = replace(grouping, basis=grouping.basis.resized((grouping.basis.shape[0], width)))
    if calls:
        calls = replace(calls, expressions=calls.expressions.widened(width))
    return Parts(known, apart.widened(width), grouping, calls)


def _are_squares(forest: Forest, nodes: Ints) -> Bools:
    is_square = forest.op[nodes] == Op.SQUARE
    powers = np.flatnonzero(forest.op[nodes] == Op.POWER)
    exponents = forest.end[nodes[powers] + 1]
    is_square[powers] = (forest.op[exponents] == Op.NUMBER) & (forest.datum[exponents] == 2)
    return is_square


def _with_elements(known: Expressions, row: Ints, factor: Floats, squared: Bools) -> Expressions:
    """Add a new input for each element, or its square, to the element's row."""
    inputs = known.n_inputs + np.arange(len(row))
    known = known.widened(known.n_inputs + len(row))
    plain = ~squared
    entering = Sparse.from_coordinates(known.linear.shape, row[plain], inputs[plain], factor[plain])
    known = replace(known, linear=add([known.linear, entering]))
    if not squared.any():
        return known

    count = int(squared.sum())
    squares = Forest(
        np.tile(np.array([Op.POWER, Op.VARIABLE, Op.NUMBER], np.uint8), count),
        np.tile(np.array([2, 0, 0], np.int32), count),
        np.column_stack([np.zeros(count), inputs[squared], np.full(count, 2.0)]).ravel(),
    )
    both = Forest.join([known.forest, squares])
    rows = np.concatenate([np.arange(known.n_rows), row[squared]])
    factors = np.concatenate([np.ones(known.n_rows), factor[squared]])
    order = np.argsort(rows, kind="stable")
    sums = both.sums(both.roots[known.n_defined :][order], factors[order], np.bincount(rows))
    return known.with_rows(sums, known.linear)
