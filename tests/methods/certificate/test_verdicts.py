"""The certificate on its own, at points that a search might wrongly offer it."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sbfgs_cli import minimize
from sbfgs_cli.methods.auto import method
from sbfgs_cli.methods.certificate.judge import Judge
from sbfgs_cli.methods.certificate.proof import Certificate, Guide
from sbfgs_cli.methods.optimality import assess
from tests.support.simulations import with_noise


@pytest.fixture
def verdict(monkeypatch):
    """Like `minimize`, with a search that ends at once, and believes what it is told."""

    def judged(fun, x, scales=1.0, curvatures=0.0, duals=(), start=None, via=None, **arguments):
        is_at_edge = arguments.pop("is_at_edge", False)

        def search(progress, first):
            for stop in [] if via is None else [via, x]:
                progress.runs.move_to(progress.evaluate(np.array(stop, float), first.duals))
            end = first if start is None else progress.evaluate(np.array(x, float), first.duals)
            guide = Guide(scales + 0 * end.x, curvatures + 0 * end.x, is_at_edge=is_at_edge)
            centre = assess(end.point, np.array(duals, float))
            return Judge(progress).verdict(centre, guide, "the search has ended")

        monkeypatch.setattr(method, "minimise", search)
        return minimize(fun, x if start is None else start, **arguments)

    return judged


def trough(x):
    """At (2, 2) neither variable can gain 1e-8, and together they gain 1."""
    return 1 + 1e9 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 5) ** 2


@pytest.mark.parametrize(("place", "status"), [(2, 410), (2.5, 0)])
def test_only_the_end_of_a_narrow_valley_passes(verdict, place, status):
    assert verdict(trough, [place, place], curvatures=2e9).status == status


@pytest.mark.parametrize(("place", "status"), [(2, 410), (2.5, 0)])
def test_so_it_is_where_the_valley_lies_along_a_constraint(verdict, place, status):
    result = verdict(
        lambda x: trough(x) + x[2] - x[0],
        [place] * 3,
        curvatures=np.array([2e9, 2e9, 0]),
        duals=[1],
        constraints=LinearConstraint([-1, 0, 1], 0, np.inf),
    )
    assert result.status == status


@pytest.mark.parametrize("has_gradients", [False, True])
@pytest.mark.parametrize("curvatures", [0, 1e12])
@pytest.mark.parametrize("scales", [1e-9, 1, 1e6])
def test_no_belief_of_the_search_excuses_a_slope(verdict, scales, curvatures, has_gradients):
    gradient = (lambda x: np.sinh(x - 1)) if has_gradients else None
    result = verdict(lambda x: np.cosh(x - 1).sum(), [1, 1.3], scales, curvatures, jac=gradient)
    assert result.status == 410


@pytest.mark.parametrize("distance", [1e-12, 1.5e-7, 3e-7, 1e-2])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_jump_nearby_is_no_noise_that_excuses_a_violation(verdict, side, distance):
    passes = {"type": "ineq", "fun": lambda x: 1.0 if side * (x[0] - 2) > distance else -1.0}
    result = verdict(lambda x: 1 + (x[0] - 2) ** 2, [2], duals=[0], constraints=passes)
    assert result.status == 410
    assert "is violated by 1" in result.message


@pytest.mark.parametrize("distance", [0, 1e-9, 1.5e-7, 1e-4])
def test_nor_does_it_excuse_the_slope_of_another_variable(verdict, distance):
    result = verdict(lambda x: x[0] + 5 * (x[0] < 1) + (x[1] - 2) ** 2, [1 + distance, 2.1])
    assert result.status == 410


def test_vast_multipliers_of_dependent_constraints_excuse_no_slope(verdict):
    known = {"jac": lambda x: 2 * (x - 1), "hess": lambda x: 2 * np.eye(2)}
    twice = LinearConstraint(np.ones((2, 2)), 2, 2)
    result = verdict(
        lambda x: 10 + (x - 1) @ (x - 1),
        [0.997, 1.003],
        duals=[1e9, -1e9],
        constraints=twice,
        **known,
    )
    assert result.status == 410


@pytest.mark.parametrize(("n", "status"), [(4, 1), (400, 100)])
def test_the_little_that_is_left_at_each_bound_adds_up(verdict, n, status):
    known = {"jac": lambda x: np.full(n, 1e4), "hess": lambda x: np.zeros((n, n))}
    result = verdict(
        lambda x: 1e4 * x.sum(),
        np.full(n, 1 + 5e-9),
        duals=[0],
        bounds=[(1, None)] * n,
        constraints=LinearConstraint(np.ones(n), 0, np.inf),
        **known,
    )
    assert result.status == status


@pytest.mark.parametrize(("start", "is_proved"), [([0, 0], False), ([1e15, 1e15], True)])
def test_vast_terms_excuse_a_violation_only_if_the_model_had_them(verdict, start, is_proved):
    result = verdict(
        lambda x: 1.0,
        [1e15, 1e15 + 0.5],
        duals=[0],
        start=start,
        jac=np.zeros_like,
        hess=lambda x: np.zeros((2, 2)),
        constraints=LinearConstraint([1, -1], 0, 0),
    )
    assert result.success == is_proved


def equation_verdict(verdict, row, slopes, x, start):
    def zeros(x, *_):
        return np.zeros((len(x), len(x)))

    equation = NonlinearConstraint(row, 0, 0, jac=slopes, hess=zeros)
    return verdict(
        lambda x: 1.0,
        x,
        duals=[0],
        start=start,
        jac=np.zeros_like,
        hess=zeros,
        constraints=equation,
    )


def test_slopes_that_blow_up_beside_zero_over_zero_excuse_no_violation(verdict):
    """A heat exchanger whose two temperature differences are equal, but for rounding."""

    def duty(x):
        return 6e4 * (x[0] - x[1]) / np.log(x[0] / x[1]) - 7e4

    def slopes(x):
        log, gap = np.log(x[0] / x[1]), x[0] - x[1]
        return 6e4 * np.array([1 / log - gap / (x[0] * log**2), gap / (x[1] * log**2) - 1 / log])

    x = [1.3037036663568025, 1.3037036663567851]
    assert np.abs(slopes(x)).min() > 1e14
    result = equation_verdict(verdict, duty, slopes, x, start=[10, 20])
    assert result.status == 410
    assert "is violated by" in result.message


def test_a_vast_product_keeps_its_rounding_though_one_factor_starts_at_zero(verdict):
    result = equation_verdict(
        verdict,
        lambda x: x[0] * x[1] - x[2],
        lambda x: np.array([x[1], x[0], -1.0]),
        [2e11, 500, 1e14 + 0.0625],
        start=[2e11, 0, 0],
    )
    assert result.status == 1


@pytest.mark.parametrize(("start", "bounds"), [(0, None), (2, None), (2, [(None, 10)])])
def test_a_way_that_led_far_out_and_back_excuses_no_slope(verdict, start, bounds):
    """A decay rate may go anywhere once its term has vanished, as in NIST's MGH17."""
    result = verdict(
        lambda x: 2 + np.tanh(3 - x[0]),
        [4],
        start=[start],
        via=[-1e20],
        jac=lambda x: -(np.cosh(3 - x) ** -2),
        hess=lambda x: np.diag(-2 * np.tanh(3 - x) * np.cosh(3 - x) ** -2),
        bounds=bounds,
    )
    assert result.status == 410


