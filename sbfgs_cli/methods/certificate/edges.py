"""The certificate for a point on an edge, beyond which the runs fail or jump.

It steps aside along each variable, both ways, and brackets the edge there between two runs. The
inner one works and is hardly higher than the point. The outer one would be lower than the point by
the allowed gain, but is blocked. There are so many outer runs that chance cannot have blocked them
all, and a last run that works shows that no outage did.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.certificate.neighbourhood import LOWER, Neighbourhood
from sbfgs_cli.methods.optimality import Iterate, norm

_INSIDE, _HIGHEST = 2.0, 10.0  # times the allowed gain: where an inner run aims, and may end
_CUT, _CUTS = 3.0, 7  # of a step aside, where the edge curves away
_LEAST_BLOCKED = 8  # runs: if a third of all runs failed at random, one proof in 6,000 would hold
_JUMP = 10.0  # times the change that the slopes explain
_PARALLEL, _LOST = 0.99, 1e-3  # the cosine of two steps on one line; the share left of no step
_UNEXPLAINED = "the slopes do not explain the runs at the edge"


class Brackets:
    def __init__(self, near: Neighbourhood, scales: Floats, allowed: float, slack: Floats) -> None:
        """`allowed` is the gain that may be left, and `slack` the violation of each constraint."""
        self._near, self._scales, self._allowed, self._slack = near, scales, allowed, slack
        self._gradient = gradient = near.centre.point.objective_adjoints.gradient
        way = gradient * scales**2
        down = near.feasible(-way * allowed / (gradient @ way or 1.0), scales)
        self._down = down / (-gradient @ down or 1.0)  # it would gain 1

    def objection(self, curvatures: Floats, reach: Floats) -> str:
        """The curvatures say where to begin, and no step aside is longer than its reach."""
        if not self._down.any():
            return "no slope leads to an edge"
        lengths = np.fmin(np.sqrt(2 * _INSIDE * self._allowed / curvatures), reach)
        asides = [*self._steps_aside(lengths)]
        depths = self._allowed * np.arange(1, 1 + _LEAST_BLOCKED - len(asides))
        inside = [aside - _INSIDE * self._allowed * self._down for aside in asides]
        self._near.run_ahead([*inside, *(depth * self._down for depth in depths)])
        for aside in asides:
            if objection := self._bracket(aside):
                return objection
        for depth in depths:
            if objection := self._beyond(self._near.centre, 0 * lengths, depth):
                return objection
        if not (last := self._near.run(-_HIGHEST / 2 * self._allowed * self._down)):
            return "the runs around the point fail"
        has_risen = 0 < self._near.rise(last) < _HIGHEST * self._allowed
        return "" if has_risen else _UNEXPLAINED

    def _steps_aside(self, lengths: Floats) -> Iterator[Floats]:
        """They meet the linearised constraints, and leave the objective as it is to first order."""
        scales, seen = self._scales, list[Floats]()
        for step in (*np.diag(lengths), *np.diag(-lengths)):
            aside = self._near.feasible(step, scales)
            aside = aside + self._gradient @ aside * self._down
            if (length := norm(aside / scales)) > _LOST * norm(step / scales):
                way = aside / scales / length
                if not any(way @ other > _PARALLEL for other in seen):
                    seen.append(way)
                    yield aside

    def _bracket(self, aside: Floats) -> str:
        near, allowed = self._near, self._allowed
        for cuts in range(_CUTS):
            inner = near.run(step := aside / _CUT**cuts - _INSIDE * allowed * self._down)
            is_level = inner and near.rise(inner) < _HIGHEST * allowed
            if inner and is_level and not self._breaks(near.centre, inner):
                break
        else:
            return "the runs around the point fail or jump"
        if (descent := near.rise(inner) + allowed) < allowed / 2:
            return LOWER
        return self._beyond(inner, step, descent)

    def _beyond(self, inner: Iterate, step: Floats, descent: float) -> str:
        """The run that lies so far downhill of the inner one, at this step, must be blocked."""
        near = self._near
        outer = near.run(step + descent * self._down)
        if not outer or self._breaks(inner, outer) or near.rise(outer) > _JUMP * descent:
            return ""
        return LOWER if near.rise(outer) < 0 else _UNEXPLAINED

    def _breaks(self, start: Iterate, end: Iterate) -> bool:
        """Whether a constraint is violated by far more than its slopes explain."""
        smooth = self._near.centre.point.jacobian().absolute_dot(end.x - start.x)[1:]
        most = start.conditions.violations + _JUMP * smooth + self._slack
        return bool((end.conditions.violations > most).any())
