"""The iteration log, in Ipopt's columns, between a heading and a summary."""

from collections.abc import Callable, Iterator, Sequence

from sbfgs_cli import __version__
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Failures
from sbfgs_cli.core.result import Iteration, Listener, Result, Setup, Split
from sbfgs_cli.core.terminal import say

_HEADING = "iter      objective   inf_pr   inf_du    ||d||    shift    alpha   ls   evals"
_LINES_PER_HEADING = 20
_NAMED = 5  # boxes in one line
_CAUSES = 5  # of failures that are shown as they come, since a cause may quote the arguments


class Log(Listener):
    def __init__(self, write: Callable[[str], None] = say, names: Sequence[str] = ()) -> None:
        """With the variables' `names`, the summary shows their values."""
        self._write, self._names = write, names
        self._causes: set[str] = set()
        self._shows_rounds = False

    def began(self, setup: Setup) -> None:
        split, self._shows_rounds = setup.split, setup.is_parallel
        self._write(f"sbfgs {__version__}: method {setup.method}, evaluator {setup.evaluator}")
        self._write(
            f"{counted(split.variables, 'variable')} ({split.bounded_variables} bounded), "
            f"{counted(split.constraints, 'constraint')}"
        )
        for note in setup.notes:
            self._write(note)
        self._write("")

    def noted(self, note: str) -> None:
        self._write(note)

    def failed(self, failures: Failures) -> None:
        is_new = failures.cause not in self._causes and len(self._causes) < _CAUSES
        if is_new or failures.folder:
            self._causes.add(failures.cause)
            self._write(failures.last)

    def iterated(self, iteration: Iteration, x: Floats) -> None:
        if iteration.number % _LINES_PER_HEADING == 0:
            self._write(_HEADING + "  rounds" * self._shows_rounds)
        step = (iteration.step_norm, iteration.shift, iteration.step_length)
        self._write(
            f"{iteration.number:4}{' ' if iteration.accepted else 'r'}{iteration.objective:14.7e}"
            f" {iteration.infeasibility:8.2e} {iteration.optimality:8.2e} "
            + " ".join(f"{value:8.2e}" if value else f"{'-':>8}" for value in step)
            + f" {iteration.trials:4} {iteration.unknown_evaluations or iteration.evaluations:7}"
            + f" {iteration.rounds:7}" * self._shows_rounds
        )

    def ended(self, result: Result) -> None:
        self._write("")
        values = [f"{name} = {x:.7g}" for name, x in zip(self._names, result.x, strict=False)]
        if values:
            self._write(f"{'Variables':<21}{', '.join(values)}")
        for label, text in _summary(result):
            self._write(f"{label:<21}{text}")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def solver_message(result: Result) -> str:
    """The one line that AMPL and Pyomo show."""
    message = f"sbfgs {__version__}: {result.message}"
    if not result.status.is_usable or not result.history:
        return message
    return (
        f"{message}; objective {result.objective:.10g}; {counted(result.iterations, 'iteration')}, "
        f"{counted(result.unknown_evaluations, 'evaluation')} of the unknown part"
    )


def _summary(result: Result) -> Iterator[tuple[str, str]]:
    yield "Split", _describe(result.setup.split)
    yield "Objective", f"{result.objective:.16g}"
    yield "Optimality", f"{result.optimality:.2e}"
    yield "Infeasibility", f"{result.infeasibility:.2e}"
    if result.evidence:
        yield "Evidence", str(result.evidence)
    yield "Iterations", str(result.iterations)
    calls = (
        f" ({counted(result.calls, 'call')} of black boxes"
        if result.setup.split.black_boxes
        else ""
    )
    replayed = (
        f", {result.replayed_calls} replayed from the journal" if result.replayed_calls else ""
    )
    yield "Unknown evaluations", f"{result.unknown_evaluations}{calls}{replayed}{')' * bool(calls)}"
    if result.setup.is_parallel:
        busy = "" if result.busy is None else f" (the workers were {result.busy:.0%} busy)"
        yield "Rounds", f"{result.rounds}{busy}"
    if failures := result.failures.count:
        yield "Failed calls", f"{failures}; the last: {result.failures.last}"
    if result.products:
        yield "Jacobian products", str(result.products)
    if noisy := [f"{box.noise:.1e} in {box.name}" for box in result.boxes if box.noise]:
        more = f", and {len(noisy) - _NAMED} more" if len(noisy) > _NAMED else ""
        yield "Noise found", ", ".join(noisy[:_NAMED]) + more + " (absolute)"
    parts = ", ".join(f"{part} {seconds:.3f}" for part, seconds in result.timings.items())
    yield "Seconds", f"{result.seconds:.3f} ({parts})"
    yield "Status", f"{result.message} (code {result.status.code})"


def _describe(split: Split) -> str:
    unknown = [counted(split.unknown_terms, "term")] * bool(split.unknown_terms)
    unknown += [counted(split.black_boxes, "black box", "black boxes")] * bool(split.black_boxes)
    where = f" in {counted(split.unknown_variables, 'variable')}" if unknown else "nothing"
    return f"known: {counted(split.known_terms, 'term')}; unknown: {' and '.join(unknown)}{where}"
