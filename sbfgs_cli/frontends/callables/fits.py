"""What the result says of a fit: its residuals, its covariance, and where that does not hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.naming import listed
from sbfgs_cli.core.status import Status
from sbfgs_cli.frontends.callables.covariance import estimate_covariance
from sbfgs_cli.frontends.callables.layout import Layout
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.frontends.callables.residual_jacobian import residual_jacobian
from sbfgs_cli.frontends.callables.residuals import Residuals
from sbfgs_cli.frontends.callables.summary import correlation_lines, parameter_lines
from sbfgs_cli.problem.builder import Ending

# Beyond these, the dense decomposition would take seconds and gigabytes.
_MOST_PARAMETERS, _MOST_ENTRIES = 1000, 10_000_000
_ACTIVE = 1e-5  # of a scale: the gap that a solution may keep from its bound
_HARMLESS = 1e-3  # of the residuals: so small a change on the way to a bound is no distance
_COARSE = 1e-5  # such an error of the Jacobian may hide what better derivatives would show


@dataclass(frozen=True)
class Settings:
    loss: Loss
    noise: float | None
    is_absolute: bool  # the residuals are divided by their known errors
    objection: str  # a reason to give no covariance


class Fit:
    def __init__(self, layout: Layout, residuals: Residuals, settings: Settings) -> None:
        self._layout, self._source, self._settings, n = layout, residuals, settings, layout.n
        self._freedom: int | None = None
        self._residuals = np.full(len(residuals.sources), np.nan)
        self._is_vast = n > _MOST_PARAMETERS or n * len(self._residuals) > _MOST_ENTRIES
        self._covariance = np.full((0, 0) if self._is_vast else (n, n), np.nan)
        self._errors = np.full(n, np.nan)
        self._at_bound, self._unidentifiable = np.zeros(n, bool), np.zeros(n, bool)
        self._notes = ["no standard errors: the solve has no point"]
        self._is_coarse = False

    def conclude(self, ending: Ending) -> None:
        self._residuals = self._source.at(ending.point.inputs)
        self._notes = []
        try:
            objection = self._objection_to(ending) or self._estimate(ending)
        except EvaluationError as error:
            objection = str(error)
        except Stop as stop:
            objection = f"{stop.status.headline} while the residuals were differenced"
        except KeyboardInterrupt:
            objection = "interrupted while the residuals were differenced"
        if objection:
            self._notes.append(f"no standard errors: {objection}")

    @property
    def caveats(self) -> list[str]:
        """The notes that name parameters."""
        judge = "at the simulation's noise, " * self._is_coarse
        notes = (
            ("on a bound, so without a standard error:", self._at_bound),
            (f"{judge}the data do not determine", self._unidentifiable),
        )
        return [
            f"{words} {self._names(is_chosen)}" for words, is_chosen in notes if is_chosen.any()
        ]

    def gap_notes(self) -> list[str]:
        count, every = self._source.is_gap.sum(), len(self._source.is_gap)
        return [f"{count} of {every} residuals are NaN at the start, and are left out."] * bool(
            count
        )

    def summary(self, x: Floats) -> str:
        names, residuals = [*map(self._layout.label, range(len(x)))], self._residuals
        lines = [
            f"{len(residuals)} residuals, with a sum of squares of {residuals @ residuals:.7g}"
        ]
        lines[0] += f" and {self._freedom} degrees of freedom" * (self._freedom is not None)
        remarks = np.select(
            [self._at_bound, self._unidentifiable], ["on a bound", "not determined"], ""
        )
        lines += parameter_lines(names, x, self._errors, remarks.tolist())
        lines += [] if self._is_vast else correlation_lines(names, self._covariance, self._errors)
        return "\n".join([*lines, *(f"Note: {note}." for note in self._notes)])

    def fields(self, x: Floats) -> dict[str, Any]:
        return {
            "residuals": self._residuals,
            "covariance": None if self._is_vast else self._covariance,
            "standard_errors": self._layout.of_variables(self._errors),
            "at_bound": self._layout.of_indices(np.flatnonzero(self._at_bound)),
            "unidentifiable": self._layout.of_indices(np.flatnonzero(self._unidentifiable)),
            "fit_notes": [*self.caveats, *self._notes],
            "summary": self.summary(x),
        }

    def _names(self, is_chosen: Bools) -> str:
        return listed([*map(self._layout.label, np.flatnonzero(is_chosen).tolist())])

    def _objection_to(self, ending: Ending) -> str:
        if not (ending.status.is_success or ending.status == Status.STALLED):
            return "the fit has not converged"
        if self._is_vast:
            return "the Jacobian is too large to be decomposed"
        return self._settings.objection

    def _is_on_a_bound(self, ending: Ending) -> Bools:
        """A scale may be far too large, so the residuals must not tell the two apart either."""
        point, bounds = ending.proved, ending.point.problem.bounds
        gaps = np.minimum(point.x - bounds.lower, bounds.upper - point.x)
        slopes = np.linalg.norm(self._source.jacobian(point), axis=0)
        is_near = gaps <= _ACTIVE * ending.scales
        harmless = _HARMLESS * np.linalg.norm(self._residuals)
        return is_near & (np.where(is_near, gaps, 0.0) * slopes <= harmless)

    def _estimate(self, ending: Ending) -> str:
        self._at_bound = self._is_on_a_bound(ending)
        free = np.flatnonzero(~self._at_bound)
        if not len(free):
            return ""
        jacobian = residual_jacobian(
            ending, self._source, free, self._settings.loss, self._settings.noise
        )
        rows, active = _active_constraints(ending)
        loss, is_absolute = self._settings.loss, self._settings.is_absolute
        found = estimate_covariance(self._residuals, jacobian, active[:, free], loss, is_absolute)
        self._freedom = found.degrees_of_freedom
        self._covariance[np.ix_(free, free)] = found.matrix
        self._errors = np.sqrt(np.diag(self._covariance))
        self._unidentifiable[free] = found.is_unidentifiable
        self._at_bound[free] = found.is_held
        self._is_coarse = jacobian.error > _COARSE
        if len(rows):
            names = listed(tuple(map(ending.point.problem.names.constraint, rows.tolist())))
            self._notes.append(f"the covariance takes these to hold as equalities: {names}")
        if found.degrees_of_freedom <= 0 and not is_absolute:
            return "there are no more residuals than parameters"
        return "" if found.has_variance else "the loss is flat at most residuals; raise f_scale"


def _active_constraints(ending: Ending) -> tuple[Ints, Floats]:
    """Their numbers, and their gradients."""
    point, bounds = ending.proved, ending.point.problem.bounds
    if not len(point.constraints):
        return np.zeros(0, np.intp), np.zeros((0, len(point.x)))
    jacobian = point.jacobian()
    gaps = np.minimum(point.constraints - bounds.row_lower, bounds.row_upper - point.constraints)
    rows = np.flatnonzero(gaps <= _ACTIVE * jacobian.absolute_dot(ending.scales)[1:])
    return rows, jacobian.take_rows(1 + rows).to_dense()
