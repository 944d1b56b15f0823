"""On small random models, sbfgs ends at least as well as the real Ipopt."""

import pyomo.environ as pyo
import pytest

import sbfgs_cli.pyomo_plugin  # noqa: F401
from tests.support.random_models import KINDS, random_model

CASES = [(kind, seed) for kind in KINDS for seed in range(3 if kind == "infeasible" else 8)]
KNOWN_CODES = {"infeasible": 200, "unbounded": 300}


def solved_by(solver, kind, seed):
    """The code; and with a solution, the objective to minimise and the largest violation."""
    m = random_model(kind, seed)
    # Ipopt needs all its iterations to give up on most unbounded models.
    results = solver.solve(m, load_solutions=False, options={"max_iter": 150})
    if results.solver.id >= 200:
        return results.solver.id, None, None
    m.solutions.load_from(results)
    violation = max([0, *(-row.slack() for row in m.rows.values())])
    return results.solver.id, m.cost.sense * pyo.value(m.cost), violation


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_it_ends_at_least_as_well(ipopt, kind, seed):
    code, objective, violation = solved_by(pyo.SolverFactory("sbfgs"), kind, seed)
    theirs, their_objective, _ = solved_by(pyo.SolverFactory("ipopt", executable=ipopt), kind, seed)
    if kind in KNOWN_CODES:
        assert (code, theirs >= 200) == (KNOWN_CODES[kind], True)
    elif theirs < 200:
        assert code == 0
        assert objective <= their_objective + 1e-6 * max(1, abs(their_objective))
    assert violation is None or violation <= 1e-6
