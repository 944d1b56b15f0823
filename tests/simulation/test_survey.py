import json
import os
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from scipy import sparse

import sbfgs_cli.pyomo_plugin  # noqa: F401
from sbfgs_cli import minimize
from tests.support.processes import logged_processes

WIDE = 101  # the least size at which sparsity is looked for
JOURNAL = {"journal": "calls.db", "report": "report.json"}


def plant(target=2.0):
    """Its functions share a counter, and can be sent to workers."""
    calls = []

    def misfit(x):
        calls.append(x)
        with open("processes.log", "a") as log:
            print(os.getpid(), file=log)
        return x * x - target, sparse.diags_array(2 * x)

    def cost(x):
        calls.append(x)
        return x @ x, 2 * x

    return {"residuals": {"fun": misfit, "jac": True}, "unknown": {"fun": cost, "jac": True}}


def counts():
    report = json.loads(Path("report.json").read_text())
    return report["calls"], report["replayed_calls"]


@pytest.mark.parametrize(("n", "probes"), [(2, 1), (WIDE, 2)])
def test_a_resumed_solve_repeats_one_run_of_each_function_and_no_probe(n, probes):
    options = JOURNAL | {"max_iter": 0}
    first = minimize(None, np.ones(n), **plant(), options=options)
    assert (len(logged_processes()), counts()) == (probes, (probes + 1, 0))
    again = minimize(None, np.ones(n), **plant(), options=options)
    assert (len(logged_processes()), counts()) == (1, (2, probes + 1))
    assert (again.fun, again.nfev, again.unknown_evaluations) == (first.fun, first.nfev, probes)
    assert list(again.jac) == list(first.jac)


def test_a_function_that_raised_at_its_probe_can_be_mended():
    with pytest.raises(KeyError):
        minimize(None, [1.0], residuals={"fun": lambda x: {}[0], "jac": True}, options=JOURNAL)
    assert minimize(None, [1.0], **plant(), options=JOURNAL).success


def test_probes_run_on_workers():
    minimize(None, np.ones(WIDE), **plant(), options={"workers": 1, "max_iter": 0})
    processes = logged_processes()
    assert len(processes) == 2
    assert os.getpid() not in processes


def test_a_probe_that_fails_on_a_bound_is_not_made_twice():
    seen = []

    def misfit(x):
        seen.append(x[0])
        return (np.log([x[0], x[0]]), [1 / x, 1 / x]) if x[0] else np.nan

    result = minimize(None, [0.0], residuals={"fun": misfit, "jac": True}, bounds=[(0, 5)])
    assert result.x == pytest.approx([1], abs=1e-5)
    assert result.unknown_evaluations == len(seen) == len(set(seen))


class Squares(ExternalGreyBoxModel):
    """The equalities x² = 4, with their Hessians."""

    journal_identity = "squares"

    def input_names(self):
        return [f"x{i}" for i in range(WIDE)]

    def equality_constraint_names(self):
        return self.input_names()

    def set_input_values(self, values):
        self.x = values
        with open("processes.log", "a") as log:
            print(os.getpid(), file=log)

    def set_equality_constraint_multipliers(self, values):
        self.weights = values

    def evaluate_equality_constraints(self):
        return self.x**2 - 4

    def evaluate_jacobian_equality_constraints(self):
        return sparse.diags_array(2 * self.x)

    def evaluate_hessian_equality_constraints(self):
        return sparse.diags_array(2 * self.weights)


def test_a_large_grey_box_is_probed_once():
    for calls in (2, 0):
        m = pyo.ConcreteModel()
        m.box = ExternalGreyBoxBlock(external_model=Squares())
        m.box.inputs[:].set_value(1)
        m.cost = pyo.Objective(expr=sum(m.box.inputs.values()))
        options = JOURNAL | {"max_iter": 0}
        pyo.SolverFactory("sbfgs").solve(m, options=options, load_solutions=False)
        assert (len(logged_processes()), counts()) == (calls, (calls, 2 - calls))
