"""Lifting calls out of expressions: a fresh input for each result, a row for each argument."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import takewhile

import numpy as np

from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.operators import Op, is_one_of
from sbfgs_cli.algebra.sharing import Shares, Sharing, share_runs
from sbfgs_cli.core.arrays import Bools, Ints, offsets, owners
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.graphs import topological_levels

# A condition's node, and the truth value that leads to a branch.
Condition = tuple[int, bool]
# A node is reached if all the conditions of any one path hold, checked in order.
Paths = frozenset[tuple[Condition, ...]]

_ALWAYS: Paths = frozenset({()})
_MAX_PATHS = 1000
_MAX_CONDITIONS = 1000  # on one path; each call gets its own copy of them


@dataclass(frozen=True, eq=False)
class Calls:
    """The calls of a model. Their results follow the variables among the lifted inputs.

    Their rows are the original ones, then every call's arguments, then a guard for each call:
    nonzero where the call's branch is taken. Elsewhere its arguments are 0.
    """

    expressions: Expressions
    function: Ints
    results: (
        Ints  # call i gives the inputs from results[i] to results[i + 1]; if none, it is not made
    )
    arguments: Ints  # call i has the rows from arguments[i] to arguments[i + 1]
    strings: dict[int, int]  # the rows that stand for strings, and for which
    guards: Ints
    is_guarded: list[bool]
    stage: Ints  # a call needs only results of earlier stages


def lift_calls(expressions: Expressions, shares: Shares = lambda _: None) -> Calls:
    forest, n = expressions.forest, expressions.n_inputs
    calls = forest.nodes(Op.CALL)
    operands, sharing = forest.operands(calls), share_runs(forest, shares)
    arguments = expressions.n_rows + offsets(forest.arity[calls])
    is_string = forest.op[operands] == Op.STRING
    strings = (arguments[0] + np.flatnonzero(is_string), forest.index(operands[is_string]))

    # Sorting the nodes by the tree to which they will belong moves each argument out whole.
    tree = np.full(len(forest), -1, np.int32)
    tree[np.concatenate([forest.roots, operands])] = np.arange(len(forest.roots) + len(operands))
    order = np.argsort(tree[forest.nearest(tree >= 0)], kind="stable")
    lifted = forest.relabelled(calls, Op.VARIABLE, n + sharing.value)
    lifted = lifted.relabelled(operands[is_string], Op.NUMBER, np.zeros(is_string.sum()))
    lifted = lifted.take(order)

    guards = arguments[-1] + np.arange(len(calls))
    linear = expressions.linear.resized((int(guards[-1]) + 1, n + int(sharing.results[-1])))

    def guarded(paths: list[Paths]) -> tuple[Expressions, Ints]:
        trees = len(forest.roots) + arguments - arguments[0]
        whole = _add_guards(lifted, np.argsort(order), paths, trees)
        result = Expressions(whole, expressions.n_defined, linear)
        return result, _stages(result, arguments, n, sharing)

    paths = _paths_to(expressions, calls)
    for call, first in enumerate(sharing.first.tolist()):
        if call != first:  # a run is needed wherever any of its outputs is
            paths[first] = _shortest(paths[first] | paths[call])
    result, stages = guarded(paths)
    if (stages < 0).any():
        # Through shared definitions, two calls can each decide whether the other is needed.
        # They are then made as if it were.
        plain = _is_plain(forest)
        for call in np.flatnonzero(stages < 0).tolist():
            kept = (takewhile(lambda condition: plain[condition[0]], p) for p in paths[call])
            paths[call] = _shortest(frozenset(map(tuple, kept)))
        result, stages = guarded(paths)
    return Calls(
        expressions=result,
        function=sharing.function,
        results=n + sharing.results,
        arguments=arguments,
        strings=dict(zip(*(column.tolist() for column in strings), strict=True)),
        guards=guards,
        is_guarded=[path != _ALWAYS for path in paths],
        stage=stages,
    )


def _stages(lifted: Expressions, arguments: Ints, n: int, sharing: Sharing) -> Ints:
    """Negative for the calls that wait for one another."""
    count = len(arguments) - 1
    pattern = lifted.select(np.arange(arguments[0], lifted.n_rows)).pattern
    call_of_row = np.concatenate([owners(np.diff(arguments)), np.arange(count)])
    results = pattern.indices >= n
    users = call_of_row[pattern.rows[results]]
    givers = owners(np.diff(sharing.results))[pattern.indices[results] - n]
    return topological_levels(givers, users, count, count)


def _is_plain(forest: Forest) -> Bools:
    """Whether each node's subtree is free of calls, and of definitions, which may hold some."""
    seen = offsets(is_one_of(forest.op, Op.CALL, Op.DEFINED).astype(np.intp))
    return seen[forest.end] == seen[:-1]


