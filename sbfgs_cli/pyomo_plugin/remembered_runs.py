"""The runs of a simulation that Pyomo may ask for: those at solutions, and those that it made."""

from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.simulation.adapters.simulations import SimulationFunction
from sbfgs_cli.simulation.adapters.use_args import UseArgs
from sbfgs_cli.simulation.adapters.vectors import Outputs
from sbfgs_cli.simulation.box import Order

_MOST = 10_000
_refreshed: ContextVar[set[object] | None] = ContextVar("refreshed", default=None)


@contextmanager
def running_afresh() -> Iterator[None]:
    """Pyomo runs a simulation of constants as it writes a model. Its data may have changed."""
    token = _refreshed.set(set())
    try:
        yield
    finally:
        _refreshed.reset(token)


class RememberedRuns:
    def __init__(self) -> None:
        self._runs: OrderedDict[tuple[UseArgs | None, bytes], tuple[Floats | float, Outputs]] = (
            OrderedDict()
        )

    def outputs(self, function: SimulationFunction, arguments: Floats, order: Order) -> Outputs:
        """It runs the simulation only if it must. A Jacobian is dense."""
        if (refreshed := _refreshed.get()) is not None and self not in refreshed:
            refreshed.add(self)
            self._runs.clear()
        known = self._find(function.use, arguments + 0.0)
        if known is None or (order and known.jacobian is None):
            known = function.evaluate(arguments, order)
            if hasattr(known.jacobian, "tocoo"):
                known = Outputs(known.values, known.jacobian.toarray())  # type: ignore[union-attr]
            self.add(function, arguments, 0.0, known)
        return known

    def add(
        self,
        function: SimulationFunction,
        arguments: Floats,
        rounding: Floats | float,
        outputs: Outputs,
    ) -> None:
        """Pyomo's arithmetic may give arguments that differ from these by `rounding`."""
        self._runs[key := (function.use, (arguments + 0.0).tobytes())] = rounding, outputs
        self._runs.move_to_end(key)
        if len(self._runs) > _MOST:
            self._runs.popitem(last=False)

    def _find(self, use: UseArgs | None, arguments: Floats) -> Outputs | None:
        if exact := self._runs.get((use, arguments.tobytes())):
            return exact[1]
        for (other_use, key), (rounding, outputs) in reversed(self._runs.items()):
            other = np.frombuffer(key)
            is_near = len(other) == len(arguments) and (np.abs(other - arguments) <= rounding).all()
            if is_near and other_use == use:
                return outputs
        return None
