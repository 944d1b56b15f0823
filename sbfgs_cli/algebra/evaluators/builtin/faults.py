"""What a number that is not finite means.

Both branches of every `if` are computed, so such a number is an error only if a row needs it.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from sbfgs_cli.algebra.evaluators.builtin.network import Group, Network
from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.errors import EvaluationError


def check_values(network: Network, values: Floats, operands: Floats) -> None:
    def needs(group: Group) -> Any:
        choose = group.kernel.needs
        return np.broadcast_arrays(*choose(group.view(operands))) if choose else True

    needed = _trace_back(network, needs)
    for group in _groups(network):
        failed = group.view(needed).any(axis=0) & ~np.isfinite(values[group.nodes])
        if failed.any():
            _raise(network, group, operands, failed, "cannot evaluate")
    rows = network.layers[-1].operands
    if len(failed_rows := np.flatnonzero(~np.isfinite(operands[rows]))):
        raise EvaluationError("a sum overflows", _inputs_of(network, [rows.start + failed_rows[0]]))


def mend_partials(network: Network, operands: Floats, partials: Floats) -> None:
    """Zero the derivatives on which no row depends, and raise if any other is not finite."""
    varies = np.concatenate([layer.gather.pattern.lengths > 0 for layer in network.layers])
    matters = _trace_back(network, lambda g: g.kernel.is_smooth or g.view(partials) != 0)
    partials[~(matters & varies)] = 0
    for group in _groups(network):
        failed = ~np.isfinite(group.view(partials)).all(axis=0)
        if failed.any():
            _raise(network, group, operands, failed, "cannot differentiate")


def _groups(network: Network) -> list[Group]:
    return [group for layer in network.layers for group in layer.groups]


def _trace_back(network: Network, passes: Callable[[Group], Any]) -> Bools:
    """The operands that the rows reach, through those that each group passes on."""
    *inner, last = network.layers
    operands, nodes = np.zeros(last.operands.stop), np.zeros(network.n_values, bool)
    operands[last.operands] = 1
    for layer in reversed(inner):
        pattern = layer.scatter.pattern
        nodes[layer.nodes] = pattern.apply(np.ones(pattern.size), operands) > 0
        for group in layer.groups:
            group.view(operands)[:] = nodes[group.nodes] & passes(group)
    return operands > 0


def _raise(network: Network, group: Group, operands: Floats, failed: Bools, verb: str) -> NoReturn:
    node = int(np.argmax(failed))
    own = np.arange(group.operands.start + node, group.operands.stop, len(failed))
    shown = ", ".join(f"{value + 0.0:g}" for value in operands[own[:4]])
    raise EvaluationError(f"{verb} {group.kernel.name}({shown})", _inputs_of(network, own.tolist()))


def _inputs_of(network: Network, seeds: list[int]) -> list[int]:
    operands, nodes = np.zeros(len(network.constants), bool), np.zeros(network.n_values, bool)
    operands[seeds] = True
    for layer in reversed(network.layers):
        for group in layer.groups:
            group.view(operands)[:] |= nodes[group.nodes]
        pattern = layer.gather.pattern
        nodes[pattern.indices[operands[layer.operands][pattern.rows]]] = True
    return np.flatnonzero(nodes[: network.n_inputs]).tolist()
