"""A model as a text .nl file that ASL accepts."""

from collections.abc import Iterator, Sequence

import numpy as np

from sbfgs_cli.algebra.model import MARK_SUFFIX, Model
from sbfgs_cli.algebra.operators import ARITY, COUNTED, Op
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.sparse import Sparse, add

# ASL rejects these operators with fewer than three operands.
_OF_TWO: dict[int, Op] = {Op.SUM: Op.ADD, Op.FORALL: Op.AND, Op.EXISTS: Op.OR}


def format_nl(model: Model) -> str:
    """Every row and variable is declared nonlinear, which is valid in any order."""
    return "\n".join(_lines(model)) + "\n"


def _lines(model: Model) -> Iterator[str]:
    expressions = model.expressions
    n, m, objectives = model.n_variables, model.n_constraints, model.n_objectives
    # J and G segments must list the nonlinear variables too, or ASL drops their derivatives.
    linear = add(
        [Sparse(expressions.pattern, np.zeros(expressions.pattern.size)), expressions.linear]
    )
    indptr, columns = linear.pattern.indptr.tolist(), linear.pattern.indices
    in_objectives = indptr[objectives]
    yield "g3 1 1 0"
    yield f"{n} {m} {objectives} 0 0\n{m} {objectives}\n0 0"
    yield f"{n if m else 0} {n} {n if m else 0}\n0 {len(model.functions)} 0 1\n0 0 0 0 0"
    yield f"{indptr[-1] - in_objectives} {in_objectives}\n0 0\n{expressions.n_defined} 0 0 0 0"

    for index, function in enumerate(model.functions):
        yield f"F{index} {function.takes_strings:d} {function.n_arguments} {function.name}"
    for entity, marked in model.marked.items():
        if marked.any():
            yield f"S{entity} {marked.sum()} {MARK_SUFFIX}"
            yield from (f"{index} 1" for index in np.flatnonzero(marked))
    heads = [f"V{n + index} 0 0" for index in range(expressions.n_defined)]
    heads += [f"O{index} {maximise:d}" for index, maximise in enumerate(model.maximise.tolist())]
    heads += [f"C{index}" for index in range(m)]
    yield from _trees(model, heads)

    yield f"x{n}"
    yield from (f"{index} {value!r}" for index, value in enumerate(model.start.tolist()))
    yield from _bounds("r", model.constraint_lower, model.constraint_upper)
    yield from _bounds("b", model.lower, model.upper)
    if n:
        yield f"k{n - 1}"
        yield from map(str, np.cumsum(np.bincount(columns[in_objectives:], minlength=n))[:-1])
    pairs = [f"{i} {a!r}" for i, a in zip(columns.tolist(), linear.data.tolist(), strict=True)]
    for row in (*range(objectives, objectives + m), *range(objectives)):
        if entries := pairs[indptr[row] : indptr[row + 1]]:
            head = f"G{row}" if row < objectives else f"J{row - objectives}"
            yield f"{head} {len(entries)}"
            yield from entries


def _trees(model: Model, heads: Sequence[str]) -> Iterator[str]:
    forest = model.expressions.forest
    head_at = dict(zip(forest.roots.tolist(), heads, strict=True))
    nodes = zip(forest.op.tolist(), forest.arity.tolist(), forest.datum.tolist(), strict=True)
    for node, (op, arity, datum) in enumerate(nodes):
        if node in head_at:
            yield head_at[node]
        if op in _OF_TWO and arity < 3:
            yield f"o{_OF_TWO[op]}" + ("" if arity == 2 else f"\nn{op == Op.FORALL:d}")
        elif op in ARITY:
            count = arity // 2 if op == Op.PIECEWISE else arity
            yield f"o{op}\n{count}" if ARITY[op] == COUNTED else f"o{op}"
        elif op == Op.NUMBER:
            yield f"n{datum!r}"
        elif op == Op.CALL:
            yield f"f{datum:.0f} {arity}"
        elif op == Op.STRING:
            text = model.strings[int(datum)]
            yield f"h{len(text.encode())}:{text}"
        else:
            yield f"v{int(datum) + (model.n_variables if op == Op.DEFINED else 0)}"


def _bounds(key: str, lower: Floats, upper: Floats) -> Iterator[str]:
    yield key
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low == -np.inf:
            yield "3" if high == np.inf else f"1 {high!r}"
        elif low == high:
            yield f"4 {low!r}"
        else:
            yield f"2 {low!r}" if high == np.inf else f"0 {low!r} {high!r}"
