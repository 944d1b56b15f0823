"""The expressions of the C, O and V segments, as a forest."""

from collections.abc import Sequence

import numpy as np

from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.model import Function
from sbfgs_cli.algebra.operators import ARITY, COUNTED, SYNONYMS, Op
from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.ampl.nl.records import Records
from sbfgs_cli.ampl.nl.segments import NODE_KEYS, TREE_KEYS, Segments
from sbfgs_cli.core.arrays import Ints, offsets, ranges

_UNKNOWN = 255
_OP_OF_CODE = np.full(256, _UNKNOWN, np.uint8)
_OP_OF_CODE[[*ARITY, *SYNONYMS]] = [*ARITY, *SYNONYMS.values()]
_ARITY_OF_OP = np.zeros(256, np.int32)
_ARITY_OF_OP[list(ARITY)] = list(ARITY.values())


def read_trees(
    segments: Segments, header: Header, functions: Sequence[Function]
) -> tuple[Forest, list[str], Ints]:
    """The definitions in file order, the objectives and the constraints.

    Also returns the strings, and the number that the file gives each definition.
    """
    records, n = segments.records, header.n_variables
    defined = segments.numbered("V", "defined variable", header.n_defined, start=n)
    objectives = segments.numbered("O", "objective", header.n_objectives)
    constraints = segments.numbered("C", "constraint", header.n_constraints)
    heads = segments.heads(TREE_KEYS)
    lines = np.flatnonzero(records.keyed(NODE_KEYS)).astype(np.int32)
    forest, strings = _read_nodes(records, lines, n + header.n_defined, len(functions))
    _check_trees(records, lines, forest, heads)
    _check_piecewise(records, lines, forest)
    _check_operands(records, lines, forest, functions)

    # A definition's linear part joins its tree, through a leaf for each of its variables.
    variables, coefficients, counts = segments.pairs("V", "variable", n + header.n_defined)
    if len(variables):
        forest = Forest.join([forest, Forest.leaves(Op.VARIABLE, variables)])
        lines = np.concatenate([lines, segments.data("V")[0]])
    _resolve_definitions(records, lines, forest, segments.heads("V"), defined, n)

    definitions, *rows = (np.searchsorted(heads, segments.heads(key)) for key in "VOC")
    order = [definitions, rows[0][np.argsort(objectives)], rows[1][np.argsort(constraints)]]
    if len(variables):
        firsts = offsets(counts)[:-1]
        addends = np.insert(forest.roots[len(heads) :], firsts, forest.roots[definitions])
        sums = forest.sums(addends, np.insert(coefficients, firsts, 1.0), counts + 1)
        forest = Forest.join([sums, forest.trees(np.concatenate(order[1:]))])
    elif (np.diff(np.concatenate(order)) < 0).any():
        forest = forest.trees(np.concatenate(order))
    return forest, strings, defined


def _read_nodes(
    records: Records, lines: Ints, n_indices: int, n_functions: int
) -> tuple[Forest, list[str]]:
    key = records.key[lines]
    op = np.full(len(lines), Op.NUMBER, np.uint8)
    arity, datum = np.zeros(len(lines), np.int32), np.zeros(len(lines))

    at = np.flatnonzero(key == ord("o"))
    codes = records.integers(lines[at], 0, "operator code", Op.NUMBER)
    op[at] = ops = _OP_OF_CODE[codes]
    records.require(ops != _UNKNOWN, lines[at], lambda i: f"unknown operator code {codes[i]}")
    arity[at] = arities = _ARITY_OF_OP[ops]
    widths = records.first[lines[at] + 1] - records.first[lines[at]]
    records.require((widths == 1) | (arities == COUNTED), lines[at], "a stray number follows")
    at = at[arities == COUNTED]
    counts = records.integers(lines[at], 1, "number of operands", 2**30)
    records.require((counts > 0) | (op[at] == Op.SUM), lines[at], "the operator has no operands")
    arity[at] = np.where(op[at] == Op.PIECEWISE, 2 * counts, counts)
    op[at[counts == 0]] = Op.NUMBER

    at = np.flatnonzero((key == ord("n")) | (key == ord("s")) | (key == ord("l")))
    datum[at] = records.reals(lines[at], 0, "the constant")

    at = np.flatnonzero(key == ord("v"))
    op[at], datum[at] = Op.VARIABLE, records.integers(lines[at], 0, "variable index", n_indices)

    at = np.flatnonzero(key == ord("f"))
    op[at], datum[at] = Op.CALL, records.integers(lines[at], 0, "function index", n_functions)
    arity[at] = records.integers(lines[at], 1, "number of arguments", 2**30)

    at = np.flatnonzero(key == ord("h"))
    strings = [records.text(line) for line in lines[at].tolist()]
    op[at], datum[at] = Op.STRING, np.arange(len(at))
    return Forest(op, arity, datum), strings


