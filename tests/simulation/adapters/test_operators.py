import json
from collections import Counter
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from sbfgs_cli import Simulation, minimize


class Sensors:
    """Readings of sinh(x), which are 0 at x = 1. It counts its Jacobians and their products."""

    journal_identity = "sensors"

    def __init__(self, height, width, has_adjoint=True):
        self.matrix = np.random.default_rng(0).normal(size=(height, width))
        self.has_adjoint, self.counts = has_adjoint, Counter()

    def values(self, x):
        return self.matrix @ np.sinh(x - 1)

    def jacobian(self, x):
        self.counts["points"] += 1
        matrix = self.matrix * np.cosh(x - 1)

        def product(kind, factor):
            return lambda v: self.counts.update([kind]) or factor @ v

        rows = product("rows", matrix.T) if self.has_adjoint else None
        return LinearOperator(matrix.shape, product("columns", matrix), rows, dtype=float)

    def both(self, x):
        return self.values(x), self.jacobian(x)


def as_residuals(sensors, x0, **options):
    fit = {"fun": sensors.both, "jac": True}
    return minimize(None, x0, residuals=fit, options=options).x


def as_constraint(sensors, x0, **options):
    rows = NonlinearConstraint(sensors.values, 0, 0, jac=sensors.jacobian)
    known = {"jac": lambda x: 2 * x, "hess": lambda x: 2 * np.eye(len(x))}
    return minimize(lambda x: x @ x, x0, **known, constraints=rows, options=options).x


def in_pyomo(sensors, x0, **options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(x0)), initialize=dict(enumerate(x0)))
    readings = Simulation(sensors.values, sensors.jacobian, len(sensors.matrix))(m.x)
    m.cost = pyo.Objective(expr=sum(reading**2 for reading in readings))
    pyo.SolverFactory("sbfgs").solve(m, options=options)
    return np.array([x.value for x in m.x.values()])


def reported_products():
    return json.loads(Path("report.json").read_text())["products"]


@pytest.mark.parametrize(
    ("solve", "shape", "has_adjoint", "kind", "each"),
    [
        (as_residuals, (3, 40), True, "rows", 3),
        (as_constraint, (3, 40), True, "rows", 3),
        (in_pyomo, (3, 40), True, "rows", 3),
        (as_residuals, (3, 40), False, "columns", 40),
        (as_residuals, (40, 3), True, "columns", 3),
    ],
)
def test_the_fewest_products_are_taken_and_reported(solve, shape, has_adjoint, kind, each):
    sensors = Sensors(*shape, has_adjoint)
    x = solve(sensors, np.full(shape[1], 0.5), report="report.json")
    assert_allclose(sensors.values(x), 0, atol=1e-5)
    points = sensors.counts.pop("points")
    assert sensors.counts == {kind: each * points}
    assert reported_products() == each * points


def test_a_worker_counts_its_products_and_a_replay_takes_none():
    options = {"max_iter": 0, "report": "report.json", "journal": "calls.db"}
    as_residuals(Sensors(3, 40), np.zeros(40), workers=1, **options)
    assert reported_products() == 3
    as_residuals(Sensors(3, 40), np.zeros(40), **options)
    assert reported_products() == 0


def test_a_run_for_the_values_alone_takes_no_products():
    as_residuals(sensors := Sensors(3, 40), np.zeros(40), max_iter=0, check_gradients=True)
    assert sensors.counts["points"] > 1
    assert sensors.counts["rows"] == 3
