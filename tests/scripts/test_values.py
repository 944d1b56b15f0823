"""The benchmark of solves without gradients."""

import math

import numpy as np
import pytest

pytest.importorskip("pounce")

from click.testing import CliRunner

from scripts.benchmarks.values.command import values
from scripts.benchmarks.values.solvers import Cost, cost_of


def test_a_solve_ends_at_its_target_or_its_budget():
    reached, spent = (cost_of("slsqp", lambda x: x @ x, np.ones(3), 1e-6, most) for most in (99, 3))
    assert (reached.has_reached, spent.has_reached, spent.calls) == (True, False, 3)
    assert 4 < reached.calls < 20


def test_saved_calls_repay_own_time():
    ours = Cost(calls=50, seconds=1.1, has_reached=True)
    assert ours.break_even(Cost(150, 0.1, True)) == pytest.approx(0.01)
    assert ours.break_even(Cost(50, 0.1, True)) == math.inf


def test_the_table_has_a_row_for_each_function_and_size():
    run = CliRunner().invoke(values, "calls --n 2 --only separable --peer slsqp")
    assert run.exit_code == 0
    assert "| separable, 2 |" in run.stdout
