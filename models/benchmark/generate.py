"""Write the benchmark's default problems as .nl files beside this script.

They are classics of three collections: Moré, Garbow and Hillstrom's, CUTE, and Hock and
Schittkowski's. Each function is one problem, and gives the file its name.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.environ import cos, exp, log, sin

Formula = Callable[[list[Any]], Any]
Bounds = tuple[float | None, float | None]

FOLDER = Path(__file__).parent
MODELS: dict[str, pyo.ConcreteModel] = {}


def problem(
    start: Sequence[float],
    bounds: Sequence[Bounds] | None = None,
    constraints: Formula = lambda x: [],
) -> Callable[[Formula], None]:
    def register(objective: Formula) -> None:
        MODELS[objective.__name__] = model = pyo.ConcreteModel()
        limits = dict(enumerate(bounds or [(None, None)] * len(start)))
        model.x = pyo.Var(list(limits), initialize=dict(enumerate(start)), bounds=limits)
        x = list(model.x.values())
        model.objective = pyo.Objective(expr=objective(x))
        model.constraints = pyo.ConstraintList()
        for constraint in constraints(x):
            model.constraints.add(constraint)

    return register


def squares(residuals: Iterable[Any]) -> Any:
    return sum(residual**2 for residual in residuals)


def valley(x: Sequence[Any]) -> Any:
    return sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


def coupled_valleys(x: Sequence[Any]) -> Any:
    a, b, c, d = x
    second = 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valley([a, b]) + second + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2


@problem([-1.2, 1])
def rosenbrock(x):
    return valley(x)


@problem([-1.2, 1] * 10)
def chained_rosenbrock(x):
    return valley(x)


@problem([0.5, -2])
def freudenstein_roth(x):
    a, b = x
    return squares([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b])


@problem([1, 1])
def brown_badly_scaled(x):
    return squares([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2])


@problem([1, 1])
def beale(x):
    return squares(y - x[0] * (1 - x[1] ** i) for i, y in enumerate([1.5, 2.25, 2.625], start=1))


@problem([0, 10, 20])
def box_3d(x):
    times = [i / 10 for i in range(1, 11)]
    return squares(
        exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (math.exp(-t) - math.exp(-10 * t)) for t in times
    )


@problem([3, -1, 0, 1] * 3)
def powell_singular(x):
    return sum(
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        for a, b, c, d in (x[i : i + 4] for i in range(0, len(x), 4))
    )


@problem([-3, -1, -3, -1])
def wood(x):
    return coupled_valleys(x)


@problem([1, 2, 1, 1, 1, 1])
def biggs_exp6(x):
    def decay(p, t):
        return p[2] * exp(-t * p[0]) - p[3] * exp(-t * p[1]) + p[5] * exp(-t * p[4])

    return squares(decay(x, i / 10) - decay([1, 10, 1, 5, 4, 3], i / 10) for i in range(1, 14))


@problem(range(1, 11))
def penalty_1(x):
    return 1e-5 * squares(a - 1 for a in x) + (squares(x) - 0.25) ** 2


@problem([1 - j / 10 for j in range(1, 11)])
def variably_dimensioned(x):
    moment = sum(j * (a - 1) for j, a in enumerate(x, start=1))
    return squares(a - 1 for a in x) + moment**2 + moment**4


@problem([0.1] * 10)
def trigonometric(x):
    deficit = len(x) - sum(map(cos, x))
    return squares(deficit + i * (1 - cos(a)) - sin(a) for i, a in enumerate(x, start=1))


@problem([i / 21 * (i / 21 - 1) for i in range(1, 21)])
def boundary_value(x):
    h, u = 1 / (len(x) + 1), [0, *x, 0]
    return squares(
        2 * u[i] - u[i - 1] - u[i + 1] + h**2 * (u[i] + i * h + 1) ** 3 / 2
        for i in range(1, len(x) + 1)
    )


@problem([-1] * 30)
def broyden_tridiagonal(x):
    u = [0, *x, 0]
    return squares(
        (3 - 2 * u[i]) * u[i] - u[i - 1] - 2 * u[i + 1] + 1 for i in range(1, len(x) + 1)
    )


@problem([1] * 30)
def arrowhead(x):
    return sum((a**2 + x[-1] ** 2) ** 2 - 4 * a + 3 for a in x[:-1])


@problem([1] * 10)
def dixon_price(x):
    links = enumerate(pairwise(x), start=2)
    return (x[0] - 1) ** 2 + sum(i * (2 * b**2 - a) ** 2 for i, (a, b) in links)


@problem([0, 0], bounds=[(-1.5, 4), (-3, 3)])
def hs5(x):
    a, b = x
    return sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1


@problem([-3, -1, -3, -1], bounds=[(-10, 10)] * 4)
def hs38(x):
    return coupled_valleys(x)


@problem([9] * 10, bounds=[(2.001, 9.999)] * 10)
def hs110(x):
    return sum(log(a - 2) ** 2 + log(10 - a) ** 2 for a in x) - math.prod(x) ** 0.2


@problem([-1.2, 0.5] * 5, bounds=[(-2, 0.8)] * 10)
def fenced_rosenbrock(x):
    return valley(x)


@problem([-1.2, 1], constraints=lambda x: [10 * (x[1] - x[0] ** 2) == 0])
def hs6(x):
    return (1 - x[0]) ** 2


@problem([0.5] * 3, [(0, None)] * 3, lambda x: [x[0] + x[1] + 2 * x[2] <= 3])
def hs35(x):
    a, b, c = x
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c


@problem([1, 5, 5, 1], [(1, 5)] * 4, lambda x: [math.prod(x) >= 25, squares(x) == 40])
def hs71(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]


if __name__ == "__main__":
    for name, model in MODELS.items():
        path = FOLDER / f"{name}.nl"
        model.write(str(path), format="nl")
        path.write_text(re.sub(r"[ \t]*#.*", "", path.read_text()))
