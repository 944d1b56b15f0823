"""Small simulations in their physical units, and ways to solve them in others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from zlib import crc32

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from sbfgs_cli import minimize


def jacobian_of(function):
    """By complex steps, so it is exact in any units."""

    def jacobian(x):
        return np.array([function(x + 1e-60j * e).imag * 1e60 for e in np.eye(len(x))]).T

    return jacobian


def box_of(function, has_gradient=True):
    return {"fun": function, "jac": jacobian_of(function) if has_gradient else None}


class Recorded:
    """A function that keeps the points at which it was called, less those of complex steps."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        if not np.iscomplexobj(x):
            self.points.append(x.copy())
        return self.function(x)


def with_noise(function, level):
    """A relative error that, like an ODE solver's, is the same at each visit of a point.

    Each input is off by as much too, so that the gradient has an error where it should vanish.
    """

    def noisy(x):
        random = np.random.default_rng(crc32(x.real.tobytes()))
        values = function(x * (1 + level * random.uniform(-1, 1, len(x))))
        return values * (1 + level * random.uniform(-1, 1, np.shape(values)))

    return noisy


@dataclass(frozen=True)
class Units:
    """The user's variables are `variables` x + `origin`, and so on."""

    variables: np.ndarray | float = 1.0
    rows: np.ndarray | float = 1.0
    objective: float = 1.0
    origin: np.ndarray | float = 0.0
    offset: float = 0.0

    @staticmethod
    def random(case, seed):
        factors = 10 ** np.random.default_rng(seed).uniform(-9, 9, (3, len(case.start)))
        return Units(factors[0], factors[1, : len(case.row_lower)], factors[2, 0])

    def outward(self, x):
        return np.multiply(x, self.variables) + self.origin

    def inward(self, z):
        return (z - self.origin) / self.variables


NATURAL = Units()


@dataclass(frozen=True)
class Case:
    """A fit's function gives residuals. Any constraints are one more simulation."""

    function: Callable
    start: list
    solution: list
    lower: list | float = -np.inf
    upper: list | float = np.inf
    rows: Callable | None = None
    row_lower: list = field(default_factory=list)
    row_upper: list = field(default_factory=list)

    @property
    def is_fit(self):
        return np.ndim(self.function(np.array(self.start, float))) == 1

    def solve(self, units=NATURAL, has_gradients=True, **keywords):
        """The result also has `answer`, which is its x in the case's own units."""
        factor = units.objective ** (0.5 if self.is_fit else 1)

        def function(z):
            values = factor * self.function(units.inward(z))
            if self.is_fit and units.offset:
                return np.append(values, (2 * units.offset) ** 0.5)
            return values + units.offset

        def rows(z):
            return units.rows * self.rows(units.inward(z))

        keywords["residuals" if self.is_fit else "unknown"] = box_of(function, has_gradients)
        if self.rows:
            limits = np.multiply(units.rows, [self.row_lower, self.row_upper])
            jacobian = jacobian_of(rows) if has_gradients else "2-point"
            keywords["constraints"] = NonlinearConstraint(rows, *limits, jac=jacobian)
        bounds = Bounds(units.outward(self.lower), units.outward(self.upper))
        result = minimize(None, units.outward(self.start), bounds=bounds, **keywords)
        result.answer = units.inward(result.x)
        return result

    def error(self, result):
        """The largest, relative to each variable's value."""
        return np.abs(result.answer / self.solution - 1).max()


def _decay(p):
    """Counts of an isotope over a background. The misfit is square to the model at the solution."""

    def counts(p):
        return p[0] * np.exp(-np.linspace(0, 4e-3, 15) / p[1]) + p[2]

    true, scatter = np.array([5e4, 8e-4, 900]), 300 * np.sin(np.arange(15) ** 2)
    basis = np.linalg.qr(jacobian_of(counts)(true))[0]
    return counts(p) - counts(true) + scatter - basis @ (basis.T @ scatter)


def _pipeline(x):
    """The cost of steel, insulation, pumping and lost heat, by diameter and thickness in metres."""
    d, t = x[0] / 0.25, x[1] / 0.04
    return 1e5 * (d + d * t + 0.4 / d**5 + 1 / t)


def _drift(x):
    """A smooth valley, for a start at 0 without bounds."""
    return np.cosh(x[0] - 1.5) + (x[1] - x[0] ** 2 / 2 + 3.125) ** 2 + (x[2] + x[1] / 4) ** 2


DECAY = Case(_decay, [3e4, 2e-3, 500], [5e4, 8e-4, 900])
PIPELINE = Case(_pipeline, [0.6, 0.01], [0.25, 0.04], [0.05, 1e-3], [2, 0.5])
DRIFT = Case(_drift, [0, 0, 0], [1.5, -2, 0.5])
# The can of least area that holds a litre, by radius and height in metres.
CAN = Case(
    lambda x: 2 * np.pi * x[0] * (x[0] + x[1]),
    [0.03, 0.2],
    (1e-3 / (2 * np.pi)) ** (1 / 3) * np.array([1, 2]),
    lower=[1e-3, 1e-3],
    rows=lambda x: np.array([np.pi * x[0] ** 2 * x[1]]),
    row_lower=[1e-3],
    row_upper=[np.inf],
)
HOCK_SCHITTKOWSKI_71 = Case(
    lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    [1, 5, 5, 1],
    [1, 4.74299963, 3.82114998, 1.37940829],
    [1] * 4,
    [5] * 4,
    rows=lambda x: np.array([x.prod(), x @ x]),
    row_lower=[25, 40],
    row_upper=[np.inf, 40],
)
CASES = {
    "decay": DECAY,
    "pipeline": PIPELINE,
    "drift": DRIFT,
    "can": CAN,
    "hs71": HOCK_SCHITTKOWSKI_71,
}
