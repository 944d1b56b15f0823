import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, curve_fit, least_squares
from scipy.sparse import eye_array

from sbfgs_cli import Simulation, minimize

T = np.linspace(0, 4, 30)
DATA = 2 * np.exp(-0.8 * T) + 0.3 + np.random.default_rng(1).normal(0, 0.02, len(T))
START = [1.0, 0.5, 0.1]


def decay(t, size, rate, floor):
    return size * np.exp(-rate * t) + floor


def misfit(p, data=DATA):
    return decay(T, *p) - data


def jacobian(p, data=DATA):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), 1 + 0 * T])


@pytest.fixture(params=["with a Jacobian", "values only"])
def given(request):
    """Makes the argument `residuals` of a function and its Jacobian."""
    return lambda fun, jac: {"fun": fun, "jac": jac if request.param != "values only" else None}


def test_the_covariance_is_that_of_curve_fit(given):
    result = minimize(None, START, residuals=given(misfit, jacobian))
    expected = curve_fit(decay, T, DATA, START)[1]
    assert_allclose(result.residuals, misfit(result.x), atol=1e-12)
    assert_allclose(result.covariance, expected, rtol=1e-3)
    assert_allclose(result.standard_errors, np.sqrt(np.diag(expected)), rtol=1e-3)
    assert (result.fit_notes, len(result.at_bound), len(result.unidentifiable)) == ([], 0, 0)


def test_what_the_covariance_costs(given):
    points = []
    residuals = given(lambda p: points.append(p) or misfit(p), jacobian)
    without = minimize(None, START, residuals=residuals, covariance=False)
    assert np.isnan(without.standard_errors).all()
    points.clear()
    result = minimize(None, START, residuals=residuals)
    further = result.unknown_evaluations - without.unknown_evaluations
    assert further in ([0] if residuals["jac"] else [1, 3])
    assert len(points) == result.unknown_evaluations


def test_units_do_not_matter(given):
    units = np.array([1e-9, 1e6, 1e3])
    residuals = given(
        lambda q: 1e-6 * misfit(q / units), lambda q: 1e-6 * jacobian(q / units) / units
    )
    result = minimize(None, START * units, residuals=residuals)
    expected = np.sqrt(np.diag(curve_fit(decay, T, DATA, START)[1]))
    assert_allclose(result.standard_errors, expected * units, rtol=1e-3)


def test_several_functions_a_subset_and_a_simulation_whose_outputs_they_take():
    model = Simulation(lambda p: decay(T[:20], *p), outputs=20)
    early = Simulation(lambda y: (y - DATA[:20], np.eye(20)), True, 20, variables=range(3, 23))
    late = {"fun": lambda p: misfit(p[::-1])[20:], "variables": [2, 1, 0]}
    result = minimize(None, START, simulations=model, residuals=[early, late])
    assert_allclose(result.covariance, curve_fit(decay, T, DATA, START)[1], rtol=2e-3)


def test_a_parameter_on_a_bound(given):
    def within(p):
        assert p[2] <= 0.2
        return misfit(p)

    bounds = [(0, None), (0, None), (None, 0.2)]
    result = minimize(None, START, bounds=bounds, residuals=given(within, jacobian))
    held = curve_fit(lambda t, *p: decay(t, *p, 0.2), T, DATA, START[:2])[1]
    assert result.at_bound.tolist() == [2]
    assert "on a bound, so without a standard error: x[2]" in result.message
    assert_allclose(result.covariance, np.pad(held, (0, 1), constant_values=np.nan), rtol=1e-3)


def test_parameters_that_cannot_be_told_apart(given):
    """Only the product of the first two matters, and the last one not at all."""

    def merged(q):
        return [q[0] * q[1], q[2], q[3]]

    def chain(q):
        return [[q[1], q[0], 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0]]

    residuals = given(lambda q: misfit(merged(q)), lambda q: jacobian(merged(q)) @ chain(q))
    result = minimize(None, [1, 1.5, 0.5, 0.1, 7], residuals=residuals)
    _, rate, floor = np.sqrt(np.diag(curve_fit(decay, T, DATA, START)[1]))
    assert result.unidentifiable.tolist() == [0, 1, 4]
    assert "the data do not determine x[0], x[1], x[4]" in result.message
    assert_allclose(result.standard_errors, [np.inf, np.inf, rate, floor, np.inf], rtol=1e-3)
    assert np.isnan(result.covariance[0, 1:]).all()


