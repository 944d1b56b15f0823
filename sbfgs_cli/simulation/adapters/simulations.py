"""A simulation as one box, whose results are checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.naming import in_order, listed, suggestion
from sbfgs_cli.linalg.sparse import Pattern, Shape
from sbfgs_cli.simulation.adapters.declaration import Declaration
from sbfgs_cli.simulation.adapters.results import Remarked, as_numbers, by_labels
from sbfgs_cli.simulation.adapters.use_args import UseArgs
from sbfgs_cli.simulation.adapters.vectors import Matrix, Outputs, VectorBox
from sbfgs_cli.simulation.box import (
    Description,
    FailedRun,
    Order,
    failure_of,
    notice_failure,
    real_array,
)
from sbfgs_cli.simulation.identity import Identity


@dataclass(frozen=True)
class SimulationFunction:
    """A simulation as a vector function, whose results are checked. Equal ones share runs."""

    simulation: Declaration
    name: str
    use: UseArgs | None = field(default=None, kw_only=True)
    keeps_nan: bool = field(default=False, kw_only=True)  # for a caller that may take it for a gap

    @property
    def args(self) -> tuple[Any, ...]:
        return self.use.values if self.use else self.simulation.args

    @property
    def order(self) -> Order:
        return Order.VALUE if self.simulation.jac is False else Order.GRADIENT

    @property
    def n_outputs(self) -> int:
        return len(self.simulation.outputs)

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        try:
            return self._outputs(arguments, order)
        except Exception as error:
            # The inputs alone would not tell which of many uses has failed.
            if self.use and (failure := failure_of(error)):
                raise FailedRun(
                    replace(failure, cause=f"{failure.cause}, with {self.use}")
                ) from error
            raise

    @property
    def description(self) -> Description:
        own, use = self.simulation, str(self.use or "")
        outputs = tuple(map(str, own.outputs)) if own.lengths else ()
        return Description(
            own.inputs, outputs, use=use, earlier=own.earlier, rounded=own._rounding()
        )

    def identity(self) -> Identity:
        return self.simulation._identity().with_data(self.args)

    def check_inputs(self, count: int) -> None:
        if (names := self.simulation.inputs) and count != len(names):
            raise Refusal(f"{self.name} has the inputs {listed(names)}, but is given {count}")

    def _outputs(self, arguments: Floats, order: Order) -> Outputs:
        simulation, gradients = self.simulation, None
        result = simulation._call(simulation.fun, arguments, self.args)
        if simulation.jac is True:
            is_pair = isinstance(result, tuple | list) and len(result) == 2
            if not is_pair or (self.n_outputs > 1 and all(map(np.isscalar, result))):
                notice_failure(result, "its value")
                raise self._misfit("its outputs and their gradients, since jac=True", result)
            result, gradients = result
        values = self._values(result)
        if not (order and self.order):
            return Outputs(values, remarks=result.remarks if isinstance(result, Remarked) else ())
        if callable(simulation.jac):
            gradients = simulation._call(simulation.jac, arguments, self.args)
        shape = self.n_outputs, len(arguments)
        outputs = Outputs(values, gradients).formed(shape, self.name)
        return replace(outputs, jacobian=self._jacobian(outputs.jacobian, shape))

    def _values(self, result: Any) -> Floats:
        ordered, count = self._flat(result), self.n_outputs
        if (numbers := as_numbers(ordered)) is None or numbers.size != count:
            notice_failure(ordered, "its value")
            is_pair = (
                self.simulation.jac is False and isinstance(result, tuple) and len(result) == 2
            )
            hint = "; if those are outputs and gradients, give jac=True" * is_pair
            raise self._misfit(f"{count} output{'s' * (count > 1)}", result, hint)
        values = real_array(numbers, count, "an output")
        if len(bad := np.flatnonzero(np.isinf(values) if self.keeps_nan else ~np.isfinite(values))):
            raise ArithmeticError(f"output {self.simulation.outputs[bad[0]]} is {values[bad[0]]}")
        return values

    def _jacobian(self, gradients: Any, shape: Shape) -> Matrix:
        ordered = self._rows(gradients)
        matrix = ordered if hasattr(ordered, "tocoo") else as_numbers(ordered)
        if matrix is not None and matrix.shape == shape:
            return matrix
        if isinstance(matrix, np.ndarray) and 1 in shape and matrix.size == max(shape):
            return matrix.reshape(shape)
        notice_failure(ordered, "a derivative")
        wanted = (
            f"gradients of the shape {shape}, a row for each output and a column for each input"
        )
        if matrix is None:
            raise self._misfit(wanted, gradients)
        raise TypeError(f"{self._subject} should return {wanted}, not {matrix.shape}")

    def _in_order(self, result: Any, what: str) -> Any:
        """A labelled result may hold more than the outputs. Without them, it goes by position."""
        names = [*(self.simulation.lengths or self.simulation.outputs)]
        if (parts := by_labels(result, names)) is not None:
            return parts
        if isinstance(result, Mapping):
            missing = next(name for name in names if name not in result)
            hint = suggestion(missing, result.keys() - set(names), "keys")
            close = f"; {hint}" * hint.endswith("?")
            raise TypeError(
                f"{self._subject} returned a dictionary of {what} without {missing!r}; "
                f"its keys are {listed(tuple(result))}{close}"
            )
        return result

    def _flat(self, result: Any) -> Any:
        """In one list, if it has a part for each name."""
        parts, lengths = self._in_order(result, "outputs"), self.simulation.lengths
        if parts is result and len(lengths) == self.n_outputs:
            return result
        if not (isinstance(parts, list | tuple) and lengths and len(parts) == len(lengths)):
            return parts
        if any(own is None for own in map(as_numbers, parts)):
            return parts
        for (name, length), part in zip(lengths.items(), parts, strict=True):
            if (size := np.size(part)) != length:
                notice_failure(part, f"output {name}")
                raise TypeError(
                    f"{self._subject} returned {size} number(s) for {name!r}, not {length}; "
                    f"declare a column by its length, as in outputs={{{name!r}: {size}}}"
                )
        return np.concatenate([np.ravel(as_numbers(part)) for part in parts])

    def _rows(self, gradients: Any) -> Any:
        """The gradients of an output, or of a column of them, may go by the inputs' names."""
        rows, inputs = self._in_order(gradients, "gradients"), self.simulation.inputs
        if isinstance(rows, list | tuple) and inputs:
            rows = list(map(self._by_inputs, rows))
        has_columns = 0 < len(self.simulation.lengths) < self.n_outputs
        return np.vstack(rows) if has_columns and isinstance(rows, list | tuple) else rows

    def _by_inputs(self, row: Any) -> Any:
        inputs = self.simulation.inputs
        if isinstance(row, Mapping):
            row = in_order(row, inputs, f"the inputs of {self.name}", 0.0)
        elif (found := by_labels(row, inputs)) is None:
            return row
        else:
            row = found
        return np.transpose(np.broadcast_arrays(*row))

    def _misfit(self, wanted: str, result: Any, hint: str = "") -> TypeError:
        numbers = as_numbers(result)
        given = f"{result!r:.80}" if numbers is None else f"{numbers.size} number(s)"
        return TypeError(f"{self._subject} should return {wanted}, not {given}{hint}")

    @property
    def _subject(self) -> str:
        return f"simulation {self.name} (outputs: {listed(self.simulation.outputs)})"


