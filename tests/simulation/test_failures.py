"""However a function says that it has failed, the solver learns just that."""

import math

import numpy as np
import pytest
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import splu

from sbfgs_cli import minimize
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.layout import Layout
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.simulation.adapters.callbacks import Callback
from sbfgs_cli.simulation.adapters.functions import FunctionBox
from sbfgs_cli.simulation.adapters.vectors import VectorBox
from sbfgs_cli.simulation.box import Call, Failure, Order, attempt

VALUES, JACOBIAN = np.ones(3), np.ones((3, 2))


def outcome_of(box):
    return attempt([box], Call(0, np.ones(2).tobytes(), Order.GRADIENT))


def vector_box(fun, jac):
    function = UserFunction.of("f", {"fun": fun, "jac": jac}, (), Layout([1, 1]))
    return VectorBox(function, Pattern.full((3, 2)))


@pytest.mark.parametrize(
    "result",
    [
        np.nan,
        -np.inf,
        [np.nan] * 3,
        (np.nan, None),
        (np.nan, np.nan),
        (VALUES, np.nan),
        (VALUES, [[np.nan]]),
        (np.ma.masked_all(3), JACOBIAN),
        (np.ma.masked, JACOBIAN),
    ],
    ids=range(9),
)
def test_a_vector_function(result):
    assert isinstance(outcome_of(vector_box(lambda x: result, True)), Failure)


@pytest.mark.parametrize(
    "result", [np.nan, (np.nan, None, None), (np.inf, [], None), (1.0, np.nan, None)], ids=range(4)
)
def test_a_pyomo_callback(result):
    callback = Callback("f", None, None, None, lambda *_: result, {})
    assert isinstance(outcome_of(FunctionBox(callback, {}, np.ones(2, bool))), Failure)


def test_a_function_that_has_failed_is_not_asked_for_derivatives():
    def gradient(*_):
        raise LookupError("there is no state to differentiate")

    callback = Callback("f", lambda *_: np.nan, gradient, None, None, {})
    for box in (
        vector_box(lambda x: np.nan, gradient),
        FunctionBox(callback, {}, np.ones(2, bool)),
    ):
        assert outcome_of(box) == Failure("its value is nan")


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x: math.sqrt(-x[0]),
        lambda x: linalg.solve(np.diag(x), [np.nan, 1]),
        lambda x: splu(sparse.csc_array([x, x])),
        lambda x: optimize.newton(lambda t: t * t + 1, 0.3, lambda t: 2 * t),
        lambda x: optimize.brentq(math.exp, *x),
    ],
    ids=range(5),
)
def test_arithmetic_trouble_in_a_library(simulate):
    assert isinstance(outcome_of(vector_box(simulate, True)), Failure)


def test_a_wrong_size_without_nan_is_still_a_bug():
    with pytest.raises(TypeError, match="should be 3 real"):
        outcome_of(vector_box(lambda x: (1.0, JACOBIAN), True))


@pytest.mark.parametrize("is_known", [False, True])
def test_a_plain_nan_shortens_the_step(is_known):
    seen = []

    def bowl(x):
        seen.append(x)
        return np.nan if len(seen) == 2 else ((x - 3) @ (x - 3), 2 * (x - 3))

    hess = (lambda x: 2 * np.eye(2)) if is_known else None
    result = minimize(bowl, [1.0, 2.0], jac=True, hess=hess)
    assert result.success
    assert result.x == pytest.approx([3, 3], abs=1e-5)
