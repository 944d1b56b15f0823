"""Every way in which a solve can end."""

from enum import Enum


class Status(Enum):
    """AMPL's `solve_result_num`, and the words that open the message.

    Pyomo loads the point for 0-299 and 400-499, and calls 100-199 optimal. So a stall has a
    code in 100-199 only near a solution; elsewhere it counts as a limit, and its point still loads.
    """

    SOLVED = 0, "optimal solution found"
    SOLVED_TO_NOISE = 1, "optimal solution found, as far as rounding or noise allows"
    STALLED = 100, "stalled near a solution"
    INFEASIBLE = 200, "infeasible"
    UNBOUNDED = 300, "the objective appears to be unbounded"
    ITERATION_LIMIT = 400, "iteration limit reached"
    EVALUATION_LIMIT = 401, "evaluation limit reached"
    TIME_LIMIT = 402, "time limit reached"
    INTERRUPTED = 403, "interrupted"
    NO_PROGRESS = 410, "no further progress, and not near a solution"
    ABORTED = 420, "stopped by a failure of the disk or the workers"
    EVALUATION_ERROR = 500, "cannot evaluate the model at the starting point"

    def __init__(self, code: int, headline: str) -> None:
        self.code = code
        self.headline = headline

    @property
    def is_success(self) -> bool:
        return self.code < 100

    @property
    def is_near_solution(self) -> bool:
        """Whether it claims so, which takes a certificate."""
        return self.code < 200

    @property
    def word(self) -> str:
        """The report's `status`."""
        return "solved" if self.is_success else self.name.lower()

    @property
    def is_usable(self) -> bool:
        """Whether the point is worth loading, which is another question than convergence."""
        return self not in (Status.UNBOUNDED, Status.EVALUATION_ERROR)
