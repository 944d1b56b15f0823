"""Boxes with many inputs and a gradient: inverse problems, atoms, and wide constraints."""

from functools import cache

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from sbfgs_cli import minimize
from scripts.benchmarks.simulations import catalogue

N = 120
JUMPS = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(N - 1, N))
PRIOR = (3 * JUMPS.T @ JUMPS).tocsr()
PLACES = np.linspace(0, 1, N)
BLUR = np.exp(-(((PLACES[::3, None] - PLACES) / 0.05) ** 2)) / 10


class Deblurring:
    """A field m, from blurred readings of exp(m). The solver sees `origin + unit * m`."""

    def __init__(self, unit=1.0, origin=0.0):
        self.unit, self.origin, self.values = unit, origin, []
        truth = np.sin(7 * PLACES) + (abs(PLACES - 0.6) < 0.1)
        self.readings = np.random.default_rng(0).normal(BLUR @ np.exp(truth), 0.01)

    def field(self, x):
        return (x - self.origin) / self.unit

    def prior(self, x):
        return self.field(x) @ PRIOR @ self.field(x) / 2

    def slope(self, x):
        return PRIOR @ self.field(x) / self.unit

    def misfit(self, x):
        errors = (BLUR @ np.exp(self.field(x)) - self.readings) / 0.01
        self.values.append(errors @ errors / 2 + self.prior(x))
        return errors @ errors / 2, np.exp(self.field(x)) * (errors @ BLUR) / 0.01 / self.unit

    def solve(self, start=0.0, **options):
        return minimize(
            self.prior,
            self.origin + self.unit * (start + np.zeros(N)),
            jac=self.slope,
            hess=lambda x: PRIOR / self.unit**2,
            unknown={"fun": self.misfit, "jac": True},
            bounds=[(self.origin - 3 * self.unit, self.origin + 3 * self.unit)] * N,
            options=options,
        )

    def by_lbfgsb(self, **options):
        def whole(x):
            value, gradient = self.misfit(x)
            return value + self.prior(x), gradient + self.slope(x)

        options = {"maxcor": 30, "ftol": 1e-14, **options}
        return scipy.optimize.minimize(
            whole, np.zeros(N), jac=True, bounds=[(-3, 3)] * N, method="L-BFGS-B", options=options
        )

    def calls_to(self, target):
        return 1 + int(np.flatnonzero(np.array(self.values) <= target)[0])


@cache
def peers_minimum_and_calls():
    problem = Deblurring()
    least = problem.by_lbfgsb().fun
    return least, problem.calls_to(1.01 * least)


@pytest.mark.parametrize(("unit", "origin"), [(1e-7, 0), (100, 1500)])
def test_an_inverse_problem_takes_fewer_calls_than_lbfgsb_in_any_units(unit, origin):
    (least, calls), problem = peers_minimum_and_calls(), Deblurring(unit, origin)
    result = problem.solve()
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-8)
    assert problem.calls_to(1.01 * least) < 0.75 * calls


@pytest.mark.parametrize(("ftol", "earlier_calls"), [(1e-3, 0), (1e-2, 30)], ids=["cold", "warm"])
def test_ftol_leaves_no_more_than_its_share_where_convergence_is_slow(ftol, earlier_calls):
    start = Deblurring().by_lbfgsb(maxfun=earlier_calls).x if earlier_calls else 0.0
    result = Deblurring().solve(start, ftol=ftol, memory=5)
    assert result.status == 0
    assert result.fun <= (1 + 2 * ftol) * peers_minimum_and_calls()[0]


def morse(x):
    """The energy of atoms whose bonds are 2.5 long, and its gradient."""
    gaps = x.reshape(-1, 1, 3) - x.reshape(1, -1, 3)
    distances = np.linalg.norm(gaps, axis=2) + 1e3 * np.eye(len(gaps))
    e = np.exp(6 * (1 - distances / 2.5))
    pulls = -4.8 * e * (e - 1) / distances
    return (e * (e - 2)).sum() / 2, (pulls[:, :, None] * gaps).sum(axis=1).ravel()


