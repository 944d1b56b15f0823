"""Importing this registers the in-process solver `sbfgs` with both of Pyomo's factories.

It runs Python callbacks and grey boxes, which an executable cannot reach. See docs/modelling.md.
"""

import pyomo.environ  # noqa: F401

from sbfgs_cli.pyomo_plugin.releases import using_insides, warn_if_untested

__all__: list[str] = []

with using_insides(ImportError):
    from pyomo.contrib.solver.common.factory import SolverFactory

    from sbfgs_cli.pyomo_plugin.array_results import accept_arrays
    from sbfgs_cli.pyomo_plugin.legacy import LegacySbfgs
    from sbfgs_cli.pyomo_plugin.solver import Sbfgs

    accept_arrays()
    SolverFactory.register("sbfgs", doc="Structured quasi-Newton, in process")(Sbfgs, LegacySbfgs)
warn_if_untested()
