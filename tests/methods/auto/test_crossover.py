"""Solutions at a vertex where many constraints are active."""

import shutil

import numpy as np
import pytest

from sbfgs_cli.core.status import Status
from tests.support.algebra import total, variables
from tests.support.command import report_of
from tests.support.nl import Nl
from tests.support.problems import solved


def store(seed, hours=6):
    """It buys or sells in each hour, never both, and loses a fifth of what it buys."""
    prices = np.random.default_rng(seed).uniform(1e3, 2e3, hours).round().tolist()
    flows = variables(2 * hours)
    trades = list(zip(flows[:hours], flows[hours:], strict=True))
    cost = total([price * (buy - sell) for price, (buy, sell) in zip(prices, trades, strict=True)])
    rows = [(0, buy * sell, 0) for buy, sell in trades]
    rows.append((0, total([0.8 * buy - sell for buy, sell in trades]), 0))
    return Nl([cost], [1] * len(flows), rows, bounds=dict.fromkeys(range(len(flows)), (0, 1e4)))


@pytest.mark.parametrize("seed", [3, 4, 6, 7])
def test_complementarity_constraints_are_solved_to_tol(seed):
    assert solved(store(seed)).status == Status.SOLVED


def test_the_step_to_the_vertex_is_an_iteration_within_the_limit():
    limit = solved(store(4)).iterations - 1
    assert solved(store(4), max_iter=limit).iterations == limit


def test_a_degenerate_linear_program_gets_its_multipliers(shared):
    shutil.copy(shared / "cute/constrained/smmpsf.nl", "model.nl")
    assert report_of("model")["optimality"] < 1e-4
