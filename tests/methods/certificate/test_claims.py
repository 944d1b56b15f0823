"""A success stands up to a peer, and says what its evidence was."""

import numpy as np
import pytest
from scipy import optimize

from sbfgs_cli import minimize
from tests.support.algebra import variables
from tests.support.command import report_of
from tests.support.nl import Nl
from tests.support.simulations import with_noise


class RandomProblem:
    """A bumpy bowl in z, perhaps with a constraint. It fails beyond a plane, and is seen in x."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        n = random.integers(1, 5)
        self.matrix, self.waves = random.normal(size=(2, n, n))
        self.start, self.normal, self.tilt = random.normal(size=(3, n))
        self.units, self.factor = 10 ** random.uniform(-6, 6, n), 10 ** random.uniform(-8, 8)
        self.origin = self.units * random.uniform(-3, 10, n)
        self.edge = self.normal @ self.start + random.uniform(0.1, 3)
        self.is_constrained, self.has_gradients = random.random(2) < [0.4, 0.5]

    def objective(self, z):
        squares = ((self.matrix @ z) ** 2).sum() + 0.1 * z @ z
        return 5 + squares + 0.5 * np.sin(self.waves @ z).sum()

    def gradient(self, z):
        of_squares = 2 * self.matrix @ z @ self.matrix + 0.2 * z
        return of_squares + 0.5 * np.cos(self.waves @ z) @ self.waves

    def slack(self, z):
        return 1 - ((z - self.tilt) ** 2).sum() if self.is_constrained else 1.0

    def in_z(self, x):
        return (x - self.origin) / self.units

    def solve(self):
        def box(x):
            if self.normal @ (z := self.in_z(x)) > self.edge:
                raise ArithmeticError("it did not converge")
            value = self.factor * self.objective(z)
            return (
                (value, self.factor * self.gradient(z) / self.units)
                if self.has_gradients
                else value
            )

        inside = {"type": "ineq", "fun": lambda x: self.slack(self.in_z(x))}
        return minimize(
            None,
            self.origin + self.units * self.start,
            unknown={"fun": box, "jac": bool(self.has_gradients)},
            constraints=[inside] * int(self.is_constrained),
            max_evals=70,
        )

    def lowest_near(self, z):
        rows = [
            {"type": "ineq", "fun": c} for c in (self.slack, lambda z: self.edge - self.normal @ z)
        ]
        near = optimize.Bounds(z - 0.1, z + 0.1)
        return optimize.minimize(self.objective, z, bounds=near, constraints=rows, tol=1e-12).fun


@pytest.mark.parametrize("seeds", np.arange(24).reshape(3, -1), ids=lambda seeds: str(seeds[0]))
def test_a_peer_that_stays_near_a_success_finds_nothing_lower(seeds):
    problems = list(map(RandomProblem, seeds))
    claims = [(own, result) for own in problems if (result := own.solve()).status < 200]
    assert len(claims) >= len(problems) / 2
    for problem, result in claims:
        z = problem.in_z(result.x)
        assert problem.slack(z) > -1e-4
        assert problem.objective(z) < problem.lowest_near(z) + 1e-4


def test_a_poll_names_an_input_that_changes_nothing():
    result = minimize(lambda x: np.cosh(x[0] - 1), [3, 2])
    evidence = result.evidence
    assert (result.status, evidence["source"], evidence["flat"]) == (0, "poll", ["x[1]"])
    assert evidence["gain"] <= evidence["allowed_gain"] <= 1e-5
    assert 0 < evidence["runs"] < result.unknown_evaluations


def test_the_report_and_the_log_give_the_evidence(sbfgs):
    x, y = variables(2)
    path = Nl([x + y], [1, 0], [(1, x**2 + y**2, 1)]).write()
    evidence = report_of(path)["evidence"]
    assert (evidence["source"], evidence["runs"]) == ("gradients", 0)
    assert evidence["violation"] <= evidence["allowed_violation"] < 2e-6
    assert "The gradients show a gain of at most" in sbfgs(path).stdout


def test_without_a_success_there_is_no_evidence():
    assert minimize(optimize.rosen, [-1.2, 1], max_evals=10).evidence is None


def test_the_evidence_quotes_the_violation_of_the_point_that_is_returned():
    """After the proof, the last steps move the point."""
    circle = optimize.NonlinearConstraint(with_noise(lambda x: x @ x, 1e-3), 2, 2)
    result = minimize(lambda x: np.exp(x) @ [1, 2], [-1.0, -0.5], constraints=circle)
    assert result.success
    assert result.evidence["violation"] == pytest.approx(abs(circle.fun(result.x) - 2))
