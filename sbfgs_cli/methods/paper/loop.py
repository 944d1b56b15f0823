"""The paper's algorithm: a direction from the Hessian model, a line search, an update."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.certificate.judge import Judge
from sbfgs_cli.methods.certificate.proof import Guide
from sbfgs_cli.methods.divergence import Horizon
from sbfgs_cli.methods.optimality import Iterate, norm, rounding
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.paper import line_search
from sbfgs_cli.methods.paper.hessians import HessianModel
from sbfgs_cli.methods.paper.line_search import Found, Trial, search
from sbfgs_cli.methods.paper.secants import Secant, Site
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.scaling import Scaling

# The paper stops after the second limit, and presumes that the objective is unbounded. The third
# search tests that: it either passes the floor or finds the step to go on with.
_STEP_LIMITS = (2.0, 100.0, 1e300)
_MAX_FUTILE = 10  # iterations in a row that find no better point
_NOTICEABLE = 0.99


def minimise(progress: Progress, site: Site, model: HessianModel) -> Outcome:
    judge, scaling = Judge(progress), Scaling.at(site.iterate.point)
    horizon = Horizon(site.iterate, scaling)

    def guide(iterate: Iterate) -> Guide:
        return Guide.of(scaling.variables_at(iterate.x))

    def stalled(cause: str) -> Outcome:
        best = progress.runs.best
        last = best if best and not best.point.lacks_slopes else site.iterate
        outcome = judge.verdict(last, guide(last), cause)
        is_failure = outcome.status == Status.NO_PROGRESS
        return replace(outcome, point=progress.runs.best) if is_failure else outcome

    # Not the best point: that may be a rejected trial, far below iterates that still descend.
    lowest, futile = site.iterate, 0
    while True:
        centre = site.iterate
        if outcome := judge.solved(centre, guide(centre)) or horizon.unbounded(centre):
            return outcome
        if outcome := judge.acceptable(centre, guide(centre)):
            return outcome
        progress.check_limits()
        ray = _Ray(progress, horizon, site, model)
        shift = model.inertia.shift
        if not -math.inf < ray.trial(0.0).slope < 0:
            return stalled("rounding or overflow gave a direction that does not descend")
        found = ray.search()
        if ray.unbounded:
            return ray.unbounded
        secant = ray.secant(found.anchor, found.step)
        new = secant.new.iterate
        lowest, futile = (new, 0) if _improves(new, lowest) else (lowest, futile + 1)
        if not secant.s.any() or futile > _MAX_FUTILE:
            return stalled("the line search finds no decrease")
        model.update(secant)
        site = secant.new
        progress.record(
            new,
            step_norm=found.step * norm(ray.direction),
            step_length=found.step,
            shift=shift,
            trials=ray.n_trials,
        )


def _improves(new: Iterate, old: Iterate) -> bool:
    """Steps in the last bit of x can lower the gradient by a hair for ever."""
    is_lower = new.objective < old.objective - rounding(old.objective)
    return is_lower or new.optimality < _NOTICEABLE * old.optimality


class _Ray:
    """The points along one direction. None is evaluated twice, even if the search restarts."""

    def __init__(
        self, progress: Progress, horizon: Horizon, start: Site, model: HessianModel
    ) -> None:
        self._progress, self._horizon, self._model = progress, horizon, model
        self.unbounded: Outcome | None = None
        self._sites = {0.0: start}
        self._failed: set[float] = set()
        self.direction = model.direction(start)

    @property
    def n_trials(self) -> int:
        return len({id(site) for site in self._sites.values()}) + len(self._failed) - 1

    def search(self) -> Found:
        has_curvature = self._has_curvature if self._model.needs_curvature else None
        for limit in _STEP_LIMITS:
            found = search(self.trial, limit, has_curvature)
            if found.outcome != line_search.Outcome.AT_LIMIT:
                break
        return found

    def secant(self, anchor: float, step: float) -> Secant:
        return Secant(self._sites[anchor], self._sites[step])

    def trial(self, step: float) -> Trial:
        if step not in self._sites and step not in self._failed:
            try:
                self._sites[step] = self._visit(self._sites[0.0].iterate.x + step * self.direction)
            except EvaluationError:
                self._failed.add(step)
        if step in self._failed:
            return Trial(step, math.inf, math.nan)
        iterate = self._sites[step].iterate
        return Trial(step, iterate.objective, float(iterate.gradient @ self.direction))

    def _has_curvature(self, anchor: float, step: float) -> bool:
        secant = self.secant(anchor, step)
        return bool(secant.s @ secant.y > 0)

    def _visit(self, x: Floats) -> Site:
        if not np.isfinite(x).all():
            raise EvaluationError("the step overflows")
        for site in self._sites.values():
            if np.array_equal(site.iterate.x, x):
                return site
        if self.unbounded:
            raise EvaluationError("the search has gone far enough")
        iterate = self._progress.evaluate(x)
        self.unbounded = self._horizon.unbounded(iterate)
        return Site(iterate)