@pytest.mark.parametrize(("angle", "status"), [(0, 0), (0.03, 410)])
def test_only_the_lowest_point_of_an_edge_passes(verdict, angle, status):
    def height(x):
        return 2 - x[0] if x @ x <= 1 else np.nan

    x = (1 - 1e-7) * np.array([np.cos(angle), np.sin(angle)])
    gradient = {"jac": lambda x: np.array([-1.0, 0.0]), "ftol": 1e-9}
    assert verdict(height, x, is_at_edge=True, **gradient).status == status


@pytest.mark.parametrize("failures", [1, 7, 100])
def test_a_streak_of_failures_is_no_edge(verdict, failures):
    runs = []

    def height(x):
        runs.append(x)
        return np.nan if 1 < len(runs) <= 1 + failures else (2 - x[0], [-1.0])

    assert verdict(height, [1.0], is_at_edge=True, jac=True).status == 410


@pytest.mark.parametrize("place", [1.0, 1.5], ids=["minimum", "slope"])
def test_a_glance_adds_no_run_to_the_proof(verdict, monkeypatch, place):
    def solve():
        return verdict(lambda x: 1 + ((x - 1) ** 2).sum(), [place] * 3, curvatures=2.0)

    plain, judge, doubts = solve(), Judge.verdict, []

    def after_a_glance(self, centre, guide, cause):
        doubts.append(self.glance(centre, guide))
        return judge(self, centre, guide, cause)

    monkeypatch.setattr(Judge, "verdict", after_a_glance)
    result = solve()
    assert (result.status, result.nfev) == (plain.status, plain.nfev)
    assert doubts[0] > 0


@pytest.mark.parametrize("scale", [1.0, 3.0])
def test_slopes_that_cancel_are_polled_above_their_noise(verdict, scale):
    """The first steps change the terms by much, so they are cut; but not into the noise."""
    result = verdict(
        with_noise(lambda x: 200 + 50 * x.sum(), 3e-7),
        [1.0, 1.0],
        scale,
        duals=[0.5],
        constraints=NonlinearConstraint(lambda x: 100 * x[0] * x[1], 100, np.inf),
        options={"noise": 1e-6},
    )
    assert result.success
    assert result.unknown_evaluations <= 7


@pytest.mark.parametrize("dual", [0.003, -0.03])
def test_a_multiplier_that_is_0_but_for_noise_is_no_slope(verdict, dual):
    """As is that of a reactor's outlet temperature, on which nothing else depends."""

    def reactor(x):
        feed, product, temperature = x
        return np.array([20 * feed**0.5 - product, 300 + feed - temperature]) + 100

    result = verdict(
        lambda x: x[0] - x[1],
        [100.0, 200, 400],
        scales=[10, 10, 10],
        duals=[1, dual],
        start=[110.0, 190, 410],
        jac=lambda _: [1, -1, 0],
        hess=lambda _: np.zeros((3, 3)),
        constraints=NonlinearConstraint(with_noise(reactor, 1e-8), 100, 100),
        options={"noise": 1e-6},
    )
    assert result.success


@pytest.mark.parametrize(("noise", "is_excused"), [(1e-10, False), (1e-3, True)])
def test_a_constraints_noise_repeats_a_proof_only_if_it_may_excuse_the_objection(
    verdict, monkeypatch, noise, is_excused
):
    proofs, prove = [], Certificate.prove

    def recorded(certificate, effort):
        proofs.append(prove(certificate, effort))
        return proofs[-1]

    monkeypatch.setattr(Certificate, "prove", recorded)
    x, row = np.array([1.0, 3.0]), with_noise(lambda x: x[:1], noise)
    just_missed = NonlinearConstraint(row, row(x) + noise / 2, np.inf)
    result = verdict(lambda x: 1 + (x[1] - 2) ** 2, x, duals=[0.0], constraints=just_missed)
    assert "the slope in x[1] is 2" in result.message
    assert [proof.is_infeasible for proof in proofs] == [True] * is_excused + [False]
