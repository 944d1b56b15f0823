"""Calls that feed one another, as the periods of a plan do.

Every output of a step holds the step's arguments, so a chain is a small graph. Pyomo walks it as a
tree, which doubles with each step. Here its writer and its evaluator visit each link once.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyomo.core.base.expression import ScalarExpression
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr import ExpressionBase, ExternalFunctionExpression
from pyomo.core.expr.visitor import _EvaluationVisitor, evaluate_expression


def is_callback(node: Any) -> bool:
    is_call = isinstance(node, ExternalFunctionExpression)
    return is_call and isinstance(node._fcn, PythonCallbackFunction)


def is_link(argument: Any) -> bool:
    """Whether this argument of a call holds another call."""
    pending = [argument]
    seen: set[int] = set()
    while pending:
        if is_callback(node := pending.pop()):
            return True
        if _is_operation(node):
            pending += [child for child in node.args if id(child) not in seen]
            seen.update(map(id, node.args))
    return False


def _is_operation(node: Any) -> bool:
    """A named expression counts as a leaf, since Pyomo writes that only once anyway."""
    return isinstance(node, ExpressionBase) and not node.is_named_expression_type()


@dataclass(frozen=True, eq=False)
class _Link:
    name: Any  # a named expression that stands for it


class Links:
    """Makes Pyomo's writer treat each link as a named expression, which it writes only once."""

    def __init__(self, visitor: Any) -> None:
        self._by_id: dict[int, tuple[Any, _Link]] = {}  # with the node, which keeps the id its own
        self._by_words: dict[tuple[object, ...], _Link] = {}
        self._before_child, self._exit_node = visitor.beforeChild, visitor.exitNode
        # The hooks run for every node, so a program with no callbacks goes without them.
        if PythonCallbackFunction.global_registry:
            visitor.beforeChild, visitor.exitNode = self._before, self._exit
            visitor.evaluate = _Evaluator(True).dfs_postorder_stack

    def _before(self, node: Any, child: Any, index: int) -> Any:
        link = self._find(child)
        return self._before_child(node, link.name if link else child, index)

    def _exit(self, node: Any, operands: Any) -> Any:
        if is_callback(node):
            operands = list(map(self._operand, node.args, operands))
        return self._exit_node(node, operands)

    def _operand(self, argument: Any, written: Any) -> Any:
        if not (link := self._find(argument)):
            if not is_link(argument):
                return written
            words = self._read(argument)
            if not (link := self._by_words.get(words)):
                name = ScalarExpression(name=f"link_{len(self._by_words) + 1}")
                name.construct()
                name.set_value(argument)
                self._exit_node(name, [written])
                link = self._by_words[words] = _Link(name)
            self._by_id[id(argument)] = argument, link
        return self._before_child(None, link.name, 0)[1]

    def _find(self, node: Any) -> _Link | None:
        return found[1] if (found := self._by_id.get(id(node))) else None

    def _read(self, argument: Any) -> tuple[object, ...]:
        """Words that are equal for links that are written alike."""
        words: list[object] = []
        pending = [argument]
        while pending:
            if link := self._find(node := pending.pop()):
                words.append(link)
            elif _is_operation(node):
                # A callback's last argument is only Pyomo's number for it.
                operands = node.args[:-1] if is_callback(node) else node.args
                function, strictness = getattr(node, "_fcn", None), getattr(node, "strict", None)
                words.append((type(node), id(function), strictness, len(operands)))
                pending += operands
            else:
                words.append(repr(node) if type(node) in (int, float, str) else id(node))
        return tuple(words)


def evaluate_links_once() -> None:
    """From now on, in `pyo.value`. It slows all evaluations a little, so it waits for a chain."""
    if not isinstance(evaluate_expression.visitor_cache, _Evaluator):
        evaluate_expression.visitor_cache = _Evaluator(True)


class _Evaluator(_EvaluationVisitor):  # type: ignore[misc]
    """Within one evaluation, it remembers the value of each argument of a call."""

    def dfs_postorder_stack(self, node: Any) -> Any:
        self._values: dict[int, Any] = {}
        return super().dfs_postorder_stack(node)

    def visiting_potential_leaf(self, node: Any) -> Any:
        if id(node) in self._values:
            return True, self._values[id(node)]
        return super().visiting_potential_leaf(node)

    def visit(self, node: Any, values: Any) -> Any:
        if isinstance(node, ExternalFunctionExpression):
            self._values.update(zip(map(id, node.args), values, strict=True))
        return super().visit(node, values)
