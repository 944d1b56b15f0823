"""Place seven turbines in a round site for the most energy, with Gaussian wakes and spacing."""

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem

N, DIAMETER, SITE, SPACING = 7, 130.0, 600.0, 390.0  # turbines, m, m, m
THRUST, SPREAD, FREE_YIELD = 0.8, 0.05, 1.4e4  # -, -, MWh/year for each turbine
DIRECTIONS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
ROSE = np.exp(1.2 * np.cos(DIRECTIONS - 0.6)) + 0.5 * np.exp(1.5 * np.cos(DIRECTIONS - 2.6))
TYPICAL = Typical(SITE, 1e4, (np.array([SPACING**2] * (N * (N - 1) // 2) + [SITE**2] * N),))

FIRST, SECOND = np.triu_indices(N, 1)
# Each row's squared length is limited: the gaps between turbines, and their places.
SPANS = np.vstack([np.eye(N)[FIRST] - np.eye(N)[SECOND], np.eye(N)])


def lost_yield(x: Array) -> Array:
    east, north = (axis[:, None] - axis for axis in x.reshape(2, N, -1))
    cos, sin = (f(DIRECTIONS)[:, None, None, None] for f in (np.cos, np.sin))
    down, across = east * cos + north * sin, north * cos - east * sin
    width = SPREAD * np.sqrt(down**2 + DIAMETER**2) + DIAMETER / np.sqrt(8)
    depth = 1 - np.sqrt(1 - THRUST * DIAMETER**2 / (8 * width**2))
    is_behind = (1 + np.tanh(2 * down / DIAMETER)) / 2 * (1 - np.eye(N))[..., None]
    speeds = (1 - is_behind * depth * np.exp(-((across / width) ** 2) / 2)).prod(2)
    return -FREE_YIELD * ROSE @ (speeds**3).sum(1) / ROSE.sum()


def case() -> Case:
    pairs = len(FIRST)
    layout = NonlinearConstraint(
        lambda x: ((x.reshape(2, N) @ SPANS.T) ** 2).sum(0),
        [SPACING**2] * pairs + [-np.inf] * N,
        [np.inf] * pairs + [SITE**2] * N,
        jac=lambda x: np.hstack([2 * (SPANS @ axis)[:, None] * SPANS for axis in x.reshape(2, N)]),
        hess=lambda x, weights: np.kron(np.eye(2), 2 * SPANS.T * weights @ SPANS),
    )
    angles = 0.1 + 2 * np.pi * np.arange(N - 1) / (N - 1)
    start = np.concatenate([480 * np.cos(angles), [20], 480 * np.sin(angles), [-30]])
    bounds = Bounds(np.full(2 * N, -SITE), np.full(2 * N, SITE))
    return problem(start, unknown=[complex_step(lost_yield)], bounds=bounds, constraints=[layout])
