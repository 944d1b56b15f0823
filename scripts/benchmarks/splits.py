"""The ways in which a plain model is turned into one with an unknown part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.model import Entity, Function, Model
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.sparse import Sparse, stack
from scripts.benchmarks.problems import Kind
from scripts.benchmarks.wells import FLOOR, TARGET, Well

_OFFSET = 0.3  # of a box's centre, so that the minimiser of f no longer solves the problem
_N_BOXES = 20

Node = tuple[Op, int, float]  # an operation, its number of operands and its datum


class Inapplicable(Exception):
    """The split cannot be made of this problem."""


@dataclass(frozen=True)
class Split:
    name: str
    kinds: Sequence[Kind]
    mark: Callable[[Model, Sequence[Well]], Model]
    place_wells: Callable[[Floats], list[Well]] | None = None  # around the minimiser of f

    @property
    def has_boxes(self) -> bool:
        return self.mark is _with_boxes


def _unmarked(model: Model, _: Sequence[Well]) -> Model:
    return model


def _by_ratio(eta: float, model: Model, _: Sequence[Well]) -> Model:
    whole, shares = model.expressions, np.array([eta, 1 - eta])
    trees = whole.forest.sums(np.repeat(whole.row_roots, 2), shares, np.ones(2, np.intp))
    linear = stack([Sparse(whole.linear.pattern, share * whole.linear.data) for share in shares])
    return _known_and_unknown(model, trees, linear)


def _by_terms(model: Model, _: Sequence[Well]) -> Model:
    analysis = analyse(model, [], None)
    model, terms = analysis.model, analysis.terms
    if len(terms) < 2:
        raise Inapplicable("fewer than two terms")
    is_unknown = np.zeros(len(terms.node), bool)
    is_unknown[terms.numbered[1::2]] = True
    order = np.argsort(is_unknown, kind="stable")
    forest = model.expressions.forest
    trees = forest.sums(terms.node[order], terms.factor[order], np.bincount(is_unknown))
    return _known_and_unknown(model, trees, _with_empty_row(model))


def _with_marked_wells(model: Model, wells: Sequence[Well]) -> Model:
    logarithms: list[list[Node]] = [
        [
            *[(Op.LOG, 1, 0), (Op.ADD, 2, 0), (Op.NUMBER, 0, FLOOR)],
            *_squared_distance([(Op.VARIABLE, 0, variable)], centre),
        ]
        for well in wells
        for variable, centre in zip(well.variables, well.centre, strict=True)
    ]
    return _with_added(model, logarithms)


def _with_boxes(model: Model, wells: Sequence[Well]) -> Model:
    addends = []
    for index, well in enumerate(wells):
        call: list[Node] = [(Op.CALL, len(well.variables), index)]
        call += [(Op.VARIABLE, 0, variable) for variable in well.variables]
        addends.append(_squared_distance(call, TARGET) if well.is_squared else call)
    functions = [Function(f"well{i}", False, len(well.variables)) for i, well in enumerate(wells)]
    # Both objectives are marked known, which sums them. A box stays unknown all the same.
    model = replace(_with_added(model, addends), functions=functions, marked={})
    return replace(model, names=replace(model.names, objectives=["known_f", "known_wells"]))


def _marking(entities: Sequence[Entity], model: Model, _: Sequence[Well]) -> Model:
    counts = {Entity.OBJECTIVE: 1, Entity.CONSTRAINT: model.n_constraints}
    return replace(model, marked={entity: np.ones(counts[entity], bool) for entity in entities})


def _with_added(model: Model, addends: Sequence[Sequence[Node]]) -> Model:
    """The sum of the addends is a second objective, which is minimised."""
    nodes = [(Op.SUM, len(addends), 0), *(node for addend in addends for node in addend)]
    op, arity, datum = np.array(nodes, float).T
    added = Forest(op.astype(np.uint8), arity.astype(np.int32), datum)
    trees = Forest.join([model.expressions.forest.subtrees(model.expressions.row_roots), added])
    both = _known_and_unknown(model, trees, _with_empty_row(model))
    return replace(both, maximise=np.append(model.maximise, False))


def _known_and_unknown(model: Model, trees: Forest, linear: Sparse) -> Model:
    return replace(
        model,
        expressions=model.expressions.with_rows(trees, linear),
        maximise=np.repeat(model.maximise, 2),
        marked={Entity.OBJECTIVE: np.array([False, True])},
    )


def _with_empty_row(model: Model) -> Sparse:
    return model.expressions.linear.resized((2, model.n_variables))


def _squared_distance(nodes: Sequence[Node], to: float) -> list[Node]:
    return [(Op.POWER, 2, 0), (Op.SUBTRACT, 2, 0), *nodes, (Op.NUMBER, 0, to), (Op.NUMBER, 0, 2)]


def _one_well(minimiser: Floats, offset: float, is_squared: bool = False) -> list[Well]:
    n = len(minimiser)
    variables = np.random.default_rng(n).permutation(n)[:2]
    return [Well(variables, minimiser[variables] + offset, is_squared)]


def _overlapping_wells(minimiser: Floats) -> list[Well]:
    """Each takes three neighbours on a ring of variables, and shares two with the next."""
    n = len(minimiser)
    random = np.random.default_rng(n)
    ring = random.permutation(n)[:_N_BOXES]
    chosen = (np.roll(ring, -first)[:3] for first in range(_N_BOXES))
    return [Well(at, minimiser[at] + random.uniform(0, 2 * _OFFSET, len(at))) for at in chosen]


_FREE, _CONSTRAINED = [Kind.UNCONSTRAINED], [Kind.CONSTRAINED]
KNOWN = Split("known", _CONSTRAINED, _unmarked)
SPLITS = {
    split.name: split
    for split in (
        *(Split(f"ratio-{eta}", _FREE, partial(_by_ratio, eta)) for eta in (0.25, 0.5, 0.75)),
        Split("terms", _FREE, _by_terms),
        Split("subspace", _FREE, _with_marked_wells, partial(_one_well, offset=0)),
        Split("box", [*_FREE, Kind.BOUNDED], _with_boxes, partial(_one_well, offset=_OFFSET)),
        Split("square", _FREE, _with_boxes, partial(_one_well, offset=_OFFSET, is_squared=True)),
        Split("boxes", _FREE, _with_boxes, _overlapping_wells),
        KNOWN,
        Split("objective", _CONSTRAINED, partial(_marking, [Entity.OBJECTIVE])),
        Split("nonlinear", _CONSTRAINED, partial(_marking, [Entity.OBJECTIVE, Entity.CONSTRAINT])),
    )
}
