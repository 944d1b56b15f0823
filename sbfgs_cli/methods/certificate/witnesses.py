"""What other true runs, through their gradients, show of the curvature at a point."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.problem.problem import Point


@dataclass(frozen=True, eq=False)
class Secant:
    """From the point to another run, in the point's Lagrangian."""

    s: Floats
    y: Floats
    rise: float

    @property
    def work(self) -> float:
        """|s|'|y|, which says how far off the run is, in the objective's units."""
        return float(np.abs(self.s) @ np.abs(self.y))


def secants(centre: Iterate, others: Iterable[Iterate], nearness: float) -> list[Secant]:
    """To the runs that are near. The curvature of a distant wall proves nothing here."""
    found = []
    for other in others:
        if (s := other.x - centre.x).any():
            point = other.point.with_slopes_of(centre.point)
            y = point.adjoints(centre.adjoints.weights).gradient - centre.gradient
            found.append(Secant(s, y, rise(centre, point)))
    return [secant for secant in found if secant.work <= nearness]


def curvatures(found: Iterable[Secant], size: int, least_work: float) -> Floats:
    """Lower bounds on the Hessian's diagonal: Hⱼⱼ ≥ yⱼ² / s'y, by Cauchy and Schwarz.

    Across a kink a tiny step would show a vast curvature, so it counts as `least_work`.
    """
    bounds = np.zeros(size)
    for secant in found:
        if work := max(secant.work, least_work):
            bounds = np.maximum(bounds, secant.y**2 / work)
    return bounds


def contradiction(centre: Iterate, found: Iterable[Secant], allowed: float) -> Secant | None:
    """The latest run whose value does not lie where the gradients at both ends put it."""
    for secant in reversed(list(found)):
        trapezoid = (centre.gradient + secant.y / 2) @ secant.s
        if abs(secant.rise - trapezoid) > secant.work + 2 * allowed:
            return secant
    return None


def rise(centre: Iterate, other: Point) -> float:
    """Of the centre's Lagrangian."""
    change = centre.duals @ (other.constraints - centre.point.constraints)
    return other.objective - centre.objective - float(change)
