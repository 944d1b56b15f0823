"""A function of residuals as measurements make them: with gaps, or complex.

Its start settles its form. A gap stays in the vector as -0, which adds nothing to a sum of squares
and which a worker's reply and a journal's record both preserve. Every true zero is +0.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.simulation.adapters.results import as_numbers
from sbfgs_cli.simulation.adapters.vectors import Matrix, Outputs
from sbfgs_cli.simulation.box import Order, notice_failure
from sbfgs_cli.simulation.identity import Identity
from sbfgs_cli.simulation.survey import Request

_ADVICE = '; if the data have a gap there, give nan_policy="omit"'


@dataclass(eq=False)
class Form:
    omits: bool
    is_gap: Bools | None = None  # for each real residual, once the start has shown it
    may_be_complex: bool = True  # the values of a probe do not tell

    def settle(self, values: Floats) -> None:
        self.is_gap = (values == 0) & np.signbit(values) & self.omits

    def residuals(self, result: Any) -> Any:
        """Real numbers, with each imaginary part after its real one. Else it is left as it is."""
        if (numbers := as_numbers(result)) is None or not numbers.size:
            return result
        numbers, known = numbers.ravel(), self.is_gap
        if known is None:
            is_split = self.may_be_complex = bool(np.iscomplexobj(numbers))
        else:
            is_split = self.may_be_complex and 2 * len(numbers) == len(known)
        if np.iscomplexobj(numbers) and not is_split:
            raise ArithmeticError("its value is complex")
        parts = 1 + is_split
        values = numbers.astype(np.complex128 if is_split else np.float64).view(np.float64) + 0.0
        is_nan = np.isnan(numbers).repeat(parts)
        is_gap = is_nan & self.omits if known is None else known
        if len(is_gap) != len(values) or is_nan.all():
            notice_failure(values, "its value")
            return values
        values[is_gap] = -0.0
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            advice = _ADVICE * bool(known is None and is_nan[bad[0]])
            raise ArithmeticError(f"residual {bad[0] // parts} is {values[bad[0]]}{advice}")
        self.is_gap = is_gap
        return values

    def rows(self, jacobian: Matrix, width: int) -> Matrix:
        """The derivatives of those residuals."""
        assert self.is_gap is not None
        count, is_sparse = len(self.is_gap), sparse.issparse(jacobian)
        if (matrix := jacobian if is_sparse else as_numbers(jacobian)) is None:
            return jacobian
        if 2 * np.prod(matrix.shape) == count * width:
            matrix = matrix.reshape(count // 2, width)
            both = (sparse.vstack if is_sparse else np.vstack)([matrix.real, matrix.imag])
            order = np.arange(count).reshape(2, -1).T.ravel()
            matrix = (sparse.csr_array(both) if is_sparse else both)[order]
        if not self.is_gap.any() or np.prod(matrix.shape) != count * width:
            return matrix
        if not is_sparse:
            return np.where(self.is_gap[:, None], 0.0, matrix.reshape(count, width))
        stored = matrix.tocoo(copy=True)
        stored.data[self.is_gap[stored.row]] = 0
        return stored


@dataclass(frozen=True, eq=False)
class ResidualFunction(UserFunction):
    form: Form = field(kw_only=True)

    @staticmethod
    def around(function: UserFunction, omits: bool) -> ResidualFunction:
        simulation = function.simulation
        simulation = replace(simulation, keeps_nan=True) if simulation and omits else simulation
        return ResidualFunction(**vars(replace(function, simulation=simulation)), form=Form(omits))

    @property
    def sharing_key(self) -> object:
        """Each use may have gaps of its own."""
        return self if self.form.omits else super().sharing_key

    def settling(self, request: Request) -> Request:
        """A probe may run in a worker, or come from the journal, so its values settle the form."""
        size = None if self.form.omits else request.n_outputs
        return replace(request, n_outputs=size, on_start=self.form.settle)

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        outputs = super().evaluate(arguments, order)
        if self.simulation:
            outputs = replace(outputs, values=self.checked(outputs.values))
        if outputs.jacobian is None or (is_gap := self.form.is_gap) is None:
            return outputs
        if is_gap.any():
            outputs = outputs.formed((len(is_gap), len(arguments)), self.name)
        return replace(outputs, jacobian=self.form.rows(outputs.jacobian, len(arguments)))

    def checked(self, result: Any) -> Any:
        return self.form.residuals(result)

    def identity(self) -> Identity:
        return super().identity().with_data(self.form.omits)
