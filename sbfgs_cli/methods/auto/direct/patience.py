"""When a run that has not met `tol` has stopped making progress."""

import math

from sbfgs_cli.methods.optimality import Iterate

# Iterations without progress: with no proof, with one, and with one that is far from `tol`.
_PATIENCE, _GRACE, _PURSUIT = 300, 2, 8
_SAME = 1e-3  # an error that changes by less is that of the relaxed bounds, or of rounding


class Patience:
    def __init__(self) -> None:
        self._idle, self._least_error, self._last_error = 0, math.inf, math.inf
        self._is_proved = False

    def note(self, iterate: Iterate, is_best: bool, is_proved: bool) -> None:
        """Until there is a proof, any better point is progress. After it the error must halve."""
        error = iterate.error
        if is_proved:
            has_progressed = error < self._least_error / 2 or not self._is_proved
        else:
            has_progressed = error < self._least_error or is_best
        is_stuck = is_proved and abs(error - self._last_error) < _SAME * error
        self._idle = 0 if has_progressed else self._idle + (_GRACE + 1 if is_stuck else 1)
        self._least_error, self._last_error = min(self._least_error, error), error
        self._is_proved = is_proved

    def is_spent(self, is_far_from_tol: bool) -> bool:
        if not self._is_proved:
            return self._idle > _PATIENCE
        return self._idle > (_PURSUIT if is_far_from_tol else _GRACE)
