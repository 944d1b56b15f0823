"""A fit of a decay curve. A suffix on `rate` marks each term that the variable enters."""

import pyomo.environ as pyo

SAMPLES = {0.5: 2.31, 1.0: 1.84, 2.0: 1.09, 4.0: 0.42}


def build():
    model = pyo.ConcreteModel()
    model.size = pyo.Var(initialize=1.0)
    model.rate = pyo.Var(initialize=1.0)
    misfit = sum((model.size * pyo.exp(-model.rate * t) - y) ** 2 for t, y in SAMPLES.items())
    model.error = pyo.Objective(expr=misfit + 0.1 * (model.size - 3) ** 2)

    model.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.unknown_hessian[model.rate] = 1
    return model
