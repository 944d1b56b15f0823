"""A gateway with a journal, driven without any method."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.options import Options
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.layout import Layout
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.simulation.adapters.vectors import VectorBox
from sbfgs_cli.simulation.box import Call, Order
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.resources import opened


def root(x):
    if x[0] < 0:
        raise ArithmeticError("negative")
    return np.sqrt(x[0]), 0.5 / np.sqrt(x)


root.journal_identity = "root"


@contextmanager
def journalled(*functions, **options):
    """Each function takes one argument, and returns a value and a gradient."""
    parts = [UserFunction.of("box", {"fun": f, "jac": True}, (), Layout([0.0])) for f in functions]
    gateway = Gateway([VectorBox(part, Pattern.full((1, 1))) for part in parts], Budget())
    gateway.budget.has_point = True
    with opened(gateway, Options(journal=Path("calls.db"), **options)):
        yield gateway


def ask(gateway, *places):
    """One batch, of a call for each pair of a box and its argument. Returns the values."""
    calls = [Call(box, np.array([float(x)]).tobytes(), Order.GRADIENT) for box, x in places]
    return [answer.values[0] for answer in gateway.answer(calls)]
