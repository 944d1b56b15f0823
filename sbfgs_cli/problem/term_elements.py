"""Marked terms as elements. Only their values and gradients are ever asked for."""

from sbfgs_cli.algebra.grouping import Grouping
from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.linalg.evaluation import Evaluator
from sbfgs_cli.problem.stage import Sample


class TermElements:
    def __init__(self, terms: Evaluator, grouping: Grouping, budget: Budget) -> None:
        self._terms, self._budget = terms, budget
        self._members, self._gradients = grouping.members, grouping.gradients

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        self._budget.charge_point()
        with self._budget.timing("unknown part"):
            terms = self._terms.at(inputs)
            return Sample(
                self._members.dot(terms.values), self._gradients.dot(terms.jacobian().data)
            )
