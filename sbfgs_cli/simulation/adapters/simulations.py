"""`Simulation`: a Python function that runs once and gives several outputs, as one box."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.sparse import Pattern, Shape
from sbfgs_cli.simulation.adapters.use_args import UseArgs
from sbfgs_cli.simulation.adapters.vectors import Matrix, Outputs, VectorBox
from sbfgs_cli.simulation.box import Digest, Order, failure_of, notice_failure, real_array

_SHOWN = 6  # names of outputs in a message


class Simulation:
    """A costly function with several outputs, which runs once for each distinct point.

    Give it to `minimize` in `simulations`, apply it to Pyomo expressions, or put it in a file for
    `sbfgs -i`. docs/wrapping.md has an example of each.

    Parameters
    ----------
    fun
        `fun(inputs, *args)` takes a NumPy array. It returns the outputs, as a sequence or as a
        dictionary by their names. Where it fails, it returns NaN or raises `ArithmeticError`.
    jac
        True if `fun` returns the outputs and then their gradients; or a callable like `fun` that
        returns the gradients; or None. They are a row for each output, or a dictionary of rows.
    outputs
        The outputs' names, or how many there are.
    variables
        For `minimize`: indices, such that `fun` receives `x[variables]`.
    args
        Further arguments of `fun` and `jac`. Each use may give others in their place.
    name
        What messages call it; by default, the name of `fun`.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | bool | None = None,
        outputs: Iterable[str] | int = 1,
        *,
        variables: Any = None,
        args: Any = (),
        name: str | None = None,
    ) -> None:
        if not callable(fun):
            raise Refusal(f"the first argument of Simulation should be a callable: {fun!r:.60}")
        own = getattr(fun, "__name__", "")
        self.name = name or (own if own.isidentifier() else "simulation")
        if not (callable(jac) or jac is None or isinstance(jac, bool)):
            raise Refusal(f"the jac of {self.name} should be a callable, True or None")
        self.fun, self.jac, self.variables = fun, jac if callable(jac) else bool(jac), variables
        self.args = args if isinstance(args, tuple) else (args,)
        self.outputs = _read_outputs(self.name, outputs)

    def __call__(self, *arguments: Any, args: Any = ()) -> Any:
        """The outputs as Pyomo expressions, by name or by position.

        `args` are data for this use alone, such as its period, in place of the simulation's own.
        """
        from sbfgs_cli.pyomo_plugin.applications import Application

        return Application(SimulationFunction(self, self.name, use=UseArgs.of(args)), arguments)

    def __repr__(self) -> str:
        return f"Simulation({self.name}, outputs: {listed(self.outputs)})"


@dataclass(frozen=True)
class SimulationFunction:
    """A simulation as a vector function, whose results are checked. Equal ones share runs."""

    simulation: Simulation
    name: str
    use: UseArgs | None = field(default=None, kw_only=True)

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
                raise ArithmeticError(f"{failure.cause}, with {self.use}") from error
            raise

    def identity(self, digest: Digest) -> str:
        simulation = self.simulation
        if not hasattr(simulation, "journal_identity"):
            return digest(simulation.fun, simulation.jac, self.args, simulation.outputs)
        return digest(simulation, self.args) if self.use else digest(simulation)

    def _outputs(self, arguments: Floats, order: Order) -> Outputs:
        simulation, gradients = self.simulation, None
        # Each callable gets a copy, which it is free to overwrite.
        result = simulation.fun(arguments.copy(), *self.args)
        if simulation.jac is True:
            is_pair = isinstance(result, tuple | list) and len(result) == 2
            if not is_pair or (self.n_outputs > 1 and all(map(np.isscalar, result))):
                notice_failure(result, "its value")
                raise self._misfit("its outputs and their gradients, since jac=True", result)
            result, gradients = result
        values = self._values(result)
        if not (order and self.order):
            return Outputs(values)
        if callable(simulation.jac):
            gradients = simulation.jac(arguments.copy(), *self.args)
        shape = self.n_outputs, len(arguments)
        outputs = Outputs(values, gradients).formed(shape, self.name)
        return replace(outputs, jacobian=self._jacobian(outputs.jacobian, shape))

    def _values(self, result: Any) -> Floats:
        ordered, count = self._in_order(result, "outputs"), self.n_outputs
        if (numbers := _numbers(ordered)) is None or numbers.size != count:
            notice_failure(ordered, "its value")
            is_pair = (
                self.simulation.jac is False and isinstance(result, tuple) and len(result) == 2
            )
            hint = "; if those are outputs and gradients, give jac=True" * is_pair
            raise self._misfit(f"{count} output{'s' * (count > 1)}", result, hint)
        values = real_array(numbers, count, "an output")
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            raise ArithmeticError(f"output {self.simulation.outputs[bad[0]]} is {values[bad[0]]}")
        return values

    def _jacobian(self, gradients: Any, shape: Shape) -> Matrix:
        ordered = self._in_order(gradients, "gradients")
        matrix = ordered if hasattr(ordered, "tocoo") else _numbers(ordered)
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
        """A dictionary may hold more than the outputs."""
        if not isinstance(result, Mapping):
            return result
        if missing := [name for name in self.simulation.outputs if name not in result]:
            raise TypeError(
                f"{self._subject} returned a dictionary of {what} without {missing[0]!r}; "
                f"its keys are {listed(tuple(result))}"
            )
        return [result[name] for name in self.simulation.outputs]

    def _misfit(self, wanted: str, result: Any, hint: str = "") -> TypeError:
        numbers = _numbers(result)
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
        return SimulationBox(self.function, varying)

    def identity(self, digest: Digest) -> str:
        return self.function.identity(digest)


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

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        outputs = self.function.evaluate(arguments, order)
        if (jacobian := outputs.jacobian) is None:
            return outputs
        if not hasattr(jacobian, "tocoo"):
            return replace(outputs, jacobian=np.where(self.varying, jacobian, 0.0))
        stored = jacobian.tocoo(copy=True)
        stored.data[~self.varying[stored.col]] = 0
        return replace(outputs, jacobian=stored)

    def identity(self, digest: Digest) -> str:
        return self.function.identity(digest)


def listed(names: tuple[object, ...]) -> str:
    shown = ", ".join(map(str, names[:_SHOWN]))
    return shown if len(names) <= _SHOWN else f"{shown}, ... ({len(names)} in all)"


def _read_outputs(name: str, outputs: Any) -> tuple[str | int, ...]:
    """Outputs without names go by their positions."""
    if isinstance(outputs, Integral) and not isinstance(outputs, bool) and int(outputs) > 0:
        return tuple(range(outputs))
    is_several = isinstance(outputs, Iterable) and not isinstance(outputs, str)
    names = tuple(outputs) if is_several else (outputs,)
    is_unordered = isinstance(outputs, set | frozenset)
    if is_unordered or not names or not all(isinstance(one, str) and one for one in names):
        raise Refusal(f"the outputs of {name} should be a list of names, or a positive count")
    if repeated := [one for one, count in Counter(names).items() if count > 1]:
        raise Refusal(f"{name} has two outputs named {repeated[0]!r}")
    return tuple(map(str, names))


def _numbers(result: Any) -> Any:
    """As an array, if it is one of numbers."""
    try:
        array = np.ma.filled(result, np.nan) if hasattr(result, "mask") else np.asarray(result)
    except (TypeError, ValueError):  # a ragged list
        return None
    return array if array.dtype.kind in "fiubc" else None
