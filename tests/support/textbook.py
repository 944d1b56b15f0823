"""Textbook problems, from their formulas.

Those named hs are from Hock and Schittkowski (1981), and the others from Moré, Garbow and Hillstrom
(1981). Each function takes numbers or the nodes of an expression.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from sbfgs_cli.algebra.operators import Op
from tests.support.algebra import Node, node, variables
from tests.support.nl import Nl

INF = math.inf


def _either(op, function):
    return lambda x: node(op, x) if isinstance(x, Node) else function(x)


exp, sin = _either(Op.EXP, np.exp), _either(Op.SIN, np.sin)


@dataclass(frozen=True)
class Textbook:
    objective: object
    start: list
    least: float
    equal: list = ()  # each is 0
    above: list = ()  # each is at least 0
    bounds: dict = field(default_factory=dict)

    def nl(self):
        x = variables(len(self.start))
        rows = [(0, row(*x), 0) for row in self.equal] + [(0, row(*x), INF) for row in self.above]
        return Nl([self.objective(*x)], self.start, rows, bounds=self.bounds)

    def arguments(self):
        """For `minimize`, with no derivatives at all."""
        kinds = [("eq", self.equal), ("ineq", self.above)]
        return {
            "fun": lambda x: self.objective(*x),
            "x0": self.start,
            "bounds": [self.bounds.get(j, (-INF, INF)) for j in range(len(self.start))],
            "constraints": [
                {"type": kind, "fun": lambda x, rows=rows: [row(*x) for row in rows]}
                for kind, rows in kinds
                if rows
            ],
        }

    def violation(self, x):
        missed = [abs(row(*x)) for row in self.equal] + [-row(*x) for row in self.above]
        return max([0, *missed])


def _all(count, lower, upper=INF):
    return dict.fromkeys(range(count), (lower, upper))


def _rosenbrock(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def _hs100(a, b, c, d, e, f, g):
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
    return first + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g


PROBLEMS = {
    "rosenbrock": Textbook(_rosenbrock, [-1.2, 1], 0),
    "beale": Textbook(
        lambda a, b: sum((y - a * (1 - b**k)) ** 2 for k, y in enumerate([1.5, 2.25, 2.625], 1)),
        [1, 1],
        0,
    ),
    "jennrich and sampson": Textbook(
        lambda a, b: sum((2 + 2 * k - exp(k * a) - exp(k * b)) ** 2 for k in range(1, 11)),
        [0.3, 0.4],
        124.3621824,
    ),
    "powell singular": Textbook(
        lambda a, b, c, d: (
            (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        ),
        [3, -1, 0, 1],
        0,
    ),
    "hs3": Textbook(lambda a, b: b + 1e-5 * (b - a) ** 2, [10, 1], 0, bounds={1: (0, INF)}),
    "hs4": Textbook(
        lambda a, b: (a + 1) ** 3 / 3 + b, [1.125, 0.125], 8 / 3, bounds={0: (1, INF), 1: (0, INF)}
    ),
    "hs5": Textbook(
        lambda a, b: sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1,
        [0, 0],
        -(3**0.5) / 2 - math.pi / 3,
        bounds={0: (-1.5, 4), 1: (-3, 3)},
    ),
    "hs6": Textbook(lambda a, b: (1 - a) ** 2, [-1.2, 1], 0, [lambda a, b: 10 * (b - a**2)]),
    "hs10": Textbook(
        lambda a, b: a - b, [-10, 10], -1, above=[lambda a, b: 1 - 3 * a**2 + 2 * a * b - b**2]
    ),
    "hs11": Textbook(
        lambda a, b: (a - 5) ** 2 + b**2 - 25, [4.9, 0.1], -8.498464223, [], [lambda a, b: b - a**2]
    ),
    "hs12": Textbook(
        lambda a, b: a**2 / 2 + b**2 - a * b - 7 * a - 7 * b,
        [0, 0],
        -30,
        above=[lambda a, b: 25 - 4 * a**2 - b**2],
    ),
    "hs14": Textbook(
        lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
        [2, 2],
        9 - 2.875 * 7**0.5,
        [lambda a, b: a - 2 * b + 1],
        [lambda a, b: 1 - a**2 / 4 - b**2],
    ),
    "hs18": Textbook(
        lambda a, b: a**2 / 100 + b**2,
        [2, 2],
        5,
        above=[lambda a, b: a * b - 25, lambda a, b: a**2 + b**2 - 25],
        bounds={0: (2, 50), 1: (0, 50)},
    ),
    "hs21": Textbook(
        lambda a, b: a**2 / 100 + b**2 - 100,
        [-1, -1],
        -99.96,
        above=[lambda a, b: 10 * a - b - 10],
        bounds={0: (2, 50), 1: (-50, 50)},
    ),
    "hs22": Textbook(
        lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
        [2, 2],
        1,
        above=[lambda a, b: 2 - a - b, lambda a, b: b - a**2],
    ),
    "hs26": Textbook(
        lambda a, b, c: (a - b) ** 2 + (b - c) ** 4,
        [-2.6, 2, 2],
        0,
        [lambda a, b, c: (1 + b**2) * a + c**4 - 3],
    ),
    "hs27": Textbook(
        lambda a, b, c: (a - 1) ** 2 / 100 + (b - a**2) ** 2,
        [2, 2, 2],
        0.04,
        [lambda a, b, c: a + c**2 + 1],
    ),
    "hs28": Textbook(
        lambda a, b, c: (a + b) ** 2 + (b + c) ** 2,
        [-4, 1, 1],
        0,
        [lambda a, b, c: a + 2 * b + 3 * c - 1],
    ),
    "hs29": Textbook(
        lambda a, b, c: -a * b * c,
        [1, 1, 1],
        -16 * 2**0.5,
        above=[lambda a, b, c: 48 - a**2 - 2 * b**2 - 4 * c**2],
    ),
    "hs30": Textbook(
        lambda a, b, c: a**2 + b**2 + c**2,
        [1, 1, 1],
        1,
        above=[lambda a, b, c: a**2 + b**2 - 1],
        bounds=_all(3, -10, 10) | {0: (1, 10)},
    ),
    "hs34": Textbook(
        lambda a, b, c: -a,
        [0, 1.05, 2.9],
        -math.log(math.log(10)),
        above=[lambda a, b, c: b - exp(a), lambda a, b, c: c - exp(b)],
        bounds=_all(2, 0, 100) | {2: (0, 10)},
    ),
    "hs35": Textbook(
        lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * (a**2 + b**2 + a * b + a * c) + c**2,
        [0.5, 0.5, 0.5],
        1 / 9,
        above=[lambda a, b, c: 3 - a - b - 2 * c],
        bounds=_all(3, 0),
    ),
    "hs36": Textbook(
        lambda a, b, c: -a * b * c,
        [10, 10, 10],
        -3300,
        above=[lambda a, b, c: 72 - a - 2 * b - 2 * c],
        bounds={0: (0, 20), 1: (0, 11), 2: (0, 42)},
    ),
    "hs39": Textbook(
        lambda a, b, c, d: -a,
        [2, 2, 2, 2],
        -1,
        [lambda a, b, c, d: b - a**3 - c**2, lambda a, b, c, d: a**2 - b - d**2],
    ),
    "hs40": Textbook(
        lambda a, b, c, d: -a * b * c * d,
        [0.8] * 4,
        -0.25,
        [
            lambda a, b, c, d: a**3 + b**2 - 1,
            lambda a, b, c, d: a**2 * d - c,
            lambda a, b, c, d: d**2 - b,
        ],
    ),
    "hs42": Textbook(
        lambda *x: sum((own - k) ** 2 for k, own in enumerate(x, 1)),
        [1, 1, 1, 1],
        28 - 10 * 2**0.5,
        [lambda a, b, c, d: a - 2, lambda a, b, c, d: c**2 + d**2 - 2],
    ),
    "hs45": Textbook(
        lambda *x: 2 - math.prod(x) / 120, [2] * 5, 1, bounds={j: (0, j + 1) for j in range(5)}
    ),
    "hs60": Textbook(
        lambda a, b, c: (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4,
        [2, 2, 2],
        0.03256820025,
        [lambda a, b, c: a * (1 + b**2) + c**4 - 4 - 3 * 2**0.5],
        bounds=_all(3, -10, 10),
    ),
    "hs64": Textbook(
        lambda a, b, c: 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c,
        [1, 1, 1],
        6299.842428,
        above=[lambda a, b, c: 1 - 4 / a - 32 / b - 120 / c],
        bounds=_all(3, 1e-5),
    ),
    "hs65": Textbook(
        lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2,
        [-5, 5, 0],
        0.9535288567,
        above=[lambda a, b, c: 48 - a**2 - b**2 - c**2],
        bounds=_all(2, -4.5, 4.5) | {2: (-5, 5)},
    ),
    "hs71": Textbook(
        lambda a, b, c, d: a * d * (a + b + c) + c,
        [1, 5, 5, 1],
        17.0140173,
        [lambda *x: sum(own**2 for own in x) - 40],
        [lambda *x: math.prod(x) - 25],
        _all(4, 1, 5),
    ),
    "hs78": Textbook(
        lambda *x: math.prod(x),
        [-2, 1.5, 2, -1, -1],
        -2.91970041,
        [
            lambda *x: sum(own**2 for own in x) - 10,
            lambda a, b, c, d, e: b * c - 5 * d * e,
            lambda a, b, c, d, e: a**3 + b**3 + 1,
        ],
    ),
    "hs100": Textbook(
        _hs100,
        [1, 2, 0, 4, 0, 1, 1],
        680.6300573,
        above=[
            lambda a, b, c, d, e, f, g: 127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
            lambda a, b, c, d, e, f, g: 282 - 7 * a - 3 * b - 10 * c**2 - d + e,
            lambda a, b, c, d, e, f, g: 196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
            lambda a, b, c, d, e, f, g: 3 * a * b - 4 * a**2 - b**2 - 2 * c**2 - 5 * f + 11 * g,
        ],
    ),
}