@dataclass(frozen=True)
class Output:
    """One output of a simulation, as a function that a model's expressions call."""

    function: SimulationFunction
    index: int

    def box(self, has_strings: bool, varying: Bools) -> SimulationBox:
        """For all the outputs. `varying` says by which arguments derivatives are needed."""
        if has_strings:
            raise Refusal(f"simulation {self.function.name} takes numbers, but is given a string")
        self.function.check_inputs(len(varying))
        return SimulationBox(self.function, varying)


class SimulationBox(VectorBox):
    def __init__(self, function: SimulationFunction, varying: Bools) -> None:
        count, columns = function.n_outputs, np.flatnonzero(varying)
        indptr = len(columns) * np.arange(count + 1)
        pattern = Pattern((count, len(varying)), indptr, np.tile(columns, count))
        super().__init__(_Restricted(function, varying), pattern)
        self.function = function


@dataclass(frozen=True, eq=False)
class _Restricted:
    """Anything may stand for the derivative by a constant argument."""

    function: SimulationFunction
    varying: Bools

    @property
    def name(self) -> str:
        return self.function.name

    @property
    def order(self) -> Order:
        return self.function.order

    @property
    def description(self) -> Description:
        return self.function.description

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        outputs = self.function.evaluate(arguments, order)
        if (jacobian := outputs.jacobian) is None:
            return outputs
        if not hasattr(jacobian, "tocoo"):
            return replace(outputs, jacobian=np.where(self.varying, jacobian, 0.0))
        stored = jacobian.tocoo(copy=True)
        stored.data[~self.varying[stored.col]] = 0
        return replace(outputs, jacobian=stored)

    def identity(self) -> Identity:
        return self.function.identity()
