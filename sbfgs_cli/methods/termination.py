"""The best point of a solve, and the verdict on it. Only `tol` depends on the user's units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Iteration
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.optimality import (
    ROUNDING,
    Iterate,
    assess,
    is_feasible_far_out,
    row_rounding,
)
from sbfgs_cli.problem.scaling import Scaling

_UNBOUNDED = 1e20  # times the objective's size at the start
# A deep objective alone proves little: exp(x) passes that at x = 47, and may turn at 60.
_FAR, _DEPTH_WHEN_FAR, _DEPTH_WHEN_NEAR = 1e19, 1e-5, 1e80
_ENDLESS = 1e60  # scales: a fall that lasts so far is endless, however slow, as that of -log(x)
_FAR_WITH_CONSTRAINTS = 1e15  # much further out, x - y = 1 has no solution in floating point
# Iterations without progress after which `tol` is out of reach, and after which a solution is.
_PURSUIT, _PATIENCE = 3, 25
_PATIENCE_SHARE = 10  # a solve that converges slowly gets one more for so many iterations
_LINGERING = 100.0  # times the objective: a step that gains less does not converge fast to a zero
_STEEPEST = 100.0  # times the objective's value or change: the most that its scale counts for
_LOWER, _FAST = 0.7, 0.2  # of the least error so far: that is progress; and the same amid noise
_LOUD = 1e3  # times the rounding: noise beyond this spoils the gradients too
_NEAR_BOUND = 1e-2  # scales; an interior point never reaches a bound
_WORST_NAMED = 3


@dataclass(frozen=True)
class Tolerances:
    """The unit-free test."""

    gain: float  # of the objective's size, or of its change if that is less
    step: float  # of each variable's scale
    gradient: float  # of the change in the gradient over one scale
    violation: float  # of each row's scale

    def loosened(self, factor: float) -> Tolerances:
        """A gain is of second order in the distance from the solution."""
        first_order = (min(factor * t, 0.1) for t in (self.step, self.gradient, self.violation))
        return Tolerances(min(factor**2 * self.gain, 1e-2), *first_order)


# A gain of 1e-10 gives four digits of NIST's worst-determined parameters.
STRICT = Tolerances(gain=1e-10, step=1e-5, gradient=1e-4, violation=1e-8)
_FROM_VALUES = 10.0  # the looseness without gradients: only a fit gets the last digits cheaply
NEAR = 30.0  # the looseness of code 100


@dataclass(frozen=True, eq=False)
class Promise:
    """What the models say is left to do, were nothing holding their step back."""

    gain: float = 0.0
    step: float = 0.0  # in scales
    is_void: bool = False  # there is no step to try


@dataclass(frozen=True, eq=False)
class Noise:
    """Changes that may be no more than rounding or the simulations' error."""

    objective: float
    constraints: Floats

    @staticmethod
    def of_rounding(iterate: Iterate) -> Noise:
        return Noise(iterate.rounding, row_rounding(iterate.point))


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    point: Iterate | None
    reason: str = ""


