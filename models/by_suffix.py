"""A chain that hangs over two soft props. The suffix `unknown_hessian` marks their energy."""

import pyomo.environ as pyo

LINKS = 10


def build():
    model = pyo.ConcreteModel()
    model.height = pyo.Var(range(1, LINKS), initialize=0.0)
    height = [0, *model.height.values(), 0]
    length = sum(pyo.sqrt(1 + (height[i + 1] - height[i]) ** 2) for i in range(LINKS))
    model.chain = pyo.Objective(expr=10 * length + sum(height))
    model.props = pyo.Objective(expr=sum(pyo.exp(-4 * (height[i] + 0.5)) for i in (3, 7)))

    model.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.unknown_hessian[model.props] = 1
    return model
