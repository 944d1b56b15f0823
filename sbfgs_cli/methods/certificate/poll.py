"""The slopes of boxes that give only values, by a poll (Audet and Dennis 2006).

Each line of the poll moves one input of one box. It begins with one run, which gives a slope. If
that leaves a doubt it gets a second run, which gives a curvature, and then longer steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.linalg.sparse import Sparse, stack
from sbfgs_cli.methods.certificate.criteria import Allowance
from sbfgs_cli.methods.optimality import ROUNDING, Iterate
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.surroundings import Star

RISE = 4.0  # times the allowed gain: the change at which a step aims
_SILENT = 1e-3  # of the allowed gain: a smaller change may have been lost in printed digits
_COARSE = 1e-2  # of the objective's span: a larger change shows a step too long for a slope
_LAST_RESORT = 0.1  # the reach for an input that still shows nothing, and may be 0 but for rounding


@dataclass(frozen=True, eq=False)
class Plan:
    """It has an entry for each of the problem's inputs."""

    steps: Floats
    is_central: Bools
    reach: Floats  # an input that changes nothing so far out is flat
    is_cut: Bools  # its reach was cut, since a longer step met a large change

    @staticmethod
    def first(point: Point, steps: Floats, reach: Floats) -> Plan:
        """From lengths for the variables. An output that feeds a box moves as they move it."""
        steps, reach = (point.tangents.absolute_dot(own) for own in (steps, reach))
        steps = np.where(steps > 0, steps, ROUNDING**0.5 * np.abs(point.inputs) + ROUNDING)
        none = np.zeros(len(steps), bool)
        return Plan(steps, none, np.maximum(reach, steps), none)


@dataclass(frozen=True, eq=False)
class Poll:
    """What each line shows of the Lagrangian."""

    plan: Plan
    moves: Sparse  # lines by variables: how far along the line each variable takes its box
    columns: Ints  # the input that the line moves
    steps: Floats
    curvatures: Floats  # the box's own
    noise: Floats
    changes: Floats
    is_silent: Bools

    @staticmethod
    def of(
        plan: Plan,
        stars: Sequence[Star],
        levels: Sequence[Floats],
        allowed: float,
        iterate: Iterate,
    ) -> Poll:
        """`levels` are the errors of each stage's elements."""
        point, lines = iterate.point, []
        for star in stars:
            found, outputs = star.differences, star.elements.outputs[star.site]
            weights = iterate.adjoints.elements[star.stage][outputs]
            values = np.abs(point.stages_at[star.stage].sample.values[outputs])
            noise = np.linalg.norm(weights * (levels[star.stage][outputs] + ROUNDING * values))
            changes = np.abs(weights) @ found.changes
            is_silent = (changes <= _SILENT * allowed) & (np.abs(weights) @ values > allowed)
            curvatures = weights @ found.curvatures
            noises = noise + 0 * changes
            lines.append((found.columns, found.steps, curvatures, noises, changes, is_silent))
        moves = stack([star.moves(point) for star in stars])
        return Poll(plan, moves, *map(np.concatenate, zip(*lines, strict=True)))

    @property
    def errors(self) -> Floats:
        """Of the slope in each variable."""
        return self.moves.power(1).transposed_dot(self.noise / self.steps)

    @property
    def variable_curvatures(self) -> Floats:
        """Less what the noise could have added."""
        doubt = self.plan.is_central[self.columns] * 2 * self.noise / self.steps**2
        return self.moves.power(2).transposed_dot(self.curvatures - doubt)

    @property
    def is_exhausted(self) -> Bools:
        """The variables whose lines have all been run to their full reach."""
        is_short = (self.plan.steps < self.plan.reach)[self.columns]
        return self._variables_of(np.ones(len(is_short), bool)) & ~self._variables_of(is_short)

    def next_plan(self, doubted_slopes: Floats, allowance: Allowance) -> Plan | None:
        """For the variables whose slopes are not 0 here. None if more runs would tell no more."""
        plan, columns, allowed = self.plan, self.columns, allowance.gain
        shares = self.moves.power(2).dot((doubted_slopes != 0).astype(float))
        slopes = self.moves.absolute_dot(doubted_slopes) / np.where(shares > 0, shares, 1.0)
        is_open = (shares > 0) | self.is_silent
        is_central, steps, reach = plan.is_central.copy(), plan.steps.copy(), plan.reach.copy()
        is_central[columns[is_open]] = True
        spent = columns[self.is_silent & ((plan.steps >= plan.reach) & ~plan.is_cut)[columns]]
        reach[spent] = np.maximum(reach[spent], _LAST_RESORT)

        linear = (slopes * self.steps + self.noise) / (RISE * allowed)
        quadratic = np.abs(self.curvatures) * self.steps**2 / (2 * RISE * allowed)
        is_faint = is_open & (linear + quadratic < 1 / 2)
        is_faint &= plan.is_central[columns] | self.is_silent
        longer = plan.steps[columns] / np.maximum(linear, quadratic**0.5)
        np.maximum.at(steps, columns[is_faint], np.fmin(longer, reach[columns])[is_faint])
        is_coarse = self.changes > max(_COARSE * allowance.span, RISE * allowed / _COARSE)
        is_coarse |= (plan.steps >= plan.reach)[columns] & (linear + quadratic > 1 / _COARSE)
        # A slope is judged against its terms, so a cut must leave their change above the noise.
        least = RISE * self.noise * np.sqrt(np.float64(allowance.size) / allowed)
        factors = np.fmax(_COARSE, least / self.changes)
        is_coarse &= factors < 1 / 2
        cut, factors, is_cut = columns[is_coarse], factors[is_coarse], plan.is_cut.copy()
        is_cut[cut], steps[cut] = True, factors * plan.steps[cut]
        reach[cut] = factors**0.5 * plan.steps[cut]
        is_same = np.array_equal(steps, plan.steps) and np.array_equal(is_central, plan.is_central)
        return None if is_same else Plan(steps, is_central, reach, is_cut)

    def _variables_of(self, lines: Bools) -> Bools:
        return self.moves.power(1).transposed_dot(lines.astype(float)) > 0
