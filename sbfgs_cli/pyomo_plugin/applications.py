"""A `Simulation` applied to Pyomo expressions: each output is a callback of the same arguments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from numbers import Integral, Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.core import Var
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import identify_variables

from sbfgs_cli.core.arrays import offsets
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.naming import in_order, listed, places_of, suggestion
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.pyomo_plugin.chains import evaluate_links_once, is_link
from sbfgs_cli.pyomo_plugin.remembered_runs import RememberedRuns
from sbfgs_cli.simulation.adapters.declaration import Declaration
from sbfgs_cli.simulation.adapters.simulations import (
    Output,
    SimulationBox,
    SimulationFunction,
)
from sbfgs_cli.simulation.adapters.use_args import UseArgs
from sbfgs_cli.simulation.adapters.vectors import Outputs
from sbfgs_cli.simulation.box import Order

_ROUNDING = 16 * float(np.finfo(float).eps)

# All applications of a simulation share what it has given, for as long as it lives.
_runs: WeakKeyDictionary[Declaration, RememberedRuns] = WeakKeyDictionary()


class OutputCallback(PythonCallbackFunction):  # type: ignore[misc]
    """It belongs to no model. Only Pyomo's own evaluations call it; a solve takes `output`."""

    def __init__(self, output: Output, runs: RememberedRuns) -> None:
        evaluate = _Evaluation(output, runs)
        label = output.function.simulation.outputs[output.index]
        super().__init__(fgh=evaluate, name=f"{output.function.name}_{label}")
        self.output, self.runs = output, runs

    def __deepcopy__(self, memo: dict[int, Any]) -> OutputCallback:
        """A model's clone has the same simulation."""
        return self


class _Evaluation:
    def __init__(self, output: Output, runs: RememberedRuns) -> None:
        self._output, self._runs = output, runs

    def __call__(self, arguments: Sequence[float], fgh: int, fixed: Any) -> tuple[Any, Any, None]:
        function, index = self._output.function, self._output.index
        if fgh > function.order:
            lacking = "Hessian" if function.order else "gradient"
            raise RuntimeError(f"simulation {function.name} has no {lacking} to give to Pyomo")
        outputs = self._runs.outputs(function, np.array(arguments, np.float64), Order(fgh))
        gradient = outputs.jacobian[index].tolist() if fgh else None  # type: ignore[index]
        return float(outputs.values[index]), gradient, None


def apply(
    simulation: Declaration, arguments: Sequence[Any], named: Mapping[str, Any], args: Any
) -> Application:
    """Inputs by name follow those by position."""
    arguments = list(_flattened(arguments))
    if named and not simulation.inputs:
        raise Refusal(f"simulation {simulation.name} takes no names; declare its `inputs`")
    if named:
        rest = simulation.inputs[len(arguments) :]
        arguments += in_order(named, rest, f"the inputs of {simulation.name}")
    function = SimulationFunction(simulation, simulation.name, use=UseArgs.of(args))
    return Application(function, arguments)


class Application:
    """A simulation's outputs for some arguments, by name or by position."""

    def __init__(self, function: SimulationFunction, arguments: Sequence[Any]) -> None:
        self._function, self._labels = function, function.simulation.outputs
        self._runs = _runs.setdefault(function.simulation, RememberedRuns())
        self._arguments = [_checked(function.name, one) for one in _flattened(arguments)]
        if not self._arguments:
            raise Refusal(f"simulation {function.name} is applied to no arguments")
        function.check_inputs(len(self._arguments))
        if function.use and any(map(_varies, function.args)):
            raise Refusal(
                f"the args of simulation {function.name} are data, but one is a Pyomo variable "
                "or expression; give that among its inputs"
            )
        if any(map(is_link, self._arguments)):
            evaluate_links_once()

    def __getitem__(self, key: str | int | slice) -> Any:
        if isinstance(key, str):  # perhaps a column's name
            key = places_of(self._function.simulation.lengths).get(key, key)
        if isinstance(key, slice):
            return [self[index] for index in range(len(self))[key]]
        callback = OutputCallback(Output(self._function, self._position(key)), self._runs)
        expression = callback(*self._arguments)
        is_numbers = all(isinstance(argument, float) for argument in self._arguments)
        return expression() if is_numbers else expression

    def __deepcopy__(self, memo: dict[int, Any]) -> Application:
        """Where a model keeps this as an attribute, its clone has the same simulation."""
        return Application(self._function, deepcopy(self._arguments, memo))

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Any]:
        return iter(self[:])

    def __repr__(self) -> str:
        return (
            f"<the outputs of simulation {self._function.name}: index it by {listed(self._labels)}>"
        )

    def _position(self, key: str | int) -> int:
        is_position = isinstance(key, Integral)
        if is_position and -len(self) <= int(key) < len(self):
            return int(key) % len(self)
        if key in self._labels:
            return self._labels.index(key)
        hint = suggestion(key, self._labels)
        raise (IndexError if is_position else KeyError)(
            f"simulation {self._function.name} has no output {key!r}, only {listed(self._labels)}"
            + f"; {hint}" * (hint.endswith("?") and not is_position)
        )


def remember_runs(point: Point) -> None:
    """So that Pyomo can evaluate the model at this point without a simulation."""
    for stage, at in zip(point.problem.stages, point.stages_at, strict=True):
        if not isinstance(elements := stage.elements, CallElements):
            continue
        arguments = elements.arguments.at(point.inputs)
        sizes = np.abs(arguments.values) + arguments.jacobian().absolute_dot(point.inputs)
        ends = offsets(np.array([box.pattern.shape[0] for box in elements.boxes]))
        for i, site in enumerate(elements.sites):
            box = elements.gateway.whole_boxes[site.box]
            if not (isinstance(box, SimulationBox) and at.active[ends[i]]):
                continue
            if runs := _runs.get(box.function.simulation):
                outputs = Outputs(at.sample.values[ends[i] : ends[i + 1]])
                rounding = _ROUNDING * sizes[site.rows]
                runs.add(box.function, arguments.values[site.rows], rounding, outputs)


def _flattened(arguments: Iterable[Any]) -> Iterator[Any]:
    """An indexed component, a list or an array stands for its members."""
    for argument in arguments:
        if hasattr(type(argument), "is_indexed"):  # a slice of a component claims any attribute
            yield from argument.values() if argument.is_indexed() else [argument]
        elif isinstance(argument, np.ndarray):
            yield from argument.ravel().tolist()
        elif isinstance(argument, Iterable) and not isinstance(argument, str | bytes | dict):
            yield from _flattened(argument)
        else:
            yield argument


def _varies(value: Any) -> bool:
    """A solve would pass it on with its starting value."""
    if isinstance(value, list | tuple):
        return any(map(_varies, value))
    if isinstance(value, Var):
        return not all(member.fixed for member in value.values())
    return isinstance(value, NumericValue) and bool([*identify_variables(value, False)])


def _checked(name: str, argument: Any) -> Any:
    if isinstance(argument, Real):
        return float(argument)
    if not isinstance(argument, NumericValue):
        raise Refusal(
            f"simulation {name} takes numbers and Pyomo expressions, not {argument!r:.60}; "
            "give other data as its `args`"
        )
    return argument
