"""The two failures that are the input's doing, not a bug of ours."""

from collections.abc import Sequence


class Refusal(ValueError):
    """The input cannot be solved as given. The message is one line: file, place and cause."""


class EvaluationError(ArithmeticError):
    """A function has no finite value or derivative at a point.

    `inputs` are the positions of the inputs on which the failing operation depends.
    """

    def __init__(self, message: str, inputs: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.inputs = inputs


def missing_extra(feature: str, package: str, extra: str) -> Refusal:
    return Refusal(
        f"{feature} needs {package}: run `pip install '{package}'` (sbfgs's `{extra}` extra)"
    )
