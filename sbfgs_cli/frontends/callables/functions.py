"""A user's function with its derivatives, given in any of the ways that SciPy allows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.naming import Places, labels_in
from sbfgs_cli.frontends.callables.layout import ByName, Layout
from sbfgs_cli.simulation.adapters.declaration import Declaration
from sbfgs_cli.simulation.adapters.simulations import SimulationFunction
from sbfgs_cli.simulation.adapters.use_args import UseArgs
from sbfgs_cli.simulation.adapters.vectors import Outputs
from sbfgs_cli.simulation.box import Description, Order, notice_failure
from sbfgs_cli.simulation.identity import Identity

_DIFFERENCES = ("2-point", "3-point", "cs")


@dataclass(frozen=True, eq=False)
class UserFunction:
    name: str
    fun: Callable[..., Any]
    jac: Callable[..., Any] | bool  # True if `fun` returns it too, False if there is none
    args: tuple[Any, ...]
    variables: Ints  # those that it receives
    simulation: SimulationFunction | None = None  # if it is one
    places: Places = field(default_factory=dict)  # of its arguments' names, if they have any
    takes_x: bool = False  # just the variables, in their order

    @staticmethod
    def of(
        name: str,
        given: Any,
        args: Any,
        layout: Layout,
        keys: tuple[str, ...] = (),
        sees_outputs: bool = False,
    ) -> UserFunction:
        """From a dictionary that may have these further keys, or from a lone callable.

        Unless it names what it takes, it receives the variables, and the outputs if it sees those.
        """
        given = {"fun": given} if callable(given) else given
        if not isinstance(given, Mapping) or not callable(given.get("fun")):
            raise Refusal(f"{name} should be a callable, or a dictionary with one as 'fun'")
        allowed = ("fun", "jac", "args", "variables", *keys)
        if strays := [key for key in given if key not in allowed]:
            raise Refusal(f"{name} has the key {strays[0]!r}; its keys are {', '.join(allowed)}")
        if isinstance(given["fun"], Declaration):
            function = _of_simulation(name, given, layout, sees_outputs)
        else:
            chosen = layout.choose(name, given.get("variables"), sees_outputs)
            function = _of_callable(name, given, args, *chosen)
        return replace(function, takes_x=np.array_equal(function.variables, np.arange(layout.n)))

    @property
    def order(self) -> Order:
        return Order.VALUE if self.jac is False else Order.GRADIENT

    @property
    def description(self) -> Description:
        own = self.simulation.description if self.simulation else Description()
        names = labels_in(self.places)
        inputs = own.inputs or (names if len(names) == len(self.variables) else ())
        return replace(own, inputs=inputs, takes_x=self.takes_x)

    @property
    def sharing_key(self) -> object:
        """All uses of a simulation with the same args share a box, and so its runs."""
        return (self.simulation, len(self.variables)) if self.simulation else self

    def taking_its_names(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """For another function of the same argument."""
        return ByName(function, self.places) if self.places else function

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        if self.simulation:
            return self.simulation.evaluate(arguments, order)
        # Each callable gets a copy, which it is free to overwrite.
        result = self.fun(arguments.copy(), *self.args)
        derivatives = None
        if self.jac is True and isinstance(result, tuple | list) and len(result) == 2:
            result, derivatives = result
        # A simulation that has failed may give no derivatives, or crash if it is asked for them.
        result = self.checked(result)
        if self.jac is True and derivatives is None:
            raise TypeError(f"with jac=True, {self.name} should return its value and derivatives")
        return Outputs(
            result, self.jacobian(arguments) if order and callable(self.jac) else derivatives
        )

    def checked(self, result: Any) -> Any:
        notice_failure(result, "its value")
        return result

    def jacobian(self, arguments: Floats) -> Any:
        assert callable(self.jac)
        if (jacobian := self.jac(arguments.copy(), *self.args)) is None:
            raise TypeError(f"the jac of {self.name} returned None")
        return jacobian

    def identity(self) -> Identity:
        if self.simulation:
            return self.simulation.identity()
        written = self.fun.function if isinstance(self.fun, ByName) else self.fun
        return Identity.stated_on(written).with_data(self.args, [*self.places])


def _of_simulation(
    name: str, given: Mapping[str, Any], layout: Layout, sees_outputs: bool
) -> UserFunction:
    if given.get("jac") not in (None, False, *_DIFFERENCES):
        raise Refusal(f"{name} is a Simulation, which has its own jac")
    own: Declaration = given["fun"]
    wanted = given.get("variables", own.variables)
    if wanted is None and layout.names and own.inputs:
        wanted = own.inputs
    variables, places = layout.choose(own.name if layout.names else name, wanted, sees_outputs)
    function = SimulationFunction(own, own.name, use=UseArgs.of(given.get("args")))
    function.check_inputs(len(variables))
    return UserFunction(own.name, own.fun, own.jac, function.args, variables, function, places)


def _of_callable(
    name: str, given: Mapping[str, Any], args: Any, variables: Ints, places: Places
) -> UserFunction:
    fun, jac, args = given["fun"], given.get("jac"), given.get("args", args)
    jac = bool(jac) if isinstance(jac, np.bool_) else jac
    if not (callable(jac) or jac is None or isinstance(jac, bool) or str(jac) in _DIFFERENCES):
        raise Refusal(f"the jac of {name} should be a callable, True or None")
    if places:
        fun = ByName(fun, places, "both" if jac is True else "values")
        jac = ByName(jac, places, "derivatives") if callable(jac) else jac
    args = args if isinstance(args, tuple) else (args,)
    return UserFunction(
        name, fun, jac if callable(jac) else jac is True, args, variables, None, places
    )
