"""A pendulum that is brought to rest over many periods, stated in several ways."""

import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import LinearConstraint

from sbfgs_cli import minimize

START = (1.0, 0.0)
LEAST_COST = 6.53343  # in 24 periods without wind


def swing(z, wind=0.0):
    """The next angle and speed, from these and a push."""
    angle, speed, push = z
    return (
        [angle + 0.2 * speed, speed + 0.2 * (push + wind - np.sin(angle) - 0.1 * speed)],
        [[1, 0.2, 0], [-0.2 * np.cos(angle), 0.98, 0.2]],
    )


def chain_model(count, advance):
    """`advance(t, state, push)` gives the next state."""
    m = pyo.ConcreteModel()
    m.push = pyo.Var(range(count), bounds=(-1, 1), initialize=0)
    state, cost = START, 0
    for t in range(count):
        state = advance(t, state, m.push[t])
        cost += state[0] ** 2 + state[1] ** 2 + 0.1 * m.push[t] ** 2
    m.cost = pyo.Objective(expr=cost)
    return m


def solve_model(m, **options):
    """The report."""
    pyo.SolverFactory("sbfgs").solve(m, options={"report": "report.json", **options})
    return json.loads(Path("report.json").read_text())


def minimize_chain(uses, **options):
    """Each use is a dictionary without `variables`. x has the pushes, and then the first state."""
    n = len(uses)
    return _minimize(
        np.concatenate([[0.1] * n, [0, 0], np.ones(2 * n)]),
        [0.0] * n + [*START],
        simulations=[u | {"variables": [n + 2 * t, n + 2 * t + 1, t]} for t, u in enumerate(uses)],
        bounds=[(-1, 1)] * n + [(value, value) for value in START],
        options=options,
    )


def shooting_model(count, outputs):
    """Every state is a variable. `outputs(periods)` gives all the next states from their inputs."""
    m = pyo.ConcreteModel()
    m.push = pyo.Var(range(count), bounds=(-1, 1), initialize=0)
    m.state = pyo.Var(range(count + 1), range(2), initialize=0)
    for i, value in enumerate(START):
        m.state[0, i].fix(value)
    found = outputs([[*m.state[t, :], m.push[t]] for t in range(count)])
    states = [*m.state.values()][2:]
    m.motion = pyo.Constraint(range(2 * count), rule=lambda _, k: states[k] == found[k])
    m.cost = pyo.Objective(expr=sum(s**2 for s in states) + sum(0.1 * p**2 for p in m.push[:]))
    return m


def minimize_shooting(count, simulations, **options):
    """x has the angle, speed and push of each period, and then the last state."""
    n, rows = 3 * count + 2, np.arange(2 * count)
    columns = np.concatenate([3 + rows + rows // 2, n + rows])
    motion = sparse.coo_array((np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), columns)))
    return _minimize(
        np.concatenate([[0, 0], np.tile([0.1, 1, 1], count), np.zeros(2 * count)]),
        [*START] + [0.0] * (3 * count),
        simulations=simulations,
        bounds=[(value, value) for value in START] + [(-1, 1), (None, None), (None, None)] * count,
        constraints=LinearConstraint(motion, 0, 0),
        options=options,
    )


def _minimize(weights, start, **keywords):
    known = {"jac": lambda z: 2 * weights * z, "hess": lambda z: sparse.diags_array(2 * weights)}
    return minimize(lambda z: weights @ z**2, start, **known, **keywords)
