"""`Simulation`: a Python function that runs once and gives several outputs."""

from typing import Any

from sbfgs_cli.core.naming import listed
from sbfgs_cli.simulation.adapters.declaration import Declaration


class Simulation(Declaration):
    """A costly function with several outputs, which runs once for each distinct point.

    Give it to `minimize` in `simulations`, apply it to Pyomo expressions, or put it in a file for
    `sbfgs -i`.

    Parameters
    ----------
    fun
        `fun(inputs, *args)` takes a NumPy array. It returns the outputs, as a sequence or by their
        names. Where it fails, it returns NaN or raises `ArithmeticError`.
    jac
        True if `fun` returns the outputs and then their gradients; or a callable like `fun` that
        returns the gradients; or None. They are a row for each output, or a dictionary of rows.
    outputs
        The outputs' names, or how many there are. Where some are columns of numbers, a dictionary
        of each one's length.
    inputs
        The inputs' names. `fun` and `jac` then take them as keywords, and not as an array.
    variables
        For `minimize`: the indices or the names of the variables that it takes.
    args
        Further arguments of `fun` and `jac`. Each use may give others in their place.
    name
        What messages call it; by default, the name of `fun`.
    earlier
        Runs that were made before, from which the search starts: a CSV file, a table with named
        columns, the result of `minimize`, or a list of those.
    """

    def __call__(self, /, *arguments: Any, args: Any = (), **named: Any) -> Any:
        """The outputs as Pyomo expressions, by name or by position.

        `args` are data for this use alone, such as its period, in place of the simulation's own.
        """
        from sbfgs_cli.pyomo_plugin.applications import apply

        return apply(self, arguments, named, args)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name}, outputs: {listed(self.outputs)})"
