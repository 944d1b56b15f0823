"""Minimise k(x) + u(x), where k has a Hessian and u has only a gradient.

The names in `__all__`, `sbfgs_cli.pyomo_plugin`, the command and its report are public.
Everything else in the package is internal and may change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
