"""CasADi's `ampl` plugin, which passes `-o` and no `-AMPL`, and reads the .sol from its end."""

import casadi
from numpy.testing import assert_allclose

from tests.support.command import EXECUTABLE


def test_an_unconstrained_model(evaluator, monkeypatch):
    monkeypatch.setenv("sbfgs_options", f"evaluator={evaluator}")
    x = casadi.SX.sym("x", 2)
    problem = {"x": x, "f": (x[0] - 1) ** 2 + casadi.cosh(x[0] + x[1] - 4)}
    solver = casadi.nlpsol("solver", "ampl", problem, {"solver": str(EXECUTABLE)})
    assert_allclose(solver(x0=[0, 0])["x"].full().ravel(), [1, 3], atol=1e-5)


def test_unknown_duals_do_not_shift_the_point():
    x = casadi.SX.sym("x", 2)
    problem = {"x": x, "f": casadi.log(x[0] - x[1]), "g": x[0] * x[1]}
    solver = casadi.nlpsol("solver", "ampl", problem, {"solver": str(EXECUTABLE)})
    found = solver(x0=[5, 7], lbg=1, ubg=2)
    assert_allclose(found["x"].full().ravel(), [5, 7])
