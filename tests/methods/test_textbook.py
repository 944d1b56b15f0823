"""Each textbook problem is solved, however much of it is known."""

import pytest

from sbfgs_cli import minimize
from sbfgs_cli.core.status import Status
from tests.support.problems import solved
from tests.support.textbook import PROBLEMS

EACH_PROBLEM = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@EACH_PROBLEM
@pytest.mark.parametrize("rules", ["", "objective 1 unknown"], ids=["known", "unknown objective"])
def test_with_gradients(problem, rules):
    result = solved(problem.nl(), rules)
    assert result.status == Status.SOLVED
    assert result.objective == pytest.approx(problem.least, rel=1e-6, abs=1e-6)
    assert problem.violation(result.x) <= 1e-6


@EACH_PROBLEM
def test_from_values_alone(problem):
    result = minimize(**problem.arguments(), max_evals=50 * (len(problem.start) + 1))
    assert result.status == 0
    assert result.fun == pytest.approx(problem.least, rel=1e-5, abs=1e-5)
    assert problem.violation(result.x) <= 1e-4
