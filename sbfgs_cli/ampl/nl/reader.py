"""From an .nl file to a validated model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.model import MARK_SUFFIX, Entity, Function, Model, Suffix
from sbfgs_cli.algebra.suffixes import DUAL, HINTS
from sbfgs_cli.ampl.names import read_names
from sbfgs_cli.ampl.nl.binary import scan_binary
from sbfgs_cli.ampl.nl.header import Header, read_header
from sbfgs_cli.ampl.nl.segments import Segments
from sbfgs_cli.ampl.nl.text import scan_text
from sbfgs_cli.ampl.nl.trees import read_trees
from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.core.files import read_bytes
from sbfgs_cli.linalg.sparse import Sparse

_RANGE, _AT_MOST, _AT_LEAST, _FREE, _EQUAL, _COMPLEMENTS = range(6)
_INFINITE = 1e20  # what writers and solvers agree to read as "no bound"


def read_nl(path: Path) -> tuple[Model, Header]:
    """The model in an .nl file, with the names in the .row and .col files beside it."""
    model, header, defined = _parse(read_bytes(path), str(path))
    return replace(model, names=read_names(path, header, defined)), header


def parse_nl(content: bytes, source: str) -> Model:
    return _parse(content, source)[0]


def _parse(content: bytes, source: str) -> tuple[Model, Header, Ints]:
    header = read_header(content, source)
    scan = scan_text if header.dialect == "g" else scan_binary
    with np.errstate(all="ignore"):
        segments = Segments(scan(content, header, source), header)
    del content

    functions = _read_functions(segments, header)
    forest, strings, defined = read_trees(segments, header, functions)
    lower, upper = _read_bounds(segments, "b", "variable", header.n_variables)
    row_lower, row_upper = _read_bounds(segments, "r", "constraint", header.n_constraints)
    start = np.zeros(header.n_variables)
    indices, values, _ = segments.pairs("x", "variable", header.n_variables)
    start[indices] = values
    marked, suffixes = _read_suffixes(segments, header)

    objectives = segments.heads("O")
    maximise = np.zeros(header.n_objectives, bool)
    senses = segments.records.integers(objectives, 1, "sense", 2)
    maximise[segments.numbered("O", "objective", header.n_objectives)] = senses
    model = Model(
        source=source,
        expressions=Expressions(forest, header.n_defined, _read_linear_parts(segments, header)),
        maximise=maximise,
        start=start,
        lower=lower,
        upper=upper,
        constraint_lower=row_lower,
        constraint_upper=row_upper,
        functions=functions,
        strings=strings,
        marked=marked,
        suffixes=suffixes,
    )
    return model, header, defined


def _read_functions(segments: Segments, header: Header) -> list[Function]:
    records = segments.records
    heads = segments.heads("F")[np.argsort(segments.numbered("F", "function", header.n_functions))]
    kinds = records.integers(heads, 1, "function type", 8)
    counts = records.integers(heads, 2, "number of arguments", 2**30, start=-(2**30))
    return [
        Function(records.text(head), bool(kind & 1), count)
        for head, kind, count in zip(heads.tolist(), kinds.tolist(), counts.tolist(), strict=True)
    ]


def _read_bounds(segments: Segments, key: str, entity: str, count: int) -> tuple[Floats, Floats]:
    records, heads = segments.records, segments.heads(key)
    if len(heads) > 1:
        records.refuse(heads[1], f"a second {key} segment")
    if count and not len(heads):
        records.refuse(len(records), f"the {entity}s' bounds are missing; is the file cut short?")
    lines, _ = segments.data(key)
    kinds = records.integers(lines, 0, "kind of bound", _COMPLEMENTS + 1)
    records.require(kinds != _COMPLEMENTS, lines, "sbfgs cannot solve complementarity constraints")
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    for bound, field, chosen in (
        (lower, 1, (kinds == _RANGE) | (kinds == _AT_LEAST) | (kinds == _EQUAL)),
        (upper, 1, (kinds == _AT_MOST) | (kinds == _EQUAL)),
        (upper, 2, kinds == _RANGE),
    ):
        bound[chosen] = records.reals(lines[chosen], field, "the bound")
    records.require((lower < np.inf) & (upper > -np.inf), lines, "no number meets this bound")
    ranged = kinds != _EQUAL
    lower[ranged & (lower <= -_INFINITE)] = -np.inf
    upper[ranged & (upper >= _INFINITE)] = np.inf
    return lower, upper


def _read_linear_parts(segments: Segments, header: Header) -> Sparse:
    records, parts = segments.records, []
    for key, entity, count, first_row, nonzeros in (
        ("G", "objective", header.n_objectives, 0, header.gradient_nonzeros),
        ("J", "constraint", header.n_constraints, header.n_objectives, header.jacobian_nonzeros),
    ):
        heads = segments.heads(key)
        rows = records.integers(heads, 0, f"{entity} index", count)
        segments.require_distinct(heads, rows, f"a second {key} segment for the same {entity}")
        columns, values, sizes = segments.pairs(key, "variable", header.n_variables)
        if len(columns) != nonzeros:
            records.refuse(
                len(records),
                f"the header declares {nonzeros} entries in {key} segments, but there are "
                f"{len(columns)}; is the file cut short?",
            )
        kept = values != 0
        parts.append((np.repeat(rows + first_row, sizes)[kept], columns[kept], values[kept]))
    shape = (header.n_objectives + header.n_constraints, header.n_variables)
    return Sparse.from_coordinates(shape, *map(np.concatenate, zip(*parts, strict=True)))


def _read_suffixes(segments: Segments, header: Header) -> tuple[dict[Entity, Bools], list[Suffix]]:
    """Where the marking suffix is not zero; and the other suffixes, with the initial duals."""
    records, heads = segments.records, segments.heads("S")
    kinds = records.integers(heads, 0, "suffix kind", 256) & 3
    counts = (header.n_variables, header.n_constraints, header.n_objectives, 1)
    marked: dict[Entity, Bools] = {}
    duals = segments.pairs("d", "constraint", header.n_constraints)[:2]
    suffixes = [Suffix(DUAL, Entity.CONSTRAINT, *duals)] if len(duals[0]) else []
    for head, kind, size in zip(heads.tolist(), kinds, segments.data("S")[1], strict=True):
        name, entity, lines = records.text(head), Entity(kind), np.arange(head + 1, head + 1 + size)
        indices = records.integers(lines, 0, f"{entity.name.lower()} index", counts[kind])
        # A hint is checked later, when a message can name its variable or row.
        read = records.values if name in HINTS else records.reals
        values = read(lines, 1, "the suffix's value")
        if name == MARK_SUFFIX:
            if entity not in marked:
                marked[entity] = np.zeros(counts[kind], bool)
            marked[entity][indices] = values != 0
        else:
            suffixes.append(Suffix(name, entity, indices, values))
    return marked, suffixes
