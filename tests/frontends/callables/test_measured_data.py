"""Fits of data with known errors, gaps or complex values, beside `curve_fit`; and their summary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import curve_fit
from scipy.sparse.linalg import aslinearoperator

from sbfgs_cli import Simulation, minimize

TIMES = np.arange(8.0)
DATA = np.array([5.02, 3.31, 2.28, 1.47, 1.03, 0.66, 0.47, 0.29])
GAPPED = np.where(np.isin(TIMES, [2, 5]), np.nan, DATA)


def decay(t, size, rate):
    return size * np.exp(-rate * t)


def slopes(p):
    return np.column_stack([decay(TIMES, 1, p[1]), -TIMES * decay(TIMES, *p)])


def agrees(fit, best, covariance):
    assert fit.success, fit.message
    assert_allclose(fit.x, best, rtol=1e-4)
    assert_allclose(fit.covariance, covariance, rtol=2e-3)


@pytest.mark.parametrize("count", [8, 2])
@pytest.mark.parametrize("has_jac", [True, False])
def test_known_errors_are_not_rescaled(count, has_jac):
    sigma = (0.1 + TIMES / 50)[:count]
    fit = minimize(
        None,
        [4, 1],
        residuals=lambda p: (decay(TIMES, *p) - DATA)[:count] / sigma,
        jac=(lambda p: slopes(p)[:count] / sigma[:, None]) if has_jac else None,
        absolute_sigma=True,
    )
    agrees(fit, *curve_fit(decay, TIMES[:count], DATA[:count], sigma=sigma, absolute_sigma=True))


def gapped(p):
    return decay(TIMES, *p) - GAPPED


@pytest.mark.parametrize(
    "keywords",
    [
        {"residuals": gapped},
        {"residuals": gapped, "workers": 1, "jac": slopes},
        {"residuals": lambda p: decay(TIMES, *p) - np.ma.masked_invalid(GAPPED)},
        {"residuals": gapped, "jac": lambda p: slopes(p) + 0 * GAPPED[:, None]},
        {"residuals": gapped, "jac": lambda p: sparse.csr_array(slopes(p))},
        {"residuals": gapped, "jac": lambda p: aslinearoperator(slopes(p))},
        {"residuals": Simulation(gapped, slopes, 8)},
        {
            "simulations": Simulation(lambda p: decay(TIMES, *p), outputs=8),
            "residuals": {"fun": lambda y: y - GAPPED, "variables": range(2, 10)},
        },
    ],
)
def test_gaps_are_left_out_and_counted(keywords, capsys):
    fit = minimize(None, [4, 1], nan_policy="omit", outlev=1, **keywords)
    agrees(fit, *curve_fit(decay, TIMES, GAPPED, nan_policy="omit"))
    assert len(fit.residuals) == 6
    log = capsys.readouterr().out
    assert "2 of 8 residuals are NaN at the start" in log
    assert fit.summary in log
    assert "and 4 degrees of freedom" in fit.summary


def test_a_resumed_fit_knows_its_gaps_and_a_zero_is_none():
    def misfit(p):
        return [*gapped(p), -0.0 * p[0]]

    for limit in (3, None):
        fit = minimize(
            None, [4, 1], residuals=misfit, nan_policy="omit", journal="j", max_evals=limit
        )
    assert (fit.success, len(fit.residuals)) == (True, 7)


def test_any_other_nan_is_a_failed_run():
    def misfit(p):
        return np.where((TIMES == 0) & (p[1] < 0.7), np.nan, gapped(p))

    fit = minimize(None, [4, 1], residuals=misfit, jac=slopes, nan_policy="omit", max_evals=8)
    assert fit.x[1] >= 0.7
    assert set(fit.runs["failure"]) == {"", "residual 0 is nan"}


@pytest.mark.parametrize("data", [GAPPED, np.ma.masked_invalid(GAPPED)])
def test_without_the_policy_the_refusal_names_it(data):
    with pytest.raises(ValueError, match=r'residual 2 is nan; .* nan_policy="omit"'):
        minimize(None, [4, 1], residuals=lambda p: decay(TIMES, *p) - data)


def test_a_start_that_is_all_nan_has_failed():
    with pytest.raises(ValueError, match="its value is nan"):
        minimize(None, [1], residuals=lambda p: np.full(3, np.nan), nan_policy="omit")


@pytest.mark.parametrize("form", [None, np.asarray, sparse.csr_array])
@pytest.mark.parametrize("has_gap", [False, True])
def test_both_parts_of_an_impedance_count(form, has_gap):
    omega = np.logspace(-1, 1, 9)

    def impedance(p):
        return p[0] / (1 + 1j * omega * p[1])

    def jac(p):
        return form(np.column_stack([impedance([1, p[1]]), -1j * omega * impedance(p) ** 2 / p[0]]))

    data = impedance([3, 0.5]) + 0.02 * np.exp(7j * np.arange(9))
    data[4] = complex(1, np.nan) if has_gap else data[4]
    fit = minimize(
        None, [2, 1], residuals=lambda p: impedance(p) - data, jac=form and jac, nan_policy="omit"
    )
    kept = ~np.isnan(data)
    agrees(
        fit,
        *curve_fit(
            lambda _, *p: impedance(p)[kept].view(float), None, data[kept].view(float), [2, 1]
        ),
    )
    assert_allclose(fit.residuals, (impedance(fit.x) - data)[kept].view(float))


def test_one_that_turns_complex_later_has_failed():
    fit = minimize(None, [4.0], residuals=lambda p: np.emath.sqrt([p[0] - 3, 1]), max_evals=8)
    assert fit.x[0] >= 3
    assert "its value is complex" in fit.runs["failure"]


def test_the_summary():
    def misfit(v):
        return [*(v["a"] + v["b"] * (TIMES + 20) + v["c"] * TIMES**2 - DATA)]

    start = {"a": 1, "b": 1, "c": 0, "idle": 1}
    lines = minimize(None, start, residuals=misfit, bounds={"c": (None, 0)}).summary.splitlines()
    best, covariance = np.polyfit(TIMES + 20, DATA, 1, cov=True)
    assert lines[0].endswith("and 6 degrees of freedom")
    name, value, _, error, _ = lines[2].split()
    assert (name, float(value)) == ("b", pytest.approx(best[0], rel=1e-4))
    assert float(error) == pytest.approx(covariance[0, 0] ** 0.5, rel=0.05)
    assert [line.split(None, 2)[::2] for line in lines[3:5]] == [
        ["c", "on a bound"],
        ["idle", "not determined"],
    ]
    assert lines[5:] == ["a and b are strongly correlated: -0.995"]


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"residuals": gapped, "nan_policy": "propagate"}, "'raise' or 'omit'"),
        ({"unknown": sum, "absolute_sigma": True}, "absolute_sigma applies to residuals"),
    ],
)
def test_an_argument_that_cannot_apply_is_refused(keywords, complaint):
    with pytest.raises(ValueError, match=complaint):
        minimize(None, [4, 1], **keywords)


@pytest.mark.parametrize("name", ["jac", "hess"])
def test_a_derivative_without_its_function_is_not_dropped_in_silence(name):
    with pytest.warns(RuntimeWarning, match=f"{name} is not used, since fun is None"):
        minimize(None, [4, 1], unknown=lambda x: x @ x, max_evals=1, **{name: np.diag})