def test_an_active_constraint_removes_a_degree_of_freedom(given):
    constraints = LinearConstraint([[1, 0, 1], [0, 1, 0]], [2.25, 0], [2.25, 9])
    result = minimize(None, START, constraints=constraints, residuals=given(misfit, jacobian))
    reduced = curve_fit(lambda t, a, k: decay(t, a, k, 2.25 - a), T, DATA, START[:2])[1]
    assert_allclose(result.standard_errors, np.sqrt(np.diag(reduced))[[0, 1, 0]], rtol=1e-3)
    assert result.fit_notes == [
        "the covariance takes these to hold as equalities: constraints[0][0]"
    ]


def test_a_bound_that_is_written_as_a_constraint():
    limit = LinearConstraint([0, 0, 1], ub=0.2)
    result = minimize(None, START, constraints=limit, residuals={"fun": misfit, "jac": jacobian})
    assert result.at_bound.tolist() == [2]
    assert np.isnan(result.standard_errors).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"max_evals": 2}, "has not converged"),
        ({"unknown": {"fun": lambda p: p @ p, "jac": lambda p: 2 * p}}, "terms beside"),
        ({"residuals": {"fun": lambda p: p - 1, "jac": lambda p: np.eye(3)}}, "no more residuals"),
    ],
)
def test_no_number_where_none_holds(changes, reason):
    result = minimize(None, START, **{"residuals": {"fun": misfit, "jac": jacobian}} | changes)
    assert np.isnan(result.standard_errors).all()
    assert np.isnan(result.covariance).all()
    assert reason in result.fit_notes[0]


def test_the_differences_keep_to_max_evals():
    count = minimize(None, START, residuals=misfit, covariance=False).unknown_evaluations
    result = minimize(None, START, residuals=misfit, max_evals=count)
    assert (result.success, result.unknown_evaluations) == (True, count)
    assert "evaluation limit" in result.fit_notes[0]


def test_a_noisy_simulation_gets_longer_steps():
    random = np.random.default_rng(0)
    result = minimize(None, START, residuals=lambda p: misfit(p) + random.normal(0, 1e-6, len(T)))
    expected = np.sqrt(np.diag(curve_fit(decay, T, DATA, START)[1]))
    assert_allclose(result.standard_errors, expected, rtol=2e-2)


def test_a_large_sparse_fit_is_solved_without_a_covariance():
    residuals = {"fun": lambda x: x - 1, "jac": lambda x: eye_array(len(x))}
    result = minimize(None, np.zeros(1500), residuals=residuals)
    assert (result.success, result.covariance) == (True, None)
    assert "too large" in result.fit_notes[0]


def saturating(z):
    return np.array([1 - np.exp(-z), np.exp(-z), -np.exp(-z)])


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", saturating])
def test_losses_are_scipys(loss, given):
    spoilt = DATA + np.isin(range(len(T)), [4, 17])
    keywords = {"args": (spoilt,), "loss": loss, "f_scale": 0.1}
    result = minimize(None, [1.8, 0.7, 0.3], residuals=given(misfit, jacobian), **keywords)
    expected = least_squares(misfit, [1.8, 0.7, 0.3], jacobian, ftol=1e-14, **keywords)
    assert result.success
    assert result.fun == pytest.approx(expected.cost)
    assert_allclose(result.x, expected.x, rtol=1e-3)
    # The two outliers would make those of least squares over ten times as large.
    clean = np.sqrt(np.diag(curve_fit(decay, T, DATA, START)[1]))
    assert ((clean / 1.5 < result.standard_errors) & (result.standard_errors < 2.5 * clean)).all()


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"loss": "hubert"}, "one of linear, soft_l1"),
        ({"loss": lambda z: z}, r"loss should return the shape \(3, 30\)"),
        ({"f_scale": 0}, "f_scale should be a positive number"),
        ({"loss": "huber", "residuals": (), "unknown": sum}, "there are none"),
    ],
)
def test_bad_input_is_explained(changes, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        minimize(None, START, **{"residuals": misfit} | changes)


@pytest.fixture
def nist(shared):
    return runpy.run_path(str(shared / "simulations/nist/__init__.py"))


def test_nists_certified_deviations(nist):
    assert len(nist["MODELS"]) == 27
    for name in nist["MODELS"]:
        data = nist["Dataset"](name)
        result = minimize(None, data.starts[1], residuals={"fun": data.residuals, "jac": True})
        # Lanczos1's residuals are 1e-13, so the rounding of its data blurs their third digit.
        rounding = np.spacing(np.abs(data.y).max()) / np.std(result.residuals)
        assert_allclose(result.standard_errors, data.deviations, max(1e-3, rounding), err_msg=name)


@pytest.mark.parametrize("name", ["Bennett5", "Chwirut2", "MGH10", "Misra1a", "Rat43"])
def test_nists_certified_deviations_from_values(nist, name):
    data = nist["Dataset"](name)
    result = minimize(None, data.starts[1], residuals=lambda b: data.residuals(b)[0])
    assert_allclose(result.standard_errors, data.deviations, rtol=1e-3)
