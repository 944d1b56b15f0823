"""sbfgs and its peers on one function, each until a target or the end of a budget."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module

from scipy import optimize

from sbfgs_cli import minimize
from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.values.functions import Function

Solver = Callable[[Function, Floats, int], object]


def _sbfgs(function: Function, start: Floats, budget: int) -> object:
    return minimize(None, start, unknown=function, max_evals=budget)


def _newuoa(function: Function, start: Floats, budget: int) -> None:
    nlopt = import_module("nlopt")
    solver = nlopt.opt(nlopt.LN_NEWUOA, len(start))
    solver.set_min_objective(lambda x, _: function(x))
    solver.set_maxeval(budget)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(start)


def _cobyqa(function: Function, start: Floats, budget: int) -> object:
    options = {"maxfev": budget, "maxiter": budget}
    return optimize.minimize(function, start, method="COBYQA", options=options)  # type: ignore[call-overload]


def _slsqp(function: Function, start: Floats, budget: int) -> object:
    return optimize.minimize(
        function, start, method="SLSQP", options={"maxiter": budget, "ftol": 0}
    )


def _lbfgsb(function: Function, start: Floats, budget: int) -> object:
    return optimize.minimize(function, start, method="L-BFGS-B", tol=0, options={"maxfun": budget})


SOLVERS: dict[str, Solver] = {
    "sbfgs": _sbfgs,
    "newuoa": _newuoa,
    "cobyqa": _cobyqa,
    "slsqp": _slsqp,
    "lbfgsb": _lbfgsb,
}


@dataclass(frozen=True)
class Cost:
    calls: int
    seconds: float  # of processor time, without the function's
    has_reached: bool

    def break_even(self, peer: "Cost") -> float:
        """The seconds of one call above which this solver finishes first."""
        saved = peer.calls - self.calls
        return max(0.0, self.seconds - peer.seconds) / saved if saved > 0 else math.inf


class _Ended(BaseException):
    """An ordinary exception would count as a failed run."""


def cost_of(solver: str, function: Function, start: Floats, target: float, budget: int) -> Cost:
    calls, inside, lowest = 0, 0.0, math.inf

    def counted(x: Floats) -> float:
        nonlocal calls, inside, lowest
        before = time.process_time()
        value = function(x)
        calls, inside, lowest = calls + 1, inside + time.process_time() - before, min(lowest, value)
        if lowest <= target or calls >= budget:
            raise _Ended
        return value

    began = time.process_time()
    with suppress(_Ended):
        SOLVERS[solver](counted, start, budget)
    return Cost(calls, time.process_time() - began - inside, lowest <= target)
