"""Finding the calls that one run of a simulation answers.

An expression has one value, so a model calls each output as a function of its own. The calls of
one simulation's outputs with the same arguments are one run, whose results are all the outputs.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Ints, offsets


class Share(NamedTuple):
    """A function's place among the outputs of a simulation."""

    simulation: Hashable
    position: int
    n_outputs: int


Shares = Callable[[int], Share | None]  # by a function's index; None for an ordinary one


@dataclass(frozen=True, eq=False)
class Sharing:
    """Each array has an entry for each call. Of the calls in one run, only the first is made."""

    function: Ints  # one stands for all the outputs of a simulation
    first: Ints  # the first call of its run
    results: Ints  # a call that is made has those from results[i] to results[i + 1]
    value: Ints  # the result that stands for it


def share_runs(forest: Forest, shares: Shares) -> Sharing:
    calls = forest.nodes(Op.CALL)
    function, first = forest.index(calls), np.arange(len(calls))
    sizes, positions = np.ones(len(calls), np.intp), np.zeros(len(calls), np.intp)
    found = {index: share for index in dict.fromkeys(function.tolist()) if (share := shares(index))}
    if found:
        is_output = np.zeros(len(forest), bool)
        is_output[calls] = np.isin(function, list(found))
        # Each output has its own copy of the arguments, and so of the calls within them.
        is_shared = is_output[forest.nearest(is_output)[calls]]
        leaders: dict[Hashable, int] = {}
        runs: dict[Hashable, int] = {}
        for call in np.flatnonzero(is_shared).tolist():
            if share := found.get(index := int(function[call])):
                function[call] = leaders.setdefault(share.simulation, index)
                sizes[call], positions[call] = share.n_outputs, share.position
            arguments = forest.take(slice(calls[call] + 1, forest.end[calls[call]]))
            text = arguments.op.tobytes(), arguments.arity.tobytes(), arguments.datum.tobytes()
            first[call] = runs.setdefault((int(function[call]), text), call)
    results = offsets(sizes * (first == np.arange(len(calls))))
    return Sharing(function, first, results, results[first] + positions)
