"""A program whose Hessian is S + U'CU, posed to a solver that takes only sparse matrices.

Multiplied out, one long row of U would fill the Hessian. So each row gets a variable z, and a
constraint that is always met and has the Jacobian [U, -I]. Steps then obey dz = U dx, and with C
as the Hessian in z they are Newton's. The new multipliers vanish with the steps.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.declared import Declared, PatternGrew
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.subproblem.pounce import (
    Answer,
    FirstOrder,
    Start,
    Units,
    Watch,
    run_pounce,
)
from sbfgs_cli.problem.problem import Bounds


class Curved(FirstOrder, Protocol):
    @property
    def start(self) -> Start: ...

    def curvature(self, x: Floats) -> Curvature:
        """For any multipliers: U does not depend on them."""

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Curvature: ...


def run_lifted(
    program: Curved,
    units: Units,
    options: Mapping[str, Any],
    budget: Budget,
    seconds: float,
    watch: Watch | None = None,
) -> Answer:
    """An evaluation of the program takes about so many `seconds`."""
    began, lifted = budget.seconds, _Lifted(program, program.start.x)
    # POUNCE may refactor a singular matrix for ever, with no callback, so its time is limited.
    entries = len(lifted.jacobian_entries[0]) + len(lifted.hessian_entries[0])
    needed = seconds + budget.seconds - began + P.SECONDS_PER_ENTRY * entries
    hung = P.HUNG + options["max_iter"] * P.LEEWAY * needed
    while True:
        start, left = program.start, max(budget.max_time - budget.seconds, 0)
        padded = Start(*map(lifted.padded, (start.x, start.duals, start.bound_duals)))
        limits = {**options, "max_wall_time": min(hung, left + 1.0)}
        with suppress(PatternGrew):
            end = run_pounce(lifted, padded, lifted.extend(units), limits, watch)
            return replace(end, x=end.x[: len(start.x)], duals=end.duals[: len(start.duals)])


class _Lifted:
    def __init__(self, program: Curved, start: Floats) -> None:
        self._program, bounds = program, program.bounds
        self._n, self._m = len(bounds.lower), len(bounds.row_lower)
        first = program.curvature(start)
        self._form, self._zeros = _form_of(first), np.zeros(first.rank)
        self._parts = [_Part(part.basis, part.core) for part in first.low_rank]
        self._sparse = Declared(first.sparse, lower_only=True)
        self.bounds = Bounds(
            np.append(bounds.lower, self._zeros - np.inf),
            np.append(bounds.upper, self._zeros + np.inf),
            self.padded(bounds.row_lower),
            self.padded(bounds.row_upper),
        )

    def extend(self, units: Units) -> Units:
        """Each new variable, and its constraint, has the scale of the change in its row of U."""
        # U has no columns for the slacks of an elastic form.
        bases = (part.first.resized((part.first.shape[0], self._n)) for part in self._parts)
        scales = np.concatenate([[], *(basis.absolute_dot(units.variables) for basis in bases)])
        scales[scales == 0] = 1  # such a row is not in use
        return units.extended(scales, scales)

    def padded(self, vector: Floats) -> Floats:
        return np.append(vector, self._zeros) if self._parts else vector

    @property
    def is_done(self) -> bool:
        return self._program.is_done

    @property
    def jacobian_entries(self) -> tuple[Ints, Ints]:
        own = np.arange(len(self._zeros))
        blocks = [np.array(self._program.jacobian_entries), np.add([[self._m], [self._n]], own)]
        blocks += [np.add([[self._m + at], [0]], p.basis.coordinates) for at, p in self._placed()]
        rows, columns = np.concatenate(blocks, axis=1)
        return rows, columns

    @property
    def hessian_entries(self) -> tuple[Ints, Ints]:
        blocks = [np.add(self._n + at, part.core.coordinates) for at, part in self._placed()]
        rows, columns = np.concatenate([self._sparse.coordinates, *blocks], axis=1)
        return rows, columns

    def objective(self, x: Floats) -> float:
        return self._program.objective(x[: self._n])

    def gradient(self, x: Floats) -> Floats:
        return self.padded(self._program.gradient(x[: self._n]))

    def constraints(self, x: Floats) -> Floats:
        return self.padded(self._program.constraints(x[: self._n]))

    def jacobian(self, x: Floats) -> Floats:
        entries = self._program.jacobian(x[: self._n])
        if not self._parts:
            return entries
        curvature = self._program.curvature(x[: self._n])
        if _form_of(curvature) == self._form:
            for part, low_rank in zip(self._parts, curvature.low_rank, strict=True):
                part.basis_entries = np.nan_to_num(part.basis.entries(low_rank.basis))
        return np.concatenate([entries, self._zeros - 1, *(p.basis_entries for p in self._parts)])

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        curvature = self._program.hessian(x[: self._n], multipliers[: self._m], weight)
        if _form_of(curvature) == self._form:
            parts = zip(self._parts, curvature.low_rank, strict=True)
            sparse, cores = curvature.sparse, [p.core.entries(given.core) for p, given in parts]
        else:  # as when another evaluator has stood in
            sparse = curvature.to_sparse()
            cores = [np.zeros(len(part.core.coordinates[0])) for part in self._parts]
        return np.nan_to_num(np.concatenate([self._sparse.entries(sparse), *cores]))

    def _placed(self) -> list[tuple[int, _Part]]:
        return [(sum(self._form[:i]), part) for i, part in enumerate(self._parts)]


class _Part:
    def __init__(self, basis: Sparse, core: Sparse) -> None:
        self.basis, self.core = Declared(basis, lower_only=False), Declared(core, lower_only=True)
        self.first, self.basis_entries = basis, basis.data


def _form_of(curvature: Curvature) -> list[int]:
    return [part.basis.shape[0] for part in curvature.low_rank]
