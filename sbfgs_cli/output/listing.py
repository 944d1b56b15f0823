"""What `--inspect` prints: the model's sizes, and each term and function with its mark."""

from collections.abc import Iterator

import numpy as np

from sbfgs_cli.algebra.analysis import Analysis
from sbfgs_cli.algebra.marking import Mark
from sbfgs_cli.algebra.model import Model
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Ints
from sbfgs_cli.output.formulas import format_formula
from sbfgs_cli.output.log import counted

_MAX_TERMS = 20_000  # beyond it, a run of terms with one mark takes one line
_MAX_VARIABLES = 20


def list_model(analysis: Analysis) -> Iterator[str]:
    model, marking = analysis.model, analysis.marking
    bounded = int((np.isfinite(model.lower) | np.isfinite(model.upper)).sum())
    of_terms = _effective_marks(analysis)
    unknown = int(np.array([mark.is_unknown for mark in marking.marks])[of_terms].sum())
    yield (
        f"{model.source}: {counted(model.n_variables, 'variable')} ({bounded} bounded), "
        f"{counted(model.n_objectives, 'objective')}, {counted(model.n_constraints, 'constraint')}"
    )
    yield (
        f"{counted(len(analysis.terms), 'nonlinear term')}: "
        f"{len(analysis.terms) - unknown} known, {unknown} unknown"
    )
    yield from analysis.notes
    yield from _list_terms(analysis, of_terms)
    yield ""
    for index, function in enumerate(model.functions):
        mark = marking.marks[marking.of_functions[index]]
        yield f"function {index + 1}  {_verdict(mark)}  {function.name}  [{mark.reason}]"
    for index in range(min(model.n_variables, _MAX_VARIABLES)):
        yield f"variable {index + 1}  {model.names.variable(index)}"
    if model.n_variables > _MAX_VARIABLES:
        yield f"variables {_MAX_VARIABLES + 1}-{model.n_variables} follow in the file's order"


def _effective_marks(analysis: Analysis) -> Ints:
    """Each term's mark. A term that is only a call has its function's."""
    forest, marking = analysis.model.expressions.forest, analysis.marking
    nodes = analysis.terms.node[analysis.terms.numbered]
    is_call = forest.op[nodes] == Op.CALL
    numbers = marking.of_terms.copy()
    numbers[is_call] = marking.of_functions[forest.index(nodes[is_call])]
    return numbers


def _list_terms(analysis: Analysis, numbers: Ints) -> Iterator[str]:
    model, terms, marking = analysis.model, analysis.terms, analysis.marking
    rows = terms.row[terms.numbered]
    is_first = np.ones(len(terms), bool)
    if len(terms) > _MAX_TERMS:
        is_first[1:] = (np.diff(rows) != 0) | (np.diff(numbers) != 0)
    firsts = np.flatnonzero(is_first)
    runs = np.column_stack([firsts, np.append(firsts[1:], len(terms))[: len(firsts)]])
    holders = terms.innermost(np.arange(model.expressions.n_defined), -1)
    bounds = np.searchsorted(rows[firsts], np.arange(model.expressions.n_rows + 1))

    for row in range(model.expressions.n_rows):
        own = runs[bounds[row] : bounds[row + 1]].tolist()
        if own or row < model.n_objectives:
            yield ""
            yield _row_title(analysis, row)
        for first, stop in own:
            addend, mark = terms.numbered[first], marking.marks[numbers[first]]
            span = f"{first + 1}" if stop == first + 1 else f"{first + 1}-{stop}"
            formula = format_formula(model, int(terms.node[addend]), float(terms.factor[addend]))
            is_call = model.expressions.forest.op[terms.node[addend]] == Op.CALL
            reason = "a call: its function's mark applies" if is_call else mark.reason
            holder = _holder(model, int(holders[first]))
            yield f"  term {span:<6}{_verdict(mark)}  {formula}{holder}  [{reason}]"


def _row_title(analysis: Analysis, row: int) -> str:
    model = analysis.model
    if row >= model.n_objectives:
        index = row - model.n_objectives
        return f"constraint {index + 1}  {model.names.constraint(index)}"
    sense = "maximise" if model.maximise[row] else "minimise"
    unused = "" if analysis.signs[row] else ", not used"
    return f"objective {row + 1}  {model.names.objective(row)}  ({sense}{unused})"


def _holder(model: Model, definition: int) -> str:
    names = model.names.definitions
    return f"  in {names[definition]}" if 0 <= definition < len(names) else ""


def _verdict(mark: Mark) -> str:
    return "unknown" if mark.is_unknown else "known  "
