"""What a black box is, and how its failures are told from bugs."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.simulation.identity import Identity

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

# Stands for a derivative that was left out. Unlike NaN, it vanishes where C adds to it.
OMITTED = np.int64(0x5BF65).view(np.float64)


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
    # Which of the gradients, and then of the Hessians, the box left out. Those are 0 here.
    omitted: Bools | None = None
    seconds: float = math.nan
    remarks: tuple[str, ...] = ()  # for the log

    @staticmethod
    def of_marked(values: Floats, gradients: Floats, hessians: Floats) -> Answer:
        """From derivatives that have `OMITTED` for each one that was left out."""
        numbers = np.concatenate([gradients, hessians])
        # By their bits, since a library may have told the processor to take tiny numbers as 0.
        if not (omitted := numbers.view(np.int64) == OMITTED.view(np.int64)).any():
            return Answer(values, gradients, hessians)
        gradients, hessians = np.split(np.where(omitted, 0.0, numbers), [len(gradients)])
        return Answer(values, gradients, hessians, omitted=omitted)

    @property
    def marked(self) -> list[Floats]:
        """The arguments from which `of_marked` would make it."""
        if self.omitted is None:
            return [self.values, self.gradients, self.hessians]
        numbers = np.where(self.omitted, OMITTED, np.concatenate([self.gradients, self.hessians]))
        return [self.values, *np.split(numbers, [len(self.gradients)])]

    @property
    def is_given(self) -> Bools:
        """For each entry of the gradients."""
        count = len(self.gradients)
        return np.ones(count, bool) if self.omitted is None else ~self.omitted[:count]


@dataclass(frozen=True, slots=True)
class Failure:
    """The box cannot be evaluated at these arguments."""

    cause: str
    is_lasting: bool = True  # False if the same call may well succeed another time
    folder: str = ""  # in which a program has left its files
    seconds: float = field(default=math.nan, compare=False)

    def __str__(self) -> str:
        return f"{self.cause}; its folder is {self.folder}" if self.folder else self.cause


class FailedRun(ArithmeticError):
    """For a box that has more to tell than the cause."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure


class Misfit(TypeError):
    """A function has returned something else than the numbers that are expected of it."""


Outcome = Answer | Failure


Callee = Callable[[Floats, Order], Answer]


@dataclass(frozen=True, eq=False)
class Description:
    """What a box tells of its runs, for messages and tables. Names may be left out."""

    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    takes_x: bool = False  # its inputs are just the variables of `minimize`
    use: str = ""  # the data that tell it from other uses of the same function
    earlier: Sequence[Any] = ()  # sources of runs that the user already has
    rounded: Callable[[Floats], Floats] | None = None  # to the arguments that it really runs


class Identifiable(Protocol):
    def identity(self) -> Identity: ...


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

    @property
    def description(self) -> Description: ...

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
    began = time.perf_counter()
    outcome = _attempt(boxes, call)
    is_kept = not math.isnan(outcome.seconds)  # from a probe
    return outcome if is_kept else replace(outcome, seconds=time.perf_counter() - began)


def _attempt(boxes: Sequence[Callee], call: Call) -> Outcome:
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
    if isinstance(error, FailedRun):
        return error.failure
    is_general = isinstance(error, ValueError | RuntimeError)
    is_worded_so = is_general and str(error).startswith(_ARITHMETIC_TROUBLE)
    if is_worded_so or isinstance(error, ArithmeticError | np.linalg.LinAlgError):
        return Failure(str(error) or type(error).__name__)
    return None


def show_call(box: Box, arguments: Floats) -> str:
    return show_arguments(box.name, box.written(arguments), box.description.inputs)


def show_arguments(name: str, written: Sequence[float | str], names: Sequence[str] = ()) -> str:
    shown = [repr(a) if isinstance(a, str) else f"{a:g}" for a in written[:8]]
    shown = [f"{own}={value}" for own, value in zip(names, shown, strict=False)] or shown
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
        raise Misfit(f"{what} should be {size} real number(s), but is {result!r:.80}")
    return array.astype(np.float64).ravel()


def notice_failure(result: object, what: str) -> None:
    """A simulation that fails may return NaN in any shape, such as a plain one for a vector."""
    try:
        numbers = np.asarray(result)
    except ValueError:  # a ragged list, which is for the caller to complain of
        return
    if numbers.dtype.kind == "f" and len(bad := numbers[~np.isfinite(numbers)]):
        raise ArithmeticError(f"{what} is {bad[0]}")
