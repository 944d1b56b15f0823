"""What other true runs show of the curvature at a point, and of a way down from it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.runs import Run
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


def way_down(centre: Iterate, runs: Iterable[Run], reach: Floats, gain: float) -> Floats | None:
    """A step that should gain so much, on the line through one of the runs; or None.

    In a narrow valley no single variable can gain, but the earlier runs lie along its floor (Hooke
    and Jeeves 1961). The slope at the centre and the value at a run give a parabola on their line.
    """
    bounds, most, found = centre.conditions.bounds, gain, None
    for run in runs:
        s = run.x - centre.x
        if not (slope := float(centre.gradient @ s)) or (np.abs(s) > reach).any():
            continue
        bend = rise(centre, run) - slope
        s, slope = -np.sign(slope) * s, abs(slope)
        room = np.where(s > 0, bounds.upper - centre.x, bounds.lower - centre.x)[s != 0] / s[s != 0]
        t = min(1.0, room.min(), slope / (2 * bend) if bend > 0 else 1.0)
        if (promised := slope * t - bend * t**2) > most:
            # The valley may curve, so the step is no longer than it needs to be.
            most, found = promised, s * min(t, 2 * gain / slope)
    return found


def rise(centre: Iterate, other: Point | Run) -> float:
    """Of the centre's Lagrangian."""
    change = centre.duals @ (other.constraints - centre.point.constraints)
    return other.objective - centre.objective - float(change)
