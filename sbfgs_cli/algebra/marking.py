"""Which terms and functions are unknown, and by which rule. The manual has the precedence."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import reduce

import numpy as np

from sbfgs_cli.algebra.model import MARK_SUFFIX, Entity, Model
from sbfgs_cli.algebra.name_index import NameIndex
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.algebra.suffix_file import Rule
from sbfgs_cli.algebra.terms import Terms
from sbfgs_cli.core.arrays import Bools, Ints

_NONE = np.iinfo(np.int32).max  # in place of a mark's number; the lower of two numbers wins
_FILE, _SUFFIX, _NAME, _DEFAULT = range(4)  # the sources of marks, the strongest first
_PREFIX = re.compile(r"(?:^|\.)(un)?known_[^.\[]*$", re.IGNORECASE)
_INDEXED_PREFIX = re.compile(r"(?:^|\.)(un)?known_[^.\[]*(?:\[|$)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Mark:
    is_unknown: bool
    reason: str


@dataclass(frozen=True, eq=False)
class Marking:
    marks: Sequence[Mark | Rule]
    of_terms: Ints  # numbers of marks
    of_functions: Ints
    has_marked_objective: bool

    @property
    def unknown_terms(self) -> Bools:
        return self._is_unknown(self.of_terms)

    @property
    def unknown_functions(self) -> Bools:
        return self._is_unknown(self.of_functions)

    def _is_unknown(self, numbers: Ints) -> Bools:
        return np.array([mark.is_unknown for mark in self.marks])[numbers]


def mark(model: Model, terms: Terms, rules: Sequence[Rule]) -> Marking:
    marker = _Marker(model, terms)
    by_file = marker.apply_rules(rules)
    by_suffix, by_name = marker.apply_suffixes(), marker.apply_names()

    def on(kind: str) -> Ints:
        return reduce(np.minimum, (by_file[kind], by_suffix[kind], by_name[kind]))

    rows = np.concatenate([on("objective"), on("constraint")])[terms.row[terms.numbered]]
    by_variable = marker.by_variables(on("variable"))
    # Between a variable and a row the source decides; within one source, the variable.
    sources = np.array([*marker.sources, _NONE])
    variable_source, row_source = (
        sources[np.minimum(at, len(sources) - 1)] for at in (by_variable, rows)
    )
    of_terms = _first(
        by_file["term"],
        np.where(variable_source == _FILE, by_variable, _NONE),
        terms.innermost(on("definition"), _NONE),
        marker.by_unknown_definitions(on("definition")),
        np.where(variable_source <= row_source, by_variable, rows),
        marker.add(False, "default", _DEFAULT),
    )
    of_functions = _first(on("function"), marker.add(True, "default", _DEFAULT))
    return Marking(marker.marks, of_terms, of_functions, bool((on("objective") != _NONE).any()))


def _first(first: Ints, *others: Ints | int) -> Ints:
    return reduce(lambda chosen, other: np.where(chosen != _NONE, chosen, other), others, first)


class _Marker:
    """Numbers the marks, and puts those of each source on the entities that it names."""

    def __init__(self, model: Model, terms: Terms) -> None:
        self.model, self.terms = model, terms
        self.marks: list[Mark | Rule] = []
        self.sources: list[int] = []
        names = model.names
        self.names = {
            "objective": names.objectives,
            "constraint": names.constraints,
            "variable": names.variables,
            "definition": names.definitions,
            "function": [function.name for function in model.functions],
        }
        self.counts = {
            "objective": model.n_objectives,
            "constraint": model.n_constraints,
            "variable": model.n_variables,
            "definition": model.expressions.n_defined,
            "function": len(model.functions),
            "term": len(terms),
        }

    def add(self, is_unknown: bool, reason: str, source: int) -> int:
        self.marks.append(Mark(is_unknown, reason))
        self.sources.append(source)
        return len(self.marks) - 1

    def apply_rules(self, rules: Sequence[Rule]) -> dict[str, Ints]:
        marked, first = self._unmarked(), len(self.marks)
        selectors = [rule.selector for rule in rules]
        indexes = {kind: NameIndex(names, selectors) for kind, names in self.names.items()}
        selections = [self._select(rule, indexes) for rule in rules]
        self.marks += rules
        self.sources += [_FILE] * len(rules)
        # In reverse, so that the earlier rule stays.
        for index in reversed(range(len(rules))):
            kind, chosen = selections[index]
            marked[kind][chosen] = first + index
        return marked

    def apply_suffixes(self) -> dict[str, Ints]:
        marked = self._unmarked()
        for entity, chosen in self.model.marked.items():
            if entity != Entity.PROBLEM:
                kind = entity.name.lower()
                marked[kind][chosen] = self.add(True, f"the {kind}'s suffix {MARK_SUFFIX}", _SUFFIX)
        return marked

    def apply_names(self) -> dict[str, Ints]:
        marked = self._unmarked()
        for kind, names in self.names.items():
            unknown, known = (self.add(flag, f"the {kind}'s name", _NAME) for flag in (True, False))
            for index, name in enumerate(names):
                if "known_" in name.lower():
                    pattern = _INDEXED_PREFIX if name.endswith("]") else _PREFIX
                    if match := pattern.search(name):
                        marked[kind][index] = unknown if match[1] else known
        return marked

    def by_variables(self, of_variables: Ints) -> Ints:
        """For each term, the first mark on a variable that enters it."""
        return self._first_within(Op.VARIABLE, of_variables)

    def by_unknown_definitions(self, of_definitions: Ints) -> Ints:
        """For each term, the first `unknown` on a definition that enters it nonlinearly."""
        unknown = np.append([mark.is_unknown for mark in self.marks], False)
        labels = np.where(
            unknown[np.minimum(of_definitions, len(self.marks))], of_definitions, _NONE
        )
        return self._first_within(Op.DEFINED, labels)

    def _first_within(self, op: Op, labels: Ints) -> Ints:
        if (labels == _NONE).all():
            return np.full(len(self.terms), _NONE)
        return self.terms.apart.least(op, labels, _NONE)[self.counts["definition"] :]

    def _unmarked(self) -> dict[str, Ints]:
        return {kind: np.full(count, _NONE, np.int32) for kind, count in self.counts.items()}

    def _select(self, rule: Rule, indexes: dict[str, NameIndex]) -> tuple[str, Ints | slice]:
        count = self.counts[rule.kind]
        if rule.selector == "*" and count:
            return rule.kind, slice(count)
        if (numbers := rule.numbers(count)) is not None:
            return rule.kind, numbers
        # A term's name is that of the defined variable or named expression that holds it.
        kind = "definition" if rule.kind == "term" else rule.kind
        names = self.names[kind]
        if len(chosen := indexes[kind].matching(rule.selector)):
            return kind, chosen
        if not count:
            raise rule.unmatched(f"{rule.kind}s do not occur in this model")
        if len(indexes[kind].matching(indexed := f"{rule.selector}[*]")):
            raise rule.unmatched(f"did you mean {indexed}?")
        if close := get_close_matches(rule.selector, names[:2000], 1):
            raise rule.unmatched(f"did you mean {close[0]}?")
        files = " (no .row or .col file)" * (rule.kind != "term" or not self.names["objective"])
        missing = "" if names else f"the model has no names for {rule.kind}s{files}; "
        raise rule.unmatched(f"{missing}--inspect lists the numbers and names")
