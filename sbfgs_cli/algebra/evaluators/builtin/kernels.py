"""Each nonlinear operation and its derivatives, for many nodes at once.

`a` holds the operands: a row for each position, a column for each node. `f` is the value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Bools, Floats

Rows = Callable[[Floats, Floats], Sequence[Any]]
Formula = Callable[[Floats, Floats], Any]

# Powers with a constant have kernels of their own, under these keys.
CUBE, FOURTH, CONSTANT_EXPONENT, CONSTANT_BASE, IDENTITY = range(110, 115)


@dataclass(frozen=True, eq=False)
class Kernel:
    name: str
    value: Callable[[Floats], Any]
    first: Rows = lambda a, f: ()  # by the leading operands; by the others it is 0
    second: Rows = lambda a, f: ()  # for each of `pairs`
    pairs: tuple[tuple[int, int], ...] = ()
    is_smooth: bool = False  # if not, an operand with derivative 0 has no local effect at all
    needs: Callable[[Floats], Sequence[Bools | bool]] | None = None  # by default, every operand


def _unary(name: str, value: Callable[[Floats], Any], first: Formula, second: Formula) -> Kernel:
    return Kernel(
        name,
        lambda a: value(a[0]),
        lambda a, f: (first(a[0], f),),
        lambda a, f: (second(a[0], f),),
        ((0, 0),),
        is_smooth=True,
    )


def _binary(
    name: str, value: Formula, first: Rows, second: Rows, *pairs: tuple[int, int]
) -> Kernel:
    return Kernel(name, lambda a: value(a[0], a[1]), first, second, pairs, is_smooth=True)


def _step(name: str, value: Formula) -> Kernel:
    """A function of two operands that is constant but for jumps."""
    return Kernel(name, lambda a: value(a[0], a[1]))


def _extreme(name: str, value: Callable[..., Any], position: Callable[..., Any]) -> Kernel:
    return Kernel(
        name,
        lambda a: value(a, axis=0),
        lambda a, f: np.arange(len(a))[:, None] == position(a, axis=0),
    )


def _choice(name: str, value: Callable[[Floats], Any], first: Rows) -> Kernel:
    return Kernel(name, value, first, needs=lambda a: (True, a[0] != 0, a[0] == 0))


def _power_derivative(x: Floats, p: Floats) -> Floats:
    """The derivative of x^p, which is 0 for p = 0 even at x = 0."""
    return np.where(p == 0, 0.0, p * x ** (p - 1))


def _log_of_base(x: Floats, f: Floats) -> Floats:
    """log x, for multiplying by a power f of x. Their product tends to 0 with f."""
    return np.where(f == 0, 0.0, np.log(x))


def _power_second(a: Floats, f: Floats) -> Sequence[Floats]:
    x, p = a
    log = _log_of_base(x, f)
    return p * _power_derivative(x, p - 1), x ** (p - 1) * (1 + p * log), f * log**2


def _signpow_first(a: Floats, f: Floats) -> Sequence[Floats]:
    size = np.abs(a[0])
    return _power_derivative(size, a[1]), f * _log_of_base(size, f)


def _signpow_second(a: Floats, f: Floats) -> Sequence[Floats]:
    by_base, mixed, by_exponent = _power_second(np.array([np.abs(a[0]), a[1]]), f)
    return np.sign(a[0]) * by_base, mixed, by_exponent


def _atan2_second(a: Floats, f: Floats) -> Sequence[Floats]:
    y, x = a
    r4 = (x * x + y * y) ** 2
    return -2 * x * y / r4, (y * y - x * x) / r4, 2 * x * y / r4


def _piecewise(a: Floats) -> Floats:
    """The integral of the slopes from 0 to the argument."""
    slopes, breakpoints, x = a[0:-1:2], a[1:-1:2], a[-1]
    kinks = np.maximum(x, breakpoints) - np.maximum(0, breakpoints)
    return slopes[0] * x + (np.diff(slopes, axis=0) * kinks).sum(axis=0)


def _piecewise_first(a: Floats, f: Floats) -> Sequence[Any]:
    piece = (a[-1] > a[1:-1:2]).sum(axis=0)
    return [0.0] * (len(a) - 1) + [a[2 * piece, np.arange(a.shape[1])]]


def _to_places(rounding: Callable[[Floats], Floats]) -> Formula:
    return lambda x, places: rounding(x * 10.0 ** np.trunc(places)) / 10.0 ** np.trunc(places)


def _to_precision(x: Floats, digits: Floats) -> Floats:
    leading = np.floor(np.log10(np.where(x == 0, 1, np.abs(x))))
    return _to_places(np.round)(x, digits - 1 - leading)


def _all_differ(a: Floats) -> Any:
    return np.diff(np.sort(a, axis=0), axis=0).all(axis=0)


_ALL = ((0, 0), (1, 0), (1, 1))
_LN10 = float(np.log(10))

KERNELS: dict[int, Kernel] = {
    IDENTITY: Kernel("value", lambda a: a[0], lambda a, f: (1.0,), is_smooth=True),
    Op.SQUARE: _unary("square", np.square, lambda x, f: 2 * x, lambda x, f: 2.0),
    CUBE: _unary("cube", lambda x: x * x * x, lambda x, f: 3 * x * x, lambda x, f: 6 * x),
    FOURTH: _unary(
        "fourth power", lambda x: (x * x) ** 2, lambda x, f: 4 * x * x * x, lambda x, f: 12 * x * x
    ),
    Op.SQRT: _unary("sqrt", np.sqrt, lambda x, f: 0.5 / f, lambda x, f: -0.25 / (f * x)),
    Op.EXP: _unary("exp", np.exp, lambda x, f: f, lambda x, f: f),
    Op.LOG: _unary("log", np.log, lambda x, f: 1 / x, lambda x, f: -1 / x**2),
    Op.LOG10: _unary(
        "log10", np.log10, lambda x, f: 1 / (_LN10 * x), lambda x, f: -1 / (_LN10 * x**2)
    ),
    Op.SIN: _unary("sin", np.sin, lambda x, f: np.cos(x), lambda x, f: -f),
    Op.COS: _unary("cos", np.cos, lambda x, f: -np.sin(x), lambda x, f: -f),
    Op.TAN: _unary("tan", np.tan, lambda x, f: 1 + f * f, lambda x, f: 2 * f * (1 + f * f)),
    Op.SINH: _unary("sinh", np.sinh, lambda x, f: np.cosh(x), lambda x, f: f),
    Op.COSH: _unary("cosh", np.cosh, lambda x, f: np.sinh(x), lambda x, f: f),
    Op.TANH: _unary(
        "tanh", np.tanh, lambda x, f: np.cosh(x) ** -2, lambda x, f: -2 * f / np.cosh(x) ** 2
    ),
    Op.ASIN: _unary(
        "asin", np.arcsin, lambda x, f: (1 - x * x) ** -0.5, lambda x, f: x * (1 - x * x) ** -1.5
    ),
    Op.ACOS: _unary(
        "acos",
        np.arccos,
        lambda x, f: -((1 - x * x) ** -0.5),
        lambda x, f: -x * (1 - x * x) ** -1.5,
    ),
    Op.ATAN: _unary(
        "atan", np.arctan, lambda x, f: 1 / (1 + x * x), lambda x, f: -2 * x / (1 + x * x) ** 2
    ),
    Op.ASINH: _unary(
        "asinh", np.arcsinh, lambda x, f: (1 + x * x) ** -0.5, lambda x, f: -x * (1 + x * x) ** -1.5
    ),
    Op.ACOSH: _unary(
        "acosh", np.arccosh, lambda x, f: (x * x - 1) ** -0.5, lambda x, f: -x * (x * x - 1) ** -1.5
    ),
    Op.ATANH: _unary(
        "atanh", np.arctanh, lambda x, f: 1 / (1 - x * x), lambda x, f: 2 * x / (1 - x * x) ** 2
    ),
    Op.LOGISTIC: _unary(
        "logistic",
        lambda x: 1 / (1 + np.exp(-x)),
        lambda x, f: f / (1 + np.exp(x)),
        lambda x, f: f / (1 + np.exp(x)) * (1 - 2 * f),
    ),
    Op.MULTIPLY: _binary(
        "product", np.multiply, lambda a, f: (a[1], a[0]), lambda a, f: (1.0,), (1, 0)
    ),
    Op.DIVIDE: _binary(
        "division",
        np.divide,
        lambda a, f: (1 / a[1], -f / a[1]),
        lambda a, f: (-1 / a[1] ** 2, 2 * f / a[1] ** 2),
        (1, 0),
        (1, 1),
    ),
    Op.POWER: _binary(
        "power",
        np.power,
        lambda a, f: (_power_derivative(a[0], a[1]), f * _log_of_base(a[0], f)),
        _power_second,
        *_ALL,
    ),
    CONSTANT_EXPONENT: _binary(
        "power",
        np.power,
        lambda a, f: (_power_derivative(a[0], a[1]),),
        lambda a, f: (a[1] * _power_derivative(a[0], a[1] - 1),),
        (0, 0),
    ),
    CONSTANT_BASE: _binary(
        "power",
        np.power,
        lambda a, f: (0.0, f * _log_of_base(a[0], f)),
        lambda a, f: (f * _log_of_base(a[0], f) ** 2,),
        (1, 1),
    ),
    Op.SIGNPOW: _binary(
        "signpow", lambda x, p: np.sign(x) * np.abs(x) ** p, _signpow_first, _signpow_second, *_ALL
    ),
    Op.ATAN2: _binary(
        "atan2",
        np.arctan2,
        lambda a, f: np.array([a[1], -a[0]]) / (a[0] ** 2 + a[1] ** 2),
        _atan2_second,
        *_ALL,
    ),
    # At a kink the derivative is one-sided, on the side that ASL takes.
    Op.ABS: Kernel("abs", lambda a: np.abs(a[0]), lambda a, f: (np.where(a[0] < 0, -1.0, 1.0),)),
    Op.MIN: _extreme("min", np.min, np.argmin),
    Op.MAX: _extreme("max", np.max, np.argmax),
    Op.LESS: Kernel(
        "less",
        lambda a: np.maximum(a[0] - a[1], 0),
        lambda a, f: (a[0] >= a[1], -1.0 * (a[0] >= a[1])),
    ),
    Op.MOD: Kernel("mod", lambda a: np.fmod(*a), lambda a, f: (1.0, (f - a[0]) / a[1])),
    Op.PIECEWISE: Kernel("piecewise-linear term", _piecewise, _piecewise_first),
    Op.IF: _choice(
        "if", lambda a: np.where(a[0], a[1], a[2]), lambda a, f: (0.0, a[0] != 0, a[0] == 0)
    ),
    Op.IMPLIES: _choice("==>", lambda a: np.where(a[0], a[1], a[2]) != 0, lambda a, f: ()),
    Op.AND: Kernel("and", lambda a: a.all(axis=0), needs=lambda a: (True, a[0] != 0)),
    Op.OR: Kernel("or", lambda a: a.any(axis=0), needs=lambda a: (True, a[0] == 0)),
    Op.NOT: Kernel("not", lambda a: a[0] == 0),
    Op.FORALL: Kernel("forall", lambda a: a.all(axis=0)),
    Op.EXISTS: Kernel("exists", lambda a: a.any(axis=0)),
    Op.COUNT: Kernel("count", lambda a: np.count_nonzero(a, axis=0)),
    Op.NUMBEROF: Kernel("numberof", lambda a: (a[1:] == a[0]).sum(axis=0)),
    Op.ALLDIFF: Kernel("alldiff", _all_differ),
    Op.NOT_ALLDIFF: Kernel("!alldiff", lambda a: ~_all_differ(a)),
    Op.FLOOR: Kernel("floor", lambda a: np.floor(a[0])),
    Op.CEIL: Kernel("ceil", lambda a: np.ceil(a[0])),
    Op.DIV: _step("div", lambda x, y: np.trunc(x / y)),
    Op.ROUND: _step("round", _to_places(np.round)),
    Op.TRUNC: _step("trunc", _to_places(np.trunc)),
    Op.PRECISION: _step("precision", _to_precision),
    Op.IFF: _step("<==>", lambda x, y: (x != 0) == (y != 0)),
    Op.LT: _step("<", np.less),
    Op.LE: _step("<=", np.less_equal),
    Op.EQ: _step("==", np.equal),
    Op.GE: _step(">=", np.greater_equal),
    Op.GT: _step(">", np.greater),
    Op.NE: _step("!=", np.not_equal),
    Op.ATLEAST: _step("atleast", np.less_equal),
    Op.ATMOST: _step("atmost", np.greater_equal),
    Op.EXACTLY: _step("exactly", np.equal),
    Op.NOT_ATLEAST: _step("!atleast", np.greater),
    Op.NOT_ATMOST: _step("!atmost", np.less),
    Op.NOT_EXACTLY: _step("!exactly", np.not_equal),
}
