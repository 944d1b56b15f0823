"""Small random Pyomo models, with the features that people's first models have."""

import numpy as np
import pyomo.environ as pyo

KINDS = "linear", "convex", "nonconvex", "square", "infeasible", "unbounded"


def random_model(kind, seed):
    """Unless it is infeasible, its constraints hold at a hidden point."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    hidden = random.uniform(0.5, 3, random.integers(2, 7)).round(1)
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(len(hidden))), pyo.ConstraintList()
    x = list(m.x.values())
    for variable, value in zip(x, hidden, strict=True):
        _declare(variable, value, random, is_boxed=kind in ("linear", "nonconvex"))
    for index in np.flatnonzero(random.random(len(x) - 1) < 0.15):
        x[index + 1].fix(hidden[index + 1])

    free = [j for j, variable in enumerate(x) if not variable.fixed]
    for row in range(len(free) if kind == "square" else random.integers(0, len(free) + 2)):
        is_equation = kind == "square" or (row < len(free) - 1 and random.random() < 0.4)
        is_curved = kind in ("nonconvex", "square") or (kind != "linear" and not is_equation)
        body = _function(random, len(x), is_curved, is_convex=kind not in ("nonconvex", "square"))
        value, slack = float(body(hidden)), random.uniform(0.1, 2)
        if is_equation:
            m.rows.add(body(x) == value)
        elif is_curved or random.random() < 0.5:
            m.rows.add(body(x) <= value + slack)
        else:
            m.rows.add((value - slack, body(x), value + slack))

    cost = _function(random, len(x), kind != "linear", is_convex=kind != "nonconvex")(x)
    if kind not in ("linear", "nonconvex"):
        cost += sum((v - random.normal()) ** 2 for v in x)
    if kind == "infeasible":
        m.rows.add(sum(v**2 for v in x) <= hidden @ hidden)
        m.rows.add(sum(x) >= len(x) ** 0.5 * np.linalg.norm(hidden) + random.uniform(0.1, 2))
    if kind == "unbounded":
        m.u, m.v = pyo.Var(within=pyo.NonNegativeReals), pyo.Var()
        tie = random.integers(1, 9) * m.u - random.integers(1, 9) * m.v + x[0]
        m.rows.add(tie == 1 if random.random() < 0.5 else tie <= 1)
        cost -= m.u
    is_maximised = random.random() < 0.4
    sense = pyo.maximize if is_maximised else pyo.minimize
    m.cost = pyo.Objective(expr=-cost if is_maximised else cost, sense=sense)
    return m


def _declare(variable, value, random, is_boxed):
    """Half of the variables have Pyomo's default start, which is 0."""
    if is_boxed or random.random() < 0.6:
        variable.setlb(random.choice([0, 0, -5, value - 0.3]))
    if is_boxed or random.random() < 0.3:
        variable.setub(random.choice([10, 100, value + 0.3]))
    if random.random() < 0.5:
        variable.set_value(random.uniform(0, 4), skip_validation=True)


def _function(random, n, is_curved, is_convex):
    """Of numbers or of variables."""
    slopes = random.normal(size=n).round(1) * (random.random(n) < 0.8)
    slopes[0] = slopes[0] or 1
    shapes = [lambda a, b: (a - b) ** 2, lambda a, _: a**2, lambda a, b: pyo.exp((a - b) / 4)]
    if not is_convex:
        shapes += [lambda a, b: a * b, lambda a, b: -a * b, lambda a, b: a / (1 + b**2)]
    terms = [
        (shapes[random.integers(len(shapes))], *random.choice(n, 2, replace=False))
        for _ in range(random.integers(1, 4) * is_curved)
    ]

    def function(x):
        curved = sum(shape(x[i], x[j]) for shape, i, j in terms)
        return sum(float(a) * v for a, v in zip(slopes, x, strict=True) if a) + curved

    return function
