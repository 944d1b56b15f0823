"""Which evaluator serves a problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sbfgs_cli.algebra.evaluators.asl.library import find_library, has_interface, is_loadable
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.operators import Op, is_one_of
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.evaluation import Evaluator

# ASL gets arithmetic and the elementary functions only. Of the other operators it rejects some,
# crashes on others (an `if` in a condition), and gets wrong Hessians (a `max` with a constant).
_SAFE_FOR_ASL = (
    *(Op.NUMBER, Op.VARIABLE, Op.DEFINED),
    *(Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.SUM, Op.MULTIPLY, Op.DIVIDE, Op.POWER, Op.ABS),
    *(op for op in Op if Op.TANH <= op <= Op.ACOS),
)
_MAX_GROWTH = 4  # of the expressions, when their defined variables are written out for ASL
_MAX_DEPTH = 1000  # ASL recurses, and a deep expression overflows the stack
_FREE_GROWTH = 20_000  # nodes


@dataclass(frozen=True, eq=False)
class Choice:
    name: str
    make: Callable[[Expressions], Evaluator]
    note: str = ""


def choose_evaluator(wanted: str, parts: Sequence[Expressions]) -> Choice:
    """`wanted` is the keyword's value; `parts` is all that the evaluator will be given."""
    # Whole solves of CUTE's small models take no longer with NumPy, which needs no import of Pyomo.
    if wanted != "asl":
        return Choice("numpy", _builtin)
    library = find_library()
    if library is None or not is_loadable(library):
        state = f"cannot be loaded from {library}" if library else "is not installed"
        raise Refusal(
            f"evaluator=asl: PyNumero's ASL library {state}; "
            "run `sbfgs --install-asl`, or use evaluator=numpy"
        )
    for part in parts:
        if obstacle := _obstacle(part):
            return Choice("numpy", _builtin, f"NumPy evaluates, as ASL is unsafe with {obstacle}.")
    if not has_interface():
        return Choice("numpy", _builtin, "NumPy evaluates, as this Pyomo has no interface to ASL.")
    return Choice("asl", partial(_asl, library=library))


def _builtin(expressions: Expressions) -> Evaluator:
    from sbfgs_cli.algebra.evaluators.builtin.evaluator import NumpyEvaluator

    return NumpyEvaluator(expressions)


def _asl(expressions: Expressions, library: Path) -> Evaluator:
    from sbfgs_cli.algebra.evaluators.asl.evaluator import AslEvaluator

    # ASL refuses a file with no variables, and a constant needs no evaluator to speak of.
    if not expressions.pattern.size:
        return _builtin(expressions)
    return AslEvaluator(expressions, library)


def _obstacle(expressions: Expressions) -> str:
    if expressions.inlined_size() > _MAX_GROWTH * len(expressions.forest) + _FREE_GROWTH:
        return "defined variables that are used this often"
    forest = expressions.inlined().forest
    if len(risky := forest.op[~is_one_of(forest.op, *_SAFE_FOR_ASL)]):
        return f"the operator {Op(risky[0]).name.lower()}"
    if not np.isfinite(forest.datum).all():
        return "an infinite constant"
    # Recent builds end the process where only the second derivative is undefined.
    exponents = forest.end[forest.nodes(Op.POWER) + 1]
    exponents = forest.datum[exponents[forest.op[exponents] == Op.NUMBER]]
    if ((exponents > 1) & (exponents < 2)).any():
        return "a power between 1 and 2"
    depth = np.arange(len(forest)) - np.cumsum(np.bincount(forest.end))[: len(forest)]
    return f"an expression nested over {_MAX_DEPTH} deep" if (depth > _MAX_DEPTH).any() else ""
