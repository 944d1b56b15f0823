"""Models for the journals beside this file, which release 0.1.0 (da759ed) wrote.

With that release installed, `python models.py` writes them again. A journal knows its functions by
their bytecode, so these must not be edited, and there is a folder for each version of Python.
"""

import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import sbfgs_cli.pyomo_plugin  # noqa: F401
from sbfgs_cli import minimize

FOLDER = Path(__file__).parent / sys.implementation.cache_tag


class Well:
    """It counts its calls, so its data change as it is used."""

    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def value(self, x):
        self.calls += 1
        d = np.asarray(x) - self.centre
        return (d * d + d * d * d * d).sum(), 2 * d + 4 * d * d * d

    def misfit(self, x):
        self.calls += 1
        return x * x - self.centre, sparse.diags_array(2 * x)

    def fgh(self, arguments, order, fixed):
        return *self.value(arguments), None


def scalar(well, **options):
    boxes = [{"fun": well.value, "jac": True, "variables": [i]} for i in range(2)]
    return minimize(None, [1.0, 2.0], unknown=boxes, bounds=[(-9, 9)] * 2, options=options)


def residuals(well, **options):
    return minimize(
        None, np.ones(101), residuals={"fun": well.misfit, "jac": True}, options=options
    )


def callback(well, **options):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=2)
    m.well = pyo.ExternalFunction(fgh=well.fgh)
    m.cost = pyo.Objective(expr=m.x**2 + m.well(m.x, m.y))
    return pyo.SolverFactory("sbfgs").solve(m, options=options, load_solutions=False)


MODELS = (scalar, residuals, callback)

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for model in MODELS:
        (path := FOLDER / f"{model.__name__}.db").unlink(missing_ok=True)
        model(Well(3.0), journal=str(path), max_evals=3 if model is residuals else 6)
