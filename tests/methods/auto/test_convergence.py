"""How long the search pursues `tol` from a point that is otherwise a solution."""

from dataclasses import replace

import numpy as np
import pytest

from sbfgs_cli import minimize
from sbfgs_cli.methods.auto.convergence import Convergence
from tests.support.simulations import box_of


@pytest.mark.parametrize(("step", "has_stalled"), [(1e-16, True), (1e-10, False)])
def test_one_idle_call_within_the_rounding_of_x_ends_the_search(monkeypatch, step, has_stalled):
    seen, original = [], Convergence.has_stalled

    def watched(self, state, promise):
        seen.append((state, promise))
        return original(self, state, promise)

    monkeypatch.setattr(Convergence, "has_stalled", watched)
    minimize(None, [1.0, 1.0], unknown=box_of(lambda x: 1e14 * np.cosh(x - [1.3, 2.1]) @ x))
    state, promise = seen[-1]

    convergence, idle = Convergence(), replace(state, gain=0.0)
    convergence.note(idle, 0.0)
    convergence.offer(idle.centre, idle.goal)
    convergence.note(idle, 0.0)
    promise = replace(promise, step=step, gain=0.0, is_void=False)
    assert original(convergence, idle, promise) == has_stalled
