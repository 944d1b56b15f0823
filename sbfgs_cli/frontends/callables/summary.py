"""A fit's result, as text for the user to print."""

from collections.abc import Iterator, Sequence

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.terminal import printable

_STRONG = 0.9  # a correlation from which the data hardly tell two parameters apart
_MOST_PAIRS = 10


def parameter_lines(
    names: Sequence[str], x: Floats, errors: Floats, remarks: Sequence[str]
) -> Iterator[str]:
    """A remark stands in for an error that is missing."""
    width = max(map(len, names))
    for name, value, error, remark in zip(names, x, errors, remarks, strict=True):
        share = f" ({100 * error / abs(value):.3g}%)" if value else ""
        doubt = f"+/- {error:#.2g}{share}" if np.isfinite(error) else remark
        yield f"{printable(name):<{width}}  {value:<13.7g} {doubt}".rstrip()


def correlation_lines(names: Sequence[str], covariance: Floats, errors: Floats) -> Iterator[str]:
    known = np.flatnonzero(np.isfinite(errors) & (errors > 0))
    matrix = np.triu(covariance[np.ix_(known, known)] / np.outer(errors[known], errors[known]), 1)
    pairs = sorted(
        np.argwhere(np.abs(matrix) >= _STRONG).tolist(), key=lambda at: -abs(matrix[*at])
    )
    for i, j in pairs[:_MOST_PAIRS]:
        both = printable(f"{names[known[i]]} and {names[known[j]]}")
        yield f"{both} are strongly correlated: {matrix[i, j]:+.3f}"
    if len(pairs) > _MOST_PAIRS:
        yield f"So are {len(pairs) - _MOST_PAIRS} more pairs."
