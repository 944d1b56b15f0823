"""What a black box is, and how its failures are told from bugs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.sparse import Pattern

# Arithmetic trouble that is raised as a ValueError or a RuntimeError, by how its message begins.
_ARITHMETIC_TROUBLE = (
    # `math`, before Python 3.14 and since
    "math domain error",
    "expected a positive input",
    "expected a nonnegative input",
    "expected a number in range",
    "expected a finite input",
    # SciPy's linear solvers and root finders
    "array must not contain infs or NaNs",
    "Factor is exactly singular",
    "Failed to converge after",
    "f(a) and f(b) must have different signs",
)


class Order(IntEnum):
    """The highest derivative that is asked for."""

    VALUE = 0
    GRADIENT = 1
    HESSIAN = 2


@dataclass(frozen=True, eq=False)
class Answer:
    """Derivatives that were not asked for are empty."""

    values: Floats
    gradients: Floats  # on the box's pattern
    hessians: Floats  # for each output, the block of the arguments in its row of the pattern
    products: int = 0  # with vectors, where the gradients were read from an operator


@dataclass(frozen=True, slots=True)
class Failure:
    """The box cannot be evaluated at these arguments."""

    cause: str
    is_lasting: bool = True  # False if the same call may well succeed another time


Outcome = Answer | Failure


Callee = Callable[[Floats, Order], Answer]
Digest = Callable[..., str]  # of any Python objects


class Identifiable(Protocol):
    def identity(self, digest: Digest) -> str:
        """Stands for its code and data, so that a journal recognises it."""


class Box(Identifiable, Protocol):
    """A costly function of real arguments. It must survive pickling by cloudpickle."""

    @property
    def name(self) -> str: ...

    @property
    def pattern(self) -> Pattern:
        """Outputs by arguments: the derivatives that are needed."""

    @property
    def order(self) -> Order:
        """The highest derivative that it can give."""

    def __call__(self, arguments: Floats, order: Order) -> Answer:
        """Raises an `ArithmeticError` where it cannot be evaluated."""

    def written(self, arguments: Floats) -> Sequence[float | str]:
        """The arguments as the user wrote them, strings included."""

    def position(self, argument: int) -> int:
        """Where a real argument stands among the written ones."""


@dataclass(frozen=True, slots=True)
class Call:
    box: int
    arguments: bytes  # their exact bits, so that equal calls are equal keys
    order: Order


def attempt(boxes: Sequence[Callee], call: Call) -> Outcome:
    """Arithmetic trouble becomes a `Failure`. Any other exception is the user's to see."""
    try:
        answer = boxes[call.box](np.frombuffer(call.arguments).copy(), call.order)
    except Exception as error:
        if failure := failure_of(error):
            return failure
        raise
    for what, numbers in (("its value", answer.values), ("a derivative", answer.gradients)):
        if len(bad := numbers[~np.isfinite(numbers)]):
            return Failure(f"{what} is {bad[0]}")
    return replace(answer, hessians=np.nan_to_num(answer.hessians, posinf=0, neginf=0))


def any_failed(outcomes: dict[Call, Outcome]) -> bool:
    return any(isinstance(outcome, Failure) for outcome in outcomes.values())


def failure_of(error: Exception) -> Failure | None:
    """None unless the exception is arithmetic trouble, which a shorter step may avoid."""
    is_general = isinstance(error, ValueError | RuntimeError)
    is_worded_so = is_general and str(error).startswith(_ARITHMETIC_TROUBLE)
    if is_worded_so or isinstance(error, ArithmeticError | np.linalg.LinAlgError):
        return Failure(str(error) or type(error).__name__)
    return None


def show_call(box: Box, arguments: Floats) -> str:
    return show_arguments(box.name, box.written(arguments))


def show_arguments(name: str, written: Sequence[float | str]) -> str:
    shown = [repr(a) if isinstance(a, str) else f"{a:g}" for a in written[:8]]
    return f"{name}({', '.join(shown)}{', ...' if len(written) > 8 else ''})"


def real_array(result: object, size: int, what: str) -> Floats:
    """What a user's callable returned, as a fresh array of this size."""
    array = np.asarray(result)
    if array.dtype.kind == "c":
        raise ArithmeticError(f"{what} is complex")
    if isinstance(result, np.ndarray) and np.any(getattr(result, "mask", False)):
        raise ArithmeticError(f"{what} is masked")
    if array.size != size or array.dtype.kind not in "fiub":
        notice_failure(result, what)
        raise TypeError(f"{what} should be {size} real number(s), but is {result!r:.80}")
    return array.astype(np.float64).ravel()


def notice_failure(result: object, what: str) -> None:
    """A simulation that fails may return NaN in any shape, such as a plain one for a vector."""
    try:
        numbers = np.asarray(result)
    except ValueError:  # a ragged list, which is for the caller to complain of
        return
    if numbers.dtype.kind == "f" and len(bad := numbers[~np.isfinite(numbers)]):
        raise ArithmeticError(f"{what} is {bad[0]}")
