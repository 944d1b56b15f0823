"""Functions of any number of inputs, whose minimum is 0."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import rosen

from sbfgs_cli.core.arrays import Floats

Function = Callable[[Floats], float]
Family = Callable[[int, np.random.Generator], tuple[Function, Floats]]  # with a start


def separable(n: int, random: np.random.Generator) -> tuple[Function, Floats]:
    centre = random.uniform(-1, 1, n)
    return lambda x: float(np.arange(1, n + 1) @ (x - centre) ** 2), np.full(n, 2.0)


def rotated(n: int, random: np.random.Generator) -> tuple[Function, Floats]:
    """A quadratic whose condition number is 1000."""
    centre, axes = random.uniform(-1, 1, n), np.linalg.qr(random.normal(size=(n, n)))[0]
    return lambda x: float(np.logspace(0, 3, n) @ (axes @ (x - centre)) ** 2), np.full(n, 2.0)


def rosenbrock(n: int, random: np.random.Generator) -> tuple[Function, Floats]:
    return lambda x: float(rosen(x)), random.uniform(0.4, 0.6, n)


def trigonometric(n: int, random: np.random.Generator) -> tuple[Function, Floats]:
    """Fletcher and Powell's (1963), with twice as many equations as inputs."""
    of_sines, of_cosines = random.integers(-100, 101, (2, 2 * n, n))
    root = random.uniform(-np.pi, np.pi, n)

    def function(x: Floats) -> float:
        missed = of_sines @ (np.sin(root) - np.sin(x)) + of_cosines @ (np.cos(root) - np.cos(x))
        return float(missed @ missed)

    return function, root + 0.1 * random.uniform(-np.pi, np.pi, n)


def softmax(n: int, random: np.random.Generator) -> tuple[Function, Floats]:
    """The logarithm of a mean of exponentials, from a start at 0."""
    rates, centre = random.normal(size=(2 * n, n)), random.uniform(-1, 1, n)
    rates -= rates.mean(axis=0)
    return lambda x: float(np.log(np.exp(rates @ (x - centre) / 2).mean())), np.zeros(n)


FAMILIES: dict[str, Family] = {
    own.__name__: own for own in (separable, rotated, rosenbrock, trigonometric, softmax)
}
