"""From an analysed model to a problem that the methods can solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from sbfgs_cli.arrays import Ints, distinct
from sbfgs_cli.boxes.box import Box
from sbfgs_cli.boxes.functions import ScalarFunction
from sbfgs_cli.boxes.gateway import Gateway
from sbfgs_cli.evaluators.choice import choose_evaluator
from sbfgs_cli.evaluators.interface import LinearMap
from sbfgs_cli.meter import Meter
from sbfgs_cli.options import Options
from sbfgs_cli.problem.analysis import Analysis
from sbfgs_cli.problem.call_stages import StageBuilder, bind_calls
from sbfgs_cli.problem.problem import Problem
from sbfgs_cli.problem.splitting import split
from sbfgs_cli.problem.stage import Stage
from sbfgs_cli.problem.term_elements import TermElements
from sbfgs_cli.result import Split


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, and what the log and the journal need to know of it."""

    problem: Problem
    gateway: Gateway
    split: Split
    evaluator: str
    notes: Sequence[str]


def assemble(
    analysis: Analysis, options: Options, find: Callable[[int], ScalarFunction], meter: Meter
) -> Job:
    """`find` provides the model's function with a given index."""
    model, terms, n = analysis.model, analysis.terms, analysis.model.n_variables
    is_newton = options.method == "newton"
    marked = analysis.marking.unknown_terms
    parts = split(analysis, marked & (not is_newton), options.least_squares)
    calls, grouping = parts.calls, parts.grouping
    choice = choose_evaluator(
        options.evaluator, [calls.expressions] if calls else [parts.known, parts.terms]
    )

    boxes: list[Box] = []
    stages: list[Stage] = []
    touched = [grouping.basis.pattern.indices]
    gateway, width = Gateway(boxes, meter), parts.known.n_inputs
    if calls:
        is_unknown = analysis.marking.unknown_functions
        bound, uses = bind_calls(calls, n, model.strings, cache(find), is_unknown)
        boxes += bound
        free = np.full(width - n, np.inf)
        builder = StageBuilder(
            gateway,
            lambda rows: choice.make(calls.expressions.select(rows)),
            np.concatenate([model.lower, -free]),
            np.concatenate([model.upper, free]),
            differences_hessians=is_newton,
        )
        stages += builder.stages(uses)
        arguments = np.arange(calls.arguments[0], calls.arguments[-1])
        touched.append(calls.expressions.select(arguments).pattern.indices)
    if count := len(grouping.sizes):
        elements = TermElements(choice.make(parts.terms), grouping, meter)
        results = np.arange(width - count, width)
        stages.append(Stage(elements, LinearMap(grouping.basis), grouping.sizes, results, False))

    in_use = analysis.row_signs[terms.row[terms.numbered]] != 0
    n_unknown = int((marked & in_use).sum())
    meter.counts_every_point = is_newton and n_unknown > 0
    if meter.counts_every_point:
        touched.append(terms.apart.select(np.flatnonzero(marked & in_use)).pattern.indices)
    problem = Problem(
        rows=choice.make(parts.known),
        stages=stages,
        start=model.start,
        lower=model.lower,
        upper=model.upper,
        constraint_lower=model.constraint_lower,
        constraint_upper=model.constraint_upper,
        unknown_variables=_variables_among(touched, n),
        meter=meter,
        sense=analysis.sense,
        names=model.names,
    )
    sizes = Split(
        variables=n,
        bounded_variables=int(problem.is_bounded.sum()),
        constraints=model.n_constraints,
        known_terms=int(in_use.sum()) - n_unknown,
        unknown_terms=n_unknown,
        black_boxes=len(calls.function) if calls else 0,
        unknown_variables=len(problem.unknown_variables),
    )
    return Job(
        problem, gateway, sizes, choice.name, [*analysis.notes, *filter(None, [choice.note])]
    )


def _variables_among(inputs: Sequence[Ints], n: int) -> Ints:
    found = distinct(np.concatenate(inputs))
    return found[found < n]
