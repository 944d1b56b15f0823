"""A user's function with its derivatives, given in any of the ways that SciPy allows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.simulation.adapters.simulations import Simulation, SimulationFunction
from sbfgs_cli.simulation.adapters.use_args import UseArgs
from sbfgs_cli.simulation.adapters.vectors import Outputs
from sbfgs_cli.simulation.box import Digest, Order, notice_failure

_DIFFERENCES = ("2-point", "3-point", "cs")


@dataclass(frozen=True, eq=False)
class UserFunction:
    name: str
    fun: Callable[..., Any]
    jac: Callable[..., Any] | bool  # True if `fun` returns it too, False if there is none
    args: tuple[Any, ...]
    variables: Ints  # those that it receives
    simulation: SimulationFunction | None = None  # if it is one

    @staticmethod
    def of(
        name: str, given: Any, args: Any, n: int, keys: tuple[str, ...] = (), n_outputs: int = 0
    ) -> UserFunction:
        """From a dictionary that may have these further keys, or from a lone callable.

        It receives n numbers, unless it names others. It may name so many outputs beyond them.
        """
        given = {"fun": given} if callable(given) else given
        if not isinstance(given, Mapping) or not callable(given.get("fun")):
            raise Refusal(f"{name} should be a callable, or a dictionary with one as 'fun'")
        allowed = ("fun", "jac", "args", "variables", *keys)
        if strays := [key for key in given if key not in allowed]:
            raise Refusal(f"{name} has the key {strays[0]!r}; its keys are {', '.join(allowed)}")
        if isinstance(simulation := given["fun"], Simulation):
            if given.get("jac") not in (None, False, *_DIFFERENCES):
                raise Refusal(f"{name} is a Simulation, which has its own jac")
            variables = _indices(name, given.get("variables", simulation.variables), n, n_outputs)
            use = UseArgs.of(given.get("args"))
            function = SimulationFunction(simulation, simulation.name, use=use)
            return UserFunction(
                function.name, simulation.fun, simulation.jac, function.args, variables, function
            )
        jac, args = given.get("jac"), given.get("args", args)
        jac = bool(jac) if isinstance(jac, np.bool_) else jac
        if not (callable(jac) or jac is None or isinstance(jac, bool) or str(jac) in _DIFFERENCES):
            raise Refusal(f"the jac of {name} should be a callable, True or None")
        return UserFunction(
            name,
            given["fun"],
            jac if callable(jac) else jac is True,
            args if isinstance(args, tuple) else (args,),
            _indices(name, given.get("variables"), n, n_outputs),
        )

    @property
    def order(self) -> Order:
        return Order.VALUE if self.jac is False else Order.GRADIENT

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        if self.simulation:
            return self.simulation.evaluate(arguments, order)
        # Each callable gets a copy, which it is free to overwrite.
        result = self.fun(arguments.copy(), *self.args)
        derivatives = None
        if self.jac is True and isinstance(result, tuple | list) and len(result) == 2:
            result, derivatives = result
        # A simulation that has failed may give no derivatives, or crash if it is asked for them.
        notice_failure(result, "its value")
        if self.jac is True and derivatives is None:
            raise TypeError(f"with jac=True, {self.name} should return its value and derivatives")
        return Outputs(
            result, self.jacobian(arguments) if order and callable(self.jac) else derivatives
        )

    def jacobian(self, arguments: Floats) -> Any:
        assert callable(self.jac)
        if (jacobian := self.jac(arguments.copy(), *self.args)) is None:
            raise TypeError(f"the jac of {self.name} returned None")
        return jacobian

    def identity(self, digest: Digest) -> str:
        if self.simulation:
            return digest(self.simulation.identity(digest), self.variables)
        return digest(self.fun, self.jac, self.args, self.variables)


def _indices(name: str, variables: Any, n: int, n_outputs: int) -> Ints:
    if variables is None:
        return np.arange(n)
    try:
        chosen = variables if isinstance(variables, slice) else np.ravel(variables)
        # Slices, masks and negative indices are of x alone.
        if isinstance(chosen, slice) or chosen.dtype.kind not in "iu" or (chosen < 0).any():
            n_outputs = 0
        indices = np.arange(n + n_outputs)[chosen]
    except IndexError as error:
        raise Refusal(f"the variables of {name} should be indices into x: {error}") from None
    if not len(indices):
        raise Refusal(f"{name} has no variables")
    return indices
