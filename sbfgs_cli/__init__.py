"""Optimise models in which part, often a slow simulation, has no Hessian or no derivatives.

The names in `__all__`, `sbfgs_cli.pyomo_plugin`, the command and its report are public.
Everything else in the package is internal and may change.
"""

from typing import TYPE_CHECKING

__version__ = "0.2.0"
__all__ = ["Program", "Simulation", "__version__", "minimize"]

if TYPE_CHECKING:
    from sbfgs_cli.frontends.callables.minimize import minimize
    from sbfgs_cli.wrapping.program import Program
    from sbfgs_cli.wrapping.simulation import Simulation
else:

    def __getattr__(name):
        # The command imports this package too, and should not wait for SciPy.
        if name == "minimize":
            from sbfgs_cli.frontends.callables.minimize import minimize

            return minimize
        if name == "Simulation":
            from sbfgs_cli.wrapping.simulation import Simulation

            return Simulation
        if name == "Program":
            from sbfgs_cli.wrapping.program import Program

            return Program
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
