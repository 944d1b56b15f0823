"""From an analysed model to a problem that the methods can solve."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sbfgs_cli.algebra.analysis import Analysis
from sbfgs_cli.algebra.evaluators.choice import choose_evaluator
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.model import Entity, Model
from sbfgs_cli.algebra.operators import KINKED, Op, is_one_of
from sbfgs_cli.algebra.sharing import Share
from sbfgs_cli.algebra.splitting import split
from sbfgs_cli.algebra.suffixes import DUAL, LOWER_DUAL, SCALING, UPPER_DUAL, suffix_values
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.linalg.evaluation import LinearMap
from sbfgs_cli.linalg.fence import Fence
from sbfgs_cli.problem.attachments import Attachment, with_outputs
from sbfgs_cli.problem.builder import Builder, Job, Statement
from sbfgs_cli.problem.call_stages import bind_calls
from sbfgs_cli.problem.problem import Bounds, Hints
from sbfgs_cli.problem.stage import Stage
from sbfgs_cli.problem.term_elements import TermElements
from sbfgs_cli.simulation.adapters.functions import ScalarFunction
from sbfgs_cli.simulation.adapters.simulations import Output


def assemble(
    analysis: Analysis,
    options: Options,
    find: Callable[[int], ScalarFunction | Output],
    budget: Budget,
    attachments: Sequence[Attachment] = (),
) -> Job:
    """`find` provides the model's function with a given index."""
    if (options.obj_scaling_factor or 1) < 0:
        analysis = _reversed(analysis, attachments)
    model, terms, found = analysis.model, analysis.terms, cache(lambda index: find(index))
    is_newton = options.method == "newton"
    marked = analysis.marking.unknown_terms | bool(options.hessian_approximation)
    parts = split(
        analysis, marked & (not is_newton), options.least_squares, lambda i: _share_of(found(i))
    )
    end_of_terms = parts.known.n_inputs
    parts = with_outputs(parts, attachments)
    calls, grouping = parts.calls, parts.grouping
    evaluated = [calls.expressions] if calls else [parts.known, parts.terms]
    choice = choose_evaluator(options.evaluator, evaluated)

    in_use = analysis.row_signs[terms.row[terms.numbered]] != 0
    n_unknown = int((marked & in_use).sum())
    statement = Statement(
        rows=choice.make(parts.known),
        n_inputs=parts.known.n_inputs,
        start=model.start,
        bounds=Bounds(model.lower, model.upper, model.constraint_lower, model.constraint_upper),
        names=model.names,
        evaluator=choice.name,
        known_terms=int(in_use.sum()) - n_unknown,
        unknown_terms=n_unknown,
        hints=_hints(analysis, options),
        sense=analysis.sense,
        has_kinks=bool(is_one_of(parts.known.forest.op, *KINKED).any()),
        notes=[*analysis.notes, *filter(None, [choice.note])],
        fence=_fence(parts.known, model) if calls or attachments else None,
    )

    builder = Builder(statement, budget, options)
    builder.attach(attachments, end_of_terms)
    if calls:
        is_unknown = analysis.marking.unknown_functions
        boxes, uses = bind_calls(calls, model.strings, found, is_unknown)
        builder.add_calls(boxes, uses, lambda rows: choice.make(calls.expressions.select(rows)))
        arguments = np.arange(calls.arguments[0], calls.arguments[-1])
        builder.touch(calls.expressions.select(arguments).pattern.indices)
    if count := len(grouping.sizes):
        elements = TermElements(choice.make(parts.terms), grouping, budget)
        results = np.arange(end_of_terms - count, end_of_terms)
        coordinates = LinearMap(grouping.basis)
        builder.add_stage(Stage(elements, coordinates, grouping.sizes, results, is_costly=False))
        builder.touch(grouping.basis.pattern.indices)
    budget.counts_every_point = is_newton and n_unknown > 0
    if budget.counts_every_point:
        builder.touch(terms.apart.select(np.flatnonzero(marked & in_use)).pattern.indices)
    return builder.build()


def _fence(known: Expressions, model: Model) -> Fence | None:
    """A linear row's tree is a constant."""
    forest, roots = known.forest, known.row_roots[1:]
    is_linear = forest.op[roots] == Op.NUMBER
    constants = np.where(is_linear, forest.datum[roots], 0.0)
    sides = model.constraint_lower - constants, model.constraint_upper - constants
    linear = known.linear.row_range(slice(1, known.n_rows))
    return Fence.among(linear, *sides, is_linear, len(model.start))


def _share_of(found: ScalarFunction | Output) -> Share | None:
    if not isinstance(found, Output):
        return None
    return Share(found.function, found.index, found.function.n_outputs)


def _reversed(analysis: Analysis, attachments: Sequence[Attachment]) -> Analysis:
    """Ipopt's users maximise by a negative `obj_scaling_factor`."""
    if adding := [attachment.box.name for attachment in attachments if 0 in attachment.rows]:
        raise Refusal(f"{adding[0]} has an objective to minimise; obj_scaling_factor is negative")
    return replace(analysis, signs=-analysis.signs)


def _hints(analysis: Analysis, options: Options) -> Hints:
    model = analysis.model

    def scales(entity: Entity) -> Floats:
        if options.scaling_method == "none":
            return np.full(model.count(entity), np.nan)
        return 1 / np.abs(suffix_values(model, SCALING, entity))

    def multipliers(entity: Entity, *names: str) -> Floats | None:
        if not options.uses_multipliers:
            return None
        parts = np.array([suffix_values(model, name, entity) for name in names])
        return None if np.isnan(parts).all() else analysis.sense * np.nansum(parts, axis=0)

    # A sum of objectives is as large as its largest addend.
    objective = np.fmax.reduce(scales(Entity.OBJECTIVE)[analysis.signs != 0], initial=np.nan)
    if (factor := abs(options.obj_scaling_factor or 1)) != 1:
        objective = np.nan_to_num(objective, nan=1) / factor
    variables, rows = scales(Entity.VARIABLE), np.append(objective, scales(Entity.CONSTRAINT))
    return Hints(
        variable_scales=None if np.isnan(variables).all() else variables,
        row_scales=None if np.isnan(rows).all() else rows,
        duals=multipliers(Entity.CONSTRAINT, DUAL),
        bound_duals=multipliers(Entity.VARIABLE, LOWER_DUAL, UPPER_DUAL),
    )
