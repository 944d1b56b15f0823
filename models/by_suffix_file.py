"""Rosenbrock's valley in six variables. `by_suffix_file.suffix` marks its short terms."""

import pyomo.environ as pyo


def build():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(1, 7), initialize=lambda _, i: -1.2 if i % 2 else 1.0)
    x = model.x
    walls = sum(100 * (x[i + 1] - x[i] ** 2) ** 2 for i in range(1, 6))
    slope = sum((1 - x[i]) ** 2 for i in range(1, 6))
    model.valley = pyo.Objective(expr=walls + slope)
    return model