@pytest.mark.parametrize("offset", [0, 7, 100])
def test_atoms_relax_in_twenty_calls_wherever_they_are(offset):
    golden, energies = (1 + 5**0.5) / 2, []
    shell = [np.roll([0, a, b * golden], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)]
    icosahedron = 1.28 * np.vstack([[0, 0, 0], shell])
    start = np.random.default_rng(0).normal(icosahedron + offset, 0.1).ravel()

    def energy(x):
        energies.append(morse(x)[0])
        return morse(x)

    assert minimize(None, start, unknown={"fun": energy, "jac": True}).success
    assert min(energies[:20]) < -42.43
    assert max(energies) < 0.9 * energies[0]


@pytest.mark.parametrize("n", [4, 9, 25])
def test_the_first_step_is_one_scale_long_for_any_number_of_inputs(n):
    scales, points = np.geomspace(1e-4, 1e4, n), []

    def box(x):
        points.append(x / scales)
        return np.cosh(x / scales - 3).sum(), np.sinh(x / scales - 3) / scales

    unknown = {"fun": box, "jac": True}
    minimize(None, np.zeros(n), unknown=unknown, x_scale=scales, options={"max_evals": 2})
    assert np.linalg.norm(points[1]) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_a_cascade_ends_at_its_least_minimum_with_each_rate_in_its_own_unit(seed):
    case = catalogue.load("calibration.signalling_cascade").case
    units, bounds = 10 ** np.random.default_rng(seed).uniform(-5, 5, 11), case["bounds"]

    def misfit(x):
        values, jacobian = case["residuals"][0]["fun"](x * units)
        return values, jacobian * units

    result = minimize(
        None,
        case["x0"] / units,
        residuals={"fun": misfit, "jac": True},
        bounds=scipy.optimize.Bounds(bounds.lb / units, bounds.ub / units),
    )
    assert result.success
    assert result.fun == pytest.approx(30.29614, rel=1e-6)


def ellipsoid(n):
    rng = np.random.default_rng(n)
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return rotation * np.geomspace(1, 30, n) @ rotation.T, rng.normal(size=n)


def test_a_value_that_is_tiny_by_chance_is_not_held_back():
    A, centre = ellipsoid(40)
    box = {
        "fun": lambda x: (1 + (x - centre) @ A @ (x - centre), 2 * A @ (x - centre)),
        "jac": True,
    }
    start = np.linspace(-1, 1, 40)
    usual = minimize(None, start, unknown=box)
    tiny = minimize(None, np.where(np.arange(40) == 7, 1e-6, start), unknown=box)
    assert (usual.status, tiny.status) == (0, 0)
    assert tiny.unknown_evaluations <= usual.unknown_evaluations + 3


def test_many_inputs_that_each_have_a_unit_are_not_taken_for_a_field():
    A, centre = ellipsoid(40)

    def solve(units):
        def bowl(x):
            slope = A @ (x / units - centre)
            return 1 + slope @ (x / units - centre), 2 * slope / units

        start = units * np.linspace(1, 2, 40)
        return minimize(None, start, unknown={"fun": bowl, "jac": True}, ftol=1e-8)

    plain, mixed = solve(np.ones(40)), solve(np.geomspace(1e-4, 1e4, 40))
    assert (plain.fun, mixed.fun) == pytest.approx((1, 1), abs=1e-7)
    assert mixed.unknown_evaluations <= 1.5 * plain.unknown_evaluations


def test_a_wide_constraint_is_met_from_far_outside():
    n = 110  # its limited-memory rows are too long to multiply out
    inside = {
        "type": "ineq",
        "fun": lambda x: 2 * n - np.cosh(x).sum(),
        "jac": lambda x: -np.sinh(x),
    }
    result = minimize(
        np.sum,
        np.full(n, 3.0),
        jac=np.ones_like,
        hess=lambda x: sp.csr_array((n, n)),
        constraints=inside,
    )
    assert result.success
    assert result.x == pytest.approx(-np.arccosh(2), abs=1e-5)
