"""The .sol file. Text suits every client, whatever the dialect of the .nl file."""

from collections.abc import Iterator

import numpy as np

from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.result import Result

_REAL_ON_VARIABLES = 4


def format_sol(header: Header, result: Result, message: str, objective: int) -> str:
    """`objective` is the index of the objective that was solved for."""
    return "\n".join(_lines(header, result, message, objective)) + "\n"


def _lines(header: Header, result: Result, message: str, objective: int) -> Iterator[str]:
    # Readers end the message at an empty line, or at one that reads "Options".
    yield " ".join("".join(c if c.isprintable() else " " for c in message).split())
    yield ""
    if header.options:
        yield "Options"
        yield str(len(header.options) + (2 if header.vbtol is not None else 0))
        yield from map(str, header.options)
        yield from map(str, [len(result.duals)] * 2 + [len(result.x)] * 2)
        if header.vbtol is not None:
            yield repr(header.vbtol)
    yield from map(repr, _readable(result.duals).tolist())
    yield from map(repr, _readable(result.x).tolist())
    # CasADi takes the last lines for the solution, and asks for no suffixes.
    if not header.wants_suffixes:
        return
    yield f"objno {objective} {result.status.code}"
    # Pyomo and JuMP know bound multipliers by Ipopt's names, and reduced costs as rc.
    yield from _suffix("ipopt_zL_out", result.lower_duals)
    yield from _suffix("ipopt_zU_out", result.upper_duals)
    yield from _suffix("rc", result.lower_duals + result.upper_duals)


def _suffix(name: str, values: Floats) -> Iterator[str]:
    values = _readable(values)
    if len(indices := np.flatnonzero(values)):
        yield f"suffix {_REAL_ON_VARIABLES} {len(indices)} {len(name) + 1} 0 0\n{name}"
        yield from map("{} {!r}".format, indices.tolist(), values[indices].tolist())


def _readable(values: Floats) -> Floats:
    """AMPL's reader rejects NaN and infinity."""
    return np.nan_to_num(values)
