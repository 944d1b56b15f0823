"""A model with its terms found and marked, and its objective chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.algebra.folding import fold_constants
from sbfgs_cli.algebra.marking import Marking, mark
from sbfgs_cli.algebra.model import Model
from sbfgs_cli.algebra.suffix_file import Rule
from sbfgs_cli.algebra.suffixes import note_ignored_suffixes, refuse_ordered_sets
from sbfgs_cli.algebra.terms import Terms, find_terms
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Model
    terms: Terms
    marking: Marking
    signs: Floats  # of each objective in the sum that is minimised: 1, -1 or 0
    notes: Sequence[str]

    @property
    def sense(self) -> float:
        """-1 if the user maximises."""
        return -1.0 if self.signs.any() and (self.signs <= 0).all() else 1.0

    @property
    def row_signs(self) -> Floats:
        return np.concatenate([self.signs, np.ones(self.model.n_constraints)])


def analyse(model: Model, rules: Sequence[Rule], objno: int | None) -> Analysis:
    refuse_ordered_sets(model)
    model = replace(model, expressions=fold_constants(model.expressions))
    terms = find_terms(model.expressions)
    marking = mark(model, terms, rules)
    count = model.n_objectives
    if objno is not None and objno > count:
        raise Refusal(f"{model.source}: objno={objno}, but the model has {count} objective(s)")

    signs, notes = np.where(model.maximise, -1.0, 1.0), note_ignored_suffixes(model)
    if terms.has_whole_definitions:
        notes.append("Defined variables are added so often that each counts as one term.")
    if objno == 0 or not count:
        signs[:] = 0
        notes.append("There is no objective: any feasible point is a solution.")
    elif marking.has_marked_objective and count > 1:
        ignored = "" if objno is None else f"; objno={objno} is ignored"
        notes.append(
            f"An objective is marked, so all {count} objectives are summed, "
            f"each with its own sense{ignored}."
        )
    elif count > 1:
        chosen = (objno or 1) - 1
        signs[np.arange(count) != chosen] = 0
        notes.append(
            f"Only objective {chosen + 1} of {count} ({model.names.objective(chosen)}) is used; "
            "objno picks another, and marking any sums them all."
        )
    return Analysis(model, terms, marking, signs, notes)
