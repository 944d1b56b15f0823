"""The accuracy that the user has asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sbfgs_cli.core.options import Options
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.problem.problem import Problem

NEAR = 30.0  # the looseness at which a point is near a solution, or nearly feasible
ON_EDGE = 2e-5  # of the objective's size: the gain left on an edge, of which a run shows one bit
_FROM_VALUES = 10.0  # the looseness without gradients: only a fit gets the last digits cheaply


@dataclass(frozen=True)
class Tolerances:
    """They are free of units."""

    gain: float  # of the objective's size
    step: float  # of each variable's scale
    violation: float  # of each row's terms

    def loosened(self, factor: float) -> Tolerances:
        """A gain is of second order in the distance from the solution."""
        first_order = (min(factor * own, 0.1) for own in (self.step, self.violation))
        return Tolerances(min(factor**2 * self.gain, 1e-2), *first_order)


# A gain of 1e-10 gives four digits of NIST's worst-determined parameters.
STRICT = Tolerances(gain=1e-10, step=1e-5, violation=1e-8)


@dataclass(frozen=True)
class Goal:
    asked: Tolerances  # as `tol` and `ftol` loosen them, for a point that meets `tol`
    default: Tolerances  # for a point that does not
    tol: float  # in the user's units
    feasibility_tol: float
    needs_tol: bool
    # False for a method that works in the user's units. If those are small, any point meets `tol`.
    is_scaled: bool = True

    @staticmethod
    def of(problem: Problem, options: Options) -> Goal:
        looseness = 1.0 if problem.models_only_fits else _FROM_VALUES
        asked = STRICT.loosened(max(looseness, options.tol / Options.tol))
        if options.ftol and options.ftol > STRICT.gain:
            sooner = STRICT.loosened(math.sqrt(options.ftol / STRICT.gain))
            asked = replace(sooner, gain=options.ftol, violation=asked.violation)
        is_due = problem.has_gradients or options.method != "auto" or "tol" in options.given
        return Goal(
            asked=asked,
            default=STRICT.loosened(looseness),
            tol=options.tol,
            feasibility_tol=options.feasibility_tol or math.inf,
            needs_tol=is_due and not options.ftol,
        )

    def tolerances_at(self, iterate: Iterate) -> Tolerances:
        return self.asked if not self.needs_tol or self.meets_tol(iterate) else self.default

    def shortfall(self, iterate: Iterate) -> tuple[bool, float]:
        """For choosing among solutions that miss `tol`: a violation is the worse way to miss it."""
        return iterate.infeasibility > self.tol, iterate.error

    def meets_tol(self, iterate: Iterate) -> bool:
        is_feasible = iterate.infeasibility <= self.feasibility_tol
        return is_feasible and (not self.needs_tol or iterate.error <= self.tol)
