"""Strong-constraint 4D-Var on Lorenz-96, with a correlated background error."""

import numpy as np
import scipy.sparse as sp

from scripts.benchmarks.simulations.cases.numerics import Array, runge_kutta
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

N, FORCING, STEP = 200, 8.0, 0.05
STEPS, EVERY, NOISE = 10, 2, 0.5
TYPICAL = Typical(1.0, 1e3)
NEXT, LAST, NEXT2, LAST2 = ((np.arange(N) + shift) % N for shift in (1, -1, 2, -2))


def rates(x: Array) -> Array:
    return (x[NEXT] - x[LAST2]) * x[LAST] - x + FORCING


def rates_transposed(x: Array, v: Array) -> Array:
    carried = v * x[LAST]
    return carried[LAST] - carried[NEXT2] + (v * (x[NEXT] - x[LAST2]))[NEXT] - v


def step_transposed(x: Array, v: Array) -> Array:
    """The adjoint of one Runge-Kutta step from x."""
    second = x + STEP / 2 * rates(x)
    third = x + STEP / 2 * rates(second)
    fourth = x + STEP * rates(third)
    d = rates_transposed(fourth, STEP / 6 * v)
    c = rates_transposed(third, STEP / 3 * v + STEP * d)
    b = rates_transposed(second, STEP / 3 * v + STEP / 2 * c)
    return v + b + c + d + rates_transposed(x, STEP / 6 * v + STEP / 2 * b)


def forecast(x: Array) -> Array:
    states = [x]
    for _ in range(STEPS):
        states.append(runge_kutta(rates, states[-1], STEP, 1))
    return np.array(states)


def case() -> Case:
    random = np.random.default_rng(1)
    truth = runge_kutta(rates, FORCING + random.standard_normal(N), 10.0, 200)
    shift = sp.eye_array(N).tocsr()[NEXT]
    root = 0.6 * (sp.eye_array(N) + 2 * (2 * sp.eye_array(N) - shift - shift.T))
    background = truth + np.linalg.solve(root.toarray(), random.standard_normal(N))
    is_observed = np.zeros((STEPS + 1, N))
    is_observed[EVERY::EVERY, ::2] = 1
    data = forecast(truth) + NOISE * random.standard_normal(is_observed.shape)

    def misfit(x: Array) -> tuple[float, Array]:
        states = forecast(x)
        errors = is_observed * (states - data) / NOISE
        adjoint = np.zeros(N)
        for k in range(STEPS, 0, -1):
            adjoint = step_transposed(states[k - 1], adjoint + errors[k] / NOISE)
        return (errors**2).sum() / 2, adjoint

    return problem(background, quadratic(root.T @ root, background), [misfit])
