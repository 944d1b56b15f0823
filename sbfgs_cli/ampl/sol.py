"""The .sol file. Text suits every client, whatever the dialect of the .nl file."""

from collections.abc import Iterator

import numpy as np

from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.result import Result

_REAL_ON_VARIABLES = 4


def format_sol(
    header: Header, result: Result, message: str, objective: int, for_ampl: bool = True
) -> str:
    """`objective` is the index of the objective that was solved for. `for_ampl` is -AMPL."""
    # The format has all duals or none, and AMPL's reader rejects NaN. But CasADi, which gives no
    # -AMPL and asks for no suffixes, counts lines from the end, so it needs one for each dual.
    counts_lines = not (for_ampl or header.wants_suffixes)
    duals = result.duals if result.has_duals or counts_lines else result.duals[:0]
    return "\n".join(_lines(header, result, duals, message, objective)) + "\n"


def _lines(
    header: Header, result: Result, duals: Floats, message: str, objective: int
) -> Iterator[str]:
    # Readers end the message at an empty line, or at one that reads "Options".
    yield " ".join("".join(c if c.isprintable() else " " for c in message).split())
    yield ""
    if header.options:
        yield "Options"
        yield str(len(header.options) + (2 if header.vbtol is not None else 0))
        yield from map(str, header.options)
        yield from map(str, [len(result.duals), len(duals), len(result.x), len(result.x)])
        if header.vbtol is not None:
            yield repr(header.vbtol)
    yield from map(repr, _finite(duals).tolist())
    yield from map(repr, np.nan_to_num(result.x).tolist())
    # CasADi takes the last lines for the solution, and asks for no suffixes.
    if not header.wants_suffixes:
        return
    yield f"objno {objective} {result.status.code}"
    for name, values in result.bound_suffixes.items():
        yield from _suffix(name, values)


def _suffix(name: str, values: Floats) -> Iterator[str]:
    """Zeros are written, since Pyomo has no default. NaN is not, as AMPL's reader rejects it."""
    if len(indices := np.flatnonzero(~np.isnan(values))):
        yield f"suffix {_REAL_ON_VARIABLES} {len(indices)} {len(name) + 1} 0 0\n{name}"
        if (known := _finite(values[indices])).any():
            yield from map("{} {!r}".format, indices.tolist(), known.tolist())
        else:  # as for a large model without bounds, where this is five times as fast
            yield " 0.0\n".join(map(str, indices.tolist())) + " 0.0"


def _finite(values: Floats) -> Floats:
    """AMPL's reader rejects infinity."""
    return np.nan_to_num(values, nan=np.nan)
