"""Expressions evaluated by ASL, as the constraints of a file written for it.

PyNumero takes one objective, ends the process on much else, and gives no detail of a failure.
So it only ever sees our own files, and the built-in evaluator takes over where it fails.
"""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sbfgs_cli.algebra.evaluators.asl.writer import format_nl
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.model import Model
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.evaluation import Evaluation, Evaluator
from sbfgs_cli.linalg.sparse import Pattern, Sparse, stack


class AslEvaluator:
    def __init__(self, expressions: Expressions, library: Path) -> None:
        self._expressions = expressions
        # With defined variables, ASL can lose parts of a gradient or a Hessian, and not say so.
        compacted, self.used = expressions.inlined().compacted()
        self.asl = _load(format_nl(_as_constraints(compacted)), library)
        self.n_rows, self.n_inputs = expressions.n_rows, expressions.n_inputs
        rows, columns = self._structure(self.asl.struct_jac_g, self.asl.get_nnz_jac_g())
        self.jacobian = _arrange((self.n_rows, self.n_inputs), rows, self.used[columns])
        self.current: object = None  # the evaluation whose point ASL holds

    def at(self, inputs: Floats) -> Evaluation:
        from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError

        try:
            return _Evaluation(self, inputs)
        except (PyNumeroEvaluationError, FloatingPointError):
            return self._builtin.at(inputs)

    @cached_property
    def hessian(self) -> tuple[Pattern, Ints]:
        """Both triangles' pattern, and for each entry its place in ASL's lower triangle."""
        count = self.asl.get_nnz_hessian_lag()
        rows, columns = (self.used[at] for at in self._structure(self.asl.struct_hes_lag, count))
        mirrored = np.flatnonzero(rows != columns)
        pattern, order = _arrange(
            (self.n_inputs,) * 2,
            np.append(rows, columns[mirrored]),
            np.append(columns, rows[mirrored]),
        )
        return pattern, np.append(np.arange(count), mirrored)[order]

    @cached_property
    def _builtin(self) -> Evaluator:
        from sbfgs_cli.algebra.evaluators.builtin.evaluator import NumpyEvaluator

        return NumpyEvaluator(self._expressions)

    @staticmethod
    def _structure(fill: Any, count: int) -> tuple[Ints, Ints]:
        rows, columns = np.zeros(count, np.intc), np.zeros(count, np.intc)
        fill(rows, columns)
        return rows - 1, columns - 1


class _Evaluation:
    def __init__(self, evaluator: AslEvaluator, inputs: Floats) -> None:
        self._evaluator = evaluator
        self._x = inputs[evaluator.used]
        self.values, self._jacobian = self._visit()

    def gradient(self, weights: Floats) -> Floats:
        return self._jacobian.transposed_dot(weights)

    def jacobian(self) -> Sparse:
        return self._jacobian

    def hessian(self, weights: Floats) -> Curvature:
        evaluator = self._evaluator
        # ASL ignores the point that it is given, and crashes after a failed one.
        if evaluator.current is not self._x:
            self._visit()
        pattern, order = evaluator.hessian
        triangle = np.zeros(evaluator.asl.get_nnz_hessian_lag())
        evaluator.asl.eval_hes_lag(self._x, np.ascontiguousarray(weights), triangle, 0.0)
        triangle[~np.isfinite(triangle)] = 0
        return Curvature(Sparse(pattern, triangle[order]))

    def _visit(self) -> tuple[Floats, Sparse]:
        evaluator = self._evaluator
        pattern, order = evaluator.jacobian
        values, entries = np.empty(evaluator.n_rows), np.empty(pattern.size)
        evaluator.current = None
        evaluator.asl.eval_f(self._x)
        evaluator.asl.eval_g(self._x, values)
        evaluator.asl.eval_jac_g(self._x, entries)
        if not (np.isfinite(values).all() and np.isfinite(entries).all()):
            raise FloatingPointError
        evaluator.current = self._x
        return values, Sparse(pattern, entries[order])


def _arrange(shape: tuple[int, int], rows: Ints, columns: Ints) -> tuple[Pattern, Ints]:
    pattern, entries = Pattern.covering(shape, rows, columns)
    return pattern, np.argsort(entries)


def _as_constraints(expressions: Expressions) -> Model:
    """A model whose one objective is 0, from rows that use no definitions."""
    n, m = expressions.n_inputs, expressions.n_rows
    forest = Forest.join([Forest.leaves(Op.NUMBER, np.zeros(1)), expressions.forest])
    linear = stack([Sparse.zeros((1, n)), expressions.linear])
    return Model(
        source="",
        expressions=Expressions(forest, 0, linear),
        maximise=np.zeros(1, bool),
        start=np.zeros(n),
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        constraint_lower=np.zeros(m),
        constraint_upper=np.full(m, np.inf),
    )


def _load(text: str, library: Path) -> Any:
    from pyomo.contrib.pynumero.asl import AmplInterface

    AmplInterface.libname = str(library)
    # PyNumero removes the variable, and ASL would load its libraries, which this file never calls.
    libraries = os.environ.pop("AMPLFUNC", None)
    try:
        with tempfile.TemporaryDirectory(dir=_folder_without_equals()) as folder:
            path = Path(folder, "rows.nl")
            path.write_text(text)
            with _precision_kept():
                return AmplInterface(str(path))
    finally:
        if libraries is not None:
            os.environ["AMPLFUNC"] = libraries


@contextmanager
def _precision_kept() -> Iterator[None]:
    """ASL's reader lowers the x87 unit's precision, which would change all later long doubles."""
    if sys.platform != "linux":
        yield
        return
    libm, environment = ctypes.CDLL(None), ctypes.create_string_buffer(512)  # ample for fenv_t
    libm.fegetenv(environment)
    try:
        yield
    finally:
        libm.fesetenv(environment)


def _folder_without_equals() -> str:
    """ASL parses the path as a command line, and takes any with `=` for an assignment."""
    usual = tempfile.gettempdir()
    return "/tmp" if "=" in usual else usual
