"""A vector function whose size or sparsity is not yet known, as something to call."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, distinct
from sbfgs_cli.linalg.sparse import Pattern, Shape
from sbfgs_cli.simulation.adapters.vectors import Matrix, Outputs, VectorFunction, entries_of
from sbfgs_cli.simulation.box import Answer, Call, Order, real_array


@dataclass(frozen=True, eq=False)
class Probe:
    """Without a pattern to rely on, its derivatives are listed as pairs of a place and a number.

    The places count along the rows of the Jacobian, or of the Hessians stacked on each other.
    """

    function: VectorFunction
    n_outputs: int | None

    def __call__(self, arguments: Floats, order: Order) -> Answer:
        outputs, name = self.function.evaluate(arguments, order), self.function.name
        height, width = self.n_outputs or int(np.size(outputs.values)), len(arguments)
        outputs = outputs.formed((height, width), name)
        jacobians = [] if outputs.jacobian is None else [outputs.jacobian]
        return Answer(
            real_array(outputs.values, height, f"the value of {name}"),
            _listed(jacobians, (height, width), f"the derivatives of {name}"),
            _listed(list(outputs.hessians), (width, width), f"the Hessian of {name}"),
            outputs.products,
            remarks=outputs.remarks,
        )

    def fits(self, call: Call, answer: Answer) -> bool:
        height, width = len(answer.values), len(np.frombuffer(call.arguments))
        return self.n_outputs in (None, height) and all(
            len(pairs) % 2 == 0 and bool(((pairs[::2] >= 0) & (pairs[::2] < size)).all())
            for pairs, size in (
                (answer.gradients, height * width),
                (answer.hessians, height * width**2),
            )
        )

    @staticmethod
    def has_gaps(answer: Answer, width: int, order: Order) -> bool:
        """Whether its Jacobian is sparse."""
        return bool(order) and len(distinct(_places(answer.gradients))) < len(answer.values) * width

    @staticmethod
    def pattern(shape: Shape, outcomes: Sequence[object]) -> Pattern:
        """That of all the entries which the successful calls have stored."""
        answers = [o for o in outcomes if isinstance(o, Answer) and len(o.values) == shape[0]]
        places = np.concatenate([_places(answer.gradients) for answer in answers])
        return Pattern.covering(shape, *np.divmod(places, shape[1]))[0]

    @staticmethod
    def outputs(answer: Answer, shape: Shape, order: Order) -> Outputs:
        height, width = shape
        jacobian = _matrix(answer.gradients, shape) if order else None
        if order < Order.HESSIAN:
            return Outputs(answer.values, jacobian)
        stacked = _matrix(answer.hessians, (height * width, width)).tocsr()
        hessians = [stacked[row * width : (row + 1) * width] for row in range(height)]
        return Outputs(answer.values, jacobian, hessians)


def _listed(matrices: Sequence[Matrix], shape: Shape, what: str) -> Floats:
    pairs = [np.zeros(0)]
    for index, matrix in enumerate(matrices):
        places, values = entries_of(matrix, shape, what)
        pairs.append(np.column_stack([places + index * shape[0] * shape[1], values]).ravel())
    return np.concatenate(pairs)


def _places(pairs: Floats) -> Ints:
    return pairs[::2].astype(np.int64)


def _matrix(pairs: Floats, shape: Shape) -> Matrix:
    from scipy.sparse import coo_array

    return coo_array((pairs[1::2], np.divmod(_places(pairs), shape[1])), shape)
