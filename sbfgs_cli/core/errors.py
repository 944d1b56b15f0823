"""The two failures that are the input's doing, not a bug of ours."""

from collections.abc import Sequence

_KEPT = 500  # characters at each end of a long message


class Refusal(ValueError):
    """The input cannot be solved as given. The message is one line: file, place and cause."""

    def __init__(self, message: str) -> None:
        # A message quotes the input, which may be of any length and hold any character.
        if len(message) > 2 * _KEPT:
            message = f"{message[:_KEPT]} ... {message[-_KEPT:]}"
        super().__init__("".join(c if c.isprintable() else ascii(c)[1:-1] for c in message))


class Mishap(Refusal):
    """The journal or a worker has let the solve down. If that has a point, it ends with it."""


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
