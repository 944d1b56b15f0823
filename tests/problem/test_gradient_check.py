import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from sbfgs_cli import Simulation, minimize
from tests.support.simulations import with_noise

CHECK = {"check_gradients": True, "max_iter": 0}


class Bowl:
    """Its gradient is multiplied by `factors`, and its arguments are in these units."""

    def __init__(self, factors=1.0, units=1.0):
        self.factors, self.units, self.points = factors, units, []

    def __call__(self, x):
        self.points.append(x)
        z = x / self.units - 1
        return np.cosh(z).sum(), np.sinh(z) / self.units * self.factors


def one_off(n, factor):
    return np.where(np.arange(n) == 100, factor, 1.0)


def check(run, start, **keywords):
    return minimize(None, start, unknown={"fun": run, "jac": True}, options=CHECK, **keywords)


@pytest.mark.parametrize("n", [6, 256, 50_000])
def test_a_right_gradient_costs_the_same_at_any_width(n):
    result = check(bowl := Bowl(), np.full(n, 3.0))
    assert len(bowl.points) == result.unknown_evaluations == 19


@pytest.mark.parametrize(("n", "factor"), [(256, -1), (256, 0), (256, 1.01), (50_000, 1.01)])
def test_one_wrong_entry_is_found_by_bisection(n, factor):
    message = f"gives {factor * np.sinh(2):.6g} as the derivative by argument 101, .* give 3.62"
    with pytest.raises(ValueError, match=message):
        check(bowl := Bowl(one_off(n, factor)), np.full(n, 3.0))
    assert len(bowl.points) <= 25 + 2 * np.log2(n)


def test_swapped_entries_do_not_cancel():
    def run(x):
        return x @ x, 2 * x[[1, 0, *range(2, len(x))]]

    with pytest.raises(ValueError, match=r"by argument [12],"):
        check(run, 1 + np.arange(40) / 40, bounds=[(1, 2)] * 40)


def test_entries_within_the_tolerance_pass_though_their_sum_shows():
    check(bowl := Bowl(1.0005), np.full(256, 3.0))
    assert 19 < len(bowl.points) <= 41


@pytest.mark.parametrize("noise", [0, 1e-9])
def test_the_units_do_not_matter(noise):
    units = np.geomspace(1e-9, 1e9, 200)

    def noisy(bowl):
        value = with_noise(lambda x: bowl(x)[0], noise)
        return lambda x: (value(x), bowl(x)[1])

    check(noisy(Bowl(units=units)), 3 * units)
    with pytest.raises(ValueError, match="by argument 101,"):
        check(noisy(Bowl(one_off(200, 1.5), units)), 3 * units)


def test_noise_that_hides_each_entry_does_not_hide_their_sum():
    bowl = Bowl(-1.0)
    value = with_noise(lambda x: bowl(x)[0], 1e-6)
    with pytest.raises(ValueError, match="along a random direction"):
        check(lambda x: (value(x), bowl(x)[1]), np.full(2000, 3.0), bounds=[(3, 9)] * 2000)


def test_the_directions_keep_within_the_bounds():
    start, upper = np.tile([2.0, 3.0, 2.5, 2 + 1e-9, 2.0], 30), np.tile([3, 3, 3, 3, 2], 30)
    bounds = [(2, high) for high in upper]
    check(right := Bowl(), start, bounds=bounds)
    with pytest.raises(ValueError, match="by argument 101,"):
        check(wrong := Bowl(one_off(150, 1.01)), start, bounds=bounds)
    points = np.array(right.points + wrong.points)
    assert len(right.points) == 19
    assert ((points >= 2) & (points <= upper)).all()


def test_on_the_edge_of_a_domain_each_entry_is_checked():
    def run(x):
        return (x @ x, 2 * x * [*[1] * 11, 2]) if (x >= 1).all() else np.nan

    with pytest.raises(ValueError, match="gives 4 as the derivative by argument 12,"):
        check(run, np.ones(12))


def test_the_output_of_a_large_sparse_jacobian_is_named():
    fit = {"fun": lambda x: x**2, "jac": lambda x: sparse.diags_array(2 * x * one_off(20_000, 2))}
    with pytest.raises(ValueError, match="gives 4 as the derivative of output 101 by argument 101"):
        minimize(None, np.ones(20_000), residuals=fit, options=CHECK)


@pytest.mark.parametrize(
    ("argument", "way"),
    [
        (lambda x, i: x[i] ** 2 / 3, "gives -3.62686 as the derivative by argument 101,"),
        (lambda x, i: 3 + x[i] - x[i + 1], "by a variable that enters arguments 10[01], 10[12],"),
    ],
)
def test_arguments_that_are_expressions(argument, way):
    def solve(bowl):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(121), initialize=3)
        cost = Simulation(bowl, jac=True)([argument(m.x, i) for i in range(120)])
        m.cost = pyo.Objective(expr=cost[0])
        pyo.SolverFactory("sbfgs").solve(m, options=CHECK, load_solutions=False)

    solve(bowl := Bowl())
    assert len(bowl.points) <= 30
    with pytest.raises(ValueError, match=way):
        solve(Bowl(one_off(120, -1)))
