from dataclasses import replace

import pytest

from sbfgs_cli.core.ipopt.acceptable import Acceptable
from sbfgs_cli.core.result import Iteration

GOOD = Iteration(0, 100.0, 1e-3, 1e-4, evaluations=0, unknown_evaluations=0, seconds=0.0)
FAR = replace(GOOD, optimality=1.0)


@pytest.mark.parametrize(
    ("history", "is_reached"),
    [
        ([FAR, GOOD, GOOD], True),
        ([GOOD, GOOD], False),
        ([GOOD, FAR, GOOD], False),
        ([FAR, GOOD, replace(GOOD, accepted=False)], False),
        ([GOOD, GOOD, replace(GOOD, infeasibility=2e-4)], False),
        ([GOOD, GOOD, replace(GOOD, objective=99.5)], True),
        ([GOOD, GOOD, replace(GOOD, objective=98.0)], False),
    ],
)
def test_two_accepted_steps_in_a_row_must_meet_every_limit(history, is_reached):
    assert Acceptable(1e-3, 1e-4, 0.01, 2).is_reached(history) == is_reached