def _check_trees(records: Records, lines: Ints, forest: Forest, heads: Ints) -> None:
    """Each segment must hold exactly one tree."""
    starts = np.searchsorted(lines, heads)
    if not len(starts):
        return
    awaited = np.add.reduceat(forest.arity, starts, dtype=np.int64) - np.diff(
        starts, append=len(lines)
    )
    records.require(awaited < 0, heads, "the expression lacks operands; is the file cut short?")
    if len(surplus := np.setdiff1d(forest.roots, starts, assume_unique=True)):
        records.refuse(lines[surplus[0]], "the expression was complete before this operand")


def _check_piecewise(records: Records, lines: Ints, forest: Forest) -> None:
    pieces = forest.nodes(Op.PIECEWISE)
    constants = ranges(pieces + 1, forest.arity[pieces] - 1)
    records.require(
        (forest.op[constants] == Op.NUMBER) & np.isfinite(forest.datum[constants]),
        lines[constants],
        "a piecewise-linear term's slopes and breakpoints must be finite numbers",
    )
    # Each breakpoint but the last, whose successor is two nodes on.
    offset = constants - np.repeat(pieces, forest.arity[pieces] - 1)
    inner = constants[(offset % 2 == 0) & (offset + 2 < forest.arity[constants - offset])]
    records.require(
        forest.datum[inner] <= forest.datum[inner + 2],
        lines[inner + 2],
        "a piecewise-linear term's breakpoints must not decrease",
    )


def _check_operands(
    records: Records, lines: Ints, forest: Forest, functions: Sequence[Function]
) -> None:
    if len(strings := forest.nodes(Op.STRING)):
        records.require(
            forest.op[forest.parent[strings]] == Op.CALL,
            lines[strings],
            "sbfgs supports a string only as the direct argument of an imported function",
        )
    calls = forest.nodes(Op.CALL)
    called, given = forest.index(calls), forest.arity[calls]
    declared = np.array([function.n_arguments for function in functions], np.intp)[called]
    records.require(
        np.where(declared < 0, given >= -declared - 1, given == declared),
        lines[calls],
        lambda i: f"function {functions[called[i]].name} is not declared with {given[i]} arguments",
    )


def _resolve_definitions(
    records: Records, lines: Ints, forest: Forest, heads: Ints, numbers: Ints, n: int
) -> None:
    """Turn the leaves whose index passes the variables into references to definitions."""
    if not len(heads):
        return
    leaves = np.flatnonzero((forest.op == Op.VARIABLE) & (forest.datum >= n))
    definition = np.argsort(numbers)[forest.index(leaves) - n]
    tree_heads = np.flatnonzero(records.keyed(TREE_KEYS))
    user = tree_heads[np.searchsorted(tree_heads, lines[leaves]) - 1]
    records.require(
        heads[definition] < user, lines[leaves], "a defined variable is used before its definition"
    )
    forest.op[leaves], forest.datum[leaves] = Op.DEFINED, definition
