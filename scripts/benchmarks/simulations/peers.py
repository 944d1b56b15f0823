"""What a user would run instead of sbfgs. Tolerances are tight, so that none stops too early."""

import functools
import logging
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize

from scripts.benchmarks.requirements import can_import
from scripts.benchmarks.simulations.boxes import Box, Over, dense
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.trial import Trial
from scripts.benchmarks.simulations.whole import Whole

_UNLIMITED = 10**5  # iterations or evaluations: the trial's budget ends a run sooner
_PAIRS = 30
_LBFGS_OPTIONS = {"maxcor": _PAIRS, "ftol": 1e-14, "gtol": 1e-12, "maxfun": _UNLIMITED}
_FIRST_RADIUS, _LAST_RADIUS = 0.2, 1e-9  # of COBYQA and UPOQA
# The most variables for solvers that keep dense matrices, or that fit quadratics to values.
_MOST_DENSE, _MOST_DENSE_CONSTRAINED, _MOST_INTERPOLATED = 99, 199, 30


def _least_squares(whole: Whole, x_scale: float | str) -> Array:
    residuals, jacobian = whole.squares()
    options = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14) | {"max_nfev": _UNLIMITED}
    return scipy.optimize.least_squares(
        residuals, whole.trial.x0, jacobian, whole.bounds, x_scale=x_scale, **options
    ).x


def _dfo_ls(whole: Whole) -> Array:
    import dfols

    trial = whole.trial
    is_boxed = np.isfinite(trial.upper - trial.lower).all()
    lower, upper = np.maximum(trial.lower, -1e20), np.minimum(trial.upper, 1e20)
    return dfols.solve(
        whole.squares()[0],
        trial.x0.copy(),
        bounds=(lower, upper),
        rhobeg=0.1 if is_boxed else min(0.1, (upper - lower).min() / 2.1),
        scaling_within_bounds=is_boxed,
        objfun_has_noise=trial.regime.is_noisy,
        maxfun=_UNLIMITED,
        do_logging=False,
    ).x


def _scipy(whole: Whole, method: str, options: dict[str, Any], **arguments: Any) -> Array:
    arguments |= {"bounds": whole.bounds, "options": {"maxiter": _UNLIMITED, **options}}
    return scipy.optimize.minimize(whole.objective, whole.trial.x0, method=method, **arguments).x


def _lbfgsb(whole: Whole) -> Array:
    return _scipy(whole, "L-BFGS-B", _LBFGS_OPTIONS, jac=whole.gradient)


def _slsqp(whole: Whole) -> Array:
    constraints = whole.constraints()
    return _scipy(whole, "SLSQP", {"ftol": 1e-12}, jac=whole.gradient, constraints=constraints)


def _cobyqa(whole: Whole) -> Array:
    radii = {"initial_tr_radius": _FIRST_RADIUS, "final_tr_radius": _LAST_RADIUS}
    return _scipy(whole, "COBYQA", {"maxfev": _UNLIMITED, **radii}, constraints=whole.constraints())


def _whitened_lbfgs(whole: Whole) -> Array:
    """In the variables that whiten the known Hessian at the start. Bounds are dropped."""
    x0, n = whole.trial.x0, whole.trial.n
    root = scipy.linalg.cholesky(dense(whole.trial.known.hess(x0)), lower=True)
    inverse = scipy.linalg.solve_triangular(root, np.eye(n), lower=True)

    def whitened(w: Array) -> tuple[float, Array]:
        x = x0 + w @ inverse
        return whole.objective(x), inverse @ whole.gradient(x)

    end = scipy.optimize.minimize(
        whitened, np.zeros(n), jac=True, method="L-BFGS-B", options=_LBFGS_OPTIONS
    )
    return x0 + end.x @ inverse


def _fides(whole: Whole) -> Array:
    import fides

    solver = fides.Optimizer(
        lambda x: (whole.objective(x), whole.gradient(x)),
        ub=whole.trial.upper,
        lb=whole.trial.lower,
        verbose=logging.CRITICAL,
        hessian_update=fides.BFGS(),
        options={"frtol": 1e-13, "fatol": 1e-13},
    )
    return solver.minimize(whole.trial.x0)[1]


