"""Repeating a recorded run, to learn whether a function still gives what the journal has."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.simulation.box import Answer, Call, Failure, Outcome

_ROUNDING = 1e-9  # of a result: another processor or library may change it by so much
_CANCELLED = 1e-13  # of the first recorded result, for one that has since fallen to 0
_DEVIATIONS = 6.0  # times the stated noise, which both runs have
_RANGES = 4.0  # times the range of the repeats
_STRAYS, _FARTHEST = 0.1, 40.0  # the share of noisy results that may lie further off, in ranges
_MOST_REPEATS = 5  # an unchanged noisy function is then refused about once in a thousand times


@dataclass(eq=False)
class Repeat:
    """One run. It is made more than once only if it disagrees, to learn the noise."""

    call: Call
    recorded: Answer
    first: Answer  # the box's first recorded answer, which tells the size of its results
    noise: float | None
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def is_settled(self) -> bool:
        if not self.outcomes:
            return False
        if not self.objection or isinstance(self.outcomes[-1], Failure) or self.noise == 0:
            return True
        is_repeatable = len(self.outcomes) > 1 and not np.ptp(self._results, axis=0).any()
        return is_repeatable or len(self.outcomes) == _MOST_REPEATS

    @property
    def objection(self) -> str:
        """How the repeats differ from the record; empty if they agree with it."""
        if isinstance(failure := self.outcomes[-1], Failure):
            return f"now fails at a run that worked ({failure})"
        recorded, results = self._numbers(self.recorded), self._results
        spread, misses = np.ptp(results, axis=0), np.abs(results.mean(axis=0) - recorded)
        allowed = _RANGES * spread + _DEVIATIONS * (self.noise or 0.0) * np.abs(recorded)
        allowed += _ROUNDING * np.abs(recorded) + _CANCELLED * np.abs(self._numbers(self.first))
        is_off = misses > allowed
        # Among many noisy results, a few repeats lie close together by chance.
        is_stray = is_off & (misses <= _FARTHEST * spread)
        if is_stray.sum() <= _STRAYS * np.count_nonzero(spread):
            is_off &= ~is_stray
        if not is_off.any():
            return ""
        at = int(is_off.argmax())
        what = "gives" if at < len(self.recorded.values) else "has the derivative"
        return f"now {what} {results[-1, at]:.10g} where the journal has {recorded[at]:.10g}"

    @property
    def _results(self) -> Floats:
        return np.array([self._numbers(own) for own in self.outcomes if isinstance(own, Answer)])

    def _numbers(self, answer: Answer) -> Floats:
        """The values, and the gradients if the repeat asks for them."""
        count = len(self.recorded.gradients) if self.call.order else 0
        return np.append(answer.values, np.resize(answer.gradients, count))
