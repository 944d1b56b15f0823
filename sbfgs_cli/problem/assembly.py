"""From an analysed model to a problem that the methods can solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sbfgs_cli.algebra.analysis import Analysis
from sbfgs_cli.algebra.evaluators.choice import choose_evaluator
from sbfgs_cli.algebra.grouping import TermElements
from sbfgs_cli.algebra.model import Model
from sbfgs_cli.algebra.operators import KINKED, is_one_of
from sbfgs_cli.algebra.splitting import split
from sbfgs_cli.core.arrays import Ints, distinct
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Split
from sbfgs_cli.linalg.evaluation import LinearMap
from sbfgs_cli.problem.attachments import Attachment, uses_of, with_outputs
from sbfgs_cli.problem.call_stages import StageBuilder, bind_calls
from sbfgs_cli.problem.problem import Problem
from sbfgs_cli.problem.stage import Stage
from sbfgs_cli.simulation.adapters.functions import ScalarFunction
from sbfgs_cli.simulation.box import Box
from sbfgs_cli.simulation.gateway import Gateway


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, and what the log and the journal need to know of it."""

    problem: Problem
    gateway: Gateway
    split: Split
    evaluator: str
    notes: Sequence[str]
    identity: Callable[[], str] = str  # a digest of the model, for a journal


def assemble(
    analysis: Analysis,
    options: Options,
    find: Callable[[int], ScalarFunction],
    budget: Budget,
    attachments: Sequence[Attachment] = (),
) -> Job:
    """`find` provides the model's function with a given index."""
    model, terms, n = analysis.model, analysis.terms, analysis.model.n_variables
    is_newton = options.method == "newton"
    marked = analysis.marking.unknown_terms
    parts = split(analysis, marked & (not is_newton), options.least_squares)
    end_of_terms = parts.known.n_inputs
    parts = with_outputs(parts, attachments)
    calls, grouping = parts.calls, parts.grouping
    choice = choose_evaluator(
        options.evaluator, [calls.expressions] if calls else [parts.known, parts.terms]
    )

    boxes: list[Box] = []
    stages: list[Stage] = []
    touched = [grouping.basis.pattern.indices]
    gateway, width = Gateway(boxes, budget), parts.known.n_inputs
    builder = StageBuilder.on_variables(gateway, model.lower, model.upper, width, is_newton)
    if attachments:
        boxes += [attachment.box for attachment in attachments]
        stages += builder.stages(uses_of(attachments, end_of_terms))
        touched += [attachment.variables for attachment in attachments]
    if calls:
        is_unknown = analysis.marking.unknown_functions
        bound, uses = bind_calls(calls, n, model.strings, cache(find), is_unknown)
        uses = [replace(use, box=len(boxes) + use.box) for use in uses]
        boxes += bound
        builder = replace(
            builder, evaluator=lambda rows: choice.make(calls.expressions.select(rows))
        )
        stages += builder.stages(uses)
        arguments = np.arange(calls.arguments[0], calls.arguments[-1])
        touched.append(calls.expressions.select(arguments).pattern.indices)
    if count := len(grouping.sizes):
        elements = TermElements(choice.make(parts.terms), grouping, budget)
        results = np.arange(end_of_terms - count, end_of_terms)
        stages.append(Stage(elements, LinearMap(grouping.basis), grouping.sizes, results, False))

    in_use = analysis.row_signs[terms.row[terms.numbered]] != 0
    n_unknown = int((marked & in_use).sum())
    budget.counts_every_point = is_newton and n_unknown > 0
    if budget.counts_every_point:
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
        budget=budget,
        sense=analysis.sense,
        has_kinks=bool(is_one_of(parts.known.forest.op, *KINKED).any()),
        names=model.names,
    )
    sizes = Split(
        variables=n,
        bounded_variables=int(problem.is_bounded.sum()),
        constraints=model.n_constraints,
        known_terms=int(in_use.sum()) - n_unknown,
        unknown_terms=n_unknown,
        black_boxes=len(attachments) + (len(calls.function) if calls else 0),
        unknown_variables=len(problem.unknown_variables),
    )
    notes = [*analysis.notes, *filter(None, [choice.note])]
    # Taken now, since the model's trees are freed before the solve.
    digest = _digest(model, attachments) if options.journal else ""
    return Job(problem, gateway, sizes, choice.name, notes, lambda: digest)


def _digest(model: Model, attachments: Sequence[Attachment]) -> str:
    """The start, the names and the marks are left out: a call is as good under any of them."""
    from sbfgs_cli.simulation.fingerprint import fingerprint

    forest, linear = model.expressions.forest, model.expressions.linear
    return fingerprint(
        (forest.op, forest.arity, forest.datum, list(model.strings), model.maximise),
        (linear.pattern.indptr, linear.pattern.indices, linear.data),
        (model.lower, model.upper, model.constraint_lower, model.constraint_upper),
        [(attachment.variables, attachment.rows) for attachment in attachments],
    )


def _variables_among(inputs: Sequence[Ints], n: int) -> Ints:
    found = distinct(np.concatenate(inputs))
    return found[found < n]
