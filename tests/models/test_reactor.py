import math
import runpy

import pyomo.environ as pyo
import pytest

from tests.support.algebra import differences
from tests.support.command import ROOT

REACTOR = runpy.run_path(str(ROOT / "models" / "reactor.py"))


def closed_form(temperatures):
    a, b = temperatures
    return 1 / (1 + (math.exp(b) - math.exp(a)) / (b - a))


def test_the_example_is_solved_in_a_few_simulations():
    m = REACTOR["build"]()
    results = pyo.SolverFactory("sbfgs").solve(m)
    assert pyo.check_optimal_termination(results)
    assert results.solver.unknown_evaluations <= 12

    temperatures = [m.T[0].value, m.T[len(m.T) // 2].value]
    left, gradient, _ = REACTOR["simulate"](temperatures, 1, None)
    assert left == pytest.approx(closed_form(temperatures))
    assert gradient == pytest.approx(differences(closed_form, temperatures), rel=1e-5)