def _paths_to(expressions: Expressions, calls: Ints) -> list[Paths]:
    forest = expressions.forest
    choices = np.flatnonzero(is_one_of(forest.op, Op.IF, Op.IMPLIES, Op.AND, Op.OR))
    if not len(choices):
        return [_ALWAYS] * len(calls)
    is_branch = np.zeros(len(forest), bool)
    is_branch[forest.operands(choices)] = True
    is_branch[choices + 1] = False
    branch_of = forest.nearest(is_branch)

    def conditions(node: int) -> Iterator[Condition]:
        while is_branch[branch := branch_of[node]]:
            node = int(forest.parent[branch])
            yield node + 1, bool(branch == forest.end[node + 1]) != (forest.op[node] == Op.OR)

    # Definitions are used only after them, so in reverse each is complete before it is passed on.
    of_definitions: list[Paths] = [frozenset()] * expressions.n_defined

    def paths(node: int) -> Paths:
        tree = int(forest.tree_of(np.array(node)))
        outside = of_definitions[tree] if tree < expressions.n_defined else _ALWAYS
        inside = tuple(conditions(node))[::-1]
        if max(map(len, outside), default=0) + len(inside) > _MAX_CONDITIONS:
            raise Refusal(f"a function is called under more than {_MAX_CONDITIONS} conditions")
        return frozenset(path + inside for path in outside)

    lacks_calls = expressions.least(Op.CALL, np.zeros(forest.index(calls).max() + 1, np.intp), 1)
    uses = forest.nodes(Op.DEFINED)
    for use in uses[lacks_calls[forest.index(uses)] == 0][::-1].tolist():
        used = int(forest.datum[use])
        of_definitions[used] = _shortest(of_definitions[used] | paths(use))
    return [paths(call) for call in calls.tolist()]


def _shortest(paths: Paths) -> Paths:
    """A path adds nothing to one that it extends."""
    sizes = set(map(len, paths))
    kept = frozenset(p for p in paths if not any(n < len(p) and p[:n] in paths for n in sizes))
    return kept if len(kept) <= _MAX_PATHS else _ALWAYS


def _add_guards(forest: Forest, moved: Ints, paths: list[Paths], arguments: Ints) -> Forest:
    """`moved` has the new place of each old node; `arguments` counts trees."""
    if all(path == _ALWAYS for path in paths):
        return Forest.join([forest, Forest.leaves(Op.NUMBER, np.ones(len(paths)))])
    starts = np.append(forest.roots, len(forest))
    zero, one = (Forest.leaves(Op.NUMBER, np.array([value])) for value in (0.0, 1.0))

    @cache
    def operator(op: Op, arity: int) -> Forest:
        return Forest(np.array([op], np.uint8), np.array([arity], np.int32), np.zeros(1))

    @cache
    def test(node: int) -> Forest:
        return forest.subtrees(moved[[node]])

    def guard(alternatives: Paths) -> Iterator[Forest]:
        for path in sorted(alternatives):
            yield operator(Op.OR, 2)
            for node, truth in path:
                yield operator(Op.AND, 2)
                yield from () if truth else (operator(Op.NOT, 1),)
                yield test(node)
            yield one
        yield zero

    guards = [Forest.join(list(guard(alternatives))) for alternatives in paths]
    pieces = [forest.take(slice(starts[arguments[0]]))]
    for call, condition in enumerate(guards):
        for tree in range(arguments[call], arguments[call + 1]):
            argument = forest.take(slice(starts[tree], starts[tree + 1]))
            is_plain = paths[call] == _ALWAYS or argument.op[0] == Op.NUMBER
            pieces += [argument] if is_plain else [operator(Op.IF, 3), condition, argument, zero]
    return Forest.join(pieces + guards)
