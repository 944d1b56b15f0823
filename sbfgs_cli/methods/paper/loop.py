"""The paper's algorithm: a direction from the Hessian model, a line search, an update."""

from __future__ import annotations

import math
from typing import NoReturn

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.optimality import Iterate, norm, rounding
from sbfgs_cli.methods.paper.hessians import HessianModel
from sbfgs_cli.methods.paper.line_search import Found, Outcome, Trial, search
from sbfgs_cli.methods.paper.secants import Secant, Site
from sbfgs_cli.methods.progress import Progress

# The paper stops after the second limit, and presumes that the objective is unbounded. The third
# search tests that: it either passes the floor or finds the step to go on with.
_STEP_LIMITS = (2.0, 100.0, 1e300)
_MAX_FUTILE = 10  # iterations in a row that find no better point
_NOTICEABLE = 0.99


def minimise(progress: Progress, site: Site, model: HessianModel) -> NoReturn:
    # Not `progress.best`: that may be a rejected trial, far below iterates that still descend.
    best, futile = site.iterate, 0
    while not progress.is_solved(site.iterate):
        progress.check_limits(site.iterate)
        ray = _Ray(progress, site, model.direction(site), model)
        if not -math.inf < ray.trial(0.0).slope < 0:
            progress.stall("rounding or overflow gave a direction that does not descend")
        shift = model.inertia.shift
        found = ray.search()
        secant = ray.secant(found.anchor, found.step)
        new = secant.new.iterate
        best, futile = (new, 0) if _improves(new, best) else (best, futile + 1)
        if not secant.s.any() or futile > _MAX_FUTILE:
            progress.stall("the line search finds no decrease")
        model.update(secant)
        site = secant.new
        progress.record(
            site.iterate,
            step_norm=found.step * norm(ray.direction),
            step_length=found.step,
            shift=shift,
            trials=ray.n_trials,
        )
    progress.finish(site.iterate)


def _improves(new: Iterate, old: Iterate) -> bool:
    """Steps in the last bit of x can lower the gradient by a hair for ever."""
    is_lower = new.objective < old.objective - rounding(old.objective)
    return is_lower or new.optimality < _NOTICEABLE * old.optimality


class _Ray:
    """The points along one direction. None is evaluated twice, even if the search restarts."""

    def __init__(self, progress: Progress, start: Site, direction: Floats, model: HessianModel):
        self._progress, self._model = progress, model
        self._sites = {0.0: start}
        self._failed: set[float] = set()
        self.direction = direction

    @property
    def n_trials(self) -> int:
        return len({id(site) for site in self._sites.values()}) + len(self._failed) - 1

    def search(self) -> Found:
        has_curvature = self._has_curvature if self._model.needs_curvature else None
        for limit in _STEP_LIMITS:
            found = search(self.trial, limit, has_curvature)
            if found.outcome != Outcome.AT_LIMIT:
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
        iterate = self._progress.evaluate(x)
        self._progress.check_bounded(iterate)
        return Site(iterate)
