"""Models for the journals beside this file, in a folder for each release that wrote some.

With a release installed, `python models.py RELEASE` writes its journals again.
"""

import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import sbfgs_cli.pyomo_plugin  # noqa: F401
from sbfgs_cli import minimize


def folder_of(release):
    return Path(__file__).parent / release / "cpython-311"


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


class Tank:
    """It gives values alone, and fails when it is too narrow."""

    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def run(self, z):
        self.calls += 1
        if z[0] < 1.8:
            raise ArithmeticError("too narrow")
        return {"cost": z[0] * (z[0] + z[1]), "size": self.centre * z[0] * z[0] * z[1]}

    def misfit(self, p):
        self.calls += 1
        return p[0] * np.exp(-p[1] * np.arange(5.0)) - self.centre / np.arange(1.0, 6.0)


def simulation(tank, **options):
    from sbfgs_cli import Simulation

    return minimize(
        lambda z: z[2],
        [2.0, 1.0],
        simulations=Simulation(tank.run, outputs=["cost", "size"]),
        bounds=[(0.1, 10)] * 2,
        constraints={"type": "ineq", "fun": lambda z: z[3] - 10},
        options=options,
    )


def fit(tank, **options):
    return minimize(None, [1.0, 1.0], residuals=tank.misfit, covariance=False, options=options)


OWNERS = {scalar: Well, residuals: Well, callback: Well, simulation: Tank, fit: Tank}
RELEASES = {"da759ed": (scalar, residuals, callback), "1bfd123": tuple(OWNERS)}

if __name__ == "__main__":
    (folder := folder_of(sys.argv[1])).mkdir(exist_ok=True, parents=True)
    for model in RELEASES[sys.argv[1]]:
        (path := folder / f"{model.__name__}.db").unlink(missing_ok=True)
        model(OWNERS[model](3.0), journal=str(path), max_evals=3 if model is residuals else 6)
