"""A simulation that stops working says why, and a journal does not hold that against it."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from sbfgs_cli import minimize
from sbfgs_cli.core.errors import EvaluationError
from tests.support.gateways import ask, journalled, root


def licensed(x):
    """The count is in the environment, which outlasts a solve."""
    os.environ["LICENCES"] = str(left := int(os.environ["LICENCES"]) - 1)
    if left < 0:
        raise ArithmeticError("no licence")
    return np.cosh(x - 1).sum(), np.sinh(x - 1)


licensed.journal_identity = "licensed"


@pytest.fixture
def solve(monkeypatch):
    def with_licences(count, **keywords):
        monkeypatch.setenv("LICENCES", str(count))
        result = minimize(None, [4, -2], unknown={"fun": licensed, "jac": True}, **keywords)
        return result, count - int(os.environ["LICENCES"])

    return with_licences


def test_the_log_the_message_and_the_report_give_the_cause(solve, capsys):
    result, calls = solve(2, outlev=1, report="report.json")
    lines = capsys.readouterr().out.splitlines()
    assert result.status == 410
    assert result.message.endswith("failed: no licence")
    assert "check_gradients" not in result.message
    assert sum(line.startswith("unknown(") and "no licence" in line for line in lines) == 1
    assert any(line.split()[:3] == ["Failed", "calls", f"{calls - 2};"] for line in lines)
    report = json.loads(Path("report.json").read_text())
    assert report["failed_calls"] == calls - 2
    assert report["last_failure"].endswith("failed: no licence")


def test_a_solve_goes_on_after_an_outage_as_if_there_had_been_none(solve):
    whole, calls = solve(1000)
    assert solve(2, journal="runs.db")[0].status == 410
    resumed, further = solve(1000, journal="runs.db")
    assert (resumed.status, further) == (0, calls - 2)
    assert np.array_equal(resumed.x, whole.x)
    assert solve(0, journal="runs.db")[1] == 0


def test_a_failure_is_replayed_once_its_own_box_has_worked_since():
    def calls_made(*places):
        with journalled(root, root) as gateway:
            with pytest.raises(EvaluationError, match="negative"):
                ask(gateway, (0, -1))
            made = gateway.budget.calls
            ask(gateway, *places)
        return made

    assert [calls_made((1, 4)), calls_made((0, 4)), calls_made()] == [1, 1, 0]
