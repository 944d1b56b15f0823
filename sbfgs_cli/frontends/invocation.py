"""One run of the command on an .nl file: read, solve, and answer as AMPL's solvers do."""

import gc
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from pathlib import Path

import numpy as np

from sbfgs_cli.algebra.analysis import Analysis, analyse
from sbfgs_cli.algebra.model import Names
from sbfgs_cli.algebra.suffix_file import read_suffix_file
from sbfgs_cli.ampl.names import companion
from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.ampl.nl.reader import read_nl
from sbfgs_cli.ampl.sol import format_sol
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import write_atomically
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Result
from sbfgs_cli.core.terminal import say
from sbfgs_cli.frontends.logged import solve_logged
from sbfgs_cli.frontends.signals import stopping_on_signals
from sbfgs_cli.output.files import check_outputs, write_outputs
from sbfgs_cli.output.log import Log, solver_message
from sbfgs_cli.output.progress import progress_lines
from sbfgs_cli.problem.assembly import assemble
from sbfgs_cli.problem.builder import Job
from sbfgs_cli.simulation.adapters.functions import ScalarFunction
from sbfgs_cli.simulation.adapters.simulations import Output

_LARGE = 200_000  # variables


class Wanted(IntFlag):
    """The bits of `wantsol`."""

    SOL = 1
    VARIABLES = 2
    DUALS = 4
    NO_MESSAGE = 8


@dataclass(frozen=True, eq=False)
class Invocation:
    stub: str
    options: Options
    for_ampl: bool
    sol: Path | None
    libraries: Sequence[str]  # each as `$AMPLFUNC` spells it

    @cached_property
    def nl(self) -> Path:
        given, extended = Path(self.stub), Path(f"{self.stub}.nl")
        is_whole = os.path.exists(given) and not os.path.exists(extended)
        return given if is_whole or given.suffix.lower() == ".nl" else extended

    @property
    def wanted(self) -> Wanted:
        if self.for_ampl:
            return Wanted.SOL | Wanted.NO_MESSAGE
        return Wanted(self.options.wantsol | (Wanted.SOL if self.sol else 0))


def inspect_model(invocation: Invocation) -> None:
    _list(_read(invocation)[0])


def solve_model(invocation: Invocation) -> None:
    options, nl = invocation.options, invocation.nl
    budget = Budget(options.max_evals, options.max_time)
    with stopping_on_signals(budget):
        job, header, objective, sol = _prepare(invocation, budget)
        if job.problem.n_variables >= _LARGE:
            gc.collect()  # patterns refer to themselves, and those of reading are now garbage
        listeners = [Log(), *progress_lines(options)] if options.outlev else []
        result = solve_logged(job, options, listeners)
        wanted, failures = invocation.wanted, []
        if sol:
            message = solver_message(result)
            text = format_sol(header, result, message, objective, invocation.for_ampl)
            try:
                write_atomically(options.anchored(sol), text.encode())
            except Refusal as refusal:
                # The answer may have taken days, so it is printed instead.
                wanted = Wanted.VARIABLES | Wanted.DUALS
                failures.append(str(refusal))
        _answer(invocation, wanted, result, job.problem.names)
        if failures := failures + write_outputs(options, result, nl.name):
            raise Refusal("; ".join(failures))


def _prepare(invocation: Invocation, budget: Budget) -> tuple[Job, Header, int, Path | None]:
    """Only the job outlives this, so that a large model's trees are freed before the solve."""
    options, nl = invocation.options, invocation.nl
    with budget.timing("reading"):
        analysis, header = _read(invocation)
    sol = (invocation.sol or companion(nl, ".sol")) if Wanted.SOL in invocation.wanted else None
    check_outputs(options, sol, [nl, *(companion(nl, end) for end in (".row", ".col", ".suffix"))])
    if options.outlev > 1:
        _list(analysis)

    def find(index: int) -> ScalarFunction | Output:
        from sbfgs_cli.simulation.adapters.imported import find_function, library_names

        libraries = [name for value in invocation.libraries for name in library_names(value)]
        return find_function(analysis.model.functions[index].name, libraries)

    try:
        with budget.timing("preparing"):
            job = assemble(analysis, options, find, budget)
    except Refusal as refusal:
        raise Refusal(f"{nl}: {refusal}") from None
    used = np.flatnonzero(analysis.signs)
    return job, header, int(used[0]) if len(used) else 0, sol


def _read(invocation: Invocation) -> tuple[Analysis, Header]:
    options = invocation.options
    model, header = read_nl(invocation.nl)
    path = options.suffix_file or companion(invocation.nl, ".suffix")
    rules = read_suffix_file(path) if options.suffix_file or os.path.exists(path) else []
    return analyse(model, rules, options.objno), header


def _list(analysis: Analysis) -> None:
    from sbfgs_cli.output.listing import list_model

    for line in list_model(analysis):
        say(line)


def _answer(invocation: Invocation, wanted: Wanted, result: Result, names: Names) -> None:
    if invocation.for_ampl and not result.status.is_usable:
        # Pyomo raises its own error for these, or loads nothing, and never shows the message.
        say(solver_message(result), sys.stderr)
    if Wanted.NO_MESSAGE not in wanted:
        if invocation.options.outlev:
            say()
        say(solver_message(result))
    for bit, title, name, values in (
        (Wanted.VARIABLES, ("variable", "value"), names.variable, result.x),
        (Wanted.DUALS, ("constraint", "dual value"), names.constraint, result.duals),
    ):
        if bit in wanted and len(values):
            say()
            for label, value in (title, *((name(i), v) for i, v in enumerate(values.tolist()))):
                say(f"{label:<15} {value}")