class Termination:
    def __init__(self, start: Iterate, options: Options, history: Sequence[Iteration]) -> None:
        self._problem, self._acceptable, self._history = (
            start.point.problem,
            options.acceptable,
            history,
        )
        self.scaling = scaling = Scaling(start.point)
        self._first_scales, self._start = scaling.variables, start
        self._floor = -_UNBOUNDED * max(abs(start.objective), scaling.sizes[0])
        modelled = self._problem.modelled_calls
        looseness = 1.0 if all(call.is_fit for call in modelled) else _FROM_VALUES
        self.tolerances = STRICT.loosened(max(looseness, options.tol / Options.tol))
        if options.ftol and options.ftol > STRICT.gain:
            sooner = STRICT.loosened(math.sqrt(options.ftol / STRICT.gain))
            self.tolerances = replace(
                sooner, gain=options.ftol, violation=self.tolerances.violation
            )
        self.tol, self._feasibility_tol = options.tol, options.feasibility_tol or math.inf
        self._has_gradients = not modelled  # given or differenced
        is_due = self._problem.has_gradients or options.method != "auto" or "tol" in options.given
        self._needs_tol = is_due and not options.ftol
        self.noise = Noise.of_rounding(start)
        self.best, self.has_been_feasible = start, self.is_feasible(start, NEAR)
        self._solution: Iterate | None = None  # of those that passed the unit-free test
        self._idle = self._iterations = self._lingering = 0
        self._least_error, self.change = start.error, 0.0

    def consider(self, iterate: Iterate) -> Iterate:
        """Keep the lowest feasible point, or else the least infeasible."""
        best, is_feasible = self.best, self.is_feasible(iterate, NEAR)
        if not (is_feasible and self.is_feasible(best, NEAR)):
            is_better = is_feasible or self.violation(iterate) < self.violation(best)
        elif abs(iterate.objective - best.objective) > self.noise.objective:
            is_better = iterate.objective < best.objective
        else:
            is_better = iterate.optimality <= best.optimality
        self.best = iterate if is_better else best
        self.has_been_feasible |= is_feasible
        return iterate

    def move_to(self, centre: Iterate, gain: float, noise: Noise) -> None:
        """After each iteration, with the point that it kept and what it gained in merit."""
        length = self.scaling.length(centre.x - self.scaling.x)
        if centre.x is not self.scaling.x:
            self.scaling.move_to(centre.point)
        self.noise, self._iterations = noise, self._iterations + 1
        # A wild excursion through infeasible points must not make all later gains look small.
        most = _STEEPEST * max(abs(centre.objective), abs(self._start.objective))
        self.change = min(max(self.change, abs(centre.objective - self._start.objective)), most)
        # Until a solution is in hand, any gain beyond the noise is worth going on for.
        least = self._negligible_gain(centre, self.tolerances) if self._solution else 0.0
        is_real = gain > ROUNDING * self.change or length > self.tolerances.step
        has_gained = is_real and gain > max(self.noise.objective, least)
        is_lower = centre.error < (_FAST if self._is_noisy(centre) else _LOWER) * self._least_error
        if has_gained or (is_lower and (self._has_gradients or self._solution)):
            self._idle, self._least_error = 0, centre.error
        else:
            self._idle += 1
        is_tiny = abs(centre.objective) <= ROUNDING * self.change
        self._lingering += is_tiny and gain < _LINGERING * abs(centre.objective)
        if has_gained:
            self._solution = None

    def verdict(self, centre: Iterate, promise: Promise) -> Outcome | None:
        if outcome := self.unbounded(centre):
            return outcome
        if self.is_solution(centre, promise) or self._has_vanished(centre, promise):
            if self.meets_tol(centre):
                return Outcome(Status.SOLVED, centre)
            if self._solution is None or centre.error < self._solution.error:
                self._solution = centre
        if outcome := self.acceptable(centre):
            return outcome
        is_at_noise = self._solution and (
            promise.gain <= self.noise.objective or self._is_unseen(centre, promise)
        )
        pursuit = _PURSUIT - self._is_noisy(centre)
        pursuit *= 2 if centre.error < NEAR * self.tol else 1
        patience = (pursuit if is_at_noise else _PATIENCE) + self._iterations // _PATIENCE_SHARE
        if promise.is_void or self._idle >= patience:
            return self.stalled(centre, promise, "no step makes progress")
        return None

    def stalled(self, centre: Iterate, promise: Promise, cause: str) -> Outcome:
        """The verdict once nothing helps."""
        if self._solution is None and self.is_solution(centre, promise, has_stalled=True):
            self._solution = centre
        last = self._solution or centre
        reached = f"optimality reached {last.error:.2e}, with tol={self.tol:g}"
        if self._solution and self.meets_tol(last):
            return Outcome(Status.SOLVED, last)
        if self._solution:
            return Outcome(Status.SOLVED_TO_NOISE, last, reached)
        if self.is_solution(centre, promise, NEAR, has_stalled=True):
            return Outcome(Status.STALLED, centre, f"{cause}; {reached}")
        reason = f"{cause}; optimality reached {self.best.error:.2e}, with tol={self.tol:g}"
        if self._problem.is_costly and self._problem.has_gradients:
            reason += "; a black box's gradient may be wrong: try check_gradients=1"
        return Outcome(Status.NO_PROGRESS, self.best, reason)

    def acceptable(self, iterate: Iterate) -> Outcome | None:
        """By Ipopt's `acceptable_*` options, which in small units any point meets."""
        if not (self._acceptable and self._acceptable.is_reached(self._history)):
            return None
        if not (self.is_feasible(iterate, NEAR**2) and self.is_stationary(iterate, NEAR)):
            return None
        reason = f"the acceptable_* tolerances held for {self._acceptable.iterations} iterations"
        return Outcome(Status.SOLVED_TO_NOISE, iterate, reason)

    def restart(self) -> None:
        self._idle, self._least_error, self._solution = 0, math.inf, None

    def meets_tol(self, iterate: Iterate) -> bool:
        is_feasible = iterate.infeasibility <= self._feasibility_tol
        return is_feasible and (not self._needs_tol or iterate.error <= self.tol)

    def is_solution(
        self, iterate: Iterate, promise: Promise, looseness: float = 1.0, has_stalled: bool = False
    ) -> bool:
        return (
            self.is_negligible(iterate, promise, looseness)
            and self.is_feasible(iterate, looseness)
            and (not self._has_gradients or self.is_stationary(iterate, looseness, has_stalled))
        )

    def is_negligible(self, iterate: Iterate, promise: Promise, looseness: float = 1.0) -> bool:
        """An objective that tends to 0 has all of itself to gain, so there the step tells."""
        tolerances, scales = self.tolerances.loosened(looseness), self.scaling.variables
        least = max(looseness * self.noise.objective, self._negligible_gain(iterate, tolerances))
        return (
            promise.gain <= least
            or (promise.gain <= tolerances.gain * self._extent and promise.step <= tolerances.step)
            or promise.step <= ROUNDING * float((np.abs(iterate.x) / scales).min(initial=np.inf))
        )

    def is_stationary(
        self, iterate: Iterate, looseness: float = 1.0, has_stalled: bool = False
    ) -> bool:
        """A wrong model, a wrong gradient or a kink may promise nothing far from any solution."""
        scaling, allowed = self.scaling, self.tolerances.loosened(looseness).gradient
        # Rounding hides gains but not gradients, so it is an excuse only once nothing helps.
        is_excused = has_stalled or self._is_noisy(iterate)
        scales, noise = scaling.variables, is_excused * self.noise.objective
        by_variables, by_rows = iterate.conditions.residuals(scales, scaling.rows[1:])

        def is_small(residuals: Floats, sizes: Floats | float) -> bool:
            return bool((residuals <= np.maximum(allowed * sizes, np.sqrt(noise * sizes))).all())

        # One steep variable must not excuse the others.
        common = min(scaling.rows[0], _STEEPEST * max(abs(iterate.objective), self.change))
        sizes = np.maximum(common, scaling.gradient_sizes)
        if not is_small(by_rows, sizes.max(initial=common)):
            return False
        return is_small(by_variables, sizes) or is_small(
            by_variables, np.maximum(sizes, np.abs(iterate.hessian().diagonal()) * scales**2)
        )

    def is_feasible(self, iterate: Iterate, looseness: float = 1.0) -> bool:
        allowed = self.tolerances.loosened(looseness).violation * self.scaling.terms
        return bool((iterate.conditions.violations <= allowed + self.noise.constraints).all())

    def violation(self, iterate: Iterate) -> float:
        """The largest, in each row's scale."""
        with np.errstate(all="ignore"):
            shares = iterate.conditions.violations / self.scaling.sizes[1]
        return float(np.nan_to_num(shares).max(initial=0.0))

    def bound_duals(self, iterate: Iterate) -> Floats:
        """The gradient at active bounds: positive at a lower one, negative at an upper one."""
        scales, gradient = self.scaling.variables_at(iterate.x), iterate.gradient
        multipliers = np.abs(gradient) * scales / self.scaling.sizes[0]
        barrier = np.clip(multipliers, _NEAR_BOUND, 1) if self._problem.n_constraints else 0.0
        is_active = iterate.conditions.gaps / scales <= barrier + self.tolerances.step
        return np.where(is_active, gradient, 0.0)

    def infeasible(self, least: Iterate) -> Outcome:
        """For a point whose violation no step lowers."""
        missed, names = least.conditions.violations, self._problem.names
        rows = np.flatnonzero(missed > self.tolerances.violation * NEAR * self.scaling.terms)
        worst = rows[np.argsort(-missed[rows])[:_WORST_NAMED]].tolist()
        named = ", ".join(f"{names.constraint(row)} by {missed[row]:.3g}" for row in worst)
        reason = f"no nearby point meets the constraints; most violated: {named}"
        return Outcome(Status.INFEASIBLE, assess(least.point), reason)

    def unbounded(self, iterate: Iterate) -> Outcome | None:
        """A vast decrease is unbounded if no bound lies ahead of its steepest variable."""
        if not (self.has_diverged(iterate.x, iterate.objective) and iterate.error):
            return None
        is_feasible = is_feasible_far_out(iterate.point) or self.is_feasible(iterate)
        if not (self.has_been_feasible and is_feasible):
            return None
        gains = iterate.point.objective_adjoints.gradient * self.scaling.variables_at(iterate.x)
        steepest, bounds = int(np.argmax(np.abs(gains))), self._problem.bounds
        if math.isfinite((bounds.upper if gains[steepest] < 0 else bounds.lower)[steepest]):
            return None
        value = self._problem.sense * iterate.objective
        return Outcome(Status.UNBOUNDED, iterate, f"it passed {value:.3g} and is still improving")

    def has_diverged(self, x: Floats, objective: float) -> bool:
        if (np.abs(x - self._start.x) > _ENDLESS * self._first_scales).any():
            return objective < self._start.objective
        if not objective < self._floor * _DEPTH_WHEN_FAR:
            return False
        far = _FAR_WITH_CONSTRAINTS if self._problem.n_constraints else _FAR
        is_far = (np.abs(x - self._start.x) >= far * self._first_scales).any()
        return bool(is_far) or objective < self._floor * _DEPTH_WHEN_NEAR

    def _has_vanished(self, iterate: Iterate, promise: Promise) -> bool:
        """Whether the objective lingers at a singular zero, where the steps need not shrink."""
        left = max(abs(iterate.objective), promise.gain) / ROUNDING
        if self._lingering < _PURSUIT or left > self.change:
            return False
        size = max(self.scaling.rows[0], curvature_size(iterate, self.scaling.variables))
        return left <= size and self.is_feasible(iterate)

    def _is_noisy(self, iterate: Iterate) -> bool:
        return self.noise.objective > _LOUD * iterate.rounding

    def _is_unseen(self, iterate: Iterate, promise: Promise) -> bool:
        """Whether the step is lost in the rounding of the variables."""
        sizes = np.abs(iterate.x) / self.scaling.variables
        return promise.step <= ROUNDING * float(sizes.max(initial=0.0))

    def _negligible_gain(self, iterate: Iterate, tolerances: Tolerances) -> float:
        """The size alone would depend on an offset, and the change alone on a bad start."""
        return tolerances.gain * min(abs(iterate.objective), self._extent)

    @property
    def _extent(self) -> float:
        """The objective's change. From a start near the solution, its scale stands in."""
        return self.change if self.scaling.has_gone_far else max(self.change, self.scaling.rows[0])


def curvature_size(iterate: Iterate, scales: Floats) -> float:
    """By how much the known curvature changes the Lagrangian over one scale."""
    return float((np.abs(iterate.hessian().diagonal()) * scales * scales).max(initial=0.0))
