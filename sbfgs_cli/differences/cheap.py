"""The derivatives that the user left out of a cheap function, where calls need not be saved."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.differences.hessian_products import HessianAssembler
from sbfgs_cli.linalg.sparse import Sparse

_EPSILON = float(np.finfo(float).eps)
_STEP = 1e-3  # of an input's size: about the fifth root of rounding, as suits the fourth order
_HESSIAN_STEP = 1e-2  # of that step
_FLOOR = 0.03  # of the largest size so far, for an input that passes through 0
_AGREEMENT = 1e-4  # between the second order and the fourth; if less, the step is too long
_UNSEEN = 1e-10  # of the value: such a change has few digits, and the step is too short
_SHORTER, _ROUNDS = 16.0, 10

# The places in steps, and the weights of the changes there for the fourth order and the second.
_CENTRAL = np.array([[-1, 1, -2, 2], [-2 / 3, 2 / 3, 1 / 12, -1 / 12], [-1 / 2, 1 / 2, 0, 0]])
_ONE_SIDED = np.array([[1, 2, 3, 4], [4, -3, 4 / 3, -1 / 4], [2, -1 / 2, 0, 0]])


class CheapDifferences:
    """For one function, which is called only within these bounds."""

    def __init__(self, name: str, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper, self._assembler = lower, upper, HessianAssembler(name)
        self._largest = np.zeros(len(lower))
        # Of the last Jacobian that was differenced: its steps, and the size of each row's terms.
        self._last: tuple[Floats, Floats] | None = None
        self._kept: tuple[bytes, Floats] | None = None  # a Hessian begins with the same Jacobian

    def jacobian(self, values: Callable[[Floats], Floats], z: Floats) -> Floats:
        """`values` gives NaN where it fails, and so does this."""
        if self._kept and self._kept[0] == z.tobytes():
            return self._kept[1]
        steps, centre = self._first_steps(z), values(z)
        jacobian = np.zeros((len(z), len(centre)))
        pending: Ints = np.flatnonzero(self._lower < self._upper)
        for attempt in range(_ROUNDS):
            if not len(pending):
                break
            steps[pending], rules = self._fitted(z, steps[pending], pending)
            places = z[pending, None] + steps[pending, None] * rules[:, 0]
            changes = np.array(
                [
                    [values(self._moved(z, j, p)) for p in row]
                    for j, row in zip(pending, places, strict=True)
                ]
            )
            with np.errstate(all="ignore"):
                changes -= centre
                fourth, second = np.einsum("jok,jkm->ojm", rules[:, 1:], changes)
                jacobian[pending] = fourth / steps[pending, None]
                sizes = np.abs(changes).max(axis=1)
                rounding = (
                    100 * _EPSILON * (np.abs(centre) + np.abs(z) @ np.abs(np.nan_to_num(jacobian)))
                )
                is_long = ~(np.abs(fourth - second) <= _AGREEMENT * sizes + rounding).all(axis=1)
                is_unseen = (sizes <= _UNSEEN * np.abs(centre)).all(axis=1)
            # An input that is all but 0 tells no size. The unit is then as good a guess as any.
            is_short = is_unseen & (np.abs(steps[pending]) < _STEP / 2) & (attempt == 0)
            steps[pending[is_long]] /= _SHORTER
            steps[pending[is_short]] = _STEP
            pending = pending[is_long | is_short]
        self._last = np.abs(steps), np.abs(centre) + np.abs(z) @ np.abs(jacobian)
        self._kept = z.tobytes(), jacobian.T
        return jacobian.T

    def hessian(self, jacobian: Callable[[Floats], Sparse], z: Floats, weights: Floats) -> Any:
        """Of the weighted rows, by forward differences of their gradient."""
        centre = jacobian(z)
        gradient, steps = centre.transposed_dot(weights), self._first_steps(z)
        noise = centre.T.absolute_dot(np.abs(weights))
        if self._last:
            steps = self._last[0]
            noise = noise + np.abs(weights) @ self._last[1] / steps
        above, below = self._upper - z, z - self._lower
        steps = np.minimum(_HESSIAN_STEP * steps, np.maximum(above, below))
        steps = np.where(steps <= above, steps, -steps)
        change = partial(self._change, jacobian, z, weights, gradient)
        return self._assembler.matrix(change, steps, 20 * _EPSILON * noise)

    def _change(
        self,
        jacobian: Callable[[Floats], Sparse],
        z: Floats,
        weights: Floats,
        gradient: Floats,
        step: Floats,
    ) -> Floats:
        return (
            jacobian(np.clip(z + step, self._lower, self._upper)).transposed_dot(weights) - gradient
        )

    def _first_steps(self, z: Floats) -> Floats:
        self._largest = np.maximum(self._largest, np.abs(z))
        sizes = np.maximum(np.abs(z), _FLOOR * self._largest)
        return _STEP * np.where(sizes > 0, sizes, 1.0)

    def _fitted(self, z: Floats, steps: Floats, inputs: Ints) -> tuple[Floats, Floats]:
        """Steps that the bounds leave room for, and the rule for each. Powers of 2 add exactly."""
        above, below = (self._upper - z)[inputs], (z - self._lower)[inputs]
        lengths = np.maximum(np.abs(steps), np.spacing(np.abs(z[inputs])))
        lengths = 2 ** np.floor(np.log2(np.minimum(lengths, np.maximum(above, below) / 4)))
        is_central = 2 * lengths <= np.minimum(above, below)
        return (
            np.where(is_central | (above >= below), lengths, -lengths),
            np.where(is_central[:, None, None], _CENTRAL, _ONE_SIDED),
        )

    def _moved(self, z: Floats, index: int, place: float) -> Floats:
        moved = z.copy()
        moved[index] = min(max(place, self._lower[index]), self._upper[index])
        return moved
