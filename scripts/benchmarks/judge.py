"""From a solver's claim, and what is true of the point that it returns, to the run's verdict.

Each suite says what is true in its own way: by the conditions of optimality where derivatives are
exact, by the peers' minima on simulations, and by the known minimum of a rough one.
"""

from dataclasses import dataclass, replace

from scripts.benchmarks.records import Run

SUCCESS, NO_CLAIM = 0, 410  # the codes for a solver that has none of its own


@dataclass(frozen=True)
class Truth:
    objective: float
    error: float  # in the suite's own measure
    is_solved: bool
    is_near: bool = False  # not solved, yet near enough to a minimum to bear out a claim


def judged(run: Run, code: int, truth: Truth) -> Run:
    """Even "stalled near a solution", which is code 100, is a claim. But it is no success."""
    return replace(
        run,
        objective=truth.objective,
        error=truth.error,
        is_solved=truth.is_solved,
        is_false=code < 200 and not (truth.is_solved or truth.is_near),
        is_missed=truth.is_solved and code >= 100,
    )