def _upoqa(whole: Whole) -> Array:
    """Each box is an element, beside the exact known part. It takes no bounds."""
    import upoqa

    trial, known = whole.trial, whole.trial.known

    def element(box: Box) -> Callable[[Array], float]:
        if box in trial.residuals:
            return lambda z: (box(z)[0] ** 2).sum() / 2
        return lambda z: box(z)[0][0]

    return upoqa.minimize(
        list(map(element, trial.boxes)),
        trial.x0.copy(),
        coords=[box.variables for box in trial.boxes],
        extra_fun=[known.fun, known.jac, lambda x: dense(known.hess(x))] if known else None,
        maxiter=_UNLIMITED,
        maxfev=_UNLIMITED,
        radius_init=_FIRST_RADIUS,
        radius_final=_LAST_RADIUS,
        noise_level=int(trial.regime.is_noisy),
        callback=whole.visit,
        disp=False,
        seed=0,
    ).x


def _pounce(whole: Whole) -> Array:
    import pounce

    trial, m, is_over = whole.trial, len(whole.trial.low), False

    def guarded(function: Callable[[Array], Any], shape: Any) -> Callable[[Array], Any]:
        """Exceptions cannot pass through POUNCE, so it gets NaN and is stopped by the callback."""

        def call(x: Array) -> Any:
            nonlocal is_over
            try:
                if not is_over:
                    return function(x)
            except (Over, ArithmeticError) as stop:
                is_over = isinstance(stop, Over)
            return np.full(shape, np.nan)[()]

        return call

    callbacks = SimpleNamespace(
        objective=guarded(whole.objective, ()),
        gradient=guarded(whole.gradient, trial.n),
        intermediate=lambda **_: not is_over,
    )
    if m:
        pattern = _jacobian_pattern(trial)
        callbacks.constraints = guarded(lambda x: whole.values(x)[1], m)
        callbacks.jacobian = guarded(lambda x: whole.slopes(x)[1][pattern], len(pattern[0]))
        callbacks.jacobianstructure = lambda: pattern
    problem = pounce.Problem(trial.n, m, callbacks, trial.lower, trial.upper, trial.low, trial.high)
    options = {
        "print_level": 0,
        "bound_relax_factor": 0.0,
        "tol": 1e-9,
        "hessian_approximation": "limited-memory",
        "limited_memory_max_history": _PAIRS,
    }
    for keyword, value in options.items():
        problem.add_option(keyword, value)
    x = problem.solve(trial.x0)[0]
    if is_over:
        raise Over
    return x


def _jacobian_pattern(trial: Trial) -> tuple[Array, ...]:
    blocks = []
    for rows in trial.constraints:
        block = np.zeros((len(rows.low), trial.n), bool)
        block[:, rows.box.variables if rows.box else slice(None)] = True
        blocks.append(block)
    return np.vstack(blocks).nonzero()


PEERS: dict[str, Callable[[Whole], Array]] = {
    "least-squares-jac": functools.partial(_least_squares, x_scale="jac"),
    "least-squares": functools.partial(_least_squares, x_scale=1.0),
    "slsqp": _slsqp,
    "lbfgsb": _lbfgsb,
    "whitened-lbfgs": _whitened_lbfgs,
    "pounce": _pounce,
    "fides": _fides,
    "dfo-ls": _dfo_ls,
    "cobyqa": _cobyqa,
    "upoqa": _upoqa,
}
_OPTIONAL_MODULES = {"fides": "fides", "dfo-ls": "dfols", "upoqa": "upoqa"}


def is_installed(peer: str) -> bool:
    return can_import(_OPTIONAL_MODULES.get(peer, "scipy"))


def suited(trial: Trial) -> list[str]:
    """The peers that take the trial, installed or not. The first is the usual choice."""
    if trial.residuals:
        peers = ["least-squares-jac", "least-squares"]
    elif trial.constraints:
        peers = ["slsqp", "pounce"] if trial.n <= _MOST_DENSE_CONSTRAINED else ["pounce"]
    elif trial.n <= _MOST_DENSE:
        peers = ["lbfgsb", "slsqp", "fides", "pounce"]
    else:
        peers = ["lbfgsb", "pounce", "whitened-lbfgs"] if trial.known else ["lbfgsb", "pounce"]
    if not trial.regime.has_derivatives and trial.n <= _MOST_INTERPOLATED:
        peers.append("dfo-ls" if trial.residuals else "cobyqa")
        if not trial.constraints:
            peers.append("upoqa")
    return peers


def run_peer(peer: str, trial: Trial) -> Array | None:
    """Its last point, or None if it reached the target, spent the budget or broke down."""
    try:
        return PEERS[peer](Whole(trial))
    except (Over, ArithmeticError, ValueError, RuntimeError, np.linalg.LinAlgError):
        return None
